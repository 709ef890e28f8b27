"""The localizer: odometry and observations in, estimates out."""

from __future__ import annotations

import math
import secrets
from concurrent.futures import Executor

import numpy as np

from ..errors import SettingsError
from ..filters.filter import Filter
from ..filters.grid_filter import GridFilter
from ..filters.particle_filter import ParticleFilter
from ..geometry import Array, Pose
from ..matching import solver
from ..matching.evidence import Mixture
from ..matching.fit import Fit
from ..matching.track import Track
from ..motion.model import MotionModel
from ..odometry.motion import Motion
from ..odometry.odometer import Odometer
from ..search.candidates import BASIN
from ..sensors.model import SensorModel
from ..sensors.observation import Observation
from ..settings.tree import Settings
from ..world.field import DistanceField
from ..world.grid import OccupancyGrid
from ..world.landmarks import Landmarks
from .cloud import Cloud
from .estimate import Estimate, Jump, Origin, State
from .fixes import Fixes
from .hypotheses import CLICK, DECISIVE, Hypotheses, Hypothesis
from .models import Evidence, Models
from .rest import Rest
from .senses import Senses
from .verdict import verdict_on

MIN_START_COVARIANCE = np.diag([0.03**2, 0.03**2, 0.015**2])  # Nobody clicks better, whatever the message says.


class Localizer:
    """Finds and follows a robot on a map. Searches run on `search_executor` if one is given, or inside `update`."""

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
        settings = settings or Settings()
        self.seed = settings.filter.seed if settings.filter.seed >= 0 else secrets.randbits(32)
        self._random, self._executor = np.random.default_rng(self.seed), search_executor
        self._models = Models(field, settings, landmarks, motion_model, sensor_model)
        self.odometer = Odometer(self._models.motion, settings.motion)
        self._cloud, self._hypotheses = Cloud(self._new_filter()), Hypotheses()
        self._senses = Senses(self._hypotheses, self._cloud, self._models, self._random, search_executor)
        self.fixes = Fixes(self._hypotheses, self._cloud, self._models, self.odometer)
        self.rest = Rest()
        self._may_search = settings.recovery.search_at_start
        if settings.start.use_pose:
            self.set_pose(settings.start.pose)

    def update(self, odom_pose: Pose | None, observation: Evidence, compass_rad: float | None = None) -> Estimate:
        """Fold in an observation, made when the odometry read `odom_pose`, and return the best pose.

        A robot with a lidar needs no odometry, and may give None.
        """
        hypotheses, senses = self._hypotheses, self._senses
        motion = self.odometer.follow(odom_pose, observation.stamp_ns, senses.scan_in(observation))
        self._predict(motion, compass_rad)
        sense = senses.sense_for(observation, motion, self.odometer.since_scan_s)
        former = hypotheses.leader
        self.fixes.correct(observation.stamp_ns)
        weighed = sense.correct(observation, motion)
        sense.search(self._may_search)
        self.fixes.challenge()
        jump = hypotheses.settle(self._models.settings.recovery.allow_jumps)
        if hypotheses.leader and hypotheses.leader is not former:
            sense.take_leader(hypotheses.leader)
        estimate = self._estimate(observation.stamp_ns, jump, weighed)
        if self.odometer.since_scan_s < math.inf:
            self.rest.note(observation.source, odom_pose, motion, estimate)
        return estimate

    def set_pose(self, pose: Pose, covariance: Array | None = None, odom_pose: Pose | None = None) -> None:
        """Start at `pose`: where the robot was when the odometry read `odom_pose`, or else at the next update."""
        covariance = self._models.settings.start.covariance if covariance is None else np.asarray(covariance, float)
        if covariance.shape != (3, 3) or not np.isfinite([*pose, *covariance.ravel()]).all():
            raise SettingsError(f'a start pose needs finite numbers and a 3 x 3 covariance, but it is {tuple(pose)}.')
        variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
        covariance = (axes * np.clip(variances, 0, 1e4)) @ axes.T + MIN_START_COVARIANCE
        track = self.odometer.brought_up_to_date(Track(Pose(*map(float, pose)), covariance), odom_pose)
        best = max(self._hypotheses.all(), key=lambda hypothesis: hypothesis.odds, default=None)
        former = best.track if best and best.present > DECISIVE else None
        self._start(Hypothesis(track, CLICK, Origin.USER, is_established=True), former)

    def propose_pose(self, pose: Pose) -> None:
        """Start at `pose` if the next observation fits there, and otherwise as if it had not been given."""
        self._start(Hypothesis(Track(pose, BASIN / 4), 0.0, Origin.SAVED_POSE))

    def search_globally(self) -> None:
        """Forget the pose and look for it on the whole map."""
        self._start(None)
        self._may_search = True

    def force_update(self) -> None:
        """Let the next observation weigh the particles even if the robot has not moved."""
        self._cloud.force_update()
        self.rest.end()

    def set_map(self, field: DistanceField) -> None:
        """Change the map and keep the pose."""
        self.rest.end()
        self._senses.dense.seeker.restart()
        self._models = self._models.on_map(field)
        self._cloud.change_filter(self._new_filter(), self._random)
        self._senses = Senses(self._hypotheses, self._cloud, self._models, self._random, self._executor)
        self.fixes = Fixes(self._hypotheses, self._cloud, self._models, self.odometer)
        self._hypotheses.mixture = Mixture()
        self._hypotheses.rivals.clear()
        self._hypotheses.allow_for_kidnap(0.5)  # What spoke for the pose was said about the other map.

    def reconfigure(self, settings: Settings, landmarks: Landmarks | None = None) -> None:
        """Change the settings, and the landmarks if any are given, and keep the pose."""
        former = self._models.settings
        if settings.filter.seed not in (former.filter.seed, -1):
            self.seed = settings.filter.seed
            self._random.bit_generator.state = np.random.default_rng(self.seed).bit_generator.state
        self._models.reconfigure(settings, landmarks)
        self.odometer.reconfigure(self._models.motion, settings.motion)
        if settings.filter != former.filter:
            self._cloud.change_filter(self._new_filter(), self._random)
        self._may_search |= settings.recovery.search_at_start

    def particles(self) -> tuple[Array, Array]:
        """Return the belief as poses of shape (3, N) and their weights: particles, or the grid filter's cells."""
        return self._cloud.shown_poses()

    def belief_grid(self) -> OccupancyGrid | None:
        """Return the grid filter's belief over position, scaled so that the likeliest cell is 100."""
        bayes = self._cloud.filter
        if not isinstance(bayes, GridFilter) or self._cloud.is_empty:
            return None
        shares = bayes.belief.sum(axis=0)
        return OccupancyGrid(np.rint(100 * shares / shares.max()), min(bayes.cell_m, 2.0), bayes.corner)

    @property
    def has_unsigned_odometry(self) -> bool:
        """Whether sparse readings have shown that the odometry reports reversing as driving forward."""
        return self._senses.sparse.reversals.is_proven and self._models.settings.motion.reversals_per_m < 0

    def forget_odometry(self) -> None:
        """Take the next odometry as a new beginning, not as motion."""
        self.odometer.odom_pose = None
        self.rest.end()

    def match_score(self, odom_pose: Pose | None, observation: Observation) -> float:
        """Return how sharply an observation would lie on the walls. The belief is left alone."""
        if not self._hypotheses.leader:
            return 0.0
        pose = self._hypotheses.leader.track.pose @ self.odometer.step_until(odom_pose, observation.stamp_ns)
        match = self._models.matcher.match(Track(pose, 9 * MIN_START_COVARIANCE), observation.spread(solver.POINTS))
        return solver.INDEPENDENT_POINTS * match.agreeing

    def held_estimate(self, stamp_ns: int) -> Estimate:
        """Return the last pose, for a reading that could not be used."""
        estimate = self._estimate(stamp_ns)
        return Estimate(stamp_ns, State.WAITING, estimate.pose, estimate.covariance)

    def _new_filter(self) -> Filter:
        field, settings = self._models.field, self._models.settings.filter
        return (GridFilter if settings.kind == 'grid' else ParticleFilter)(field, settings, self._random)

    def _start(self, leader: Hypothesis | None, former: Track | None = None) -> None:
        self._hypotheses.start(leader)
        self.rest.end()
        self._senses.dense.seeker.restart(former)
        if leader:
            self._cloud.start_at(leader.track)
        else:
            self._cloud.clear()

    def _predict(self, motion: Motion, compass_rad: float | None) -> None:
        is_plain = not self._models.settings.filter.refine  # Plain Monte Carlo localization goes by the wheels.
        self._models.compass.heading_rad = compass_rad
        self._cloud.predict(motion.reported if is_plain and motion.reported else motion.step)
        self._hypotheses.predict(motion)
        self._senses.predict(motion)

    def _estimate(self, stamp_ns: int, jump: Jump | None = None, weighed: bool = False) -> Estimate:
        leader = self._hypotheses.leader
        if leader is None:
            state = State.SEARCHING if self._may_search else State.WAITING
            return Estimate(stamp_ns, state, fit=self._senses.dense.seeker.best_fit, weighed_particles=weighed)
        own_covariance = self._models.matcher.stated(leader.track.covariance)
        state, covariance, quality, rivals = verdict_on(self._hypotheses, own_covariance)
        fit = leader.fit or Fit()
        return Estimate(stamp_ns, state, leader.track.pose, covariance, quality, fit, rivals, jump, weighed)
