"""Lets good wheels carry a proven pose over a few centimetres, so that not every scan of a fast lidar is matched."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Pose, wrap_angle
from ..odometry.motion import Motion
from .estimate import Estimate, State

BUDGET_M = 0.008  # the standard deviation that the wheels may add
REACH_M = 0.5  # turns an error of the heading into one at the robot's rim
# If the wheels have spun for longer, the next match starts too far off to show it.
STRIDE_M, STRIDE_RAD = 0.08, 0.2
STRIDE_NS = 42 * SECOND_NS // 100  # at most between two matches: every fourth scan at 10 Hz, and each at 4 Hz
SURPRISE_M = 0.04  # Wheels that leave their last speeds by so much may have failed, so the scan is asked.
GAP_STEPS = 10.0  # over which the wheels' error is averaged
_STILL, _ALL_AXES = Pose(), np.eye(3)


class _Match(NamedTuple):
    """A sensor's last scan that was matched."""

    stamp_ns: int
    odom_pose: Pose
    motion: Motion


class Rest:
    """Decides which scans can go unmatched, and gives the estimate for them."""

    def __init__(self) -> None:
        self._gap_m2, self._step_m = (2 * BUDGET_M) ** 2, 0.0  # on average. The wheels have to earn their trust.
        self._matches: dict[str, _Match] = {}
        self._last_stamps: dict[str, int] = {}
        self._sure: tuple[Estimate, Pose] | None = None  # the last update, with its odometry

    def end(self) -> None:
        """Have the next scan matched."""
        self._sure = None
        self._matches.clear()

    def note(self, source: str, odom_pose: Pose | None, motion: Motion, estimate: Estimate) -> None:
        """Take in an update."""
        is_scan = motion.steady_rays is not None
        if is_scan and motion.reported:
            gap_m = min(_gap_m(motion.step, motion.reported), 2 * BUDGET_M)  # One bad stamp says little.
            self._gap_m2 += (gap_m**2 - self._gap_m2) / GAP_STEPS
            self._step_m += (_gap_m(motion.reported, _STILL) - self._step_m) / GAP_STEPS
        is_calm = motion.is_sure if is_scan else not motion.is_frozen
        if not (odom_pose and is_calm and estimate.state is State.TRACKING) or estimate.rivals or estimate.jump:
            self.end()
            return
        self._sure = estimate, odom_pose
        if is_scan and motion.seconds:
            self._matches[source] = _Match(estimate.stamp_ns, odom_pose, motion)
            self._last_stamps[source] = estimate.stamp_ns

    def is_open_to(self, source: str, stamp_ns: int) -> bool:
        """Say whether a sensor's scan with this stamp could go unmatched, if the robot has not gone far."""
        if source not in self._matches:
            return False
        period_ns = stamp_ns - self._last_stamps[source]
        return period_ns > 0 and stamp_ns + period_ns - self._matches[source].stamp_ns < STRIDE_NS

    def estimate_at(self, source: str, stamp_ns: int, odom_pose: Pose) -> Estimate | None:
        """Return the estimate by the wheels for a scan that `is_open_to`, unless they cannot be trusted so far."""
        assert self._sure
        match = self._matches[source]
        step = match.odom_pose.step_to(odom_pose)
        if not step.is_near(_STILL, STRIDE_M, STRIDE_RAD):
            return None
        # Much of a gap is the jitter of the two matches, which does not grow with the step.
        variance = self._gap_m2 * min(_gap_m(step, _STILL) / max(self._step_m, BUDGET_M), 1.0)
        share = (stamp_ns - match.stamp_ns) / SECOND_NS / match.motion.seconds
        at_last_speeds = Pose(*(share * part for part in match.motion.step))
        if variance > BUDGET_M**2 or _gap_m(step, at_last_speeds) > SURPRISE_M:
            return None
        self._last_stamps[source] = stamp_ns
        last, last_odom_pose = self._sure
        assert last.pose and last.covariance is not None
        pose = last.pose @ last_odom_pose.step_to(odom_pose)
        return Estimate(stamp_ns, last.state, pose, last.covariance + variance / 2 * _ALL_AXES, last.quality, last.fit)


def _gap_m(first: Pose, second: Pose) -> float:
    return math.hypot(first.x - second.x, first.y - second.y, REACH_M * wrap_angle(first.yaw - second.yaw))
