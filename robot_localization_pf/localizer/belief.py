"""The belief about the pose: a filter that covers what could be, and a sharp track of the best of it."""

from __future__ import annotations

import math

import numpy as np

from ..filters.clustering import Cluster
from ..filters.filter import Filter
from ..geometry import Array, Pose
from ..matching.track import Track
from ..sensors.observation import Observation
from . import fit, refinement
from .models import Evidence, Models
from .refinement import Match
from .slack import Slack

DENSE_RAYS = 20  # Fewer say too little on their own to refine a pose or to search for one.
DENSE_MEMORY_S = 1.5  # So long after a dense observation, sparse ones only weigh the filter.
SAME_PLACE_M, SAME_PLACE_RAD = 0.05, 0.02
STATED_MEMORY_S = 0.2
SWITCH_MARGIN, SWITCH_MARGIN_PER_CLUTTER = 0.02, 0.5
UNMEASURED_SHARE = 1e-3
_CLUSTER_BLUR = np.diag([0.02**2, 0.02**2, 0.01**2])


def is_dense(evidence: Evidence) -> bool:
    return isinstance(evidence, Observation) and len(evidence) >= DENSE_RAYS


class Belief:
    def __init__(self, bayes_filter: Filter) -> None:
        self.filter = bayes_filter
        self.is_empty = True
        self.track: Track | None = None
        self._excess: Array | float = 0.0  # of the track's covariance over the one that is stated
        self.cluster_weight = 0.0
        self._since_dense_s, self._slack = math.inf, Slack()
        self._pending_step = Pose()  # motion that the filter has not made yet
        self._motion_since_use: dict[str, Pose] = {}  # by view

    @property
    def has_dense_support(self) -> bool:
        return self._since_dense_s < DENSE_MEMORY_S

    def start_at(self, track: Track) -> None:
        self.filter.restart_around(track.pose, track.covariance)
        self._start(track)

    def start_from(self, poses: Array | None) -> None:
        """Without poses, start anywhere in free space."""
        if poses is None:
            self.filter.restart_anywhere()
        else:
            self.filter.restart(poses)
        self._start(None)

    def clear(self) -> None:
        self.is_empty, self.track = True, None

    def force_update(self) -> None:
        """Let each sensor's next observation weigh the filter, even if the robot has not moved."""
        self._motion_since_use.clear()

    def stated_covariance(self) -> Array:
        assert self.track
        return self.track.covariance - self._excess

    def weighted_poses(self) -> tuple[Array, Array]:
        """Return the filter's poses, carried on by the odometry since its last update."""
        if self.is_empty:
            return np.empty((3, 0)), np.empty(0)
        (x, y, yaw), weights = self.filter.weighted_poses()
        cos, sin, step = np.cos(yaw), np.sin(yaw), self._pending_step
        return np.array(
            [x + cos * step.x - sin * step.y, y + sin * step.x + cos * step.y, yaw + step.yaw]
        ), weights.copy()

    def predict(self, step: Pose, step_covariance: Array, seconds: float) -> None:
        self._pending_step @= step
        self._since_dense_s += seconds
        self._slack = self._slack.grown(step, step_covariance)
        if self._since_dense_s > STATED_MEMORY_S:
            self._excess = 0.0
        for view, motion in self._motion_since_use.items():
            self._motion_since_use[view] = motion @ step
        if self.track:
            self.track = self.track.moved(step, step_covariance, seconds)

    def correct(self, evidence: Evidence, models: Models) -> bool:
        """Fold in an observation, and say whether it weighed the filter."""
        if is_dense(evidence):
            self._since_dense_s = 0.0
        if self.is_empty:
            return False
        bayes, cluster, resampled = self.filter, None, False
        if self._is_due(evidence.view):
            if any(self._pending_step) or models.motion is models.compass:
                bayes.predict(models.motion, self._pending_step)
            bayes.correct(models.sensor(evidence), evidence)
            cluster = bayes.best_cluster()
            resampled = bayes.resample_if_needed(may_shrink=self.has_dense_support)
            self._pending_step = self._motion_since_use[evidence.view] = Pose()
            self.cluster_weight = cluster.weight
        if not (bayes.settings.refine and self.has_dense_support):
            if cluster:
                self.track, self._excess = Track(cluster.pose, cluster.covariance + 0.01 * _CLUSTER_BLUR), 0.0
        elif (
            isinstance(evidence, Observation)
            and is_dense(evidence)
            and (match := self._best_match(evidence, cluster, models))
        ):
            models.refiner.learn_from(match, self.track.pose if self.track else match.track.pose)
            self.track = match.track
            self._excess = match.track.covariance - models.refiner.stated_covariance(match)
            if resampled:
                bayes.reseed(match.track.pose, match.track.covariance)
        return cluster is not None

    def _start(self, track: Track | None) -> None:
        self.is_empty, self.track, self._pending_step = False, track, Pose()
        self.cluster_weight, self._excess, self._slack = 1.0 if track else 0.0, 0.0, Slack()
        self.force_update()

    def _is_due(self, view: str) -> bool:
        """Weighing the same view again and again would sharpen a parked robot's belief without reason."""
        motion, settings = self._motion_since_use.get(view), self.filter.settings
        return (
            motion is None
            or math.hypot(motion.x, motion.y) > settings.update_min_travel_m
            or abs(motion.yaw) > settings.update_min_turn_rad
        )

    def _best_match(self, observation: Observation, cluster: Cluster | None, models: Models) -> Match | None:
        """Refine the track, and also the filter's mean if that lies elsewhere: odometry may have misled the track."""
        rays = observation.spread(refinement.POINTS)
        slack, self._slack = self._slack, Slack()
        match = slack.refine(models.refiner, self.track, rays) if self.track else None
        if cluster and not (match and match.track.pose.is_near(cluster.pose, SAME_PLACE_M, SAME_PLACE_RAD)):
            other = models.refiner.refine(Track(cluster.pose, cluster.covariance + _CLUSTER_BLUR), rays)
            if not match:
                return other
            if _fits_clearly_better(other.track.pose, match.track.pose, observation, models):
                return _with_unmeasured_from(match.track, other)
        return match


def _with_unmeasured_from(track: Track, match: Match) -> Match:
    """Along a bare corridor the particles have wandered by chance, and the track knows better."""
    strengths, directions = np.linalg.eigh(match.information[:2, :2])
    if strengths[0] > UNMEASURED_SHARE * strengths[1]:
        return match
    along, (pose, covariance) = np.append(directions[:, 0], 0), match.track
    x, y, _ = (pose + along * (along @ np.subtract(track.pose, pose))).tolist()
    onto = np.outer(along, along)
    rest = np.eye(3) - onto
    covariance = rest @ covariance @ rest + onto @ track.covariance @ onto
    return match._replace(track=Track(Pose(x, y, pose.yaw), covariance))


def _fits_clearly_better(pose: Pose, than: Pose, observation: Observation, models: Models) -> bool:
    """Some nearby pose always puts a few more of a crowd's points on walls, so clutter raises the bar."""
    rays = observation.spread(fit.POINTS)
    new, old = models.meter.measure(pose, rays), models.meter.measure(than, rays)
    return new.score - old.score > SWITCH_MARGIN + SWITCH_MARGIN_PER_CLUTTER * (1 - new.on_wall)
