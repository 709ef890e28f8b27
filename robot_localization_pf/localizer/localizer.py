"""The localizer: odometry and observations in, estimates out."""

from __future__ import annotations

import logging
import secrets
from concurrent.futures import Executor

import numpy as np

from ..errors import SettingsError
from ..geometry import SECOND_NS, Array, Pose
from ..sensors.observation import Observation
from ..settings.tree import Settings
from ..world.field import DistanceField
from . import fit, health, refinement
from .belief import DENSE_RAYS, Belief
from .estimate import Estimate, Jump, State
from .models import build_models
from .search import same_place
from .supervisor import Supervisor
from .track import Track

MIN_START_COVARIANCE = np.diag([0.03**2, 0.03**2, 0.015**2])
LOST_COVARIANCE = np.diag([1.0, 1.0, 0.5])
# Errors of the map and of the mount, which no number of scans averages out.
MAP_ERROR_CELLS, MOUNT_ERROR_RAD = 0.1, 0.001
LONGEST_STEP_S = 60.0

_log = logging.getLogger(__name__)


class Localizer:
    """Searches run on `search_executor` if one is given, and otherwise inside `update`."""

    def __init__(
        self, field: DistanceField, settings: Settings | None = None, search_executor: Executor | None = None
    ) -> None:
        self._field, self._settings, self._executor = field, settings or Settings(), search_executor
        self.seed = self._settings.filter.seed if self._settings.filter.seed >= 0 else secrets.randbits(32)
        self._random = np.random.default_rng(self.seed)
        self._models = build_models(field, self._settings)
        self._belief = Belief(self._settings.filter, self._random)
        self._supervisor = Supervisor(field, self._settings.recovery, search_executor)
        self._may_search = self._settings.recovery.search_at_start
        self._proposal: Pose | None = None
        self._odom_pose: Pose | None = None
        self._stamp_ns: int | None = None
        if self._settings.start.use_pose:
            self.set_pose(self._settings.start.pose)

    def update(self, odom_pose: Pose, observation: Observation) -> Estimate:
        """Fold in an observation, made when the odometry read `odom_pose`, and return the best pose."""
        self._predict(odom_pose, observation.stamp_ns)
        if self._proposal:
            self._try_proposal(self._proposal, observation)
        is_dense = len(observation) >= DENSE_RAYS
        if self._belief.is_empty and self._may_search and len(observation) and not is_dense:
            self._belief.start_from(self._field.sample_free_poses(self._settings.filter.max_particles, self._random))
        weighed = False
        if len(observation) and not self._belief.is_empty:
            weighed = self._belief.correct(observation, self._models)
        jump = None
        if is_dense and (self._belief.track or self._may_search):
            jump = self._supervisor.review(self._belief, observation, self._models)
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
        self._belief.start_from(np.empty((3, 0)))
        self._supervisor.restart(is_proven=False)
        self._may_search, self._proposal = True, None

    def force_update(self) -> None:
        """Let the next observation weigh the particles even if the robot has not moved."""
        self._belief.force_update()

    def forget_odometry(self) -> None:
        """Take the next odometry as a new beginning, not as motion."""
        self._odom_pose = self._stamp_ns = None

    def set_map(self, field: DistanceField) -> None:
        """Change the map and keep the pose."""
        self._field, self._models = field, build_models(field, self._settings)
        self._supervisor.change_map(field, self._executor)

    def reconfigure(self, settings: Settings) -> None:
        """Change the settings and keep the pose."""
        if settings.filter.seed not in (self._settings.filter.seed, -1):
            self.seed = settings.filter.seed
            self._random.bit_generator.state = np.random.default_rng(self.seed).bit_generator.state
        self._may_search |= settings.recovery.search_at_start
        self._settings = settings
        self._models = build_models(self._field, settings)._replace(refiner=self._models.refiner)
        self._belief.particles.settings, self._supervisor.settings = settings.filter, settings.recovery

    def particles(self) -> tuple[Array, Array]:
        """Return the particles' poses, of shape (3, N), and their weights."""
        return self._belief.current_poses(), self._belief.particles.weights.copy()

    def match_score(self, odom_pose: Pose, observation: Observation) -> float:
        """Return how sharply an observation would lie on the walls. The belief is left alone."""
        if not self._belief.track or not self._odom_pose:
            return 0.0
        pose = self._belief.track.pose @ self._odom_pose.step_to(odom_pose)
        return self._models.refiner.refine(Track(pose, self._settings.start.covariance / 4), _dense(observation)).score

    def held_estimate(self, stamp_ns: int) -> Estimate:
        """Return the last pose, for a reading that could not be used."""
        estimate = self._estimate(stamp_ns, None, False)
        return Estimate(stamp_ns, State.WAITING, estimate.pose, estimate.covariance)

    def _predict(self, odom_pose: Pose, stamp_ns: int) -> None:
        step = self._odom_pose.step_to(odom_pose) if self._odom_pose else Pose()
        seconds = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) / SECOND_NS
        seconds = min(max(seconds, 0.0), LONGEST_STEP_S)
        self._odom_pose, self._stamp_ns = odom_pose, stamp_ns
        step_covariance = self._models.motion.covariance(step)
        self._belief.predict(step, step_covariance, seconds)
        self._supervisor.advance(step, step_covariance, seconds)

    def _try_proposal(self, pose: Pose, observation: Observation) -> None:
        if not len(observation):
            return
        track = self._models.refiner.refine(Track(pose, MIN_START_COVARIANCE), _dense(observation)).track
        found = self._models.meter.measure(track.pose, observation.spread(fit.POINTS))
        self._proposal = None
        if found.score >= health.GOOD and same_place(pose, track.pose):
            _log.info('The scan fits the saved pose %s.', pose)
            self.set_pose(pose, MIN_START_COVARIANCE, self._odom_pose)
        else:
            _log.warning('The scan does not fit the saved pose %s: %.0f %% of it is on walls.', pose, 100 * found.on_wall)

    def _estimate(self, stamp_ns: int, jump: Jump | None, weighed: bool) -> Estimate:
        track, supervisor = self._belief.track, self._supervisor
        if track is None:
            state = State.SEARCHING if self._may_search else State.WAITING
            return Estimate(stamp_ns, state, fit=supervisor.best_search_fit, weighed_particles=weighed)
        state, quality = supervisor.health.verdict(supervisor.rivals.best_lead)
        covariance = track.covariance.copy()
        covariance[0, 0] += (MAP_ERROR_CELLS * self._field.resolution_m) ** 2
        covariance[1, 1] += (MAP_ERROR_CELLS * self._field.resolution_m) ** 2
        covariance[2, 2] += MOUNT_ERROR_RAD**2
        if state is not State.TRACKING:
            covariance += supervisor.spread_of_rivals(track.pose) + (LOST_COVARIANCE if state is State.LOST else 0)
        rivals = tuple(rival.track.pose for rival in supervisor.rivals.all if rival.lead >= health.CLEARLY_BEHIND)
        return Estimate(stamp_ns, state, track.pose, covariance, quality, supervisor.health.fit, rivals, jump, weighed)


def _dense(observation: Observation) -> Array:
    return observation.spread(refinement.POINTS)
