"""A search of the whole map for a few beams: a second, far larger particle filter that lives for some metres."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..filters.clustering import Cluster
from ..filters.particle_filter import ParticleFilter
from ..geometry import Array, Pose
from ..motion.model import MotionModel
from ..sensors.model import SensorModel
from ..sensors.observation import Observation
from ..settings.estimation import FilterSettings
from ..world.field import DistanceField

PARTICLES_PER_M2 = 100  # A patch of half a metre square then starts with one for each 15 degrees.
FEWEST_PARTICLES, MOST_PARTICLES = 20_000, 200_000  # The first is cheap on any map, and the second bounds the memory.
STRIDE = 0.1  # metres or radians between updates: readings that are closer together show the same thing
LIFE_STRIDES = 100  # A search that has not decided by then has lost too many of its particles to do so.
SURVIVING_SHARE = 0.3  # of the particles stay effective in one update, so that no single view decides
JITTER = np.array([[0.03], [0.03], [0.02]])  # m and rad: lets the copies of a near miss reach the pose itself
SETTLED_SHARE = 0.99  # of the weight in one place ends a search
LOOK_AROUND_RAD, SPOT_M = (
    1.6 * math.pi,
    0.5,
)  # Such a turn within such a distance shows all that one spot can.


class Scout:
    """Starts everywhere, or in `regions` if there are any, and shrinks by KLD sampling as places drop out."""

    def __init__(
        self,
        field: DistanceField,
        settings: FilterSettings,
        regions: list[tuple[float, ...]],
        random: np.random.Generator,
    ) -> None:
        wanted = round(PARTICLES_PER_M2 * field.free_count * field.resolution_m**2)
        count = max(min(max(wanted, FEWEST_PARTICLES), MOST_PARTICLES), settings.max_particles)
        wide = dataclasses.replace(settings, min_particles=settings.max_particles, max_particles=count)
        self.filter = ParticleFilter(field, wide, random)
        poses = field.sample_free_poses(count, random)
        is_allowed = in_regions(poses, regions)
        self.filter.restart(poses[:, is_allowed] if is_allowed.any() else poses)
        self.best: Cluster | None = None
        self.pending_step = Pose()  # motion that the particles have not made yet
        self.leader_lead = 0.0  # log-odds of the leader against all of these particles, by the readings so far
        self._random = random
        self._readings: dict[str, tuple[Observation, SensorModel, Pose]] = {}  # the newest of each view, and where
        self._used_views: set[str] = set()
        self._strides = 0
        self._since_spot, self._turned_rad = Pose(), 0.0

    @property
    def is_overdue(self) -> bool:
        """Whether it has run for as long as a search may."""
        return self._strides >= LIFE_STRIDES

    @property
    def is_spent(self) -> bool:
        """Whether it has no other place left to offer."""
        return self.is_overdue or (self.best is not None and self.best.weight > SETTLED_SHARE)

    @property
    def has_looked_around(self) -> bool:
        """Whether the robot has turned round on the spot, so that only driving can tell more."""
        return abs(self._turned_rad) > LOOK_AROUND_RAD

    def predict(self, step: Pose) -> None:
        """Note a step, which the particles make at their next update."""
        self.pending_step @= step
        self._since_spot @= step
        self._turned_rad += step.yaw
        if math.hypot(self._since_spot.x, self._since_spot.y) > SPOT_M:
            self._since_spot, self._turned_rad = Pose(), 0.0

    def force_update(self) -> None:
        """Let each sensor's next reading count, even if the robot has not moved."""
        self._used_views.clear()

    def correct(
        self,
        reading: Observation,
        model: SensorModel,
        motion: MotionModel,
        leader_particles: Callable[[], tuple[Array, Array]],
    ) -> bool:
        """Keep a reading, weigh the particles by all that are kept if an update is due, and say whether it was."""
        step = self.pending_step
        self._readings[reading.view] = reading, model, step
        has_moved = max(math.hypot(step.x, step.y), abs(step.yaw)) > STRIDE
        if not has_moved and reading.view in self._used_views:
            return False
        self._strides += has_moved
        if any(step):
            self.filter.predict(motion, step)
        self._weigh(*leader_particles())
        self.best = self.filter.best_cluster()
        if self.filter.resample_if_needed():
            self.filter.roughen(JITTER)
        self._used_views.update(self._readings)
        self._readings.clear()
        self.pending_step = Pose()
        return True

    def _weigh(self, leader_poses: Array, leader_weights: Array) -> None:
        """Weigh the particles, and score the leader's by the same readings."""
        poses, weights = self.filter.weighted_poses()
        scores = self._log_likelihoods(poses)
        exponent = _gentle_exponent(scores)
        if len(leader_weights):
            self.leader_lead += _log_mean(exponent * self._log_likelihoods(leader_poses), leader_weights)
            self.leader_lead -= _log_mean(exponent * scores, weights)
        self.filter.weigh(exponent * scores)

    def _log_likelihoods(self, poses: Array) -> Array:
        total = np.zeros(poses.shape[1])
        for reading, model, step in self._readings.values():
            seen_now = reading.seen_from(self.pending_step.inverse() @ step, reading.stamp_ns)
            total += model.log_likelihoods(poses, seen_now)
        return np.fmax(total, -1e6)  # A user's model may give NaN or minus infinity.


def in_regions(poses: Array, regions: list[tuple[float, ...]]) -> Array:
    """Say which poses lie in one of the rectangles. Without any, all do."""
    if not regions:
        return np.ones(poses.shape[1], bool)
    x0, y0, x1, y1 = np.array(regions).T[:, :, None]
    return np.any((x0 <= poses[0]) & (poses[0] <= x1) & (y0 <= poses[1]) & (poses[1] <= y1), axis=0)


def _gentle_exponent(log_likelihoods: Array) -> float:
    """Return the power of the likelihood, at most one, that leaves enough of the particles effective."""
    sample = log_likelihoods[:: max(len(log_likelihoods) // 4000, 1)]
    sample = sample - sample.max()
    for exponent in 0.7 ** np.arange(10):
        weights = np.exp(exponent * sample)
        if weights.sum() ** 2 >= SURVIVING_SHARE * len(weights) * np.sum(weights**2):
            break
    return float(exponent)


def _log_mean(log_values: Array, weights: Array) -> float:
    best = float(log_values.max())
    return best + math.log(float(np.sum(weights * np.exp(log_values - best))) + 1e-300)
