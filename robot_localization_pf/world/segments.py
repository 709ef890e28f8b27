"""Maps made of line segments: `world: lines:` in a YAML file, each line with the coordinates of its two ends."""

from __future__ import annotations

import math
import re
import reprlib
from typing import Any

import numpy as np

from ..errors import MapError
from ..geometry import Array, Pose
from ..jit import kernel
from .grid import FREE, MAX_RESOLUTION_M, MIN_RESOLUTION_M, OCCUPIED, UNKNOWN, OccupancyGrid, check_size

DEFAULT_RESOLUTION_M = 0.02
MAX_SEGMENTS = 100_000
_BORDER_CELLS = 4
_ROOM_SHARE = 0.2  # An enclosure smaller than this share of the largest is furniture, not a room.


def segments_in(keys: dict[str, Any]) -> Array | None:
    """Return the segments of a map file, or None if it is not of this kind."""
    world = keys['world'] if isinstance(keys.get('world'), dict) else keys
    return read_segments(world['lines']) if 'lines' in world else None


def read_segments(lines: Any) -> Array:
    """Return rows of x0, y0, x1, y1 from entries such as `(0, 0), (4, 0)`, `[0, 0, 4, 0]` or `[[0, 0], [4, 0]]`.

    An entry with more than two points is a chain of segments.
    """
    if not isinstance(lines, list) or not 0 < len(lines) <= MAX_SEGMENTS:
        raise MapError(f"'lines' must be a list of 1 to {MAX_SEGMENTS} entries such as [0, 0, 4, 0].")
    segments = []
    for number, line in enumerate(lines, 1):
        parts = [part if isinstance(part, list) else [part] for part in (line if isinstance(line, list) else [line])]
        words = [value if isinstance(value, str | int | float) else '?' for part in parts for value in part]
        try:
            values = [float(word) for word in re.sub(r'[(),\[\]]', ' ', ' '.join(map(str, words))).split()]
        except ValueError:
            values = []
        if len(values) < 4 or len(values) % 2 or not all(abs(value) < 1e7 for value in values):
            raise MapError(f'line {number} is {reprlib.repr(line)}, but it must be x and y of two or more points.')
        segments += [values[index : index + 4] for index in range(0, len(values) - 2, 2)]
    return np.array(segments)


def rasterize(segments: Array, resolution_m: float) -> OccupancyGrid:
    """Draw the walls, with cell centres on multiples of the resolution. What the walls enclose is free."""
    if not MIN_RESOLUTION_M <= resolution_m <= MAX_RESOLUTION_M:
        raise MapError(
            f'resolution is {resolution_m:g}, but it must be between {MIN_RESOLUTION_M} and {MAX_RESOLUTION_M}.'
        )
    ends = segments.reshape(-1, 2) / resolution_m
    low = np.floor(ends.min(axis=0)) - _BORDER_CELLS - 0.5
    width, height = (math.ceil(size) + _BORDER_CELLS for size in ends.max(axis=0) - low)
    check_size(width, height)
    walls = np.zeros((height, width), bool)
    for start, end in (ends - low).reshape(-1, 2, 2):
        columns, rows = np.linspace(start, end, math.ceil(3 * math.dist(start, end)) + 2).astype(int).T
        walls[rows, columns] = True
    regions = _label_regions(walls)
    areas = np.bincount(regions.ravel(), minlength=3)
    largest = regions == 2 + np.argmax(areas[2:])
    if largest.any(axis=0).sum() * largest.any(axis=1).sum() > 0.4 * np.prod(np.ptp(ends, axis=0)):
        is_free = (areas >= _ROOM_SHARE * areas[2:].max()) & (np.arange(len(areas)) >= 2)
    else:  # Nothing spans the map, so the outer wall has a gap or there is none.
        is_free = np.arange(len(areas)) == 1
    cells = np.where(walls, OCCUPIED, np.where(is_free[regions], FREE, UNKNOWN))
    return OccupancyGrid(cells, resolution_m, Pose(*(low * resolution_m)))


@kernel
def _label_regions(walls: Array) -> Array:
    """Number the connected regions between walls from 1, the outside first."""
    height, width = walls.shape
    regions, pending = np.zeros((height, width), np.int32), np.empty(height * width, np.int32)
    count = 0
    for seed in range(height * width):
        if walls[seed // width, seed % width] or regions[seed // width, seed % width]:
            continue
        count += 1
        regions[seed // width, seed % width], pending[0], waiting = count, seed, 1
        while waiting:
            waiting -= 1
            row, column = divmod(np.int64(pending[waiting]), width)
            for y, x in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
                if 0 <= y < height and 0 <= x < width and not walls[y, x] and not regions[y, x]:
                    regions[y, x], pending[waiting] = count, y * width + x
                    waiting += 1
    return regions
