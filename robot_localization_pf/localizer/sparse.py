"""What sonar, ToF and landmarks do for the hypotheses. They say too little for a match, so the particles carry them."""

from __future__ import annotations

import math

import numpy as np

from ..filters.clustering import Cluster
from ..filters.particle_filter import ParticleFilter
from ..matching.fit import Fit
from ..matching.track import widest_variance
from ..motion.odometry import REVERSED, WIDE_SHARE
from ..motion.reversals import Reversals
from ..odometry.motion import Motion
from ..search.scatter import LISTEN_S, Scatter
from ..sensors.landmark import Sightings
from ..sensors.observation import Observation
from .cloud import Cloud, track_of
from .estimate import Origin
from .hypotheses import CLICK, DECISIVE, PROMISE_M, Hypotheses, Hypothesis
from .inquiry import Inquiry
from .models import Evidence, Models

VIEW_READINGS, VIEW_FACTS = 40.0, 12.0  # So many readings make one view, which holds so many facts.
VIEW_SIZE = 1.5  # metres plus radians of motion, after which a view is a new one
LEAST_SLIP_SHARE = 0.02  # of the particles: forty of the default count, which is enough to catch a slip
WIDE_HEADING_RAD = 0.13  # standard deviation: half of what `tracking` allows
HELD_POSITION_M = 0.15  # standard deviation: the ranges hold a position this well only if they would show a slip
RESCUE_SHARE = 0.2  # of the particles are drawn anew in each half view of doubt


class SparseSense:
    """The sense of a robot that has only a few beams, or sightings of landmarks.

    The cloud follows the leader. With beams, a scout looks for its rivals. Landmarks say themselves where else the
    robot could be, and the grid filter holds every pose anyway, so those two keep their rivals in the cloud.
    """

    def __init__(self, hypotheses: Hypotheses, cloud: Cloud, models: Models, random: np.random.Generator) -> None:
        self._hypotheses, self._cloud, self._models, self._random = hypotheses, cloud, models, random
        self._scatter = Scatter(models.field, random)
        self._inquiry = Inquiry(hypotheses, cloud, models, random)
        self.reversals = Reversals()
        self._evidence: Evidence | None = None
        self._moved = self._since_rescue = 0.0
        self._has_moved = False
        self._since_sighting_s = math.inf

    def predict(self, motion: Motion) -> None:
        """Follow the robot's motion."""
        self._moved += math.hypot(motion.step.x, motion.step.y) + abs(motion.step.yaw)
        self._scatter.advance(motion.step, motion.seconds)
        self._since_sighting_s += motion.seconds
        self.reversals.advance(motion.step, motion.seconds)
        if motion.steady_rays is not None:  # Scans take over.
            self._inquiry.abandon()
            self._models.wheels.expect_faults(0.0)  # The memory has already put the sign of the step right.

    def correct(self, evidence: Evidence, motion: Motion) -> bool:
        """Judge the leader, weigh the particles and follow them. Say whether they were weighed."""
        self._evidence = evidence
        if isinstance(evidence, Sightings):
            self._since_sighting_s = 0.0
            self._inquiry.abandon()
        self._models.wheels.expect_faults(self.reversals.per_m, self._slip_share(evidence))
        if self._hypotheses.leader and len(evidence):
            self._judge(self._hypotheses.leader, evidence)
        has_scouted = isinstance(evidence, Observation) and self._inquiry.correct(evidence)
        return self._weigh_particles(evidence) or has_scouted

    def search(self, may_search: bool) -> None:
        """Spread particles over where the robot could be, if there are none or if the leader is in doubt."""
        leader, evidence = self._hypotheses.leader, self._evidence
        assert evidence is not None
        model, count = self._models.sensor(evidence), self._cloud.filter.settings.max_particles
        has_scout = self._since_sighting_s > LISTEN_S and isinstance(self._cloud.filter, ParticleFilter)
        if has_scout:
            self._inquiry.search(may_search)
        if leader is None:
            if may_search and not has_scout and self._cloud.is_empty and self._scatter.is_ready(evidence, model):
                self._cloud.start_from(self._scatter.first_poses(evidence, model, count))
                self._weigh_particles(evidence)
        elif leader.present < DECISIVE and self._since_rescue >= VIEW_READINGS / 2 and self._has_moved:
            self._since_rescue, count = 0.0, max(round(RESCUE_SHARE * count), 1)
            poses = self._scatter.around(leader.track.pose, count)
            may_jump = leader.odds < -DECISIVE and self._models.settings.recovery.allow_jumps
            if not has_scout and (may_jump or not self._hypotheses.was_proven):
                poses = self._scatter.with_far_ones(poses, evidence, model, self._models.search_regions())
            self._cloud.filter.mix_in(poses, RESCUE_SHARE)
        self._inquiry.report()

    def take_leader(self, leader: Hypothesis) -> None:
        """The particles have chosen a new place, which now has to earn its odds."""
        leader.past, leader.present, leader.fit = self._first_odds(leader), 0.0, None
        self._hypotheses.rivals.clear()
        self._since_rescue = -VIEW_READINGS
        self._inquiry.take_leader(leader)

    def _first_odds(self, leader: Hypothesis) -> float:
        """A few ranges fit many places. But a landmark has a name, and a scout keeps count of the other places."""
        is_singled_out = isinstance(self._evidence, Sightings) or leader is self._inquiry.rival
        return 0.0 if is_singled_out else -self._models.log_of_places

    def _slip_share(self, evidence: Evidence) -> float:
        """Return how many of the particles should assume a slip.

        Ranges to beacons do not show the heading, so they cannot take back the doubt that each assumed slip adds to
        it. Once that doubt is wide while the position is held, slips are assumed only as far as ranges go unexplained.
        """
        leader = self._hypotheses.leader
        is_range = isinstance(evidence, Sightings) and math.isnan(evidence.bearings_rad.item(0))
        if not (is_range and leader and leader.fit):
            return WIDE_SHARE
        covariance = leader.track.covariance
        if covariance.item(8) > WIDE_HEADING_RAD**2 and widest_variance(covariance) < HELD_POSITION_M**2:
            return min(max(leader.fit.through_wall + leader.fit.unmapped, LEAST_SLIP_SHARE), WIDE_SHARE)
        return WIDE_SHARE

    def _judge(self, leader: Hypothesis, evidence: Evidence) -> None:
        """The pose from before the update is judged, since particles can be found to explain any single reading."""
        found = self._models.sparse_fit(leader.track.pose, evidence)
        view = (leader.fit or Fit()).toward(found, -math.expm1(-len(evidence) / VIEW_READINGS))
        self._hypotheses.weigh(leader, view, VIEW_FACTS, VIEW_FACTS * self._moved / VIEW_SIZE)
        # No memory vouches for the motion, so the past says no more for a pose than a click would.
        self._hypotheses.allow_for_kidnap(math.exp(-CLICK))
        self._has_moved, self._moved = self._moved > 0, 0.0
        self._since_rescue += len(evidence)

    def _weigh_particles(self, evidence: Evidence) -> bool:
        cluster = self._cloud.correct(evidence, self._models, may_shrink=False)
        if cluster:
            self._follow(cluster)
            self._watch_wheels()
        return cluster is not None

    def _watch_wheels(self) -> None:
        bayes, leader = self._cloud.filter, self._hypotheses.leader
        if leader and isinstance(bayes, ParticleFilter) and self._models.reads_wheels:
            is_sure = leader.past > DECISIVE and leader.present > DECISIVE and self._cloud.scout is None
            self.reversals.judge(float(bayes.weights @ bayes.states[REVERSED]), is_sure)

    def _follow(self, cluster: Cluster) -> None:
        hypotheses, leader, track = self._hypotheses, self._hypotheses.leader, track_of(cluster)
        hypotheses.unlisted = math.log(max(1 - cluster.weight, 1e-9) / cluster.weight) - 1
        if leader is None:
            hypotheses.admit([Hypothesis(track, 0.0, Origin.PARTICLES)])
        elif leader.track.pose.distance_to(track.pose) < 3 * PROMISE_M or not hypotheses.was_proven:
            leader.track = track
            hypotheses.rivals = [rival for rival in hypotheses.rivals if rival is self._inquiry.rival]
        else:
            age_s = hypotheses.rivals[0].age_s if hypotheses.rivals else 0.0
            lead = math.log(cluster.weight / max(self._cloud.weight_near(leader.track.pose, 2 * PROMISE_M), 1e-9))
            hypotheses.rivals = [Hypothesis(track, leader.odds + lead, Origin.PARTICLES, age_s=age_s)]


class SupportingSense:
    """The sense of sparse sensors beside a lidar. They weigh the particles, and lead where the scans give no hold."""

    def __init__(self, hypotheses: Hypotheses, cloud: Cloud, models: Models) -> None:
        self._hypotheses, self._cloud, self._models = hypotheses, cloud, models

    def correct(self, evidence: Evidence, motion: Motion) -> bool:
        """Weigh the particles, and say whether they were due."""
        cluster, leader = self._cloud.correct(evidence, self._models, may_shrink=True), self._hypotheses.leader
        if cluster and leader:
            is_blind = widest_variance(leader.track.covariance) > max(widest_variance(cluster.covariance), 0.1**2)
            if is_blind or not self._models.settings.filter.refine:
                leader.track = track_of(cluster)
        return cluster is not None

    def search(self, may_search: bool) -> None:
        """The scans do the searching."""

    def take_leader(self, leader: Hypothesis) -> None:
        """Bring the particles to a new leader."""
        self._cloud.start_at(leader.track)
