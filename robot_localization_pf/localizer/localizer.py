"""The localizer: odometry and observations in, estimates out."""

from __future__ import annotations

import logging
import math
import secrets
from concurrent.futures import Executor

import numpy as np

from ..errors import SettingsError
from ..filters.filter import Filter
from ..filters.grid_filter import GridFilter
from ..filters.particle_filter import ParticleFilter
from ..geometry import SECOND_NS, Array, Pose
from ..matching.track import Track
from ..motion.model import MotionModel, without_bias
from ..sensors.model import SensorModel
from ..sensors.observation import Observation
from ..settings.tree import Settings
from ..world.field import DistanceField
from ..world.grid import OccupancyGrid
from ..world.landmarks import Landmarks
from . import fit, health, refinement
from .belief import Belief, is_dense
from .estimate import Estimate, Jump, State
from .models import Evidence, Models
from .search import same_place
from .sparse import SparseSupervisor
from .supervisor import Supervisor

MIN_START_COVARIANCE = np.diag([0.03**2, 0.03**2, 0.015**2])
LOST_COVARIANCE = np.diag([1.0, 1.0, 0.5])
LONGEST_STEP_S = 60.0

_log = logging.getLogger(__name__)


class Localizer:
    """Searches run on `search_executor` if one is given, and otherwise inside `update`."""

    def __init__(
        self,
        field: DistanceField,
        settings: Settings | None = None,
        *,
        landmarks: Landmarks | None = None,
        motion_model: MotionModel | None = None,
        sensor_model: SensorModel | None = None,
        search_executor: Executor | None = None,
    ) -> None:
        self._settings = settings = settings or Settings()
        self._landmarks, self._own_models, self._executor = landmarks, (motion_model, sensor_model), search_executor
        self.seed = settings.filter.seed if settings.filter.seed >= 0 else secrets.randbits(32)
        self._random = np.random.default_rng(self.seed)
        self._models = Models(field, settings, landmarks, motion_model, sensor_model)
        self._belief = Belief(self._new_filter(field, settings))
        self._supervisor = Supervisor(field, settings, search_executor)
        self._sparse = SparseSupervisor(self._supervisor.health, settings.recovery, self._random)
        self._may_search = settings.recovery.search_at_start
        self._proposal: Pose | None = None
        self._odom_pose: Pose | None = None
        self._stamp_ns: int | None = None
        if settings.start.use_pose:
            self.set_pose(settings.start.pose)

    def update(self, odom_pose: Pose, observation: Evidence, compass_rad: float | None = None) -> Estimate:
        """Fold in an observation, made when the odometry read `odom_pose`, and return the best pose."""
        belief, models = self._belief, self._models
        self._predict(odom_pose, observation.stamp_ns)
        models.compass.heading_rad = compass_rad
        if not len(observation) and not (isinstance(observation, Observation) and observation.cone_rad):
            return self._estimate(observation.stamp_ns)
        if self._proposal:
            self._try_proposal(self._proposal, observation)
        if belief.is_empty and self._may_search and not is_dense(observation) and not belief.has_dense_support:
            self._sparse.start(belief, observation, models)
        predicted = belief.track.pose if belief.track else None
        weighed, jump = belief.correct(observation, models), None
        if isinstance(observation, Observation) and is_dense(observation):
            if belief.track or self._may_search:
                jump = self._supervisor.review(belief, observation, models)
        elif len(observation) and not belief.has_dense_support:
            jump = self._sparse.review(belief, observation, models, predicted)
        return self._estimate(observation.stamp_ns, jump, weighed)

    def set_pose(self, pose: Pose, covariance: Array | None = None, odom_pose: Pose | None = None) -> None:
        """Start at `pose`: where the robot was when the odometry read `odom_pose`, or else at the next update."""
        covariance = self._settings.start.covariance if covariance is None else np.asarray(covariance, np.float64)
        if covariance.shape != (3, 3) or not np.isfinite([*pose, *covariance.ravel()]).all():
            raise SettingsError(f'a start pose needs finite numbers and a 3 x 3 covariance, but it is {tuple(pose)}.')
        variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
        covariance = (axes * np.clip(variances, 0, 1e4)) @ axes.T + MIN_START_COVARIANCE
        former = self._belief.track
        if former and odom_pose and self._odom_pose:
            former = Track(former.pose @ self._odom_pose.step_to(odom_pose), former.covariance)
        self._supervisor.restart(is_proven=True, former=former)
        self._belief.start_at(Track(Pose(*map(float, pose)), covariance))
        self._odom_pose, self._proposal = odom_pose, None

    def propose_pose(self, pose: Pose) -> None:
        """Start at `pose` if the next observation fits there, and otherwise as if it had not been given."""
        self._proposal = pose

    def search_globally(self) -> None:
        """Forget the pose and look for it on the whole map."""
        self._belief.clear()
        self._supervisor.restart(is_proven=False)
        self._may_search, self._proposal = True, None

    def force_update(self) -> None:
        """Let the next observation weigh the particles even if the robot has not moved."""
        self._belief.force_update()

    def set_map(self, field: DistanceField) -> None:
        """Change the map and keep the pose."""
        self._rebuild(field, self._settings)
        self._supervisor.change_map(field, self._executor)

    def reconfigure(self, settings: Settings, landmarks: Landmarks | None = None) -> None:
        """Change the settings, and the landmarks if any are given, and keep the pose."""
        if settings.filter.seed not in (self._settings.filter.seed, -1):
            self.seed = settings.filter.seed
            self._random.bit_generator.state = np.random.default_rng(self.seed).bit_generator.state
        self._landmarks, refiner = landmarks or self._landmarks, self._models.refiner
        self._rebuild(self._models.field, settings)
        self._models.refiner = refiner  # It has learnt about this map.
        self._may_search |= settings.recovery.search_at_start
        self._supervisor.settings, self._sparse.settings = settings, settings.recovery

    def particles(self) -> tuple[Array, Array]:
        """Return the belief as poses of shape (3, N) and their weights: particles, or the grid filter's cells."""
        return self._belief.weighted_poses()

    def belief_grid(self) -> OccupancyGrid | None:
        """Return the grid filter's belief over position, scaled so that the likeliest cell is 100."""
        bayes = self._belief.filter
        if not isinstance(bayes, GridFilter) or self._belief.is_empty:
            return None
        shares = bayes.belief.sum(axis=0)
        return OccupancyGrid(np.rint(100 * shares / shares.max()), min(bayes.cell_m, 2.0), bayes.corner)

    def forget_odometry(self) -> None:
        """Take the next odometry as a new beginning, not as motion."""
        self._odom_pose = self._stamp_ns = None

    def match_score(self, odom_pose: Pose, observation: Observation) -> float:
        """Return how sharply an observation would lie on the walls. The belief is left alone."""
        if not self._belief.track or not self._odom_pose:
            return 0.0
        prior = Track(self._belief.track.pose @ self._odom_pose.step_to(odom_pose), 9 * MIN_START_COVARIANCE)
        return self._models.refiner.refine(prior, observation.spread(refinement.POINTS)).score

    def held_estimate(self, stamp_ns: int) -> Estimate:
        """Return the last pose, for a reading that could not be used."""
        estimate = self._estimate(stamp_ns)
        return Estimate(stamp_ns, State.WAITING, estimate.pose, estimate.covariance)

    def _new_filter(self, field: DistanceField, settings: Settings) -> Filter:
        return (GridFilter if settings.filter.kind == 'grid' else ParticleFilter)(field, settings.filter, self._random)

    def _rebuild(self, field: DistanceField, settings: Settings) -> None:
        poses, weights = self._belief.filter.weighted_poses()
        if field is not self._models.field or settings.filter != self._settings.filter:
            self._belief.filter = self._new_filter(field, settings)
            if not self._belief.is_empty:
                self._belief.filter.restart(
                    self._random.choice(poses, settings.filter.max_particles, p=weights, axis=1)
                )
        self._settings, self._models = settings, Models(field, settings, self._landmarks, *self._own_models)

    def _predict(self, odom_pose: Pose, stamp_ns: int) -> None:
        if not math.isfinite(sum(odom_pose)):
            raise SettingsError(f'the odometry must be finite, but it is {tuple(odom_pose)}.')
        step = without_bias(self._odom_pose.step_to(odom_pose), self._settings.motion) if self._odom_pose else Pose()
        seconds = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) / SECOND_NS
        seconds = min(max(seconds, 0.0), LONGEST_STEP_S)
        self._odom_pose, self._stamp_ns = odom_pose, stamp_ns
        if seconds or any(step):
            step_covariance = self._models.motion.covariance(step)
            self._belief.predict(step, step_covariance, seconds)
            self._supervisor.advance(step, step_covariance, seconds)
            self._sparse.advance(step, seconds)

    def _try_proposal(self, pose: Pose, observation: Evidence) -> None:
        self._proposal = None
        if not isinstance(observation, Observation) or not is_dense(observation):
            _log.info('Starting at the saved pose %s, which the next readings have to confirm.', pose)
            self.set_pose(pose, None, self._odom_pose)
            self._supervisor.restart(is_proven=False)
            return
        match = self._models.refiner.refine(Track(pose, MIN_START_COVARIANCE), observation.spread(refinement.POINTS))
        found = self._models.meter.measure(match.track.pose, observation.spread(fit.POINTS))
        if found.score >= health.GOOD and same_place(pose, match.track.pose):
            _log.info('The scan fits the saved pose %s.', pose)
            self.set_pose(pose, MIN_START_COVARIANCE, self._odom_pose)
        else:
            _log.warning(
                'The scan does not fit the saved pose %s: %.0f %% of it is on walls.', pose, 100 * found.on_wall
            )

    def _estimate(self, stamp_ns: int, jump: Jump | None = None, weighed: bool = False) -> Estimate:
        track, supervisor = self._belief.track, self._supervisor
        if track is None:
            state = State.SEARCHING if self._may_search else State.WAITING
            return Estimate(stamp_ns, state, fit=supervisor.best_search_fit, weighed_particles=weighed)
        is_focused = self._belief.has_dense_support or self._sparse.is_focused
        state, quality = supervisor.health.verdict(supervisor.rivals.best_lead, is_focused)
        covariance = self._belief.stated_covariance()
        if state is not State.TRACKING:
            covariance += supervisor.spread_of_rivals(track.pose)
            covariance += LOST_COVARIANCE * (
                1.0 if state is State.LOST else 0.0 if is_focused else 1 - self._belief.cluster_weight
            )
        rivals = tuple(rival.track.pose for rival in supervisor.rivals.all if rival.lead >= health.CLEARLY_BEHIND)
        return Estimate(stamp_ns, state, track.pose, covariance, quality, supervisor.health.fit, rivals, jump, weighed)
