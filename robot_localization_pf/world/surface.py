"""The piece of wall that a ray hit, as a short line with sub-cell position and direction.

Only cells with a face turned to the sensor count. So the far side of a wall never attracts a point, however thin
or thick the wall is drawn.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..jit import leaf_kernel
from .field import FACE_EAST, FACE_NORTH, FACE_SOUTH, FACE_WEST, FIRST_INSIDE, MARGIN_CELLS, code_at

_RADIUS = 2
_SIDE = 2 * _RADIUS + 1
_NOTHING = (0.0, 0.0, 0.0, -1.0)
_FIELD = 1023


def _packed_moments(across: int, along: int) -> int:
    """A cell's six weighted moments in ten bits each, so that one addition without a branch sums them all."""
    weight = round(5 - ((across - _RADIUS) ** 2 + (along - _RADIUS) ** 2) / 2.7)
    moments = 1, across, along, across * across, across * along, along * along
    return sum(weight * moment << 10 * place for place, moment in enumerate(moments))


_PACKED_MOMENTS = np.array([[_packed_moments(u, v) for v in range(_SIDE)] for u in range(_SIDE)], np.int64)


@leaf_kernel
def nearest_surface(
    codes: Array, cells_away: Array, column: float, row: float, ray_x: float, ray_y: float
) -> tuple[float, float, float, float]:
    """Return the line nearest to a ray's end, all in cells: its unit normal, its offset and its roughness.

    The normal points to the sensor, and `normal . point - offset` is a point's height over the line.
    Roughness is the variance of the cells about the line, or -1 where there is no line.
    """
    for _ in range(3):
        away = cells_away[code_at(codes, column, row)]
        if away < 1.5:
            break
        step = max(1.0, 0.3 * away)
        slope_x = cells_away[code_at(codes, column + step, row)] - cells_away[code_at(codes, column - step, row)]
        slope_y = cells_away[code_at(codes, column, row + step)] - cells_away[code_at(codes, column, row - step)]
        slope = math.sqrt(slope_x * slope_x + slope_y * slope_y)
        if slope == 0:
            slope_x, slope_y, slope = ray_x, ray_y, 1.0
        column -= away * slope_x / slope
        row -= away * slope_y / slope
    for _ in range(4):
        line = _fit_line(codes, column, row, ray_x, ray_y)
        if line[3] >= 0:
            return line
        column -= 2 * ray_x  # That was the back of a wall.
        row -= 2 * ray_y
    return _NOTHING


@leaf_kernel
def _fit_line(codes: Array, column: float, row: float, ray_x: float, ray_y: float) -> tuple[float, float, float, float]:
    rim = MARGIN_CELLS - 2 * _RADIUS
    if not (rim <= column < codes.shape[1] - rim and rim <= row < codes.shape[0] - rim):
        return _NOTHING
    x_face = FACE_WEST if ray_x > 0 else FACE_EAST
    y_face = FACE_SOUTH if ray_y > 0 else FACE_NORTH
    first_column, first_row = np.uint32(column - _RADIUS), np.uint32(row - _RADIUS)
    facing_x = facing_y = 0
    for v in range(_SIDE):
        for u in range(_SIDE):
            code = codes[first_row + np.uint32(v), first_column + np.uint32(u)]
            faces = code * (code < FIRST_INSIDE)
            facing_x += _PACKED_MOMENTS[u, v] * ((faces & x_face) != 0)
            facing_y += _PACKED_MOMENTS[v, u] * ((faces & y_face) != 0)
    if facing_x == 0 and facing_y == 0:
        return _NOTHING
    x, y = first_column + 0.5, first_row + 0.5
    if facing_x & _FIELD > facing_y & _FIELD:
        across, slope, roughness = _regress(facing_x)
        normal_x = math.copysign(1 / math.sqrt(1 + slope * slope), -ray_x)
        normal_y = -slope * normal_x
        return normal_x, normal_y, normal_x * (x + across) + normal_y * y, roughness
    across, slope, roughness = _regress(facing_y)
    normal_y = math.copysign(1 / math.sqrt(1 + slope * slope), -ray_y)
    normal_x = -slope * normal_y
    return normal_x, normal_y, normal_x * x + normal_y * (y + across), roughness


@leaf_kernel
def _regress(moments: int) -> tuple[float, float, float]:
    """Fit across = intercept + slope * along, and return those two with the variance that is left."""
    scale = 1 / (moments & _FIELD)
    across, along = (moments >> 10 & _FIELD) * scale, (moments >> 20 & _FIELD) * scale
    covariance = (moments >> 40 & _FIELD) * scale - across * along
    slope = covariance / ((moments >> 50 & _FIELD) * scale - along * along + 0.02)
    roughness = (moments >> 30 & _FIELD) * scale - across * across - slope * covariance
    return across - slope * along, slope, max(roughness, 0.0)
