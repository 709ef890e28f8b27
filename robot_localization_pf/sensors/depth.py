"""Depth images, scored by projective signed distance: the depth at a map point's pixel minus the point's own depth.

Near zero, the point is seen. Below zero it is hidden behind something, which is common. Above zero the camera looks
through it, which cannot happen at the true pose.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry import Array, Camera, Pose
from ..jit import kernel
from ..settings.sensing import LaserSettings
from ..world.ranges import RangeFinder
from .beam import mixture_of
from .likelihood_field import CLUTTER_RANGE_M
from .model import tempering
from .observation import Observation


@dataclass(frozen=True, eq=False)
class DepthObservation(Observation):
    """Its rays are the image flattened to a scan, for refinement, health and search."""

    depths_m: Array = field(default_factory=lambda: np.empty((0, 0)))  # NaN where a pixel has no depth
    camera: Camera = Camera(1, 1, 1.0, 1.0, 0.0, 0.0)  # noqa: RUF009 (a tuple)
    base_from_camera: Array = field(default_factory=lambda: np.eye(4))  # optical frame: z ahead, x right, y down
    wall_heights_m: tuple[float, float] = (0.0, 0.0)  # between which the map's walls are sure to stand

    def seen_from(self, new_from_old: Pose, stamp_ns: int) -> Observation:
        (x, y, yaw), moved = new_from_old, np.eye(4)
        moved[:2] = [math.cos(yaw), -math.sin(yaw), 0, x], [math.sin(yaw), math.cos(yaw), 0, y]
        return replace(super().seen_from(new_from_old, stamp_ns), base_from_camera=moved @ self.base_from_camera)  # type: ignore[call-arg]


class ProjectiveModel:
    """For each of some columns of the image, the map point is the first wall in that direction."""

    def __init__(self, finder: RangeFinder, settings: LaserSettings) -> None:
        self._finder, self._settings, self._mixture = finder, settings, mixture_of(settings)

    def log_likelihoods(self, poses: Array, observation: DepthObservation) -> Array:
        camera, mount, (height, width) = observation.camera, observation.base_from_camera, observation.depths_m.shape
        is_upright = abs(mount[2, 1]) >= abs(mount[2, 0])
        count = min(self._settings.max_beams, width if is_upright else height)
        across = np.rint(np.linspace(0, (width if is_upright else height) - 1, count))
        u, v = (across, np.full(count, camera.centre_y)) if is_upright else (np.full(count, camera.centre_x), across)
        optical = [(u - camera.centre_x) / camera.focal_x, (v - camera.centre_y) / camera.focal_y, np.ones(count)]
        directions = mount[:3, :3] @ optical
        directions /= np.hypot(directions[0], directions[1]) + 1e-9
        starts = np.repeat(mount[:2, 3:], count, axis=1)
        walls_m = self._finder.ranges(poses, starts, np.arctan2(directions[1], directions[0]), observation.max_range_m)
        reach_m = min(observation.max_range_m, CLUTTER_RANGE_M)
        intrinsics, mixture = tuple(map(float, camera[2:])), tuple(self._mixture)
        sums = _score(
            observation.depths_m, intrinsics, mount, directions, walls_m, observation.wall_heights_m, reach_m, mixture
        )
        return sums * tempering(count, self._settings)


@kernel
def _score(
    depths_m: Array,
    intrinsics: tuple[float, ...],
    mount: Array,
    directions: Array,
    walls_m: Array,
    heights_m: tuple[float, float],
    reach_m: float,
    mixture: tuple[float, ...],
) -> Array:
    hit, hidden, _, random, sigma_m, _ = mixture
    focal_x, focal_y, centre_x, centre_y = intrinsics
    peak, if_hidden, if_through = (
        hit / (sigma_m * math.sqrt(2 * math.pi)),
        (hidden + random) / reach_m,
        random / reach_m,
    )
    sums = np.zeros(walls_m.shape[1])
    for column in range(len(walls_m)):
        for index in range(walls_m.shape[1]):
            range_m = min(walls_m[column, index], 1e3)
            dx, dy = directions[0, column] * range_m, directions[1, column] * range_m
            dz = min(max(mount[2, 3] + directions[2, column] * range_m, heights_m[0]), heights_m[1]) - mount[2, 3]
            depth_m = mount[0, 2] * dx + mount[1, 2] * dy + mount[2, 2] * dz
            u = centre_x + 0.5 + focal_x * (mount[0, 0] * dx + mount[1, 0] * dy + mount[2, 0] * dz) / depth_m
            v = centre_y + 0.5 + focal_y * (mount[0, 1] * dx + mount[1, 1] * dy + mount[2, 1] * dz) / depth_m
            density = if_hidden  # A point outside the image, or at a pixel without depth, is as good as hidden.
            if depth_m > 0 and 0 <= u < depths_m.shape[1] and 0 <= v < depths_m.shape[0]:
                signed_m = depths_m[int(v), int(u)] - depth_m
                if not math.isnan(signed_m):
                    density = peak * math.exp(-0.5 * (signed_m / sigma_m) ** 2) + (
                        if_hidden if signed_m < 0 else if_through
                    )
            sums[index] += math.log(density + 1e-12)
    return sums
