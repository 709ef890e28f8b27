"""Expected ranges for many poses at once, cast on the spot or looked up in a table."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..fastmath import sin_cos
from ..geometry import Array
from ..jit import kernel
from .field import FIRST_UNKNOWN, DistanceField, Frame, clamped_cell, in_cells
from .raycast import cast_ray, safe_strides
from .surface import nearest_surface

TABLE_HEADINGS = 360
_TABLE_UNITS_PER_CELL, _TABLE_REACH_CELLS = 8, 8000.0
_STEPS_BETWEEN_SORTING = 6
_CREEP_QUARTERS = 3  # the shortest stride, about as long as the thinnest wall is thick


class RangeFinder:
    """With `table_mb`, each range is cast once and kept. The table gets coarser until it fits in that memory."""

    def __init__(self, field: DistanceField, table_mb: float = 0.0) -> None:
        self._field, self._strides = field, safe_strides(field)
        self.table: Array | None = None
        if table_mb > 0:
            rows, columns = field.codes.shape
            places = max(table_mb * 1e6 / (2 * TABLE_HEADINGS), 1)
            self._spacing = max(int(math.sqrt(rows * columns / places)), 1)
            while math.ceil(rows / self._spacing) * math.ceil(columns / self._spacing) > places:
                self._spacing += 1
            # Zero means "not cast yet". Pages that are never written take no memory.
            shape = math.ceil(rows / self._spacing), math.ceil(columns / self._spacing), TABLE_HEADINGS
            self.table = np.zeros(shape, np.uint16)

    @cached_property
    def _stride_map(self) -> Array:
        """How far a ray may stride from each cell, in quarter cells. A ray stops where this is zero."""
        codes = self._field.codes
        strides = np.clip(np.floor(4 * (self._strides + 0.9)), _CREEP_QUARTERS, 255).astype(np.uint8)
        strides[:FIRST_UNKNOWN] = 0
        stride_map, walls = strides[codes], codes < FIRST_UNKNOWN
        # Wall cells that touch only at a corner would let a stride slip between them.
        stride_map[:-1, 1:][walls[:-1, :-1] & walls[1:, 1:] & ~walls[1:, :-1]] = 0
        stride_map[:-1, :-1][walls[:-1, 1:] & walls[1:, :-1] & ~walls[1:, 1:]] = 0
        return stride_map

    def ranges(self, poses: Array, starts: Array, bearings: Array, max_range_m: float) -> Array:
        """Return metres of shape (beams, poses), or infinity. `starts` (2, beams) and `bearings` are on the base."""
        field = self._field
        beams = np.concatenate((starts, bearings[None]))
        placed = _place(field.frame, poses)
        limit = min(max_range_m / field.resolution_m, _TABLE_REACH_CELLS)
        if self.table is None:
            return _march(self._stride_map, placed, beams, limit, field.resolution_m)
        return _look_up(field.codes, self._strides, self.table, self._spacing, placed, beams, limit, field.resolution_m)

    def incidences(self, poses: Array, starts: Array, bearings: Array, ranges_m: Array) -> Array:
        """Return how far off square each of those rays meets its wall, in radians; 0 where it meets none."""
        field = self._field
        cells_away = field.distance_of_code_m / field.resolution_m
        return _incidences(field.codes, field.frame, cells_away, poses, np.vstack([starts, bearings]), ranges_m)


@kernel
def _place(frame: Frame, poses: Array) -> Array:
    """Return each pose's column, row, cosine, sine and heading in the field's own frame."""
    corner_x, corner_y, map_cos, map_sin, scale = frame
    map_yaw = math.atan2(map_sin, map_cos)
    placed = np.empty((5, poses.shape[1]), np.float32)
    for index in range(poses.shape[1]):
        dx, dy, yaw = poses[0, index] - corner_x, poses[1, index] - corner_y, poses[2, index] - map_yaw
        placed[0, index], placed[1, index] = (
            (map_cos * dx + map_sin * dy) * scale,
            (map_cos * dy - map_sin * dx) * scale,
        )
        placed[3, index], placed[2, index] = sin_cos(yaw)
        placed[4, index] = yaw
    return placed


@kernel
def _aim(placed: Array, beams: Array, beam: int, cell_m: float, rays: Array) -> None:
    """Fill one beam's start and direction, in cells, for every pose."""
    x, y = np.float32(beams[0, beam] / cell_m), np.float32(beams[1, beam] / cell_m)
    cos, sin = np.float32(math.cos(beams[2, beam])), np.float32(math.sin(beams[2, beam]))
    for index in range(placed.shape[1]):
        rays[0, index] = placed[0, index] + placed[2, index] * x - placed[3, index] * y
        rays[1, index] = placed[1, index] + placed[3, index] * x + placed[2, index] * y
    for index in range(placed.shape[1]):
        rays[2, index] = placed[2, index] * cos - placed[3, index] * sin
        rays[3, index] = placed[3, index] * cos + placed[2, index] * sin


@kernel
def _march(strides: Array, placed: Array, beams: Array, limit: float, cell_m: float) -> Array:
    """All rays of a beam advance in step, so no ray waits for its own look-up and no branch is mispredicted."""
    count, flat, width = placed.shape[1], strides.ravel(), np.uint32(strides.shape[1])
    last_column, last_row, end = np.float32(strides.shape[1] - 1), np.float32(strides.shape[0] - 1), np.float32(limit)
    ranges = np.empty((beams.shape[1], count), np.float32)
    rays, moving = np.empty((4, count), np.float32), np.empty((4, count), np.float32)
    owners, cells = np.empty(count, np.uint32), np.empty(count, np.uint32)
    travelled, last_strides = np.empty(count, np.float32), np.empty(count, np.uint8)
    xs, ys, dxs, dys = moving[0], moving[1], moving[2], moving[3]
    for beam in range(beams.shape[1]):
        _aim(placed, beams, beam, cell_m, rays)
        _aim(placed, beams, beam, cell_m, moving)
        found, waiting = ranges[beam], count
        for index in range(count):
            owners[index], travelled[index] = index, 0
        while waiting:
            for _ in range(_STEPS_BETWEEN_SORTING):
                for ray in range(waiting):
                    column, row = xs[ray] + travelled[ray] * dxs[ray], ys[ray] + travelled[ray] * dys[ray]
                    cells[ray] = clamped_cell(column, row, last_column, last_row, width)
                for ray in range(waiting):
                    last_strides[ray] = flat[cells[ray]]
                for ray in range(waiting):
                    travelled[ray] += np.float32(0.25) * np.float32(last_strides[ray])
            kept = np.uint64(0)
            for ray in range(waiting):
                so_far, is_moving = travelled[ray], (last_strides[ray] > 0) & (travelled[ray] < end)
                found[owners[ray]], owners[kept], travelled[kept] = so_far, owners[ray], so_far
                xs[kept], ys[kept], dxs[kept], dys[kept] = xs[ray], ys[ray], dxs[ray], dys[ray]
                kept += np.uint64(is_moving)
            waiting = np.int64(kept)
        for index in range(count):
            # The surface is taken to pass through the centre of the cell that stopped the ray.
            so_far, dx, dy, half = found[index], rays[2, index], rays[3, index], np.float32(0.5)
            column, row = rays[0, index] + so_far * dx, rays[1, index] + so_far * dy
            so_far += (np.floor(column) + half - column) * dx + (np.floor(row) + half - row) * dy
            found[index] = abs(so_far) * np.float32(cell_m) if so_far < end else np.float32(np.inf)
    return ranges


@kernel
def _look_up(
    codes: Array, strides: Array, table: Array, spacing: int, placed: Array, beams: Array, limit: float, cell_m: float
) -> Array:
    count, flat = placed.shape[1], table.ravel()
    zero, half, shrink = np.float32(0), np.float32(0.5), np.float32(1 / spacing)
    last_column, last_row = np.float32(table.shape[1] - 1), np.float32(table.shape[0] - 1)
    ranges, rays = np.empty((beams.shape[1], count), np.float32), np.empty((4, count), np.float32)
    entries, stored, ahead = np.empty(count, np.uint64), np.empty(count, np.uint16), np.empty(count, np.float32)
    for beam in range(beams.shape[1]):
        _aim(placed, beams, beam, cell_m, rays)
        bearing = np.float32(beams[2, beam])
        for index in range(count):
            x, y = rays[0, index] * shrink, rays[1, index] * shrink
            column, row = np.floor(x if x > zero else zero), np.floor(y if y > zero else zero)
            column, row = column if column < last_column else last_column, row if row < last_row else last_row
            turns = (placed[4, index] + bearing) * np.float32(1 / (2 * math.pi))
            heading = (turns - np.floor(turns)) * np.float32(TABLE_HEADINGS)
            heading = heading if heading < np.float32(TABLE_HEADINGS) else zero
            place = np.int32(row) * table.shape[1] + np.int32(column)
            entries[index] = place * TABLE_HEADINGS + np.int32(heading)
            # An entry holds the range from the centre of its place, which lies this far ahead of the sensor.
            ahead[index] = ((column + half - x) * rays[2, index] + (row + half - y) * rays[3, index]) / shrink
        for index in range(count):
            stored[index] = flat[entries[index]]
            if not stored[index]:
                place, step = divmod(np.int64(entries[index]), TABLE_HEADINGS)
                centre_x, centre_y = (place % table.shape[1] + 0.5) * spacing, (place // table.shape[1] + 0.5) * spacing
                sin, cos = sin_cos((step + 0.5) * 2 * math.pi / TABLE_HEADINGS)
                cells = cast_ray(codes, strides, centre_x, centre_y, cos, sin, _TABLE_REACH_CELLS)
                stored[index] = flat[entries[index]] = np.uint16((cells + 0.5) * _TABLE_UNITS_PER_CELL + 0.5)
        found = ranges[beam]
        for index in range(count):
            length = np.float32(stored[index]) * np.float32(1 / _TABLE_UNITS_PER_CELL) + ahead[index]
            found[index] = max(length, zero) * np.float32(cell_m) if length < np.float32(limit) else np.float32(np.inf)
    return ranges


@kernel
def _incidences(codes: Array, frame: Frame, cells_away: Array, poses: Array, beams: Array, ranges_m: Array) -> Array:
    angles = np.zeros(ranges_m.shape)
    for index in range(poses.shape[1]):
        column, row, cos, sin = in_cells(frame, poses[0, index], poses[1, index], poses[2, index])
        for beam in range(beams.shape[1]):
            if ranges_m[beam, index] < np.inf:
                left, ahead = sin_cos(beams[2, beam])
                x, y = beams[0, beam] + ranges_m[beam, index] * ahead, beams[1, beam] + ranges_m[beam, index] * left
                dx, dy = (cos * ahead - sin * left) / frame[4], (sin * ahead + cos * left) / frame[4]
                line = nearest_surface(codes, cells_away, column + cos * x - sin * y, row + sin * x + cos * y, dx, dy)
                if line[3] >= 0:
                    angles[beam, index] = math.acos(min(abs(line[0] * dx + line[1] * dy), 1.0))
    return angles
