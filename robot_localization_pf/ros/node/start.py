"""Starts the node's process, with the lifecycle services first."""

from __future__ import annotations

import sys

from ..process import log_through, run_node
from .lifecycle import ManagedNode

NODE_NAME = 'amcl'  # The settings have it too, but importing them would double the time until the services are up.


def main() -> int:
    """Run the localization node until a signal ends it."""
    sys.setswitchinterval(0.001)  # so that a search on its thread holds up a reading for a millisecond at most
    return run_node(_make_node)


def _make_node() -> ManagedNode:
    # After a crash, Nav2's manager calls the respawned node once, and gives up or hangs if the service is not there.
    # Importing numba takes seconds on a small computer, so it comes second. DDS keeps the calls meanwhile.
    node = ManagedNode(NODE_NAME)
    log_through(node)
    from .node import Localization

    Localization(node)
    return node
