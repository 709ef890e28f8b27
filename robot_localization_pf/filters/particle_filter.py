"""Monte Carlo localization (Probabilistic Robotics, table 8.2) with an adaptive particle count."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import SettingsError
from ..fastmath import decayed, wrapped
from ..geometry import Array, Pose
from ..jit import kernel
from ..motion.model import STATE_ROWS, MotionModel
from ..sensors.model import SensorModel
from ..settings.estimation import FilterSettings
from ..world.field import DistanceField
from .clustering import Cluster, filled_bins, heaviest_cluster
from .resampling import RESAMPLERS, kld_particle_count, resample_low_variance

RESAMPLE_BELOW = 0.5  # effective share of the particles
RESEED_EVERY = 10
NEWCOMER_WEIGHT = 0.02


class ParticleFilter:
    """Has the methods of `Filter`. `states` are as a motion model takes them, and `weights` sum to one."""

    def __init__(self, field: DistanceField, settings: FilterSettings, random: np.random.Generator) -> None:
        self._field, self.settings, self._random = field, settings, random
        self.restart(np.empty((3, 0)))

    def weighted_poses(self) -> tuple[Array, Array]:
        return self.states[:3], self.weights

    def restart(self, poses: Array) -> None:
        states = np.zeros((STATE_ROWS, poses.shape[1]))
        states[:3] = poses
        self._take(states)

    def restart_around(self, pose: Pose, covariance: Array) -> None:
        count = self.settings.max_particles
        self._take(np.zeros((STATE_ROWS, count)))
        _fill_gaussian(self.states, tuple(pose), covariance, self._random.standard_normal((3, count)), 0, 1)

    def restart_anywhere(self) -> None:
        self.restart(self._field.sample_free_poses(self.settings.max_particles, self._random))

    def mix_in(self, poses: Array, share: float) -> None:
        count = len(self.weights)
        self._take(resample_low_variance(self.states, self.weights, count, self._random))
        replaced = self._random.permutation(count)[: min(round(share * count), poses.shape[1])]
        self.states[:3, replaced] = poses[:, : len(replaced)]
        # Newcomers must earn their weight: among many, some fit the next few readings by luck.
        self.weights[replaced] *= NEWCOMER_WEIGHT
        self.weights /= self.weights.sum()

    def predict(self, model: MotionModel, step: Pose) -> None:
        model.move(self.states, step, self._random)

    def correct(self, model: SensorModel, observation: Any) -> None:
        self.weigh(np.ascontiguousarray(model.log_likelihoods(self.states[:3], observation), np.float64))

    def weigh(self, log_likelihoods: Array) -> None:
        """Multiply each particle's weight by its likelihood."""
        if log_likelihoods.shape != self.weights.shape:
            raise SettingsError(f'a sensor model gave shape {log_likelihoods.shape} for {len(self.weights)} poses.')
        self._effective_share = _reweigh(self.weights, log_likelihoods)
        self._updates_since_resampling += 1

    def best_cluster(self) -> Cluster:
        return heaviest_cluster(self.states, self.weights)

    def resample_if_needed(self, may_shrink: bool = True) -> bool:
        """Resample when the weights have grown uneven, and say whether it did."""
        settings = self.settings
        if self._effective_share >= RESAMPLE_BELOW or self._updates_since_resampling < settings.resample_interval:
            return False
        self.resample(may_shrink)
        return True

    def resample(self, may_shrink: bool = True) -> None:
        settings = self.settings
        count = settings.max_particles
        if may_shrink and settings.min_particles < count:
            wanted = kld_particle_count(filled_bins(self.states, self.weights), settings.kld_error, settings.kld_z)
            count = min(max(wanted, settings.min_particles), count)
        self._take(RESAMPLERS[settings.resampler](self.states, self.weights, count, self._random))

    def reseed(self, pose: Pose, covariance: Array) -> None:
        """Redraw a share of the particles from a Gaussian. Meant for right after resampling."""
        normals = self._random.standard_normal((3, len(self.weights) // RESEED_EVERY))
        _fill_gaussian(self.states, tuple(pose), covariance, normals, RESEED_EVERY - 1, RESEED_EVERY)

    def roughen(self, sigmas: Array) -> None:
        """Add noise to the poses, with standard deviations of shape (3, 1)."""
        self.states[:3] += sigmas * self._random.standard_normal((3, len(self.weights)), np.float32)
        self.states[2] = (self.states[2] + math.pi) % math.tau - math.pi

    def _take(self, states: Array) -> None:
        self.states, self.weights = states, np.full(states.shape[1], 1 / max(states.shape[1], 1))
        self._effective_share, self._updates_since_resampling = 1.0, 0


@kernel
def _reweigh(weights: Array, log_likelihoods: Array) -> float:
    """Multiply and normalize in place, and return the effective share of the particles."""
    best = -np.inf
    for value in log_likelihoods:
        if value > best:
            best = value
    total = squares = 0.0
    for index in range(len(weights)):
        # The floor keeps the total above zero. A NaN from a sensor model comes out as "very unlikely".
        weight = weights[index] * decayed(best - log_likelihoods[index]) + 1e-150
        weights[index], total, squares = weight, total + weight, squares + weight * weight
    for index in range(len(weights)):
        weights[index] /= total
    return total * total / (squares * len(weights))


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
