"""The particles, or the cells of the grid filter: when they are moved, weighed and drawn anew."""

from __future__ import annotations

import math

import numpy as np

from ..filters.clustering import Cluster
from ..filters.filter import Filter
from ..geometry import Array, Pose
from ..matching.track import Track
from ..search.scout import Scout
from .fix_model import FixModel
from .models import Evidence, Models

SCOUT_PARTICLES_SHOWN = 10_000  # More would fill the screen and the network.
_BLUR = np.diag([0.002**2, 0.002**2, 0.001**2])  # keeps the covariance of a collapsed cloud positive definite


def track_of(cluster: Cluster) -> Track:
    """Return a cluster of particles as one Gaussian."""
    return Track(cluster.pose, cluster.covariance + _BLUR)


def share_near(bayes_filter: Filter, pose: Pose, distance_m: float, turn_rad: float) -> float:
    """Return the share of a filter's belief that lies within a distance and a turn of a pose."""
    (x, y, yaw), weights = bayes_filter.weighted_poses()
    close = np.flatnonzero((x - pose.x) ** 2 + (y - pose.y) ** 2 < distance_m**2)
    return float(weights[close][np.cos(yaw[close] - pose.yaw) >= math.cos(turn_rad)].sum())


class Cloud:
    """A Bayes filter that is updated only when the robot has moved."""

    def __init__(self, bayes_filter: Filter) -> None:
        self.filter = bayes_filter
        self.is_empty = True
        self.scout: Scout | None = None  # a search that runs beside the filter
        self._pending_step = Pose()  # motion that the filter has not made yet
        self._way = Pose()  # all steps, joined
        self._way_at_use: dict[str, Pose] = {}  # by view
        self._was_resampled = False

    def start_at(self, track: Track) -> None:
        """Take a Gaussian as the belief."""
        self.filter.restart_around(track.pose, track.covariance)
        self._start()

    def start_from(self, poses: Array | None) -> None:
        """Take poses as the belief, or without any, all free space."""
        if poses is None:
            self.filter.restart_anywhere()
        else:
            self.filter.restart(poses)
        self._start()

    def clear(self) -> None:
        """Drop the belief."""
        self.is_empty, self.scout = True, None

    def change_filter(self, new: Filter, random: np.random.Generator) -> None:
        """Hand the belief over to another filter."""
        if not self.is_empty:
            poses, weights = self.filter.weighted_poses()
            new.restart(random.choice(poses, new.settings.max_particles, p=weights, axis=1))
        self.filter, self._was_resampled, self.scout = new, False, None

    def weight_near(self, pose: Pose, distance_m: float) -> float:
        """Return the share of the belief that lies within a distance of a pose."""
        return share_near(self.filter, pose, distance_m, math.pi)

    def force_update(self) -> None:
        """Let each sensor's next observation weigh the filter, even if the robot has not moved."""
        self._way_at_use.clear()
        if self.scout:
            self.scout.force_update()

    def weighted_poses(self) -> tuple[Array, Array]:
        """Return the filter's poses, carried on by the odometry since its last update, and their weights."""
        if self.is_empty:
            return np.empty((3, 0)), np.empty(0)
        return _carried_on(self.filter, self._pending_step)

    def shown_poses(self) -> tuple[Array, Array]:
        """Return the weighted poses, with a sample of those of a running search, which get half of the weight."""
        poses, weights = self.weighted_poses()
        if self.scout is None:
            return poses, weights
        far_poses, far_weights = _carried_on(self.scout.filter, self.scout.pending_step)
        every = math.ceil(len(far_weights) / SCOUT_PARTICLES_SHOWN)
        far_poses, far_weights = far_poses[:, ::every], far_weights[::every]
        weights = np.append(weights, far_weights / far_weights.sum())
        return np.hstack([poses, far_poses]), weights / weights.sum()

    def predict(self, step: Pose) -> None:
        """Note a step, which the filter makes at its next update."""
        self._pending_step @= step
        if self.scout:
            self.scout.predict(step)
        self._way @= step

    def correct(self, evidence: Evidence, models: Models, may_shrink: bool) -> Cluster | None:
        """Weigh the filter and return its heaviest cluster, or None if no update is due."""
        self._was_resampled = False
        if self.is_empty or not self._is_due(evidence.view):
            return None
        if any(self._pending_step) or models.motion is models.compass:
            self.filter.predict(models.motion, self._pending_step)
        self.filter.correct(models.sensor(evidence), evidence)
        cluster = self.filter.best_cluster()
        self._was_resampled = self.filter.resample_if_needed(may_shrink)
        self._pending_step, self._way_at_use[evidence.view] = Pose(), self._way
        return cluster

    def weigh(self, source: str, model: FixModel) -> None:
        """Weigh the filter by an outside fix, if one from this source is due. The next reading resamples it."""
        if not self.is_empty and self._is_due(source):
            self.filter.correct(model, self._pending_step)
            self._way_at_use[source] = self._way

    def draw_toward(self, track: Track) -> None:
        """Put some of the particles, if they have just been resampled, at a pose that is known better."""
        if self._was_resampled:
            self.filter.reseed(track.pose, track.covariance)

    def _start(self) -> None:
        self.is_empty, self._pending_step, self._was_resampled = False, Pose(), False
        self.scout = None
        self.force_update()

    def _is_due(self, view: str) -> bool:
        """Weighing the same view again and again would sharpen a parked robot's belief without reason."""
        then, settings = self._way_at_use.get(view), self.filter.settings
        return then is None or not then.is_near(self._way, settings.update_min_travel_m, settings.update_min_turn_rad)


def _carried_on(bayes_filter: Filter, step: Pose) -> tuple[Array, Array]:
    (x, y, yaw), weights = bayes_filter.weighted_poses()
    cos, sin = np.cos(yaw), np.sin(yaw)
    moved = [x + cos * step.x - sin * step.y, y + sin * step.x + cos * step.y, yaw + step.yaw]
    return np.array(moved), weights.copy()
