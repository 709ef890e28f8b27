"""Starts the node's process, with the lifecycle services first."""

from __future__ import annotations

import gc
import sys

from ..process import log_through, run_node
from .lifecycle import ManagedNode

NODE_NAME = 'amcl'  # The settings have it too, but importing them would double the time until the services are up.


def main() -> int:
    """Run the localization node until a signal ends it."""
    sys.setswitchinterval(0.001)  # so that a search on its thread holds up a reading for a millisecond at most
    # Where SciPy is installed, numba imports its linear algebra, which no kernel uses.
    sys.modules.setdefault('scipy', None)  # type: ignore[arg-type]
    return run_node(_make_node)


def _make_node() -> ManagedNode:
    # After a crash, Nav2's manager calls the respawned node once, and gives up or hangs if the service is not there.
    # Importing numba takes seconds on a small computer, so it comes second. DDS keeps the calls meanwhile.
    node = ManagedNode(NODE_NAME)
    log_through(node)
    gc.disable()
    from .node import Localization

    gc.freeze()  # What is imported lives for ever, so no collection needs to look through it.
    gc.enable()
    Localization(node)
    return node
