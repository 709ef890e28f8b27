"""The beam model (Probabilistic Robotics, table 6.1): hits, short readings, no return and random readings."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..settings.estimation import LaserSettings
from ..world.field import DistanceField, Frame, in_cells
from ..world.raycast import cast_ray, safe_strides
from .model import tempering
from .observation import Observation

# The four weights (hit, short, max, random), sigma_hit and lambda_short
Mixture = tuple[float, float, float, float, float, float]


class BeamModel:
    """Compares each measured range with the range that the map predicts."""

    def __init__(self, field: DistanceField, settings: LaserSettings) -> None:
        self._field, self._settings, self._strides = field, settings, safe_strides(field)
        weights = (settings.hit_weight, settings.short_weight, settings.max_weight, settings.random_weight)
        hit, short, no_return, random = (weight / sum(weights) for weight in weights)
        self._mixture: Mixture = (hit, short, no_return, random, settings.sigma_hit_m, settings.short_decay)

    def log_likelihoods(self, poses: Array, observation: Observation) -> Array:
        empty_count, budget = observation.empty_rays.shape[1], self._settings.max_beams
        empty_used = min(empty_count, budget * empty_count // max(empty_count + len(observation), 1))
        returns = observation.spread(max(budget - empty_used, 1))
        empty = observation.empty_rays[:, np.linspace(0, empty_count - 1, empty_used).astype(np.intp)]
        rays = np.ascontiguousarray(np.hstack([returns, empty]))
        field, max_range_m = self._field, float(observation.max_range_m)
        sums = _score(field.codes, field.frame, self._strides, poses, rays, returns.shape[1], max_range_m, self._mixture)
        return sums * tempering(rays.shape[1], self._settings.independent_beams)


@kernel
def beam_density(measured_m: float, expected_m: float, max_range_m: float, mixture: Mixture) -> float:
    """Return the density of a reading; at `max_range_m`, the probability that there is no return."""
    hit, short, no_return, random, sigma_m, decay = mixture
    if expected_m >= max_range_m:
        on_wall = 1.0 if measured_m >= max_range_m else 0.0
    elif measured_m >= max_range_m:
        on_wall = 0.0
    else:
        on_wall = math.exp(-0.5 * ((measured_m - expected_m) / sigma_m) ** 2) / (sigma_m * math.sqrt(2 * math.pi))
        if min(expected_m, max_range_m - expected_m) < 5 * sigma_m:  # Part of the bell lies outside the range.
            width = sigma_m * math.sqrt(2)
            on_wall /= 0.5 * (math.erf((max_range_m - expected_m) / width) + math.erf(expected_m / width))
    if measured_m >= max_range_m:
        return hit * on_wall + no_return
    density = hit * on_wall + random / max_range_m
    if measured_m < expected_m:
        density += short * decay * math.exp(-decay * measured_m) / (1 - math.exp(-decay * expected_m))
    return density


@kernel
def _score(
    codes: Array,
    frame: Frame,
    strides: Array,
    poses: Array,
    rays: Array,
    return_count: int,
    max_range_m: float,
    mixture: Mixture,
) -> Array:
    scale = frame[4]
    sums = np.zeros(poses.shape[1])
    for index in range(poses.shape[1]):
        column, row, cos, sin = in_cells(frame, poses[0, index], poses[1, index], poses[2, index])
        for beam in range(rays.shape[1]):
            x, y = rays[0, beam], rays[1, beam]
            dx, dy = rays[2, beam] - x, rays[3, beam] - y
            length_m = math.sqrt(dx * dx + dy * dy) + 1e-9
            dx, dy = dx / (length_m * scale), dy / (length_m * scale)
            start_column, start_row = column + cos * x - sin * y, row + sin * x + cos * y
            limit = max_range_m * scale + 1
            cells = cast_ray(codes, strides, start_column, start_row, cos * dx - sin * dy, sin * dx + cos * dy, limit)
            measured_m = length_m if beam < return_count else max_range_m
            # A surface lies somewhere in its cell, so on average half a cell past the point of entry.
            sums[index] += math.log(beam_density(measured_m, (cells + 0.5) / scale, max_range_m, mixture) + 1e-30)
    return sums
