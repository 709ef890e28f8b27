"""From a point cloud to an observation: the nearest point of the height band in each direction."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import SECOND_NS, Array, Pose
from ..jit import kernel
from ..messages.types import Cloud
from ..sensors.observation import Observation
from ..settings.tree import Settings
from .cloud_sweep import is_possible
from .scans import range_limits

DIRECTIONS = 720
_FLAT_M = 0.02
_STANDING = Pose()


def observe_cloud(
    cloud: Cloud,
    source: str,
    base_from_sensor: Array,
    settings: Settings,
    sweep: Pose = _STANDING,
    duration_ns: int = 0,
) -> Observation:
    """`sweep` is the base's motion from the stamp until `duration_ns` after it. With no duration, none is undone."""
    low_m, high_m = range_limits(settings.laser)
    band = settings.inputs.cloud_min_height_m, settings.inputs.cloud_max_height_m
    rays, indices = _flatten(np.ascontiguousarray(cloud.points), base_from_sensor, band, low_m, high_m)
    if duration_ns and cloud.times_s is not None:
        # Only the few points that are kept need moving.
        times_s = cloud.times_s[indices]
        is_timed = is_possible(times_s)
        rays = _deskewed(rays[:, is_timed], times_s[is_timed] * SECOND_NS / duration_ns, sweep)
    return Observation(cloud.stamp_ns, rays, high_m, source=source, kind='cloud')


def _deskewed(rays: Array, shares: Array, sweep: Pose) -> Array:
    """Move each ray by its share of the sweep."""
    cos, sin = np.cos(shares * sweep.yaw), np.sin(shares * sweep.yaw)
    x, y = rays[0::2], rays[1::2]  # each of the starts and of the ends
    moved = np.empty(rays.shape)
    moved[0::2] = shares * sweep.x + cos * x - sin * y
    moved[1::2] = shares * sweep.y + sin * x + cos * y
    return moved


@kernel
def _flatten(
    points: Array, mount: Array, band: tuple[float, float], low_m: float, high_m: float
) -> tuple[Array, Array]:
    """Return the rays, and the index of each one's point."""
    nearest = np.full((3, DIRECTIONS), np.inf)  # range, x, y
    indices = np.empty(DIRECTIONS, np.int64)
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
                indices[direction] = index
    count = 0
    for direction in range(DIRECTIONS):
        count += nearest[0, direction] < np.inf
    rays = np.empty((4, count))
    count = 0
    for direction in range(DIRECTIONS):
        if nearest[0, direction] < np.inf:
            rays[0, count], rays[1, count] = mount[0, 3], mount[1, 3]
            rays[2, count], rays[3, count] = mount[0, 3] + nearest[1, direction], mount[1, 3] + nearest[2, direction]
            indices[count] = indices[direction]
            count += 1
    return rays, indices[:count]
