"""People who walk straight until something is in their way."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..world.grid import FREE, OccupancyGrid
from .specs import PeopleSpec
from .walls import NO_CIRCLES, first_hits

_PERSONAL_SPACE_M = 0.35


class People:
    def __init__(self, spec: PeopleSpec, walls: Array, grid: OccupancyGrid, random: np.random.Generator) -> None:
        self._spec, self._walls, self._random = spec, walls, random
        self.circles = np.full((spec.count, 3), spec.radius)
        self._headings = random.uniform(-math.pi, math.pi, spec.count)
        if spec.count:
            rows, columns = np.divmod(
                random.choice(np.flatnonzero(grid.cells == FREE), spec.count), grid.cells.shape[1]
            )
            self.circles[:, :2] = grid.origin.transform((np.array([columns, rows]) + 0.5) * grid.resolution_m).T

    def walk(self, seconds: float, robot: Pose, robot_radius_m: float) -> None:
        if not self._spec.count:
            return
        x, y, _ = self.circles.T
        step_m = self._spec.speed * seconds
        is_near_robot = np.hypot(x - robot.x, y - robot.y) < robot_radius_m + self._spec.radius + _PERSONAL_SPACE_M
        self._headings = np.where(is_near_robot, np.arctan2(y - robot.y, x - robot.x), self._headings)
        is_blocked = first_hits(self._walls, NO_CIRCLES, x, y, self._headings, 1.0) < step_m + 1.5 * self._spec.radius
        x += np.where(is_blocked, 0, step_m * np.cos(self._headings))
        y += np.where(is_blocked, 0, step_m * np.sin(self._headings))
        self._headings[is_blocked] = self._random.uniform(-math.pi, math.pi, np.count_nonzero(is_blocked))
