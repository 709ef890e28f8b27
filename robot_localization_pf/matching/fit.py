"""How well a scan fits the map at one pose: what becomes of each ray."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel
from ..world.field import FIRST_FREE, FIRST_INSIDE, FIRST_UNKNOWN, DistanceField, Frame, code_at, in_cells
from ..world.raycast import cast_ray, safe_strides

POINTS = 60
HIT_M, HIT_PER_M = 0.08, 0.008  # standard deviation of a hit, and its growth with the range
THROUGH_M = 0.3  # A ray must end this far behind a wall to have passed through it.
SOLID_M = 0.2  # Rays this far to both sides must be blocked too, or it only grazed a wall or passed a chair.


class Fit(NamedTuple):
    """Shares of the rays. The rest end in unknown space, and say nothing."""

    on_wall: float = 0.0
    through_wall: float = 0.0  # and end on none
    unmapped: float = 0.0  # end in free space, on a person or on new furniture
    behind_wall: float = 0.0  # pass through one wall and end on another, as with glass or an open door

    @property
    def through_any_wall(self) -> float:
        """The share of the rays that pass through a wall, wherever they end."""
        return self.through_wall + self.behind_wall

    @property
    def score(self) -> float:
        """The share of the rays that end on a wall, less the share that contradict the map."""
        return self.on_wall + self.behind_wall - self.through_wall

    def toward(self, other: Fit, share: float) -> Fit:
        """Interpolate between this fit, at 0, and `other`, at 1."""
        return Fit(
            self.on_wall + share * (other.on_wall - self.on_wall),
            self.through_wall + share * (other.through_wall - self.through_wall),
            self.unmapped + share * (other.unmapped - self.unmapped),
            self.behind_wall + share * (other.behind_wall - self.behind_wall),
        )


class FitMeter:
    """Sorts the rays of scans by one map."""

    def __init__(self, field: DistanceField) -> None:
        self._field, self._strides = field, safe_strides(field)
        self._miss_m = field.distance_of_code_m.copy()
        # Where walls are drawn thick, the real surface lies somewhere inside.
        inside = slice(FIRST_INSIDE, FIRST_UNKNOWN)
        self._miss_m[inside] = np.maximum(self._miss_m[inside] - SOLID_M, 0.0)

    def measure(self, pose: Pose, rays: Array) -> Fit:
        """Return how rays, given in the frame of the base, fit with the base at `pose`."""
        field = self._field
        return Fit(*_measure(field.codes, field.frame, self._miss_m, self._strides, tuple(pose), rays))

    def measure_each(self, rays: Array) -> Array:
        """Return the fields of Fit as rows, with a column for each ray. The rays are given in the map's frame."""
        field = self._field
        return _measure_each(field.codes, field.frame, self._miss_m, self._strides, np.ascontiguousarray(rays, float))


@kernel
def outline_length_m(rays: Array) -> float:
    """Return how much surface the rays show. A gap in depth counts for half a metre at most."""
    length_m = 0.0
    for index in range(1, rays.shape[1]):
        gap_m2 = (rays[2, index] - rays[2, index - 1]) ** 2 + (rays[3, index] - rays[3, index - 1]) ** 2
        length_m += min(math.sqrt(gap_m2), 0.5)
    return length_m


@leaf_kernel
def _blocked_share(
    codes: Array, strides: Array, x: float, y: float, dx: float, dy: float, length: float, scale: float
) -> float:
    """Return how much a ray counts as having passed through a wall.

    A missing wall is one fact, however much is seen through it. So the nearer it is, the less each ray counts.
    """
    side = max(SOLID_M * scale, 1.0)
    # Specks under the robot are often the person who drove the mapping run.
    x, y, limit = x + side * dx, y + side * dy, length - side - max(THROUGH_M * scale, 3.0)
    reached = cast_ray(codes, strides, x, y, dx, dy, limit)
    is_blocked = (
        reached < limit
        and cast_ray(codes, strides, x - side * dy, y + side * dx, dx, dy, limit) < limit
        and cast_ray(codes, strides, x + side * dy, y - side * dx, dx, dy, limit) < limit
    )
    return is_blocked * min(2 * (reached + side) / length, 1.0)


@kernel
def _measure(
    codes: Array, frame: Frame, miss_m: Array, strides: Array, pose: tuple[float, ...], rays: Array
) -> tuple[float, float, float, float]:
    column, row, cos, sin = in_cells(frame, pose[0], pose[1], pose[2])
    scale = frame[4]
    on_wall = through_wall = unmapped = behind_wall = 0.0
    for index in range(rays.shape[1]):
        x, y = column + cos * rays[0, index] - sin * rays[1, index], row + sin * rays[0, index] + cos * rays[1, index]
        dx = column + cos * rays[2, index] - sin * rays[3, index] - x
        dy = row + sin * rays[2, index] + cos * rays[3, index] - y
        length = math.sqrt(dx * dx + dy * dy) + 1e-9
        sigma_m = max(HIT_M, 1 / scale) + HIT_PER_M * length / scale
        code = code_at(codes, x + dx, y + dy)
        hit = math.exp(-0.5 * (miss_m[code] / sigma_m) ** 2)
        blocked = _blocked_share(codes, strides, x, y, dx / length, dy / length, length, scale)
        behind_wall += blocked * hit
        through_wall += blocked * (1 - hit)
        on_wall += (1 - blocked) * hit
        unmapped += (1 - blocked) * (1 - hit) * (not FIRST_UNKNOWN <= code < FIRST_FREE)
    count = max(rays.shape[1], 1)
    return on_wall / count, through_wall / count, unmapped / count, behind_wall / count


@kernel
def _measure_each(codes: Array, frame: Frame, miss_m: Array, strides: Array, rays: Array) -> Array:
    fits, ray = np.empty((4, rays.shape[1])), np.empty((4, 1))
    for index in range(rays.shape[1]):
        for row in range(4):
            ray[row, 0] = rays[row, index]
        fit = _measure(codes, frame, miss_m, strides, (0.0, 0.0, 0.0), ray)
        for row in range(4):
            fits[row, index] = fit[row]
    return fits
