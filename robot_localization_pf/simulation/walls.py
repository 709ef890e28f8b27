"""The true world as exact line segments and circles."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..world.grid import MIN_OCCUPIED, OccupancyGrid

NO_CIRCLES = np.empty((0, 3))
NO_WALLS = np.empty((0, 4))
GLASS_GLINT_RAD = math.radians(5)  # Glass sends light back only this near to square on.


def outline_of(grid: OccupancyGrid) -> Array:
    """Return the edges between wall cells and all others, with straight runs joined."""
    walls = np.pad(grid.cells >= MIN_OCCUPIED, 1)
    parts = []
    for cells, order in [(walls, [0, 1, 2, 3]), (walls.T, [1, 0, 3, 2])]:
        runs = np.diff((cells[1:] != cells[:-1]).astype(np.int8))
        (line, begin), (_, end) = np.nonzero(runs == 1), np.nonzero(runs == -1)
        parts.append(np.array([begin, line, end, line])[order])
    edges = np.hstack(parts) * grid.resolution_m
    return np.ascontiguousarray(np.vstack([grid.origin.transform(edges[:2]), grid.origin.transform(edges[2:])]).T)


def clearance(walls: Array, x: float, y: float) -> float:
    """Return the distance from a point to the nearest wall."""
    return _clearance(walls, float(x), float(y))


def first_hits(walls: Array, circles: Array, x: Array, y: Array, heading: Array, reach_m: float) -> Array:
    """Return how far each ray goes, or infinity. Circles are rows of x, y and radius."""
    return _hits(walls, circles, np.broadcast_arrays(x, y, heading), reach_m, 0.0)


def first_glints(glass: Array, x: Array, y: Array, heading: Array, reach_m: float) -> Array:
    """Return how far each ray goes until it meets glass nearly square on, or infinity."""
    return _hits(glass, NO_CIRCLES, np.broadcast_arrays(x, y, heading), reach_m, math.cos(GLASS_GLINT_RAD))


def _hits(walls: Array, circles: Array, rays: Sequence[Array], reach_m: float, least_cosine: float) -> Array:
    x, y, heading = (np.array(values, np.float64).ravel() for values in rays)
    return _first_hits(walls, circles, x, y, heading, float(reach_m), least_cosine).reshape(rays[0].shape)


@kernel
def _distance_to_segment(walls: Array, wall: int, x: float, y: float) -> float:
    x0, y0 = walls[wall, 0], walls[wall, 1]
    dx, dy = walls[wall, 2] - x0, walls[wall, 3] - y0
    along = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return math.sqrt((x0 + along * dx - x) ** 2 + (y0 + along * dy - y) ** 2)


@kernel
def _clearance(walls: Array, x: float, y: float) -> float:
    nearest = np.inf
    for wall in range(len(walls)):
        nearest = min(nearest, _distance_to_segment(walls, wall, x, y))
    return nearest


@kernel
def _first_hits(
    walls: Array, circles: Array, x: Array, y: Array, heading: Array, reach_m: float, least_cosine: float
) -> Array:
    hits, cos, sin = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    spread_m = 0.0
    for ray in range(len(x)):
        hits[ray], cos[ray], sin[ray] = np.inf, math.cos(heading[ray]), math.sin(heading[ray])
        spread_m = max(spread_m, abs(x[ray] - x[0]) + abs(y[ray] - y[0]))
    for wall in range(len(walls) if len(x) else 0):
        if _distance_to_segment(walls, wall, x[0], y[0]) > reach_m + spread_m:
            continue
        x0, y0 = walls[wall, 0], walls[wall, 1]
        dx, dy = walls[wall, 2] - x0, walls[wall, 3] - y0
        least_facing = least_cosine * math.sqrt(dx * dx + dy * dy)
        for ray in range(len(x)):
            facing = cos[ray] * dy - sin[ray] * dx
            scale = 1 / facing
            distance = ((x0 - x[ray]) * dy - (y0 - y[ray]) * dx) * scale
            along = ((x0 - x[ray]) * sin[ray] - (y0 - y[ray]) * cos[ray]) * scale
            is_hit = (along >= -1e-9) & (along <= 1 + 1e-9) & (distance > 0) & (distance < hits[ray])
            is_hit &= abs(facing) >= least_facing
            hits[ray] = distance if is_hit else hits[ray]
    for circle in range(len(circles)):
        for ray in range(len(x)):
            dx, dy = circles[circle, 0] - x[ray], circles[circle, 1] - y[ray]
            ahead, aside = dx * cos[ray] + dy * sin[ray], dx * sin[ray] - dy * cos[ray]
            if abs(aside) < circles[circle, 2]:
                distance = ahead - math.sqrt(circles[circle, 2] ** 2 - aside * aside)
                if 0 < distance < hits[ray]:
                    hits[ray] = distance
    return hits
