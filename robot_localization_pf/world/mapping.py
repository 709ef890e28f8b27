"""An occupancy grid from scans at known poses, by counting hits and passes. This is not SLAM."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..errors import MapError
from ..geometry import Array, Pose
from ..jit import kernel
from .grid import FREE, MAX_RESOLUTION_M, MIN_RESOLUTION_M, OCCUPIED, UNKNOWN, OccupancyGrid, check_size

LONGEST_RAY_M = 30.0
WALL_SHARE = 0.25  # of the rays that reach a cell end in it
_GROWTH_CELLS = 200


def build_map(scans: Iterable[tuple[Pose, Array]], resolution_m: float = 0.05) -> OccupancyGrid:
    """Each scan is a pose of the base and the `rays` of an observation. One scan is enough."""
    if not MIN_RESOLUTION_M <= resolution_m <= MAX_RESOLUTION_M:
        raise MapError(
            f'the resolution is {resolution_m:g}, but it must be between {MIN_RESOLUTION_M} and {MAX_RESOLUTION_M}.'
        )
    counts, corner = None, np.zeros(2, int)  # hits and passes, and the column and row of their first cell
    for pose, rays in scans:
        rays = rays[:, np.hypot(*(rays[2:] - rays[:2])) < LONGEST_RAY_M]
        if not rays.size:
            continue
        points = np.hstack([pose.transform(rays[:2]), pose.transform(rays[2:])]) / resolution_m
        low, high = np.floor(points.min(axis=1)).astype(int) - 1, np.ceil(points.max(axis=1)).astype(int) + 1
        if counts is None:
            counts, corner = np.zeros((2, 1, 1), np.float32), low
        before, after = np.maximum(corner - low, 0), np.maximum(high - corner - counts.shape[:0:-1], 0)
        if before.any() or after.any():
            before, after = before + _GROWTH_CELLS * (before > 0), after + _GROWTH_CELLS * (after > 0)
            check_size(*(before + after + counts.shape[:0:-1]).tolist())
            counts, corner = np.pad(counts, [(0, 0), (before[1], after[1]), (before[0], after[0])]), corner - before
        _trace(counts, points - corner[:, None])
    if counts is None:
        raise MapError('there is no ray with a return to build a map from.')
    hits, passes = counts
    cells = np.where(hits > WALL_SHARE * (hits + passes), OCCUPIED, np.where(passes > 0, FREE, UNKNOWN)).astype(np.int8)
    rows, columns = (np.flatnonzero((cells != UNKNOWN).any(axis)) for axis in (1, 0))
    origin = Pose(*((corner + np.array([columns[0], rows[0]])) * resolution_m).tolist())
    return OccupancyGrid(cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], resolution_m, origin)


@kernel
def _trace(counts: Array, points: Array) -> None:
    """`points` holds all starts, then all ends, in cells."""
    count = points.shape[1] // 2
    for ray in range(count):
        x, y = points[0, ray], points[1, ray]
        dx, dy = points[0, count + ray] - x, points[1, count + ray] - y
        length = math.sqrt(dx * dx + dy * dy)
        # The last cell before the end is spared, or noise would wear the walls away.
        for step in range(int(2 * (length - 1))):
            counts[1, int(y + dy * step / (2 * length)), int(x + dx * step / (2 * length))] += 0.5
        counts[0, int(y + dy), int(x + dx)] += 1
