"""Looks for the map again within a covariance that has grown too wide for a match to find its way."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..matching.track import Track, widest_variance
from ..sensors.likelihood_field import LikelihoodFieldModel
from ..sensors.observation import Observation
from ..settings.sensing import LaserSettings
from ..world.field import DistanceField
from .candidates import BASIN_M, BASIN_RAD, Candidate, Shortlist

WIDENING = 1.5  # Drift has heavier tails than a Gaussian.
DRAWS_PER_BASIN, MOST_DRAWS = 200, 20_000
STARTS, MAX_RESULTS = 16, 4


def width(covariance: Array) -> float:
    """Return the logarithm of the number of poses that a match could tell apart within a covariance."""
    if covariance.item(0) + covariance.item(4) < BASIN_M**2 and covariance.item(8) < BASIN_RAD**2:
        return 0.0
    long = widest_variance(covariance)
    short = covariance.item(0) + covariance.item(4) - long
    basins = max(long / BASIN_M**2, 1.0) * max(short / BASIN_M**2, 1.0) * max(covariance.item(8) / BASIN_RAD**2, 1.0)
    return math.log(basins) / 2


class LocalSearch:
    """Scores poses drawn from the covariance on a blurred likelihood field, and matches from the best."""

    def __init__(self, field: DistanceField, random: np.random.Generator) -> None:
        self._random, self._shortlist = random, Shortlist(field)
        self._blurred = LikelihoodFieldModel(field, LaserSettings(sigma_hit_m=max(BASIN_M, field.resolution_m)))

    def find(self, track: Track, observation: Observation) -> list[Candidate]:
        """Return the distinct poses near a track that fit best, the best first."""
        count = min(round(DRAWS_PER_BASIN * math.exp(width(track.covariance))), MOST_DRAWS)
        normals = self._random.standard_normal((3, count))
        poses = np.reshape(track.pose, (3, 1)) + WIDENING * np.linalg.cholesky(track.covariance) @ normals
        scores = self._blurred.log_likelihoods(poses, observation)
        starts = [track.pose]
        while len(starts) < STARTS and scores.max() > -np.inf:
            x, y, yaw = poses[:, scores.argmax()].tolist()
            starts.append(Pose(x, y, math.remainder(yaw, math.tau)))
            is_near = (np.hypot(poses[0] - x, poses[1] - y) < 2 * BASIN_M) & (np.abs(poses[2] - yaw) < 2 * BASIN_RAD)
            scores[is_near] = -np.inf
        return self._shortlist.best_of(starts, observation, MAX_RESULTS)
