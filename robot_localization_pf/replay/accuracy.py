"""The error of a trajectory at the stamps of a reference, with no alignment. The filter never sees the reference."""

from __future__ import annotations

import math
from array import array

import numpy as np

from ..geometry import Array, Pose, wrap_angle
from .tum import SAME_STAMP_S

LONGEST_GAP_S = 1.0  # between two poses that are interpolated


class Accuracy:
    def __init__(self, reference: Array) -> None:
        self.reference = reference
        self._next = 0
        self._last: tuple[float, Pose] | None = None
        self._errors = array('d')

    def add(self, stamp_s: float, pose: Pose) -> None:
        """Take the next pose of the trajectory."""
        while self._next < len(self.reference) and self.reference[self._next, 0] <= stamp_s + SAME_STAMP_S:
            true_stamp_s, x, y, yaw = self.reference[self._next].tolist()
            self._next += 1
            if found := self._pose_at(true_stamp_s, stamp_s, pose):
                self._errors.extend((true_stamp_s, math.hypot(found.x - x, found.y - y), wrap_angle(found.yaw - yaw)))
        self._last = stamp_s, pose

    def errors(self) -> Array:
        """Return rows of stamp, distance and heading error."""
        return np.array(self._errors).reshape(-1, 3)

    def figures(self) -> dict[str, float]:
        _, distances_m, angles_rad = self.errors().T
        if not len(distances_m):
            return {'compared_poses': 0}
        return {
            'compared_poses': len(distances_m),
            'rmse_m': float(np.sqrt(np.mean(distances_m**2))),
            'median_error_m': float(np.median(distances_m)),
            'max_error_m': float(distances_m.max()),
            'yaw_rmse_deg': math.degrees(np.sqrt(np.mean(angles_rad**2))),
        }

    def _pose_at(self, wanted_s: float, stamp_s: float, pose: Pose) -> Pose | None:
        if stamp_s - wanted_s <= SAME_STAMP_S:
            return pose
        if self._last is None or stamp_s - self._last[0] > LONGEST_GAP_S:
            return None
        last_s, last = self._last
        return last.toward(pose, (wanted_s - last_s) / (stamp_s - last_s))
