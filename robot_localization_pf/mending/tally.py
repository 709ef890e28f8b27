"""What the rays did in each cell. Only the tiles that rays have reached take memory, at 12 bytes a cell."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..geometry import Array
from ..jit import kernel, leaf_kernel
from ..world.grid import MAX_FREE
from .cells import values_at

DIRECTIONS = 32  # over half a turn
SHORT_OF_END_M = 0.1  # A ray shows no free space this near its end, or noise would wear the walls away.
CLEARANCE_M = 0.05  # Nor does it beyond a surface that it has grazed this closely.
NEIGHBOUR_M = 0.3  # Between ends farther apart than this, rays are missing.

# Each view counts once in a cell, as a hit or as a pass.
CELL = np.dtype(
    [
        ('hits', np.uint8),
        ('round_hits', np.uint8),  # those on something with the shape of a person or a leg
        ('passes', np.uint8),
        ('streak', np.uint8),  # passes since the last hit
        ('view', np.uint8),  # the last one that was counted
        ('stay_s', np.uint8),  # from the first hit to the last
        ('first_hit_s', np.uint16),  # It wraps around after 18 hours.
        ('crossings', np.uint32),  # a bit for each of the DIRECTIONS in which a ray has passed
    ],
    align=True,
)

_TILE_BITS = 6
_TILE = 1 << _TILE_BITS
_FULL = 255
_CLOCK_MASK = 0xFFFF
_BATCH_TILES = 64


class Tally:
    """Counts on the cells of a map, and on those that would continue them beyond its image."""

    def __init__(self, occupancy: Array, cell_m: float) -> None:
        self.occupancy, self.cell_m = occupancy, cell_m
        self._tiles = np.zeros((1, _TILE, _TILE), CELL)  # The first stays empty, and stands for all that are unseen.
        self._used = 1
        self._directory = np.zeros((1, 1), np.int32)  # the number of the tile at each place
        self._corner = np.zeros(2, np.int64)  # the column and row of the directory's first cell
        self._view = 0

    def add(self, rays: Array, is_round: Array, empty_rays: Array, seconds: float) -> None:
        """Count one view. Its rays are in cells, and in order of bearing."""
        self._make_room(np.hstack([rays[:2], rays[2:], empty_rays[:2], empty_rays[2:]]))
        self._view = self._view % _FULL + 1
        shift = np.tile(self._corner, 2)[:, None]
        rays, empty_rays = np.ascontiguousarray(rays - shift), np.ascontiguousarray(empty_rays - shift)
        tiles, directory, view = self._tiles, self._directory, self._view
        used = _count_hits(tiles, directory, self._used, view, rays, is_round, int(seconds))
        used = _count_passes(tiles, directory, used, view, rays, 1 / self.cell_m)
        self._used = _count_empty(tiles, directory, used, view, empty_rays, self.occupancy, self._corner)

    def at(self, cells: Array) -> Array:
        """Return the counts, of type CELL, at some cells."""
        cells = cells - self._corner[:, None]
        numbers = values_at(self._directory, cells >> _TILE_BITS, outside=0)
        return self._tiles[numbers, cells[1] % _TILE, cells[0] % _TILE]

    def seen(self) -> Iterator[tuple[Array, Array]]:
        """Yield all cells that a ray has reached and their counts, in batches."""
        places = np.array(np.nonzero(self._directory)[::-1])
        for first in range(0, places.shape[1], _BATCH_TILES):
            batch = places[:, first : first + _BATCH_TILES]
            tiles = self._tiles[self._directory[batch[1], batch[0]]]
            tile, row, column = np.nonzero(tiles['view'])
            yield self._corner[:, None] + _TILE * batch[:, tile] + [column, row], tiles[tile, row, column]

    def _make_room(self, points: Array) -> None:
        """Let the directory cover the points, and keep a spare tile for each place between them that has none."""
        low = np.floor((points.min(axis=1) - 1 - self._corner) / _TILE).astype(int)
        high = np.floor((points.max(axis=1) + 1 - self._corner) / _TILE).astype(int) + 1
        before, after = np.maximum(-low, 0), np.maximum(high - self._directory.shape[::-1], 0)
        if before.any() or after.any():
            self._directory = np.pad(self._directory, [(before[1], after[1]), (before[0], after[0])])
            self._corner -= _TILE * before
            low, high = low + before, high + before
        needed = self._used + np.count_nonzero(self._directory[low[1] : high[1], low[0] : high[0]] == 0)
        if needed > len(self._tiles):
            # In place, since a copy would double the peak. No view of the tiles is ever kept.
            self._tiles.resize((needed + _BATCH_TILES, _TILE, _TILE), refcheck=False)


@leaf_kernel
def _claim(directory: Array, used: int, column: int, row: int) -> int:
    """Give a cell a tile if it has none, and return how many tiles are then in use."""
    if directory[row >> _TILE_BITS, column >> _TILE_BITS]:
        return used
    directory[row >> _TILE_BITS, column >> _TILE_BITS] = used
    return used + 1


@leaf_kernel
def _cell_at(tiles: Array, directory: Array, column: int, row: int) -> Any:
    return tiles[directory[row >> _TILE_BITS, column >> _TILE_BITS], row & (_TILE - 1), column & (_TILE - 1)]


@leaf_kernel
def _enter(cell: Any, view: int) -> bool:
    """Say whether a view is new to a cell. Full counts are halved, so that later views weigh more."""
    if cell['view'] == view:
        return False
    cell['view'] = view
    if max(cell['hits'], cell['passes']) == _FULL:
        cell['hits'] = (cell['hits'] + 1) // 2
        cell['round_hits'] = (cell['round_hits'] + 1) // 2
        cell['passes'] = (cell['passes'] + 1) // 2
    return True


@leaf_kernel
def _pass(cell: Any, view: int) -> None:
    if _enter(cell, view):
        cell['passes'] += 1
        cell['streak'] = min(cell['streak'] + 1, _FULL)


@leaf_kernel
def _clear_length(rays: Array, ray: int, cos: float, sin: float, length: float, cells_per_m: float) -> float:
    """Return how far a ray runs clear of all surfaces, which its neighbours' ends show too."""
    for side in (-1, 1):
        other, reach = ray + side, NEIGHBOUR_M * cells_per_m
        while 0 <= other < rays.shape[1]:
            dx, dy = rays[2, other] - rays[0, ray], rays[3, other] - rays[1, ray]
            ahead = cos * dx + sin * dy
            if ahead <= 0 or abs(cos * dy - sin * dx) > reach:
                break
            length = min(length, ahead)
            other, reach = other + side, CLEARANCE_M * cells_per_m
    return length - max(SHORT_OF_END_M * cells_per_m, 1.5)


@kernel
def _count_hits(
    tiles: Array, directory: Array, used: int, view: int, rays: Array, is_round: Array, seconds: int
) -> int:
    for ray in range(rays.shape[1]):
        column, row = int(rays[2, ray]), int(rays[3, ray])
        used = _claim(directory, used, column, row)
        cell = _cell_at(tiles, directory, column, row)
        if _enter(cell, view):
            if not cell['hits']:
                cell['first_hit_s'] = seconds & _CLOCK_MASK
            cell['stay_s'] = min((seconds - cell['first_hit_s']) & _CLOCK_MASK, _FULL)
            cell['hits'] += 1
            cell['round_hits'] += is_round[ray]
            cell['streak'] = 0
    return used


@kernel
def _count_passes(tiles: Array, directory: Array, used: int, view: int, rays: Array, cells_per_m: float) -> int:
    for ray in range(rays.shape[1]):
        x, y = rays[0, ray], rays[1, ray]
        dx, dy = rays[2, ray] - x, rays[3, ray] - y
        length = math.sqrt(dx * dx + dy * dy) + 1e-9
        cos, sin = dx / length, dy / length
        crossing = 1 << (int((math.atan2(dy, dx) / math.pi + 1) * DIRECTIONS) % DIRECTIONS)
        for step in range(int(_clear_length(rays, ray, cos, sin, length, cells_per_m)) + 1):
            column, row = int(x + step * cos), int(y + step * sin)
            used = _claim(directory, used, column, row)
            cell = _cell_at(tiles, directory, column, row)
            cell['crossings'] |= crossing
            _pass(cell, view)
    return used


@kernel
def _count_empty(
    tiles: Array, directory: Array, used: int, view: int, rays: Array, occupancy: Array, corner: Array
) -> int:
    """A dark or shiny wall gives no return either, so such a ray counts only as far as the map is free."""
    for ray in range(rays.shape[1]):
        x, y = rays[0, ray], rays[1, ray]
        dx, dy = rays[2, ray] - x, rays[3, ray] - y
        length = math.sqrt(dx * dx + dy * dy) + 1e-9
        for step in range(int(length)):
            column, row = int(x + step * dx / length), int(y + step * dy / length)
            map_column, map_row = column + corner[0], row + corner[1]
            if not (0 <= map_column < occupancy.shape[1] and 0 <= map_row < occupancy.shape[0]):
                break
            if not 0 <= occupancy[map_row, map_column] <= MAX_FREE:
                break
            used = _claim(directory, used, column, row)
            _pass(_cell_at(tiles, directory, column, row), view)
    return used
