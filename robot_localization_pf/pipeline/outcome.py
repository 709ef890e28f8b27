"""What the pipeline gives for each reading."""

from __future__ import annotations

from typing import NamedTuple

from ..geometry import Array
from ..localizer.estimate import Estimate
from ..localizer.models import Evidence


class Outcome(NamedTuple):
    """What became of one reading. One that could not be used has only an estimate, in the state `waiting`."""

    estimate: Estimate
    observation: Evidence | None = None
    odom_from_base: Array | None = None
    update_s: float = 0.0
    has_wheels: bool = False  # Without them, `odom_from_base` comes from the scans.
    is_rested: bool = False  # The wheels gave the estimate, and the scan was not matched.
