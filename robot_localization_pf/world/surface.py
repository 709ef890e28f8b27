"""The piece of wall that a ray hit, as a short line with sub-cell position and direction.

Only cells with a face turned to the sensor count. So the far side of a wall never attracts a point, however thin
or thick the wall is drawn.
"""

from __future__ import annotations

import math

from ..geometry import Array
from ..jit import kernel
from .field import FACE_EAST, FACE_NORTH, FACE_SOUTH, FACE_WEST, FIRST_INSIDE, MARGIN_CELLS, code_at

_RADIUS = 2
_NOTHING = (0.0, 0.0, 0.0, -1.0)


@kernel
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


@kernel
def _fit_line(codes: Array, column: float, row: float, ray_x: float, ray_y: float) -> tuple[float, float, float, float]:
    rim = MARGIN_CELLS - 2 * _RADIUS
    if not (rim <= column < codes.shape[1] - rim and rim <= row < codes.shape[0] - rim):
        return _NOTHING
    x_face = FACE_WEST if ray_x > 0 else FACE_EAST
    y_face = FACE_SOUTH if ray_y > 0 else FACE_NORTH
    # Weighted moments, once for the cells that face along x and once for those that face along y.
    xw = xx = xy = xxx = xxy = xyy = yw = yx = yy = yxx = yxy = yyy = 0.0
    for cell_row in range(int(row) - _RADIUS, int(row) + _RADIUS + 1):
        for cell_column in range(int(column) - _RADIUS, int(column) + _RADIUS + 1):
            code = codes[cell_row, cell_column]
            if code < FIRST_INSIDE:
                x, y = cell_column + 0.5 - column, cell_row + 0.5 - row
                weight = 1 - (x * x + y * y) / (2 * (_RADIUS + 0.6) ** 2)
                if code & x_face:
                    xw, xx, xy = xw + weight, xx + weight * x, xy + weight * y
                    xxx, xxy, xyy = xxx + weight * x * x, xxy + weight * x * y, xyy + weight * y * y
                if code & y_face:
                    yw, yx, yy = yw + weight, yx + weight * x, yy + weight * y
                    yxx, yxy, yyy = yxx + weight * x * x, yxy + weight * x * y, yyy + weight * y * y
    if xw + yw == 0:
        return _NOTHING
    if xw > yw:
        across, slope, roughness = _regress(xw, xy, xx, xyy, xxy, xxx)
        normal_x = math.copysign(1 / math.sqrt(1 + slope * slope), -ray_x)
        normal_y = -slope * normal_x
        return normal_x, normal_y, normal_x * (column + across) + normal_y * row, roughness
    across, slope, roughness = _regress(yw, yx, yy, yxx, yxy, yyy)
    normal_y = math.copysign(1 / math.sqrt(1 + slope * slope), -ray_y)
    normal_x = -slope * normal_y
    return normal_x, normal_y, normal_x * column + normal_y * (row + across), roughness


@kernel
def _regress(weight: float, u: float, v: float, uu: float, uv: float, vv: float) -> tuple[float, float, float]:
    """Fit v = intercept + slope * u to weighted sums, and return those two with the variance that is left."""
    mean_u, mean_v = u / weight, v / weight
    covariance = uv / weight - mean_u * mean_v
    slope = covariance / (uu / weight - mean_u * mean_u + 0.02)
    return mean_v - slope * mean_u, slope, max(vv / weight - mean_v * mean_v - slope * covariance, 0.0)
