"""Ray casting on the distance field: long strides in the open, cell by cell near a wall."""

from __future__ import annotations

import math

from ..geometry import Array
from ..jit import leaf_kernel
from .field import FIRST_UNKNOWN, DistanceField


def safe_strides(field: DistanceField) -> Array:
    """Return, for each code, how many cells a ray can advance without entering a wall."""
    return 0.95 * field.distance_of_code_m / field.resolution_m - 1.42


@leaf_kernel
def cast_ray(codes: Array, strides: Array, column: float, row: float, dx: float, dy: float, limit: float) -> float:
    """Return how many cells lie before the first wall along the unit vector (dx, dy), or `limit` if there is none."""
    travelled = 0.0
    while travelled < limit:
        x, y = column + travelled * dx, row + travelled * dy
        if not (0 <= x < codes.shape[1] and 0 <= y < codes.shape[0]):
            break
        code = codes[int(y), int(x)]
        if code < FIRST_UNKNOWN:
            return travelled
        if strides[code] >= 1:
            travelled += strides[code]
        else:
            to_next_column = (math.floor(x) + 1 - x if dx > 0 else x - math.floor(x)) / (abs(dx) + 1e-12)
            to_next_row = (math.floor(y) + 1 - y if dy > 0 else y - math.floor(y)) / (abs(dy) + 1e-12)
            travelled += min(to_next_column, to_next_row, 1.0) + 1e-3
    return limit
