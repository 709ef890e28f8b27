"""Odometry for a robot that has none: the motion that the localizer measures from the scans."""

from __future__ import annotations

import numpy as np

from ..geometry import Pose
from ..matching.track import Track
from ..messages.encode import rigid_of
from ..messages.types import Odometry, Transform
from ..odometry.motion import Motion


class LidarOdometry:
    """Adds up the steps, with their covariance, from the moment at which odometry was found to be missing."""

    def __init__(self) -> None:
        self._track = Track(Pose(), np.zeros((3, 3)))
        self._velocity, self._velocity_covariance = Pose(), np.eye(3)

    @property
    def pose(self) -> Pose:
        """The base in the odometry's frame."""
        return self._track.pose

    def follow(self, motion: Motion, velocity: Pose) -> None:
        """Take in one step, and the speeds after it."""
        self._track = self._track.moved(motion.step, motion.covariance, motion.seconds)
        self._velocity = velocity
        if motion.seconds:
            self._velocity_covariance = (motion.covariance + motion.slack) / motion.seconds**2 + 1e-6 * np.eye(3)

    def message(self, stamp_ns: int, odom_frame: str, base_frame: str) -> Odometry:
        """Return the present state."""
        transform = Transform(stamp_ns, odom_frame, base_frame, rigid_of(self.pose))
        return Odometry(transform, self._track.covariance, self._velocity, self._velocity_covariance)
