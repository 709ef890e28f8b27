"""When a robot with a few beams sends out a scout, and what the scout's particles say about the leader."""

from __future__ import annotations

import math

import numpy as np

from ..search.scout import Scout
from ..sensors.observation import Observation
from .cloud import Cloud, share_near, track_of
from .estimate import Origin
from .hypotheses import CLICK, PROMISE_M, PROMISE_RAD, Hypotheses, Hypothesis
from .models import Models

SEARCHES_TO_PROVE = 2  # One search can lose the true place by bad luck, so a second must end at the same pose.
NAMED_SHARE = 0.8  # of a scout's weight must be in one place for that to become a hypothesis
_LEAST_SHARE = 1e-6  # A place without particles is unlikely, but not impossible.


class Inquiry:
    """Looks for the rivals of a leader that is missing, unproven or in doubt."""

    def __init__(self, hypotheses: Hypotheses, cloud: Cloud, models: Models, random: np.random.Generator) -> None:
        self._hypotheses, self._cloud, self._models, self._random = hypotheses, cloud, models, random
        self._leader: Hypothesis | None = None
        self._owed = 0  # searches that must yet end at that leader
        self._elsewhere = -math.inf  # the odds, against the leader, of all the scout's other places
        self.rival: Hypothesis | None = None  # the best of those places
        self._rival_lead = 0.0  # and its odds against the leader
        self._guess: Hypothesis | None = None  # It leads only so that a planner can drive on, and settle the doubt.

    def search(self, may_search: bool) -> None:
        """Send out a scout if one is needed and none is running."""
        leader, settings = self._hypotheses.leader, self._models.settings
        if leader is not self._leader:
            self._leader = leader
            self._owed = int(leader is not None and not self._hypotheses.was_proven)
        if leader is None:
            is_needed = may_search
        else:
            is_needed = self._owed > 0 or (leader.odds < 0 and settings.recovery.allow_jumps)
        if is_needed and self._cloud.scout is None:
            scout = Scout(self._models.field, settings.filter, self._models.search_regions(), self._random)
            # A proven leader in doubt is as likely as all other places together. An unproven one is one of them.
            scout.leader_lead = min(CLICK - self._models.log_of_places, 0.0) if self._owed else 0.0
            self._cloud.scout, self._elsewhere = scout, 0.0

    def correct(self, reading: Observation) -> bool:
        """Give a reading to the scout, and say whether it weighed its particles."""
        scout, models = self._cloud.scout, self._models
        if scout is None or not scout.correct(
            reading, models.sensor(reading), models.motion, self._cloud.weighted_poses
        ):
            return False
        assert scout.best
        if scout.has_looked_around and self._guess and self._guess is self._hypotheses.leader:
            self._hypotheses.start(None)  # It gives way to the newer guess.
            self._cloud.is_empty = True
        is_named = scout.best.weight > NAMED_SHARE or scout.is_spent
        if self._hypotheses.leader:
            self._compare(scout, self._hypotheses.leader)
        elif is_named or scout.has_looked_around:
            self._nominate(Hypothesis(track_of(scout.best), 0.0, Origin.PARTICLES))
            self._guess = None if is_named else self.rival
        return True

    def report(self) -> None:
        """Tell the hypotheses how the leader stands against the places that the scout holds."""
        hypotheses, leader = self._hypotheses, self._hypotheses.leader
        if leader is None or leader is not self._leader:
            return
        if self._owed or self._cloud.scout:
            # The filter's own doubt is set anew at each of its updates.
            hypotheses.unlisted = max(hypotheses.unlisted, 0.0 if self._owed else self._elsewhere)
        if self.rival:
            self.rival.past = leader.odds + self._rival_lead

    def take_leader(self, leader: Hypothesis) -> None:
        """Bring the cloud to a leader that the scout has found. The scout goes on, and may yet find better."""
        scout = self._cloud.scout
        self._leader = leader
        if scout and leader is self.rival:
            self._cloud.start_at(leader.track)
            self._cloud.scout = scout
            scout.leader_lead = -math.inf  # It is among the scout's particles, and must not count twice.
            self._owed, self.rival = SEARCHES_TO_PROVE, None
            self._hypotheses.unlisted = 0.0

    def abandon(self) -> None:
        """End the inquiry, because a better sensor judges the leader."""
        if not self._owed and self._cloud.scout is None:
            return
        if self._owed and self._leader and self._leader.origin is Origin.PARTICLES:
            self._leader.past = -self._models.log_of_places  # Nothing has singled it out.
        self._hypotheses.unlisted = -math.inf
        self._nominate(None)
        self._cloud.scout, self._leader, self._owed = None, None, 0

    def _nominate(self, rival: Hypothesis | None) -> None:
        """Replace the scout's hypothesis. The same search has backed both, so its age carries over."""
        hypotheses, former = self._hypotheses, self.rival
        hypotheses.rivals = [other for other in hypotheses.rivals if other is not former]
        self.rival = rival
        if rival:
            rival.age_s = former.age_s if former else 0.0
            hypotheses.admit([rival])

    def _compare(self, scout: Scout, leader: Hypothesis) -> None:
        assert scout.best
        best = scout.best
        near = share_near(scout.filter, leader.track.pose, 2 * PROMISE_M, PROMISE_RAD)
        here = float(np.logaddexp(math.log(near + _LEAST_SHARE), scout.leader_lead))
        self._elsewhere = math.log(max(1 - near, _LEAST_SHARE)) - here
        self._rival_lead = math.log(best.weight) - here
        is_contested = best.weight > NAMED_SHARE and near < 1 - NAMED_SHARE
        rival = Hypothesis(track_of(best), leader.odds + self._rival_lead, Origin.PARTICLES)
        self._nominate(rival if is_contested else None)
        if scout.is_spent and near > NAMED_SHARE:
            self._owed = max(self._owed - 1, 0)
        if scout.is_overdue or (scout.is_spent and not (is_contested and self._rival_lead > -CLICK)):
            self._cloud.scout = None
            self._nominate(None)
