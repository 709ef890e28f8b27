"""The relative pose error over each metre of the path, as `evo_rpe --delta 1 --delta_unit m` defines it."""

from __future__ import annotations

import copy
from array import array
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose

SEGMENT_M = 1.0
MATCH_S = 0.01  # evo's default for stamps that count as one


class RelativeError:
    """Cuts the estimated path into metres, and compares the step over each with the true step."""

    def __init__(self) -> None:
        self._errors = array('d')
        self._first: tuple[Pose, Pose] | None = None  # the estimated and the true pose at the segment's start
        self._last = Pose()
        self._travelled_m = 0.0

    def add(self, time_s: float, pose: Pose, true_pose: Pose) -> None:
        """Take the next pair of poses."""
        if self._first is None:
            self._first, self._last = (pose, true_pose), pose
        self._travelled_m += self._last.distance_to(pose)
        self._last = pose
        if self._travelled_m >= SEGMENT_M:
            first, true_first = self._first
            error = true_first.step_to(true_pose).step_to(first.step_to(pose))
            self._errors.extend((time_s, error.distance_to(Pose()), error.yaw))
            self._first, self._travelled_m = (pose, true_pose), 0.0

    def errors(self) -> Array:
        """Return rows of the time at a segment's end, the distance and the heading error."""
        return np.array(self._errors).reshape(-1, 3)


class _Match(NamedTuple):
    """A pose, and the row of the reference whose stamp is nearest."""

    row: int
    miss_s: float
    time_s: float
    pose: Pose


class MatchedRelativeError:
    """Pairs poses with a reference as evo does: by the nearest stamp, with no interpolation."""

    def __init__(self, reference: Array) -> None:
        self._reference, self._stamps_s = reference, np.ascontiguousarray(reference[:, 0])
        self._error = RelativeError()
        self._open: _Match | None = None  # The next pose may lie nearer to the same row.

    def add(self, stamp_s: float, time_s: float, pose: Pose) -> None:
        """Take the next pose of the trajectory."""
        later = min(int(self._stamps_s.searchsorted(stamp_s)), len(self._stamps_s) - 1)
        miss_s, row = min((abs(self._stamps_s.item(row) - stamp_s), row) for row in (max(later - 1, 0), later))
        if miss_s > MATCH_S:
            return
        if self._open and self._open.row != row:
            self._close(self._error)
        elif self._open and self._open.miss_s <= miss_s:
            return
        self._open = _Match(row, miss_s, time_s, pose)

    def errors(self) -> Array:
        """Return the rows of RelativeError.errors."""
        error = copy.deepcopy(self._error)
        self._close(error)
        return error.errors()

    def _close(self, error: RelativeError) -> None:
        if match := self._open:
            error.add(match.time_s, match.pose, Pose(*self._reference[match.row, 1:].tolist()))
