"""Plans a path on the map with A*, keeping away from walls."""

from __future__ import annotations

import heapq
import math

import numpy as np

from ..errors import LocalizationError
from ..geometry import Array
from ..world.field import FIRST_FREE, DistanceField

CELL_M = 0.1
SAFETY_M, COMFORT_M = 0.08, 0.6  # beyond the robot's radius: never closer, and rather not closer
_STEPS = [(dy, dx, math.hypot(dx, dy)) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dx or dy]


class NoPathError(LocalizationError):
    """A goal cannot be reached."""


class Planner:
    def __init__(self, field: DistanceField, radius_m: float) -> None:
        stride = max(round(CELL_M / field.resolution_m), 1)
        self._cell_m = stride * field.resolution_m
        self._map_from_cells, self._centre_m = field.map_from_cells, field.resolution_m / 2
        codes = field.codes[::stride, ::stride]
        room_m = field.distance_of_code_m[codes] - radius_m
        cost = 1 + 8 * np.clip(1 - room_m / COMFORT_M, 0, 1) ** 2
        self._is_roomy = (codes >= FIRST_FREE) & (room_m >= SAFETY_M)
        self._costs = np.where(self._is_roomy, cost, np.inf)
        self._costs[(codes >= FIRST_FREE) & ~self._is_roomy] = -1  # Only for getting away from a wall at the start.

    def plan(self, start: tuple[float, ...], goal: tuple[float, ...]) -> Array:
        """Return map positions of shape (2, N) from `start` to `goal`. Raises NoPathError."""
        first, last = self._cell(start), self._cell(goal)
        if not self._is_roomy[last]:
            raise NoPathError(f'the goal ({goal[0]:.2f}, {goal[1]:.2f}) is not in free space with room for the robot.')
        costs, came_from, frontier = {first: 0.0}, {first: first}, [(0.0, first)]
        while frontier and frontier[0][1] != last:
            _, cell = heapq.heappop(frontier)
            for dy, dx, length in _STEPS:
                neighbour = cell[0] + dy, cell[1] + dx
                cost = self._costs.item(neighbour)
                if cost < 0:
                    cost = 20.0 if math.dist(neighbour, first) * self._cell_m < COMFORT_M else math.inf
                cost = costs[cell] + length * cost
                if cost < costs.get(neighbour, math.inf):
                    costs[neighbour], came_from[neighbour] = cost, cell
                    heapq.heappush(frontier, (cost + math.dist(neighbour, last), neighbour))
        if not frontier:
            raise NoPathError(f'no path wide enough for the robot leads to ({goal[0]:.2f}, {goal[1]:.2f}).')
        cells = [last]
        while cells[-1] != first:
            cells.append(came_from[cells[-1]])
        path = self._map_from_cells.transform(np.array(cells[::-1]).T[::-1] * self._cell_m + self._centre_m)
        path[:, -1] = goal[:2]
        return path

    def _cell(self, position: tuple[float, ...]) -> tuple[int, int]:
        column, row = (self._map_from_cells.inverse().transform(np.array(position[:2])) - self._centre_m) / self._cell_m
        rows, columns = self._costs.shape
        return min(max(round(row), 1), rows - 2), min(max(round(column), 1), columns - 2)
