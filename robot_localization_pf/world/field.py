"""The distance field: one byte per cell that says what the cell is and how far it lies from a wall's surface.

Sensor models turn the byte into a likelihood through a table of 256 entries, so a parameter change costs
nothing and a large map stays in the CPU's cache.

    1 to 15     a wall cell on the surface; the bits say which of its four faces are exposed
    16 to 31    inside a wall, by depth
    32 to 143   unknown, by distance
    144 to 255  free, by distance
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import MapError
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel
from .grid import MAX_FREE, MIN_OCCUPIED, OccupancyGrid

FACE_WEST, FACE_EAST, FACE_SOUTH, FACE_NORTH = 1, 2, 4, 8
FIRST_INSIDE, FIRST_UNKNOWN, FIRST_FREE = 16, 32, 144
LEVELS = 112
REACH_M = 4.0
MARGIN_CELLS = 8  # unknown cells around the map, so that kernels can look at neighbours without a check each

# x and y of the corner of cell (0, 0), cosine and sine of the map's yaw, cells per metre
Frame = tuple[float, float, float, float, float]


class DistanceField:
    """Everything that is precomputed from one map."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid = grid
        self.resolution_m = grid.resolution_m
        margin_m = MARGIN_CELLS * grid.resolution_m
        self.map_from_cells = corner = grid.origin @ Pose(-margin_m, -margin_m)
        self.frame: Frame = (corner.x, corner.y, math.cos(corner.yaw), math.sin(corner.yaw), 1 / grid.resolution_m)

        # Levels are spaced quadratically: millimetres near a wall, centimetres far from it.
        outside_m = REACH_M * (np.arange(LEVELS) / (LEVELS - 1)) ** 2
        inside_m = grid.resolution_m * (1 + np.arange(FIRST_UNKNOWN - FIRST_INSIDE))
        self.distance_of_code_m = np.concatenate([np.zeros(FIRST_INSIDE), inside_m, outside_m, outside_m])

        reach_cells = math.ceil(REACH_M / grid.resolution_m)
        cells_away = np.sqrt(np.arange(reach_cells**2 + 1))
        level = np.rint((LEVELS - 1) * np.sqrt(np.minimum(cells_away * grid.resolution_m / REACH_M, 1)))
        depth = np.clip(np.rint(cells_away) - 1, 0, len(inside_m) - 1)
        self.codes: Array = np.full(np.add(grid.cells.shape, 2 * MARGIN_CELLS), FIRST_UNKNOWN, np.uint8)
        wall_count, self.free_count = _classify(grid.cells, self.codes)
        if not wall_count:
            raise MapError(
                f'the map has no walls: no cell is {MIN_OCCUPIED} % occupied or more. Check negate and occupied_thresh.'
            )
        if not self.free_count:
            raise MapError('the map has no free cell for the robot to be in. Check negate and free_thresh.')
        _mark_faces(self.codes)
        vertical = np.empty(self.codes.shape, np.uint16)
        _measure_columns(self.codes, reach_cells, vertical)
        _measure_rows(self.codes, vertical, reach_cells, level.astype(np.uint8), depth.astype(np.uint8))
        # Look-ups beyond the map are clamped to this rim.
        self.codes[[0, -1], :] = self.codes[:, [0, -1]] = FIRST_FREE - 1

    def codes_at(self, points: Array) -> Array:
        """Return the codes at map positions of shape (2, ...)."""
        column, row = self.map_from_cells.inverse().transform(points) / self.resolution_m
        rows, columns = self.codes.shape
        return self.codes[np.clip(row, 0, rows - 1).astype(np.intp), np.clip(column, 0, columns - 1).astype(np.intp)]

    def distance_at(self, points: Array) -> Array:
        """Return the distance to the nearest wall surface, in metres, at map positions of shape (2, ...)."""
        return self.distance_of_code_m[self.codes_at(points)]

    def sample_free_poses(self, count: int, random: np.random.Generator) -> Array:
        """Draw poses of shape (3, count) uniformly over free space and headings."""
        rows, columns = self.codes.shape
        batch = min(math.ceil(1.2 * count * self.codes.size / self.free_count) + 10, 2_000_000)
        chosen = np.empty(0, np.int64)
        while len(chosen) < count:
            drawn = random.integers(rows * columns, size=batch)
            chosen = np.append(chosen, drawn[self.codes.ravel()[drawn] >= FIRST_FREE])
        cells = np.array(np.divmod(chosen[:count], columns))[::-1] + random.random((2, count))
        positions = self.map_from_cells.transform(cells * self.resolution_m)
        return np.vstack([positions, random.uniform(-math.pi, math.pi, count)])


@leaf_kernel
def in_cells(frame: Frame, x: float, y: float, yaw: float) -> tuple[float, float, float, float]:
    """Return a map pose's column and row, and the cosine and sine that take metres in its frame to cells."""
    corner_x, corner_y, cos, sin, scale = frame
    dx, dy, cos_yaw, sin_yaw = x - corner_x, y - corner_y, math.cos(yaw) * scale, math.sin(yaw) * scale
    column, row = (cos * dx + sin * dy) * scale, (cos * dy - sin * dx) * scale
    return column, row, cos * cos_yaw + sin * sin_yaw, cos * sin_yaw - sin * cos_yaw


@leaf_kernel
def code_at(codes: Array, column: float, row: float) -> int:
    """Return the code at a position in cells; anything outside, NaN too, is far unknown."""
    if 0 <= column < codes.shape[1] and 0 <= row < codes.shape[0]:
        return np.int64(codes[np.uint32(row), np.uint32(column)])  # type: ignore[return-value]
    return FIRST_FREE - 1


@leaf_kernel
def clamped_cell(column: Any, row: Any, last_column: np.float32, last_row: np.float32, width: np.uint32) -> np.uint32:
    """Return the flat index of the nearest cell, without a branch. NaN gives the first. Meant for float32."""
    zero = np.float32(0)
    column, row = column if column > zero else zero, row if row > zero else zero
    column, row = column if column < last_column else last_column, row if row < last_row else last_row
    return np.uint32(np.uint32(np.int32(row)) * width + np.uint32(np.int32(column)))


@kernel
def _classify(cells: Array, codes: Array) -> tuple[int, int]:
    walls = frees = 0
    for row in range(cells.shape[0]):
        source, target = cells[row], codes[row + MARGIN_CELLS, MARGIN_CELLS:]
        for column in range(len(source)):
            wall, free = source[column] >= MIN_OCCUPIED, (source[column] >= 0) & (source[column] <= MAX_FREE)
            target[column] = FIRST_INSIDE if wall else FIRST_FREE if free else FIRST_UNKNOWN
            walls += wall
            frees += free
    return walls, frees


@leaf_kernel
def _is_exposed(codes: Array, row: int, column: int, dy: int, dx: int) -> bool:
    """A face is hidden by a wall next to it, or by one across a narrow unknown gap: the hollow of a double wall."""
    for step in range(1, MARGIN_CELLS - 1):
        code = codes[row + step * dy, column + step * dx]
        if code != FIRST_UNKNOWN:
            return code == FIRST_FREE
    return True


@kernel
def _mark_faces(codes: Array) -> None:
    for row in range(1, codes.shape[0] - 1):
        for column in range(1, codes.shape[1] - 1):
            if codes[row, column] == FIRST_INSIDE:
                faces = 0
                for face, dy, dx in ((FACE_WEST, 0, -1), (FACE_EAST, 0, 1), (FACE_SOUTH, -1, 0), (FACE_NORTH, 1, 0)):
                    faces += face * _is_exposed(codes, row, column, dy, dx)
                if faces:
                    codes[row, column] = faces


@kernel
def _measure_columns(codes: Array, reach: int, vertical: Array) -> None:
    """Find the distance to the nearest surface cell in the same column, up to `reach`."""
    rows, columns = codes.shape
    for column in range(columns):
        vertical[0, column] = reach
    for row in range(1, rows):
        for column in range(columns):
            further = min(vertical[row - 1, column] + 1, reach)
            vertical[row, column] = 0 if codes[row, column] < FIRST_INSIDE else further
    for row in range(rows - 2, -1, -1):
        here, above = vertical[row], vertical[row + 1]
        for column in range(columns):
            here[column] = min(here[column], above[column] + 1)


@kernel
def _measure_rows(codes: Array, vertical: Array, reach: int, level: Array, depth: Array) -> None:
    """Add exact distances to the codes: the lower envelope of parabolas (Felzenszwalb and Huttenlocher, 2012)."""
    rows, columns = codes.shape
    apex, height, begin = np.empty(columns, np.int64), np.empty(columns, np.int64), np.empty(columns + 1, np.float64)
    for row in range(rows):
        last = -1
        for column in range(columns):
            rise = np.int64(vertical[row, column])
            if rise >= reach:
                continue
            lifted, crossing = rise * rise + column * column, -1.0
            while last >= 0:
                crossing = (lifted - height[last]) / (2 * (column - apex[last]))
                if crossing > begin[last]:
                    break
                last -= 1
                crossing = -1.0
            last += 1
            apex[last], height[last], begin[last] = column, lifted, crossing
        begin[last + 1] = columns
        nearest = 0
        for column in range(columns):
            squared = reach * reach
            if last >= 0:
                while nearest < last and begin[nearest + 1] < column:
                    nearest += 1
                squared = min(squared, height[nearest] + column * (column - 2 * apex[nearest]))
            code = codes[row, column]
            if code >= FIRST_INSIDE:
                codes[row, column] = code + (depth[squared] if code == FIRST_INSIDE else level[squared])
