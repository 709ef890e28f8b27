"""Tells motion from odometry that was reset, and from a bag or a simulation that started again."""

from __future__ import annotations

import logging

from ..geometry import SECOND_NS, Pose, wrap_angle
from ..localizer.estimate import Estimate, State
from ..localizer.localizer import Localizer

# A step is a reset if it exceeds this, plus what the robot could cover at this speed beyond twice its last one.
LEAP_M, SPARE_SPEED_M_S = 0.5, 4.0
LEAP_RAD, TURN_RATE_RAD_S = 1.0, 12.0
SAME_START_M = 3.0

_log = logging.getLogger(__name__)


class Continuity:
    def __init__(self) -> None:
        self._last: tuple[int, Pose] | None = None
        self._speed_m_s, self._is_from_tf = 0.0, False
        self._beginning: tuple[Pose, Pose] | None = None  # the first trusted pose: in odom, and in the map

    def check(self, localizer: Localizer, stamp_ns: int, odom_pose: Pose, is_from_tf: bool) -> Pose | None:
        """Call this before each update. It tells the localizer when the odometry's step is not real.

        If the odometry was reset, it returns the pose from which that leapt.
        """
        last, self._last = self._last, (stamp_ns, odom_pose)
        was_from_tf, self._is_from_tf = self._is_from_tf, is_from_tf
        if last is None:
            return None
        if is_from_tf != was_from_tf:  # The two need not share their origin.
            _log.info('TF has odometry.' if is_from_tf else "TF's odometry has stopped, so that of the topic is used.")
            localizer.forget_odometry()
            return None
        seconds, travel_m = (stamp_ns - last[0]) / SECOND_NS, last[1].distance_to(odom_pose)
        went_back, seconds = seconds < 0, max(seconds, 0.0)
        reach_m = LEAP_M + (SPARE_SPEED_M_S + 2 * self._speed_m_s) * seconds
        if seconds > 0.01:
            self._speed_m_s = min(travel_m, reach_m) / seconds
        if travel_m <= reach_m and abs(wrap_angle(odom_pose.yaw - last[1].yaw)) <= LEAP_RAD + TURN_RATE_RAD_S * seconds:
            return None
        if went_back and self._beginning and self._beginning[0].distance_to(odom_pose) < SAME_START_M:
            _log.info('The odometry is back at its beginning, so the pose is too.')
            localizer.set_pose(self._beginning[1] @ self._beginning[0].step_to(odom_pose))
        else:
            _log.warning(
                'The odometry leapt from %s to %s. That is taken as a reset, not as motion.', last[1], odom_pose
            )
        localizer.forget_odometry()
        return None if went_back else last[1]

    def note(self, odom_pose: Pose, estimate: Estimate) -> None:
        if self._beginning is None and estimate.state is State.TRACKING and estimate.pose:
            self._beginning = odom_pose, estimate.pose
