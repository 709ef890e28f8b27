"""Maps made of line segments: `world: lines:` in a YAML file, each line with the coordinates of its two ends."""

from __future__ import annotations

import logging
import math
import re
import reprlib
from typing import Any

import numpy as np

from ..errors import MapError
from ..geometry import Array, Pose
from ..jit import kernel
from .grid import FREE, MAX_RESOLUTION_M, MIN_RESOLUTION_M, OCCUPIED, UNKNOWN, OccupancyGrid

DEFAULT_RESOLUTION_M = 0.02
MAX_SEGMENTS = 100_000
MAX_DRAWN_CELLS = 100_000_000  # Telling the rooms apart takes 20 bytes a cell.
_COMMA_NUMBER = re.compile(r'[-+]?\d+,\d+')
_LONG_WALL_M, _LARGE_MAP_M = 10.0, 100.0
_BORDER_CELLS = 4
_ROOM_SHARE = 0.2  # An enclosure smaller than this share of the largest is furniture, not a room.

_log = logging.getLogger(__name__)


def segments_in(keys: dict[str, Any]) -> Array | None:
    """Return the segments of a map file, or None if it is not of this kind."""
    for section in (keys.get('world'), keys):
        for key, value in section.items() if isinstance(section, dict) else ():
            if key.lower() == 'lines':
                return read_segments(value)
    return None


def read_segments(lines: Any) -> Array:
    """Return rows of x0, y0, x1, y1 from entries such as `(0, 0), (4, 0)`, `[0, 0, 4, 0]` or `[[0, 0], [4, 0]]`.

    An entry with more than two points is a chain of segments.
    """
    if not isinstance(lines, list) or not 0 < len(lines) <= MAX_SEGMENTS:
        raise MapError(f"'lines' must be a list of 1 to {MAX_SEGMENTS} entries such as [0, 0, 4, 0].")
    segments = []
    doubtful = []
    for number, line in enumerate(lines, 1):
        parts = _parts(line)
        try:
            values = [float(word) for part in parts for word in _words(part)]
        except ValueError:
            values = []
        is_whole = len(values) >= 4 and not any(len(_words(part)) % 2 for part in parts if len(parts) > 1)
        is_whole = is_whole and len(values) % 2 == 0 and all(abs(value) < 1e7 for value in values)
        for part in parts:
            if not _may_hold_decimal_commas(part, 2 if len(parts) > 1 else 4):
                continue
            if not is_whole or not all(',' in group for group in _groups(part)) or len(parts) > 1:
                raise MapError(
                    f"line {number} holds '{_COMMA_NUMBER.findall(part)[0]}', which may be one number or two. Write a "
                    'fraction with a point in place of the comma, and put a space after a comma between numbers.'
                )
            doubtful.append(number)
        if not is_whole:
            raise MapError(f'line {number} is {reprlib.repr(line)}, but it must be x and y of two or more points.')
        segments += [values[index : index + 4] for index in range(0, len(values) - 2, 2)]
        if len(segments) > MAX_SEGMENTS:
            raise MapError(f"'lines' holds more than {MAX_SEGMENTS} segments.")
    if doubtful and not np.any(np.mod(segments, 1)):
        _log.warning(
            'In line %d of the map, each comma is taken to divide x from y. If it is a decimal comma, write a point.',
            doubtful[0],
        )
    return np.array(segments)


def _parts(line: Any) -> list[str]:
    """Return the text in each of an entry's innermost brackets. Without any, the entry is one part."""
    text = ', '.join(
        f'({", ".join(map(_word, item))})' if isinstance(item, list) else _word(item)
        for item in (line if isinstance(line, list) else [line])
    )
    return [part for part in re.split(r'[()\[\]]', text) if _words(part)]


def _word(value: Any) -> str:
    return str(value) if isinstance(value, str | int | float) else '?'


def _words(part: str) -> list[str]:
    return part.replace(',', ' ').replace(';', ' ').split()


def _groups(part: str) -> list[str]:
    """Divide at spaces and semicolons alone, as someone does who writes decimal commas."""
    return [group for word in part.replace(';', ' ').split() if (group := word.strip(','))]


def _may_hold_decimal_commas(part: str, fewest_numbers: int) -> bool:
    """`0,0, 4,0, 4,3` does not, since it would hold an odd count of numbers."""
    groups = _groups(part)
    with_comma = [group for group in groups if ',' in group]
    is_possible = len(groups) >= fewest_numbers and len(groups) % 2 == 0
    return is_possible and bool(with_comma) and all(map(_COMMA_NUMBER.fullmatch, with_comma))


def rasterize(segments: Array, resolution_m: float) -> OccupancyGrid:
    """Draw the walls, with cell centres on multiples of the resolution. What the walls enclose is free."""
    if not MIN_RESOLUTION_M <= resolution_m <= MAX_RESOLUTION_M:
        raise MapError(
            f'resolution is {resolution_m:g}, but it must be between {MIN_RESOLUTION_M} and {MAX_RESOLUTION_M}.'
        )
    ends = segments.reshape(-1, 2) / resolution_m
    low = np.floor(ends.min(axis=0)) - _BORDER_CELLS - 0.5
    width, height = (math.ceil(size) + _BORDER_CELLS for size in ends.max(axis=0) - low)
    _check_size(segments, width * height, resolution_m)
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
    cells = np.where(is_free, FREE, UNKNOWN).astype(np.int8)[regions]
    cells[walls] = OCCUPIED
    return OccupancyGrid(cells, resolution_m, Pose(*(low * resolution_m)))


def _check_size(segments: Array, cell_count: int, resolution_m: float) -> None:
    """A room that was typed in centimetres is as large as a town."""
    width_m, height_m = np.ptp(segments.reshape(-1, 2), axis=0)
    span = f'lines span {width_m:g} x {height_m:g} m'
    unit = 'If they are in centimetres (cm) or millimetres (mm), write them in metres.'
    if cell_count > MAX_DRAWN_CELLS:
        raise MapError(
            f'the {span}, which is more than {MAX_DRAWN_CELLS:,} cells of {resolution_m:g} m. '
            f"{unit} Otherwise raise the map file's resolution."
        )
    lengths_m = np.hypot(*(segments[:, 2:] - segments[:, :2]).T)
    if min(width_m, height_m) >= _LARGE_MAP_M and np.all((lengths_m >= _LONG_WALL_M) | (lengths_m == 0)):
        _log.warning("The map's %s, and none is shorter than %g m. %s", span, _LONG_WALL_M, unit)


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
