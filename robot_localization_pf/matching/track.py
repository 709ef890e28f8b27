"""One pose with a Gaussian around it, carried along by odometry."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fastmath import sin_cos, times
from ..geometry import Array, Pose
from ..jit import kernel

# Odometry also drifts while the robot stands still: variance per second of position and of heading.
DRIFT_M2_PER_S, DRIFT_RAD2_PER_S = 0.003**2, 0.002**2


class Track(NamedTuple):
    """A pose and its 3 x 3 covariance."""

    pose: Pose
    covariance: Array

    def moved(self, step: Pose, step_covariance: Array, seconds: float) -> Track:
        """Return the prediction of an extended Kalman filter."""
        pose = self.pose @ step
        dx, dy = pose.x - self.pose.x, pose.y - self.pose.y
        return Track(pose, grown(self.covariance, step_covariance, self.pose.yaw, dx, dy, seconds))


def widest_variance(covariance: Array) -> float:
    """Return the variance of the position along the longer axis of its ellipse."""
    xx, xy, yy = covariance.item(0), covariance.item(1), covariance.item(4)
    return (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)


@kernel
def grown(covariance: Array, noise: Array, yaw: float, dx: float, dy: float, seconds: float) -> Array:
    """Carry a covariance over a step of (dx, dy), and add `noise`, which is given in the frame of the base."""
    sin, cos = sin_cos(yaw)
    by_pose = ((1.0, 0.0, -dy), (0.0, 1.0, dx), (0.0, 0.0, 1.0))
    by_step = ((cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0))
    result = np.empty((3, 3))
    for row in range(3):
        carried = times(covariance, by_pose[row][0], by_pose[row][1], by_pose[row][2])
        added = times(noise, by_step[row][0], by_step[row][1], by_step[row][2])
        for column in range(row + 1):
            total = 0.0
            for index in range(3):
                total += by_pose[column][index] * carried[index] + by_step[column][index] * added[index]
            result[row, column] = result[column, row] = total
        result[row, row] += seconds * (DRIFT_RAD2_PER_S if row == 2 else DRIFT_M2_PER_S) + 1e-12
    return result
