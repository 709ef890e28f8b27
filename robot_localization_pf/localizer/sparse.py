"""Start, health and recovery for sensors that say too little at a time for a search: sonar, ToF and landmarks."""

from __future__ import annotations

import logging
import math

import numpy as np

from ..geometry import Array, Pose
from ..search.trilateration import DegenerateGeometryError, trilaterate
from ..sensors.landmark import LandmarkModel, Sightings
from ..settings.estimation import RecoverySettings, region_bounds
from . import health
from .belief import Belief
from .estimate import Jump
from .health import Health
from .models import Evidence, Models
from .rivals import views_in

MEMORY_READINGS = 40.0  # So many readings count as much as a dense scan's memory.
FOCUSED_WEIGHT, FOCUSED_M, FOCUSED_RAD = 0.85, 0.3, 0.25
FOCUSED_RANGE_SIGMAS = 1.5
LISTEN_S = 2.0  # for more beacons, before starting without a fix
RESCUE_SHARE, RESCUE_READINGS = 0.2, 20
RESCUE_SPREAD = np.array([[0.7], [0.7], [0.3]])
JUMP_M = 1.5

_log = logging.getLogger(__name__)


class SparseSupervisor:
    def __init__(self, shared_health: Health, settings: RecoverySettings, random: np.random.Generator) -> None:
        self._health, self.settings, self._random = shared_health, settings, random
        self.is_focused = False
        self._heard: dict[str, tuple[Array, float]] = {}  # by beacon: its position and its level range
        self._listened_s = self._travel_m = self._views = 0.0
        self._since_rescue = 0

    def advance(self, step: Pose, seconds: float) -> None:
        self._views += views_in(step, 0.0)
        if self._heard:
            self._listened_s, self._travel_m = self._listened_s + seconds, self._travel_m + math.hypot(step.x, step.y)

    def start(self, belief: Belief, evidence: Evidence, models: Models) -> None:
        """Spread an empty belief over where the robot can be, unless more beacons are worth waiting for."""
        model, count = models.sensor(evidence), belief.filter.settings.max_particles
        poses = None
        if isinstance(evidence, Sightings) and isinstance(model, LandmarkModel):
            try:
                poses = self._trilaterated(evidence, model, count)
            except DegenerateGeometryError as error:
                if self._heard and self._listened_s < LISTEN_S:
                    return
                if self._heard:
                    _log.warning('Trilateration gives no first pose: %s. Driving may settle it.', error)
                poses = model.poses_explaining(evidence, count, self._random)
        self._heard, self._listened_s, self._travel_m = {}, 0.0, 0.0
        belief.start_from(poses)
        self._health.restart(None, is_proven=False)

    def review(self, belief: Belief, evidence: Evidence, models: Models, predicted: Pose | None) -> Jump | None:
        """Judge by the pose from before the update, since particles can be found to explain any single reading."""
        if not belief.track or not predicted:
            return None
        own, (pose, covariance), old_fit = self._health, belief.track, self._health.fit
        views, self._views = min(self._views, 1.0), 0.0
        own.observe_few(models.sparse_fit(predicted, evidence), len(evidence) / MEMORY_READINGS, views)
        model = models.sensor(evidence)
        noise_m = FOCUSED_RANGE_SIGMAS * model.settings.range_sigma_m if isinstance(model, LandmarkModel) else 0.0
        self.is_focused = (
            belief.cluster_weight > FOCUSED_WEIGHT
            and covariance[0, 0] + covariance[1, 1] < max(FOCUSED_M, noise_m, belief.filter.settings.grid_cell_m) ** 2
            and covariance[2, 2] < FOCUSED_RAD**2
        )
        if self.is_focused:
            own.try_to_prove(-math.inf, is_sparse=not isinstance(evidence, Sightings))
        self._since_rescue += len(evidence)
        if (
            own.fit.score < (health.PLAUSIBLE if own.is_proven else health.GOOD)
            and self._since_rescue >= RESCUE_READINGS
            and views
        ):
            self._since_rescue = 0
            belief.filter.mix_in(self._rescuers(belief, evidence, models, pose), RESCUE_SHARE)
        if own.is_proven and predicted.distance_to(pose) > JUMP_M:
            own.restart(own.fit, is_proven=False)
            return Jump(predicted, pose, old_fit, models.sparse_fit(pose, evidence), 0.0)
        return None

    def _rescuers(self, belief: Belief, evidence: Evidence, models: Models, pose: Pose) -> Array:
        """Return new poses around the estimate and, once that is given up, anywhere that a jump may lead."""
        count = max(round(RESCUE_SHARE * belief.filter.settings.max_particles), 1)
        poses = np.reshape(pose, (3, 1)) + RESCUE_SPREAD * self._random.standard_normal((3, count))
        if not self._health.is_proven or (self._health.is_lost and self.settings.allow_jumps):
            model, far = models.sensor(evidence), None
            if isinstance(evidence, Sightings) and isinstance(model, LandmarkModel):
                far = model.poses_explaining(evidence, count, self._random)
            far = models.field.sample_free_poses(count, self._random) if far is None else far
            is_taken = self._random.random(count) < 0.7
            if self.settings.jump_regions:
                x0, y0, x1, y1 = np.array([region_bounds(text) for text in self.settings.jump_regions]).T[:, :, None]
                is_taken &= np.any((x0 <= far[0]) & (far[0] <= x1) & (y0 <= far[1]) & (far[1] <= y1), axis=0)
            poses[:, is_taken] = far[:, is_taken]
        poses[2] = (poses[2] + math.pi) % math.tau - math.pi
        return poses

    def _trilaterated(self, sightings: Sightings, model: LandmarkModel, count: int) -> Array:
        is_repeat = False
        for index, name in enumerate(sightings.ids):
            range_m, bearing_rad, candidates = model.cues(sightings, index)
            if range_m >= 0 and math.isnan(bearing_rad) and candidates.shape[1] == 1:
                is_repeat |= name in self._heard
                height_m = candidates[2, 0] - sightings.origin[2]
                self._heard[name] = candidates[:2, 0], math.sqrt(max(range_m**2 - height_m**2, 0.0))
        if not is_repeat and len(sightings) == 1 and self._listened_s < LISTEN_S:
            raise DegenerateGeometryError('not every beacon has had its turn')
        points = np.reshape([point for point, _ in self._heard.values()], (-1, 2)).T
        ranges_m = np.array([range_m for _, range_m in self._heard.values()])
        position, covariance = trilaterate(points, ranges_m, model.settings.range_sigma_m)
        _log.info('Trilateration from %d beacons gives (%.2f m, %.2f m).', len(ranges_m), *position)
        doubt_m2 = self._travel_m**2 + math.hypot(*sightings.origin[:2]) ** 2
        positions = self._random.multivariate_normal(position, 2 * covariance + doubt_m2 * np.eye(2), count).T
        return np.vstack([positions, self._random.uniform(-math.pi, math.pi, count)])
