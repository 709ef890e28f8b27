"""Monte Carlo localization (Probabilistic Robotics, table 8.2) with an adaptive particle count."""

from __future__ import annotations

import math

import numpy as np

from ..fastmath import wrapped
from ..geometry import Array, Pose
from ..jit import kernel
from ..motion.model import MotionModel
from ..sensors.model import SensorModel
from ..sensors.observation import Observation
from ..settings.estimation import FilterSettings
from .clustering import Cluster, heaviest_cluster
from .resampling import kld_particle_count, resample_low_variance

RESAMPLE_BELOW = 0.5  # effective share of the particles


class ParticleFilter:
    """`poses` has shape (3, N), and `weights` sum to one."""

    def __init__(self, settings: FilterSettings, random: np.random.Generator) -> None:
        self.settings, self._random = settings, random
        self.restart(np.empty((3, 0)))

    def restart(self, poses: Array) -> None:
        """Take these poses as the particles, with equal weights."""
        self.poses = np.ascontiguousarray(poses, np.float64)
        self.weights = np.full(poses.shape[1], 1 / max(poses.shape[1], 1))
        self._effective_share = 1.0
        self._updates_since_resampling = 0

    def restart_around(self, pose: Pose, covariance: Array) -> None:
        poses = np.empty((3, self.settings.max_particles))
        _fill_gaussian(poses, tuple(pose), covariance, self._random.standard_normal(poses.shape), 0, 1)
        self.restart(poses)

    def predict(self, model: MotionModel, step: Pose) -> None:
        model.move(self.poses, step, self._random)

    def correct(self, model: SensorModel, observation: Observation) -> None:
        log_likelihoods = np.ascontiguousarray(model.log_likelihoods(self.poses, observation), np.float64)
        if log_likelihoods.shape != self.weights.shape:
            raise ValueError(f'a sensor model gave shape {log_likelihoods.shape} for {len(self.weights)} poses.')
        self._effective_share = _reweigh(self.weights, log_likelihoods)
        self._updates_since_resampling += 1

    def best_cluster(self) -> Cluster:
        return heaviest_cluster(self.poses, self.weights)

    def resample_if_needed(self, cluster: Cluster) -> bool:
        """Resample when the weights have grown uneven or the count has left its limits, and say whether it did."""
        settings = self.settings
        due = self._effective_share < RESAMPLE_BELOW and self._updates_since_resampling >= settings.resample_interval
        if not due and settings.min_particles <= len(self.weights) <= settings.max_particles:
            return False
        wanted = kld_particle_count(cluster.cloud_bins, settings.kld_error, settings.kld_z)
        count = min(max(wanted, settings.min_particles), settings.max_particles)
        self.restart(resample_low_variance(self.poses, self.weights, count, self._random))
        return True

    def reseed(self, pose: Pose, covariance: Array, every: int) -> None:
        """Redraw one in `every` particles from a Gaussian. Meant for right after resampling."""
        normals = self._random.standard_normal((3, len(self.weights) // every))
        _fill_gaussian(self.poses, tuple(pose), covariance, normals, every - 1, every)


@kernel
def _reweigh(weights: Array, log_likelihoods: Array) -> float:
    """Multiply and normalize in place, and return the effective share of the particles."""
    best = -np.inf
    for value in log_likelihoods:
        if value > best:
            best = value
    total = squares = 0.0
    for index in range(len(weights)):
        relative = log_likelihoods[index] - best
        # The floor keeps the total above zero, and turns a NaN from a sensor model into "very unlikely".
        weights[index] = max(weights[index] * math.exp(relative if relative > -200 else -200.0), 1e-150)
        total += weights[index]
    for index in range(len(weights)):
        weights[index] /= total
        squares += weights[index] * weights[index]
    return 1 / (squares * len(weights))


@kernel
def _fill_gaussian(poses: Array, mean: tuple[float, ...], cov: Array, normals: Array, first: int, every: int) -> None:
    xx = math.sqrt(max(cov[0, 0], 1e-12))  # the Cholesky factor
    yx, ax = cov[1, 0] / xx, cov[2, 0] / xx
    yy = math.sqrt(max(cov[1, 1] - yx * yx, 1e-12))
    ay = (cov[2, 1] - ax * yx) / yy
    aa = math.sqrt(max(cov[2, 2] - ax * ax - ay * ay, 1e-12))
    for draw in range(normals.shape[1]):
        index, u, v, w = first + draw * every, normals[0, draw], normals[1, draw], normals[2, draw]
        poses[0, index] = mean[0] + xx * u
        poses[1, index] = mean[1] + yx * u + yy * v
        poses[2, index] = wrapped(mean[2] + ax * u + ay * v + aa * w)
