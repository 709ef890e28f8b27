"""The belief about the pose: particles that cover what could be, and a sharp track of the best of them."""

from __future__ import annotations

import math

import numpy as np

from ..filters.clustering import Cluster
from ..filters.particle_filter import ParticleFilter
from ..geometry import Array, Pose
from ..sensors.observation import Observation
from ..settings.estimation import FilterSettings
from . import fit, refinement
from .models import Models
from .refinement import Match
from .track import Track

DENSE_RAYS = 20  # Fewer say too little on their own to refine a pose or to search for one.
RESEED_EVERY = 10
SAME_PLACE_M, SAME_PLACE_RAD = 0.05, 0.02
SWITCH_MARGIN, SWITCH_MARGIN_PER_CLUTTER = 0.02, 0.5
_CLUSTER_BLUR = np.diag([0.02**2, 0.02**2, 0.01**2])


class Belief:
    def __init__(self, settings: FilterSettings, random: np.random.Generator) -> None:
        self.particles = ParticleFilter(settings, random)
        self.track: Track | None = None
        self.cluster_weight = 0.0
        self._pending_step = Pose()  # motion that the particles have not made yet
        self._motion_since_use: dict[str, Pose] = {}  # by sensor

    @property
    def is_empty(self) -> bool:
        return not len(self.particles.weights)

    def start_at(self, track: Track) -> None:
        self.particles.restart_around(track.pose, track.covariance)
        self._start(track)

    def start_from(self, poses: Array) -> None:
        self.particles.restart(poses)
        self._start(None)

    def force_update(self) -> None:
        """Let each sensor's next observation weigh the particles, even if the robot has not moved."""
        self._motion_since_use.clear()

    def current_poses(self) -> Array:
        """Return the particles, carried on by the odometry since their last update."""
        x, y, yaw = self.particles.poses
        cos, sin, step = np.cos(yaw), np.sin(yaw), self._pending_step
        return np.array([x + cos * step.x - sin * step.y, y + sin * step.x + cos * step.y, yaw + step.yaw])

    def predict(self, step: Pose, step_covariance: Array, seconds: float) -> None:
        self._pending_step @= step
        for source, motion in self._motion_since_use.items():
            self._motion_since_use[source] = motion @ step
        if self.track:
            self.track = self.track.moved(step, step_covariance, seconds)

    def correct(self, observation: Observation, models: Models) -> bool:
        """Fold in an observation, and say whether it weighed the particles."""
        particles = self.particles
        cluster, resampled = None, False
        if self._is_due(observation.source):
            particles.predict(models.motion, self._pending_step)
            particles.correct(models.sensor, observation)
            cluster = particles.best_cluster()
            resampled = particles.resample_if_needed(cluster)
            self._pending_step = self._motion_since_use[observation.source] = Pose()
            self.cluster_weight = cluster.weight
        if particles.settings.refine and len(observation) >= DENSE_RAYS:
            match = self._best_match(observation, cluster, models)
            if match:
                self.track = match.track
                models.refiner.learn_from(match)
                if resampled:
                    particles.reseed(match.track.pose, match.track.covariance, RESEED_EVERY)
        elif cluster:
            self.track = Track(cluster.pose, cluster.covariance + 0.01 * _CLUSTER_BLUR)
        return cluster is not None

    def _start(self, track: Track | None) -> None:
        self.track, self._pending_step = track, Pose()
        self.cluster_weight = 1.0 if track else 0.0
        self.force_update()

    def _is_due(self, source: str) -> bool:
        """Weighing the same view again and again would sharpen a parked robot's cloud without reason."""
        motion, settings = self._motion_since_use.get(source), self.particles.settings
        return (
            motion is None
            or math.hypot(motion.x, motion.y) > settings.update_min_travel_m
            or abs(motion.yaw) > settings.update_min_turn_rad
        )

    def _best_match(self, observation: Observation, cluster: Cluster | None, models: Models) -> Match | None:
        """Refine the track, and also the particles' mean if that lies elsewhere: odometry may have misled the track."""
        rays = observation.spread(refinement.POINTS)
        match = models.refiner.refine(self.track, rays) if self.track else None
        if cluster and not (match and match.track.pose.is_near(cluster.pose, SAME_PLACE_M, SAME_PLACE_RAD)):
            other = models.refiner.refine(Track(cluster.pose, cluster.covariance + _CLUSTER_BLUR), rays)
            if not match or _fits_clearly_better(other.track.pose, match.track.pose, observation, models):
                return other
        return match


def _fits_clearly_better(pose: Pose, than: Pose, observation: Observation, models: Models) -> bool:
    """Some nearby pose always puts a few more of a crowd's points on walls, so clutter raises the bar."""
    rays = observation.spread(fit.POINTS)
    new, old = models.meter.measure(pose, rays), models.meter.measure(than, rays)
    return new.score - old.score > SWITCH_MARGIN + SWITCH_MARGIN_PER_CLUTTER * (1 - new.on_wall)
