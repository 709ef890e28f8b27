"""Decides when scans are searched for on the whole map, and gives what is found its odds."""

from __future__ import annotations

import math
from concurrent.futures import Executor

from ..matching.evidence import FACT_M
from ..matching.fit import Fit
from ..matching.track import Track
from ..odometry.motion import BROKEN, Motion
from ..search.global_search import MAX_RESULTS
from ..search.schedule import SearchSchedule
from .estimate import Origin
from .hypotheses import CLICK, DECISIVE, Hypotheses, Hypothesis
from .models import Models
from .view import View

NEW_SHARE = 1 / 3  # of a view must be new before another search can say more about a pose that is held


class Seeker:
    """Searches run on `executor` if there is one."""

    def __init__(self, hypotheses: Hypotheses, models: Models, executor: Executor | None) -> None:
        self.best_fit = Fit()  # in the last search
        self._hypotheses, self._models = hypotheses, models
        self._schedule = SearchSchedule(models.field, executor)
        self._former: Track | None = None
        self._new_m = math.inf  # of surface seen since the last search
        self._is_riding = False

    def restart(self, former: Track | None = None) -> None:
        """Begin on a pose from outside. The `former` one is tried again if the next scan speaks against that."""
        self._schedule.restart()
        self._former = former or self._former
        self._new_m, self._is_riding = math.inf, False

    def predict(self, motion: Motion) -> None:
        """Follow the robot's motion."""
        self._schedule.advance(motion.step, motion.covariance, motion.seconds)
        self._new_m += motion.new_m
        if self._former:
            self._former = self._former.moved(motion.step, motion.covariance, motion.seconds)
        if motion.carried > BROKEN or motion.is_let_out:
            self._schedule.restart()
            self._new_m = math.inf
            self._is_riding |= motion.is_let_out

    def search(self, view: View, may_search: bool) -> None:
        """Search if the leader is in doubt, or if there is none and `may_search`. Admit what has been found."""
        is_needed = self._is_in_doubt(view) if self._hypotheses.leader else may_search
        former, self._former = self._former, None
        if is_needed and former:
            # It is likelier than any other place, but less likely than it was before the user spoke.
            self._hypotheses.admit([self._found(view, former, self._models.log_of_places / 2, Origin.FORMER_POSE)])
        if is_needed and self._schedule.is_due:
            self._schedule.request(view.scan(), self._models.search_regions())
            self._new_m = 0.0
        tracks = self._schedule.collect()
        if tracks is not None:
            self._admit(view, tracks)

    def _is_in_doubt(self, view: View) -> bool:
        hypotheses, leader = self._hypotheses, self._hypotheses.leader
        assert leader
        if self._is_riding or leader.odds < DECISIVE:
            return True
        is_unsure = leader.odds < CLICK + DECISIVE or leader.past < DECISIVE or hypotheses.unlisted > -DECISIVE
        if not is_unsure or self._new_m < NEW_SHARE * view.facts * FACT_M:
            return False
        # It is worth a search only if a place that fits perfectly could win.
        perfect = hypotheses.mixture.evidence(Fit(on_wall=1.0), view.facts)
        best_lead = self._first_odds(view, self._models.log_of_places) + perfect - leader.odds
        if best_lead <= -DECISIVE:
            hypotheses.unlisted = -math.inf  # Else it would wait for ever for a search.
        return best_lead > -DECISIVE

    def _first_odds(self, view: View, log_of_places: float) -> float:
        """The best of many places fits well by luck, so its first view has to beat that too."""
        return -log_of_places - self._hypotheses.mixture.luck * view.facts

    def _found(self, view: View, track: Track, log_of_places: float, origin: Origin) -> Hypothesis:
        past = self._first_odds(view, log_of_places)
        return view.judged(Hypothesis(view.match(track).track, past, origin, is_searched=True))

    def _admit(self, view: View, tracks: list[Track]) -> None:
        hypotheses, leader = self._hypotheses, self._hypotheses.leader
        found = [self._found(view, track, self._models.log_of_places, Origin.SEARCH) for track in tracks]
        found.sort(key=lambda one: -one.odds)
        self.best_fit = (found[0].fit if found else None) or Fit()
        # A full list may have left out more that are nearly as good as its last.
        left_out = found[-1].odds + math.log(MAX_RESULTS) if len(found) == MAX_RESULTS else -math.inf
        if leader:
            found = [self._likeliest_reading(view, leader, one) for one in found]
        hypotheses.admit(one for one in found if one.present > 0)
        hypotheses.unlisted = left_out - hypotheses.leader.odds if hypotheses.leader else -math.inf
        self._is_riding = False

    def _likeliest_reading(self, view: View, leader: Hypothesis, found: Hypothesis) -> Hypothesis:
        """The robot may have been carried there, but it may also have slipped, or have ridden a lift."""
        if self._is_riding:
            return view.judged(leader.beside(found.track, DECISIVE / 2, Origin.LIFT))
        return max(found, view.slipped(leader, found.track, Origin.SEARCH), key=lambda one: one.odds)
