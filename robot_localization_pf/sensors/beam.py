"""The beam model (Probabilistic Robotics, table 6.1): each measured range against the one that the map predicts."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..settings.sensing import LaserSettings, incidence_row
from ..world.ranges import RangeFinder
from .mixture import Mixture, log_products
from .model import tempering
from .observation import Observation

RAY_SPACING_RAD, MAX_RAYS_IN_CONE = 0.12, 9
_POSES_AT_ONCE = 20_000
_NO_CHOICE = np.zeros((1, 1), np.int64)


class Beams(NamedTuple):
    starts: Array
    bearings: Array
    measured_m: Array  # infinite where there was no return


def beams_of(observation: Observation, budget: int) -> Beams:
    """Choose beams with and without a return, in the proportion that the observation has them."""
    empty_count = observation.empty_rays.shape[1]
    empty_used = min(empty_count, budget * empty_count // max(empty_count + len(observation), 1))
    rays = returns = observation.spread(max(budget - empty_used, 1))
    if empty_used:
        rays = np.hstack([returns, observation.empty_rays[:, np.arange(empty_used) * empty_count // empty_used]])
    dx, dy = rays[2:] - rays[:2]
    measured_m = np.hypot(dx, dy)
    measured_m[returns.shape[1] :] = np.inf
    return Beams(rays[:2], np.arctan2(dy, dx), measured_m)


def cone_offsets(cone_rad: float) -> list[float]:
    """Return the bearings of the rays that stand for a cone, the middle one first."""
    side_rays = min(round(cone_rad / (2 * RAY_SPACING_RAD)), MAX_RAYS_IN_CONE // 2)
    return [0.0, *(side * cone_rad / 2 * step / side_rays for step in range(1, side_rays + 1) for side in (1, -1))]


def expected_ranges(finder: RangeFinder, poses: Array, beams: Beams, reach_m: float, cone_rad: float) -> Array:
    """Return metres of shape (beams, poses). A cone gives the echo of the nearest thing inside it."""
    casts = (finder.ranges(poses, beams.starts, beams.bearings + turn, reach_m) for turn in cone_offsets(cone_rad))
    return functools.reduce(np.minimum, casts)


def mixture_of(settings: LaserSettings) -> Mixture:
    weights = settings.hit_weight, settings.short_weight, settings.max_weight, settings.random_weight
    return Mixture(*weights, settings.sigma_hit_m, settings.short_decay).normalized()


class BeamModel:
    def __init__(self, finder: RangeFinder, settings: LaserSettings) -> None:
        self._finder, self._settings = finder, settings
        rows = sorted(map(incidence_row, settings.by_incidence))
        self._edges_rad = np.radians([row[0] for row in rows])
        # Hits that are further off square than the last row says keep the plain parameters.
        self._mixtures = np.array([*(Mixture(*row[1:]).normalized() for row in rows), mixture_of(settings)])
        self._widest_sigma_m = float(self._mixtures[:, 4].max())

    def log_likelihoods(self, poses: Array, observation: Observation) -> Array:
        beams = beams_of(observation, self._settings.max_beams)
        sums = np.empty(poses.shape[1])
        for first in range(0, len(sums), _POSES_AT_ONCE):
            part = slice(first, first + _POSES_AT_ONCE)
            sums[part] = self._score(np.ascontiguousarray(poses[:, part]), beams, observation)
        return sums * tempering(len(beams.bearings), self._settings)

    def _score(self, poses: Array, beams: Beams, observation: Observation) -> Array:
        reach_m = observation.max_range_m + 4 * self._widest_sigma_m
        expected_m = expected_ranges(self._finder, poses, beams, reach_m, observation.cone_rad)
        choice = _NO_CHOICE
        if len(self._edges_rad):
            choice = np.searchsorted(
                self._edges_rad, self._finder.incidences(poses, beams.starts, beams.bearings, expected_m)
            )
        return log_products(beams.measured_m, expected_m, observation.max_range_m, self._mixtures, choice)
