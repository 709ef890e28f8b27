"""The error of a trajectory at the stamps of a reference, with no alignment. The filter never sees the reference."""

from __future__ import annotations

import math
from array import array

import numpy as np

from ..geometry import Array, Pose, wrap_angle
from .relative_error import MatchedRelativeError, RelativeError
from .tum import SAME_STAMP_S

LONGEST_GAP_S = 1.0  # between two poses that are interpolated


class Accuracy:
    """Compares poses, as they come, with rows of stamp, x, y and yaw."""

    def __init__(self, reference: Array) -> None:
        self.reference = reference
        self._next = 0
        self._last: tuple[float, Pose] | None = None
        self._errors, self._times_s = array('d'), array('d')
        self._matched, self._interpolated = MatchedRelativeError(reference), RelativeError()

    def add(self, stamp_s: float, pose: Pose, time_s: float = 0.0) -> None:
        """Take the next pose of the trajectory. `time_s` is where the report shows it."""
        while self._next < len(self.reference) and self.reference[self._next, 0] <= stamp_s + SAME_STAMP_S:
            true_stamp_s, x, y, yaw = self.reference[self._next].tolist()
            self._next += 1
            if found := self._pose_at(true_stamp_s, stamp_s, pose):
                self._errors.extend((true_stamp_s, math.hypot(found.x - x, found.y - y), wrap_angle(found.yaw - yaw)))
                self._times_s.append(time_s + true_stamp_s - stamp_s)
                self._interpolated.add(self._times_s[-1], found, Pose(x, y, yaw))
        self._matched.add(stamp_s, time_s, pose)
        self._last = stamp_s, pose

    def errors(self) -> Array:
        """Return rows of stamp, distance and heading error."""
        return np.array(self._errors).reshape(-1, 3)

    def times_s(self) -> Array:
        """Return the report's time for each row of `errors`."""
        return np.maximum.accumulate(self._times_s)

    def relative_errors(self) -> Array:
        """Return rows of the report's time, distance and heading error, one for each metre driven.

        They are evo's, unless so few stamps match that its pairs would lie much farther apart than a metre.
        """
        matched, interpolated = self._matched.errors(), self._interpolated.errors()
        return matched if 2 * len(matched) >= len(interpolated) else interpolated

    def figures(self) -> dict[str, float]:
        """Return the summary's figures of the absolute error."""
        _, distances_m, angles_rad = self.errors().T
        if not len(distances_m):
            return {'compared_poses': 0}
        return {
            'compared_poses': len(distances_m),
            'rmse_m': _root_mean_square(distances_m),
            'median_error_m': float(np.median(distances_m)),
            'max_error_m': float(distances_m.max()),
            'yaw_rmse_deg': math.degrees(_root_mean_square(angles_rad)),
        }

    def relative_figures(self) -> dict[str, float]:
        """Return the summary's figures of the error per metre, if the robot drove one."""
        _, distances_m, angles_rad = self.relative_errors().T
        if not len(distances_m):
            return {}
        return {
            'rpe_rmse_m': _root_mean_square(distances_m),
            'rpe_median_m': float(np.median(distances_m)),
            'rpe_yaw_rmse_deg': math.degrees(_root_mean_square(angles_rad)),
        }

    def _pose_at(self, wanted_s: float, stamp_s: float, pose: Pose) -> Pose | None:
        if stamp_s - wanted_s <= SAME_STAMP_S:
            return pose
        if self._last is None or stamp_s - self._last[0] > LONGEST_GAP_S:
            return None
        last_s, last = self._last
        return last.toward(pose, (wanted_s - last_s) / (stamp_s - last_s))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
