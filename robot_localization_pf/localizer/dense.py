"""What a scan does for the hypotheses: it is matched to the walls from each of them, and judges them."""

from __future__ import annotations

import logging
import math
from concurrent.futures import Executor

import numpy as np

from ..filters.clustering import Cluster
from ..geometry import Pose
from ..matching.evidence import FACT_M
from ..matching.solver import fuse
from ..matching.track import Track
from ..odometry.motion import Motion
from ..search.candidates import BASIN, same_place
from ..search.local_search import LocalSearch, width
from ..sensors.observation import Observation
from .cloud import Cloud, track_of
from .estimate import Origin
from .hypotheses import CLICK, DECISIVE, Hypotheses, Hypothesis
from .models import Evidence, Models
from .seeker import Seeker
from .view import View, unlikeliness

PERIOD_S = 0.5  # between searches within a wide covariance, and at most between two looks at the map
NARROWING = 0.3  # A match that rules out more than a quarter of a wide covariance must first beat its alternatives.
LEAST_WIDTH = 2.0  # A match moves freely, so even a narrow search picks the best of several poses.
NEW_SCAN = 0.12  # After so many metres plus radians, a scan meets other errors of the map than the one before.
STRAY_M = 2.0  # Particles that have wandered this far from the leader are called back.

_log = logging.getLogger(__name__)


class DenseSense:
    """The sense of lidars and depth cameras."""

    def __init__(
        self,
        hypotheses: Hypotheses,
        cloud: Cloud,
        models: Models,
        random: np.random.Generator,
        executor: Executor | None,
    ) -> None:
        self.seeker = Seeker(hypotheses, models, executor)
        self._hypotheses, self._cloud, self._models = hypotheses, cloud, models
        self._local = LocalSearch(models.field, random)
        self._since_local_s = self._unjudged_s = math.inf
        self._unjudged_m = 0.0  # of new surface
        self._moved = 0.0  # metres plus radians since the last look at the map
        self._view: View | None = None
        self._checked: Hypothesis | None = None  # the last saved pose
        self._held: Hypothesis | None = None  # the last leader that has been narrow

    def predict(self, motion: Motion) -> None:
        """Follow the robot's motion."""
        self.seeker.predict(motion)
        self._since_local_s += motion.seconds
        self._unjudged_s += motion.seconds
        self._unjudged_m += motion.new_m
        self._moved += math.hypot(motion.step.x, motion.step.y) + abs(motion.step.yaw)

    def correct(self, scan: Evidence, motion: Motion) -> bool:
        """Weigh the particles, and match and judge each hypothesis. Say whether the particles were weighed."""
        assert isinstance(scan, Observation)
        hypotheses, models = self._hypotheses, self._models
        self._view = view = View(scan, motion, hypotheses, models)
        hypotheses.allow_for_kidnap(motion.carried)
        cluster = self._cloud.correct(scan, models, may_shrink=True)
        if not self._can_wait(motion, cluster):
            self._judge([self._follow(hypothesis, view, motion, cluster) for hypothesis in hypotheses.all()], view)
            self._look_around(view, cluster)
        return cluster is not None

    def search(self, may_search: bool) -> None:
        """Look for other poses if the leader is in doubt."""
        assert self._view
        self.seeker.search(self._view, may_search)

    def take_leader(self, leader: Hypothesis) -> None:
        """Bring the particles to a new leader, unless it is a nearby one."""
        if leader.origin not in (Origin.PARTICLES, Origin.NEARBY_SEARCH):
            self._cloud.start_at(Track(leader.track.pose, leader.track.covariance + BASIN / 9))

    def _follow(self, hypothesis: Hypothesis, view: View, motion: Motion, cluster: Cluster | None) -> Pose:
        """Bring a hypothesis up to date with the scan, and return the pose by which to judge it."""
        matcher, prior = self._models.matcher, hypothesis.track
        if hypothesis is not self._hypotheses.leader:
            hypothesis.track = matcher.match(prior, view.matched_rays, motion.slack).track
        elif not self._models.settings.filter.refine:
            hypothesis.track = track_of(cluster) if cluster else prior
            # The particles' mean is too rough to be compared with rivals that are matched.
            return matcher.match(hypothesis.track, view.matched_rays, motion.slack).track.pose
        else:
            # A parked robot's scans repeat the errors of the map, and must not make it ever surer.
            news = min(self._moved / NEW_SCAN + self._unjudged_s / (4 * PERIOD_S), 1.0) if hypothesis.fit else 1.0
            matched = matcher.match_and_learn(prior, view.fine_rays, motion.slack, news).track
            wide = width(prior.covariance)
            if wide < NARROWING or wide - width(matched.covariance) < NARROWING:
                hypothesis.track = matched
        return hypothesis.track.pose

    def _can_wait(self, motion: Motion, cluster: Cluster | None) -> bool:
        """Say whether the map can wait for a later scan: the pose is beyond doubt, and the memory has carried it."""
        leader = self._hypotheses.leader
        if self._moved >= NEW_SCAN or self._unjudged_s >= PERIOD_S or not motion.is_sure:
            return False
        if not leader or self._hypotheses.rivals or min(leader.past, leader.present) < 2 * CLICK:
            return False
        return self._models.settings.filter.refine and (not cluster or same_place(cluster.pose, leader.track.pose))

    def _look_around(self, view: View, cluster: Cluster | None) -> None:
        """Find the poses near the leader that could do better."""
        leader = self._hypotheses.leader
        if not leader or not self._models.settings.filter.refine:
            return
        is_wide = width(leader.track.covariance) > 0
        if not is_wide:
            self._held = leader
        if is_wide and self._since_local_s >= PERIOD_S:
            self._take_hold(leader, view)
        elif view.is_crowded and leader.present < DECISIVE:
            self._look_beside(leader, view)
        if cluster and self._hypotheses.leader is leader:
            self._hear_particles(leader, view, cluster)
            self._cloud.draw_toward(leader.track)

    def _judge(self, poses: list[Pose], view: View) -> None:
        """Weigh each hypothesis by how the scan fits at its pose."""
        for hypothesis, pose in zip(self._hypotheses.all(), poses, strict=True):
            found = self._models.meter.measure(pose, view.judged_rays)
            self._hypotheses.weigh(hypothesis, found, view.facts, self._unjudged_m / FACT_M)
        self._unjudged_s = self._unjudged_m = self._moved = 0.0
        self._check_saved_pose()

    def _check_saved_pose(self) -> None:
        """A saved pose that does not fit its first scan is as if it had not been given."""
        leader = self._hypotheses.leader
        if not leader or not leader.fit or leader.origin is not Origin.SAVED_POSE or leader is self._checked:
            return
        self._checked = leader
        if leader.present > DECISIVE:
            _log.info('The scan fits the saved pose %s.', leader.track.pose)
            self._hypotheses.unlisted = 0.0  # until a search has found no better place
        else:
            share = 100 * leader.fit.on_wall
            _log.warning(
                'The scan does not fit the saved pose %s: %.0f %% of it is on walls.', leader.track.pose, share
            )
            self._hypotheses.start(None)
            self._cloud.is_empty = True

    def _take_hold(self, leader: Hypothesis, view: View) -> None:
        """Replace a wide leader by the poses within it at which the scan lies on the walls, if there are any."""
        self._since_local_s = 0.0
        wide, mixture, modes = leader.track, self._hypotheses.mixture, []
        is_narrowed = False
        luck = mixture.luck
        if leader.origin is Origin.USER and leader is not self._held:
            # The user has left only a few places, whose best is less lucky than that of the whole map.
            luck *= min(math.sqrt(max(width(wide.covariance), LEAST_WIDTH) / self._models.log_of_places), 1.0)
        for candidate in self._local.find(wide, view.scan()):
            fusion = fuse(wide, candidate.match)
            left = width(fusion.track.covariance)
            narrowing = width(wide.covariance) - (left if left >= NARROWING else 0.0)  # Any match takes away less.
            cost = unlikeliness(fusion.surprise) + narrowing
            mode = view.judged(leader.beside(fusion.track, cost, Origin.NEARBY_SEARCH))
            assert mode.fit
            # Wherever else in the covariance the robot may be, what is not on the map would be there too.
            telling = mode.fit._replace(unmapped=0.0)
            support = mixture.evidence(telling, view.facts) - luck * sum(telling) * view.facts
            if support - cost > DECISIVE and mode.odds + narrowing > leader.odds - DECISIVE:
                modes.append(mode)  # One that stays wide competes too: a long wall fits all along its length.
                is_narrowed |= narrowing > 0
        if is_narrowed:
            self._hypotheses.narrow_to([mode for mode in modes if not _has_better_twin(mode, modes)])

    def _look_beside(self, leader: Hypothesis, view: View) -> None:
        """In a crowd, a poor fit may well mean that the pose has slipped."""
        around = Track(leader.track.pose, leader.track.covariance + BASIN)
        for candidate in self._local.find(around, view.scan()):
            self._challenge(leader, view, candidate.match.track, Origin.NEARBY_SEARCH)

    def _challenge(self, leader: Hypothesis, view: View, track: Track, origin: Origin) -> None:
        if not same_place(track.pose, leader.track.pose):
            challenger = view.slipped(leader, track, origin)
            if challenger.odds > leader.odds:
                self._hypotheses.admit([challenger])

    def _hear_particles(self, leader: Hypothesis, view: View, cluster: Cluster) -> None:
        """Let the particles challenge the leader if they have gathered beside it."""
        pose = leader.track.pose
        if same_place(cluster.pose, pose):
            return
        if pose.distance_to(cluster.pose) > STRAY_M:
            self._cloud.start_at(leader.track)
            return
        match = view.match(Track(cluster.pose, cluster.covariance + BASIN / 25))
        # Along a bare corridor the particles have wandered by chance, so that part of the pose stays the leader's.
        x, y, yaw = pose.step_to(match.track.pose)
        reach = np.diag([x * x + y * y, x * x + y * y, yaw * yaw])
        track = fuse(Track(pose, leader.track.covariance + reach), match).track
        self._challenge(leader, view, track, Origin.PARTICLES)


def _has_better_twin(mode: Hypothesis, modes: list[Hypothesis]) -> bool:
    """Say whether a match at the same place fits better, so that this one has only missed some of the walls."""
    twins = (other for other in modes if same_place(other.track.pose, mode.track.pose))
    return any(twin.present > mode.present + NARROWING for twin in twins)
