"""What the filters ask of a motion model, and what the models share."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..geometry import Array, Pose
from ..settings.estimation import MotionSettings

STATE_ROWS = 5
# Shorter steps add variance in proportion to their length, not its square. The alphas then mean what they mean
# at amcl's default update thresholds, however often the filter updates.
REFERENCE_TRAVEL_M, REFERENCE_TURN_RAD = 0.25, 0.2


class MotionModel(Protocol):
    def move(self, states: Array, step: Pose, random: np.random.Generator) -> None:
        """Move states of shape (5, N) in place by a noisy `step`, which is given in the robot's frame.

        The rows are x, y and yaw, and two that start at zero and that the model may use as it likes.
        """

    def covariance(self, step: Pose) -> Array:
        """Return the 3 x 3 covariance of an ordinary step, in the robot's frame before it."""


def squared_sizes(travel_m: float, turn_rad: float) -> tuple[float, float]:
    """Return what the alphas multiply: a step's squared travel and squared turn."""
    travel_m, turn_rad = abs(travel_m), abs(turn_rad)
    return travel_m * max(travel_m, REFERENCE_TRAVEL_M), turn_rad * max(turn_rad, REFERENCE_TURN_RAD)


def without_bias(step: Pose, settings: MotionSettings) -> Pose:
    """Undo the odometry's known errors of scale and drift."""
    if settings.distance_scale == 1 and settings.turn_scale == 1 and not settings.drift_rad_m:
        return step
    x, y = step.x / settings.distance_scale, step.y / settings.distance_scale
    yaw = (step.yaw - settings.drift_rad_m * x) / settings.turn_scale
    swing = (yaw - step.yaw) / 2
    return Pose(x - swing * y, y + swing * x, yaw)
