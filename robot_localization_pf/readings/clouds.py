"""From a point cloud to an observation: the nearest point of the height band in each direction."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..messages.types import Cloud
from ..sensors.observation import Observation
from ..settings.tree import Settings
from .scans import range_limits

DIRECTIONS = 720
_FLAT_M = 0.02


def observe_cloud(cloud: Cloud, source: str, base_from_sensor: Array, settings: Settings) -> Observation:
    low_m, high_m = range_limits(settings.laser)
    band = settings.inputs.cloud_min_height_m, settings.inputs.cloud_max_height_m
    rays = _flatten(np.ascontiguousarray(cloud.points), base_from_sensor, band, low_m, high_m)
    return Observation(cloud.stamp_ns, rays, high_m, source=source, kind='cloud')


@kernel
def _flatten(points: Array, mount: Array, band: tuple[float, float], low_m: float, high_m: float) -> Array:
    nearest = np.full((3, DIRECTIONS), np.inf)  # range, x, y
    for index in range(points.shape[1]):
        x, y, z = points[0, index], points[1, index], points[2, index]
        dx = mount[0, 0] * x + mount[0, 1] * y + mount[0, 2] * z
        dy = mount[1, 0] * x + mount[1, 1] * y + mount[1, 2] * z
        dz = mount[2, 0] * x + mount[2, 1] * y + mount[2, 2] * z
        range_m = math.sqrt(dx * dx + dy * dy)
        # A level ray hits neither floor nor ceiling, so a planar sensor works at any height.
        if low_m <= range_m < high_m and (band[0] <= mount[2, 3] + dz <= band[1] or abs(dz) < _FLAT_M):
            direction = min(int((math.atan2(dy, dx) + math.pi) * DIRECTIONS / (2 * math.pi)), DIRECTIONS - 1)
            if range_m < nearest[0, direction]:
                nearest[0, direction], nearest[1, direction], nearest[2, direction] = range_m, dx, dy
    count = 0
    for direction in range(DIRECTIONS):
        count += nearest[0, direction] < np.inf
    rays = np.empty((4, count))
    count = 0
    for direction in range(DIRECTIONS):
        if nearest[0, direction] < np.inf:
            rays[0, count], rays[1, count] = mount[0, 3], mount[1, 3]
            rays[2, count], rays[3, count] = mount[0, 3] + nearest[1, direction], mount[1, 3] + nearest[2, direction]
            count += 1
    return rays
