"""Scores a scan by its lines and corners alone. Both are landmarks without signatures."""

from __future__ import annotations

import math

import numpy as np

from ..fastmath import sin_cos
from ..geometry import Array
from ..jit import kernel
from ..settings.sensing import LandmarkSettings
from ..world.field import DistanceField
from ..world.landmarks import Landmarks
from .extraction import distance_to_line, map_features, scan_features
from .landmark import LandmarkModel, Sightings
from .observation import Observation

TEMPERING = 0.5  # The same walls come again in the next scan, with the same errors.
_GATE_SIGMAS = 5.0


class FeatureModel:
    def __init__(self, field: DistanceField, settings: LandmarkSettings) -> None:
        self._settings = settings
        self._lines, corners = map_features(field)
        as_landmarks = Landmarks(('',) * len(corners), np.vstack([corners.T, np.zeros(len(corners))]))
        self._corner_model = LandmarkModel(as_landmarks, settings)

    def log_likelihoods(self, poses: Array, observation: Observation) -> Array:
        lines, corners = scan_features(observation.rays[2:])
        x, y = corners.T
        sightings = Sightings(observation.stamp_ns, np.hypot(x, y), np.arctan2(y, x), ('',) * len(x))
        settings = self._settings
        sums = _score_lines(
            poses, lines, self._lines, settings.range_sigma_m, settings.bearing_sigma_rad, settings.outlier_share
        )
        return TEMPERING * (sums + self._corner_model.log_likelihoods(poses, sightings))


@kernel
def _score_lines(poses: Array, seen: Array, known: Array, sigma_m: float, sigma_rad: float, outliers: float) -> Array:
    """A line's range is measured at its middle, and its bearing is its direction."""
    count = poses.shape[1]
    sums, errors, placed = np.zeros(count), np.empty(count), np.empty((4, count))
    for line in range(len(seen)):
        x, y = (seen[line, 0] + seen[line, 2]) / 2, (seen[line, 1] + seen[line, 3]) / 2
        length_m = math.hypot(seen[line, 2] - seen[line, 0], seen[line, 3] - seen[line, 1])
        dx, dy = (seen[line, 2] - seen[line, 0]) / length_m, (seen[line, 3] - seen[line, 1]) / length_m
        turn_weight = 2 / (sigma_rad**2 + (sigma_m / length_m) ** 2)
        centre_x = centre_y = radius_m = 0.0
        for index in range(count):
            sin, cos = sin_cos(poses[2, index])
            placed[0, index], placed[1, index] = (
                poses[0, index] + cos * x - sin * y,
                poses[1, index] + sin * x + cos * y,
            )
            placed[2, index], placed[3, index], errors[index] = cos * dx - sin * dy, sin * dx + cos * dy, 1e3
            centre_x, centre_y = centre_x + placed[0, index] / count, centre_y + placed[1, index] / count
        for index in range(count):
            radius_m = max(radius_m, math.sqrt((placed[0, index] - centre_x) ** 2 + (placed[1, index] - centre_y) ** 2))
        for other in range(len(known)):
            if distance_to_line(known, other, centre_x, centre_y) < radius_m + _GATE_SIGMAS * sigma_m:
                # Lines run anticlockwise around whoever sees them, so the back of a wall does not match its front.
                ux, uy = known[other, 2] - known[other, 0], known[other, 3] - known[other, 1]
                scale = 1 / math.hypot(ux, uy)
                for index in range(count):
                    error = (distance_to_line(known, other, placed[0, index], placed[1, index]) / sigma_m) ** 2
                    error += turn_weight * (1 - (ux * placed[2, index] + uy * placed[3, index]) * scale)
                    errors[index] = error if error < errors[index] else errors[index]
        for index in range(count):
            sums[index] += math.log((1 - outliers) * math.exp(-0.5 * errors[index]) + 0.2 * outliers + 1e-300)
    return sums
