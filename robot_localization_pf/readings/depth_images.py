"""From a depth image and its camera's intrinsics to an observation."""

from __future__ import annotations

import numpy as np

from ..geometry import Array, Camera
from ..messages.types import Cloud, DepthImage
from ..sensors.depth import DepthObservation
from ..settings.tree import Settings
from .clouds import observe_cloud
from .scans import range_limits


def observe_depth(
    image: DepthImage, camera: Camera, source: str, base_from_camera: Array, settings: Settings
) -> DepthObservation:
    """The image may have been binned or thinned, and so be smaller than the camera says."""
    height, width = image.depths_m.shape
    binning = max(round(camera.width / (width * image.stride)), 1)
    shrink, shift = 1 / (binning * image.stride), (binning - 1) / 2
    focal_x, focal_y = camera.focal_x * shrink, camera.focal_y * shrink
    camera = Camera(
        width, height, focal_x, focal_y, (camera.centre_x - shift) * shrink, (camera.centre_y - shift) * shrink
    )
    low_m, high_m = range_limits(settings.laser)
    depths_m = np.where((image.depths_m >= low_m) & (image.depths_m < high_m), image.depths_m, np.nan)
    v, u = np.indices(depths_m.shape)
    points = np.array([(u - camera.centre_x) / focal_x, (v - camera.centre_y) / focal_y, np.ones(u.shape)]) * depths_m
    flat = observe_cloud(Cloud(image.stamp_ns, image.frame, points.reshape(3, -1)), source, base_from_camera, settings)
    # The map's walls are sure to stand at the camera's own height too.
    own_m, inputs = float(base_from_camera[2, 3]), settings.inputs
    heights_m = min(inputs.cloud_min_height_m + 0.1, own_m), max(inputs.cloud_max_height_m, own_m)
    return DepthObservation(
        image.stamp_ns,
        flat.rays,
        flat.max_range_m,
        source=source,
        kind='depth',
        depths_m=(depths_m - settings.correction.range_offset_m) / settings.correction.range_scale,
        camera=camera,
        base_from_camera=np.ascontiguousarray(base_from_camera),
        wall_heights_m=heights_m,
    )
