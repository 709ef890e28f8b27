"""Stands in for the localizer while its kernels are compiled, by carrying a given pose on with the odometry.

Nav2's costmaps give up if map→base does not come within a minute, and a small computer compiles for longer.
"""

from __future__ import annotations

from ..geometry import Array, Pose
from ..localizer.localizer import Localizer

FARTHEST_M = 5.0  # Wheels that err by 5 % are then off by a robot's radius. Without map→odom, Nav2 stops the robot.


class StandIn:
    """`pose` held when the odometry read `odom_pose`, or else holds at the first reading."""

    def __init__(self, pose: Pose, covariance: Array, odom_pose: Pose | None = None) -> None:
        self._pose, self._covariance, self._first_odom_pose = pose, covariance, odom_pose
        self._last_odom_pose = odom_pose
        self._travelled_m = 0.0

    def follow(self, odom_pose: Pose) -> Pose | None:
        """Return where the robot is by the odometry, or None once it has gone too far to say."""
        self._first_odom_pose = self._first_odom_pose or odom_pose
        self._travelled_m += odom_pose.distance_to(self._last_odom_pose or odom_pose)
        self._last_odom_pose = odom_pose
        if self._travelled_m > FARTHEST_M:
            return None
        return self._pose @ self._first_odom_pose.step_to(odom_pose)

    def __call__(self, localizer: Localizer) -> None:
        """Hand over to the localizer, which allows for the motion since the pose held."""
        localizer.set_pose(self._pose, self._covariance, self._first_odom_pose)
