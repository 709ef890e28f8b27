"""Hands the pose that was being tracked before a cleanup to the localizer that is made after it."""

from __future__ import annotations

import contextlib
import logging
import time

from ...errors import TransformError
from ...frames.rigid import planar
from ...frames.robot_frames import RobotFrames
from ...geometry import SECOND_NS, Pose
from ...localizer.localizer import Localizer
from ...pipeline.outcome import Outcome

ODOMETRY_WAIT_S = 1.5  # for a new subscription to hear the odometry
# Nobody watches the odometry during a cleanup. A faster step, or one onto its origin, means that it was reset.
FASTEST_M_S, SLACK_M = 2.0, 0.2
AT_ORIGIN_M, AT_ORIGIN_RAD = 0.01, 0.01

_log = logging.getLogger(__name__)


class Resumption:
    """`tracked` is the last outcome before the cleanup, and `frames` are those of the new pipeline."""

    def __init__(self, tracked: Outcome, map_identity: str, frames: RobotFrames) -> None:
        self.map_identity, self._tracked, self._frames = map_identity, tracked, frames
        self._began_s = time.monotonic()

    @property
    def is_ready(self) -> bool:
        """Whether the odometry can tell how far the robot has moved since, or waiting for it is of no use."""
        return self._frames.newest_odometry_ns() is not None or time.monotonic() - self._began_s > ODOMETRY_WAIT_S

    def hand_to(self, localizer: Localizer) -> None:
        """Set the pose as a proven one. Unlike a saved pose, it need not fit the next scan to be taken."""
        estimate = self._tracked.estimate
        assert estimate.pose
        _log.info('Going on from %s, where the robot was tracked before the cleanup.', estimate.pose)
        odom_pose = self._unbroken_odom_pose()
        localizer.set_pose(estimate.pose, estimate.covariance if odom_pose else None, odom_pose)

    def _unbroken_odom_pose(self) -> Pose | None:
        """Return what the odometry read at the tracked pose, if it has gone on from there."""
        newest_ns = self._frames.newest_odometry_ns()
        if newest_ns is None or self._tracked.odom_from_base is None:
            return None
        with contextlib.suppress(TransformError):
            then = planar(self._tracked.odom_from_base)
            now = planar(self._frames.odom_from_base(newest_ns, None))
            seconds = (newest_ns - self._tracked.estimate.stamp_ns) / SECOND_NS
            is_at_origin = now.is_near(Pose(), AT_ORIGIN_M, AT_ORIGIN_RAD)
            if not is_at_origin and then.distance_to(now) <= SLACK_M + FASTEST_M_S * seconds:
                return then
        return None
