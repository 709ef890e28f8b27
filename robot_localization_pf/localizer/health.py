"""Judges the current pose from how scans have fitted it and from how its rivals do."""

from __future__ import annotations

import math

from .estimate import State
from .fit import Fit
from .rivals import smoothing

FIT_MEMORY_S = 0.4
# Thresholds on Fit.score. A true pose scores about 0.85 in a real building and 0.6 in a crowd; a wrong one below 0.
EXCELLENT, GOOD, PLAUSIBLE, BAD = 0.85, 0.6, 0.4, 0.1
CONTRADICTING = 0.2  # share of rays through walls that no open door explains
# A crowd closes in over several scans. A score that falls this much in one, and stays down, means a kidnap.
SHOCK, SHOCK_MEMORY_S = 0.45, 4.0
BLIND_ON_WALL, BLIND_S = 0.2, 3.0  # seeing hardly any wall for this long
# Thresholds on the best rival's lead.
CLEARLY_BEHIND, CHALLENGING, BEATING = -0.1, 0.5, 0.8
# Views that a pose must fit before it is proven: if the fit is only good, and more for each recent proof that failed.
PROOF_VIEWS, PROOF_VIEWS_PER_FAILURE, MAX_FAILURES = 4.0, 4.0, 4
LASTING_S = 10.0


class Health:
    def __init__(self) -> None:
        self._failures = 0
        self.restart(None, is_proven=False)

    def restart(self, fit: Fit | None, is_proven: bool) -> None:
        """Begin on a new pose. A user's pose counts as proven until the scans contradict it."""
        self.is_proven, self.is_lost = is_proven, False
        self._was_searched_for = not is_proven
        self.is_rough = fit is None and is_proven  # It was given from outside, and has not fitted well yet.
        self.fit = fit or Fit()
        self._has_fit = fit is not None
        self._since_shock_s = math.inf
        self._blind_s = self._good_views = self._well_s = 0.0

    def observe_few(self, fit: Fit, share_of_memory: float, moved_views: float) -> None:
        """Take a few sparse readings. They are too few to overturn what is assumed at a start."""
        if not self._has_fit:
            self.fit, self._has_fit = Fit(GOOD if self.is_proven else PLAUSIBLE), True
        self.observe(fit, share_of_memory * FIT_MEMORY_S, moved_views, is_dense=False)

    def observe(self, fit: Fit, seconds: float, moved_views: float, is_dense: bool = True) -> None:
        expected = self.fit.score if self._has_fit else EXCELLENT
        is_shock = is_dense and fit.score < expected - SHOCK and fit.on_wall < PLAUSIBLE
        self._since_shock_s = 0.0 if is_shock else self._since_shock_s + seconds
        if fit.score >= PLAUSIBLE:
            self._since_shock_s = math.inf
        self.fit = self.fit.toward(fit, smoothing(seconds, FIT_MEMORY_S)) if self._has_fit else fit
        self._has_fit, self.is_rough = True, self.is_rough and self.fit.score < GOOD
        self._blind_s = self._blind_s + seconds if self.fit.on_wall < BLIND_ON_WALL else 0.0
        self._good_views = max(0.0, self._good_views + (moved_views if self.fit.score >= GOOD else -moved_views))
        if (self.fit.score < BAD and self.is_contradicted) or self._blind_s > BLIND_S:
            self.is_lost, self._good_views = True, 0.0
        elif self.fit.score >= PLAUSIBLE:
            self.is_lost = False
        if self.fit.score >= GOOD and moved_views > 0:
            self._well_s += seconds
        if self._well_s > 2 * LASTING_S:
            self._failures = 0

    @property
    def is_contradicted(self) -> bool:
        return self.fit.through_wall >= CONTRADICTING or self._since_shock_s < SHOCK_MEMORY_S

    @property
    def is_doubtful(self) -> bool:
        return not self.is_proven or self.is_lost or self.fit.score < GOOD

    def note_abandoned(self) -> None:
        """A searched pose that is proved and soon given up suggests the wrong map, where lucky fits come and go."""
        if self._was_searched_for and self.is_proven and self._well_s < LASTING_S:
            self._failures = min(self._failures + 1, MAX_FAILURES)

    def try_to_prove(self, best_lead: float, is_sparse: bool = False) -> None:
        """Call this only when a recent search has had its say."""
        needed = PROOF_VIEWS_PER_FAILURE * self._failures + (0.0 if self.fit.score >= EXCELLENT else PROOF_VIEWS)
        needed += PROOF_VIEWS * is_sparse
        if best_lead < CLEARLY_BEHIND and self.fit.score >= GOOD and self._good_views >= needed:
            self.is_proven = True

    def verdict(self, best_lead: float, is_focused: bool) -> tuple[State, float]:
        """Return the state and the quality. Each state has its own band of quality, and the fit places it there."""
        score = min(max(self.fit.score, 0.0), 1.0)
        if self.is_lost or (best_lead > BEATING and score < PLAUSIBLE):
            return State.LOST, 0.1 * score
        if not self.is_proven or not is_focused or best_lead > CHALLENGING:
            return State.AMBIGUOUS, 0.1 + 0.35 * score
        return State.TRACKING, 0.5 + 0.5 * score
