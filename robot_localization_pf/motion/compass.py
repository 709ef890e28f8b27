"""The direction-and-distance model of a robot with a compass. Heading errors do not add up, since each is absolute."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..settings.estimation import MotionSettings
from .model import squared_sizes


class CompassModel:
    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings
        self.heading_rad: float | None = None  # the compass after the step; without it, the odometry's turn is used

    def move(self, states: Array, step: Pose, random: np.random.Generator) -> None:
        settings, count = self._settings, states.shape[1]
        heading = states[2] + step.yaw if self.heading_rad is None else self.heading_rad + settings.compass_offset_rad
        headings = heading + random.normal(0, settings.compass_sigma_rad, count)
        distances_m = random.normal(math.hypot(step.x, step.y), self._distance_sigma_m(step), count)
        directions = headings + math.atan2(step.y, step.x) - step.yaw
        states[0] += distances_m * np.cos(directions)
        states[1] += distances_m * np.sin(directions)
        states[2] = (headings + math.pi) % math.tau - math.pi

    def covariance(self, step: Pose) -> Array:
        sigma_m, sigma_rad = self._distance_sigma_m(step), self._settings.compass_sigma_rad
        direction = math.atan2(step.y, step.x)
        along, swing = sigma_m * np.array([math.cos(direction), math.sin(direction), 0]), np.array([-step.y, step.x, 1])
        return np.outer(along, along) + np.outer(swing, swing) * sigma_rad**2 * (step != Pose())

    def _distance_sigma_m(self, step: Pose) -> float:
        travel, turn = squared_sizes(math.hypot(step.x, step.y), step.yaw)
        return math.sqrt(self._settings.travel_from_travel * travel + self._settings.travel_from_turn * turn)
