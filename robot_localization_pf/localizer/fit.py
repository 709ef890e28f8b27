"""How well a scan fits the map at one pose.

People and furniture make rays short, never long. So a ray that ends in the open says little, while one that
passes through a wall says that the pose is wrong.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..geometry import Array, Pose
from ..jit import kernel
from ..world.field import DistanceField, Frame, code_at, in_cells
from ..world.raycast import cast_ray, safe_strides

POINTS = 60
HIT_M, HIT_PER_M = 0.08, 0.008  # standard deviation of a hit
THROUGH_M = 0.3  # a ray must end this far behind a wall to have passed through it
SOLID_M = 0.06  # and rays this far to both sides must be blocked too, or it only grazed something


class Fit(NamedTuple):
    """Shares of the rays."""

    on_wall: float = 0.0
    through_wall: float = 0.0

    @property
    def score(self) -> float:
        return self.on_wall - self.through_wall

    def toward(self, other: Fit, share: float) -> Fit:
        return Fit(
            self.on_wall + share * (other.on_wall - self.on_wall),
            self.through_wall + share * (other.through_wall - self.through_wall),
        )


class FitMeter:
    def __init__(self, field: DistanceField) -> None:
        self._field, self._strides = field, safe_strides(field)

    def measure(self, pose: Pose, rays: Array) -> Fit:
        field = self._field
        return Fit(*_measure(field.codes, field.frame, field.distance_of_code_m, self._strides, tuple(pose), rays))


@kernel
def _measure(
    codes: Array, frame: Frame, distance_m: Array, strides: Array, pose: tuple[float, ...], rays: Array
) -> tuple[float, float]:
    column, row, cos, sin = in_cells(frame, pose[0], pose[1], pose[2])
    scale = frame[4]
    side = max(SOLID_M * scale, 1.0)
    on_wall = through_wall = 0.0
    for index in range(rays.shape[1]):
        x, y = column + cos * rays[0, index] - sin * rays[1, index], row + sin * rays[0, index] + cos * rays[1, index]
        dx = column + cos * rays[2, index] - sin * rays[3, index] - x
        dy = row + sin * rays[2, index] + cos * rays[3, index] - y
        length = math.sqrt(dx * dx + dy * dy) + 1e-9
        sigma_m = max(HIT_M, 1 / scale) + HIT_PER_M * length / scale
        hit = math.exp(-0.5 * (distance_m[code_at(codes, x + dx, y + dy)] / sigma_m) ** 2)
        dx, dy = dx / length, dy / length
        # Specks under the robot are often the person who drove the mapping run.
        x, y, limit = x + 2 * side * dx, y + 2 * side * dy, length - 2 * side - max(THROUGH_M * scale, 3.0)
        if (
            cast_ray(codes, strides, x, y, dx, dy, limit) < limit
            and cast_ray(codes, strides, x - side * dy, y + side * dx, dx, dy, limit) < limit
            and cast_ray(codes, strides, x + side * dy, y - side * dx, dx, dy, limit) < limit
        ):
            through_wall += 1
        else:
            on_wall += hit
    count = max(rays.shape[1], 1)
    return on_wall / count, through_wall / count
