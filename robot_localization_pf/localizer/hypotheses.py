"""The poses that could be the true one, each with its odds, and the one rule by which the lead changes hands.

Odds are natural logarithms, taken against "none of these": the robot is somewhere else, or this is the wrong map.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..geometry import Pose
from ..matching.evidence import Mixture
from ..matching.fit import Fit
from ..matching.track import Track
from ..odometry.motion import Motion
from ..search.candidates import same_place
from ..search.global_search import MAX_RESULTS
from .estimate import Jump, Origin

PROMISE_M, PROMISE_RAD = 0.5, 0.65  # `tracking` says that the pose is this near the truth.
DECISIVE = 3.0  # Twenty to one proves a pose, refutes it, or takes the lead from it.
CLICK = 6.0  # the odds of a pose from the user: strong, but the wrong building must still outweigh them
UNBROKEN = 30.0  # The most that the past can say for a pose, since a small chance of a kidnap always remains.
BEATEN = 20.0  # One view of a rough map can favour a look-alike by nearly this much.
MISFIT = 2.5  # per fact that a new pose leaves unexplained: a rival may have had as much bad luck with the map
TRIAL_S = 0.5  # A search also picks what fits a passer-by, so a distant rival must last this long.
_LEAST_CHANCE = math.exp(-UNBROKEN)

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Hypothesis:
    """One pose that could be the true one."""

    track: Track
    past: float  # its odds from its origin and from what has gone out of view
    origin: Origin
    fit: Fit | None = None  # of the present view
    present: float = 0.0  # what that view says for it
    unexplained: float = 0.0  # how many facts of that view are not on its walls
    age_s: float = 0.0
    is_established: bool = False  # Its past has favoured it, so that unbroken motion now speaks for it.
    is_searched: bool = False  # It goes back to a search of the whole map, so it may be a look-alike.

    @property
    def odds(self) -> float:
        """All the evidence for it."""
        return self.past + self.present

    def beside(self, track: Track, cost: float, origin: Origin) -> Hypothesis:
        """Return the hypothesis that this one has slipped, which is less likely by `cost`."""
        return Hypothesis(
            track, self.past - cost, origin, is_established=self.is_established, is_searched=self.is_searched
        )


class Hypotheses:
    """The leader is the pose that is published."""

    def __init__(self) -> None:
        self.mixture = Mixture()
        self.leader: Hypothesis | None = None
        self.rivals: list[Hypothesis] = []
        self.unlisted = -math.inf  # the odds, against the leader, of look-alikes that are not followed one by one
        self.was_proven = False  # whether a leader has been proven or given by the user
        self._jump: Jump | None = None

    def start(self, leader: Hypothesis | None) -> None:
        """Drop all hypotheses for this one."""
        self.leader, self.rivals, self.unlisted = leader, [], -math.inf
        self.was_proven = leader is not None and leader.origin is Origin.USER

    def all(self) -> list[Hypothesis]:
        """Return the leader and its rivals."""
        return [self.leader, *self.rivals] if self.leader else []

    def predict(self, motion: Motion) -> None:
        """Move each hypothesis."""
        for hypothesis in self.all():
            hypothesis.track = hypothesis.track.moved(motion.step, motion.covariance, motion.seconds)
            hypothesis.age_s += motion.seconds

    def allow_for_kidnap(self, chance: float) -> None:
        """Give "none of these" the chance that the robot has been carried off."""
        most = math.log(max(1 - chance, 1e-3) / (chance + _LEAST_CHANCE))
        everyone, loss = self.all(), 0.0
        for hypothesis in everyone:
            loss = max(loss, hypothesis.past - most)
        for hypothesis in everyone:
            hypothesis.past -= loss

    def weigh(self, hypothesis: Hypothesis, fit: Fit, facts: float, new_facts: float = 0.0) -> None:
        """Judge a hypothesis by how it fits a view of so many facts.

        The present view is judged anew each time, and as much of it as is new passes into the past. So each fact
        counts once, however many scans show it. Until a pose is established, it must do better than a look-alike.
        """
        hypothesis.fit = fit
        hypothesis.present = self.mixture.evidence(fit, facts)
        hypothesis.unexplained = facts * (1 - fit.on_wall - fit.behind_wall)
        luck = 0.0 if hypothesis.is_established else self.mixture.luck * facts
        hypothesis.past += (hypothesis.present - luck) * min(new_facts / max(facts, 1.0), 1.0)
        hypothesis.is_established |= hypothesis.past > 0
        if new_facts and hypothesis is self.leader and self.was_proven and hypothesis.odds > DECISIVE:
            self.mixture.learn(fit, new_facts)

    def admit(self, challengers: Iterable[Hypothesis]) -> None:
        """Follow these too. If there is no leader, the best of them leads."""
        self.rivals += challengers
        if self.leader is None and self.rivals:
            self.leader = max(self.rivals, key=lambda rival: rival.odds)
            self.rivals.remove(self.leader)

    def narrow_to(self, modes: list[Hypothesis]) -> None:
        """Replace a leader with a wide covariance by the distinct poses within it.

        Of those that the scan cannot decide between, the one that was likeliest beforehand leads.
        """
        assert self.leader
        needed = max(mode.odds for mode in modes) - DECISIVE
        best = max((mode for mode in modes if mode.odds > needed), key=lambda mode: mode.past)
        self.rivals += [mode for mode in modes if mode is not best]
        self._move(self.leader, best)

    def settle(self, may_jump: bool) -> Jump | None:
        """Give the lead to a rival that is decisively ahead, drop those that are beaten, and return any jump."""
        if self.leader and self.rivals:
            self.rivals.sort(key=lambda rival: -rival.odds)
            winner = next((rival for rival in self.rivals if self._wins(rival, self.leader, may_jump)), None)
            if winner:
                self._promote(winner, self.leader)
            self._drop_beaten(self.leader)
        self.was_proven = self.was_proven or self.certainty() > DECISIVE
        jump, self._jump = self._jump, None
        return jump

    def certainty(self) -> float:
        """Return the odds that the leader is right, against all that would put the robot somewhere else."""
        leader = self.leader
        if leader is None:
            return -math.inf
        if not self.rivals and self.unlisted == -math.inf:
            return leader.odds
        handicap = 0.0 if leader.is_established else MISFIT * leader.unexplained
        look_alikes = [leader.odds + self.unlisted, *(rival.odds for rival in self.distant_rivals())]
        others = [0.0, *(odds + handicap for odds in look_alikes)]
        best = max(others)
        return leader.odds - best - math.log(sum(math.exp(odds - best) for odds in others))

    def distant_rivals(self) -> list[Hypothesis]:
        """Return the rivals that, if true, would break the promise of `tracking`."""
        leader = self.leader
        return [rival for rival in self.rivals if leader and not _keeps_promise(rival.track.pose, leader.track.pose)]

    def _wins(self, rival: Hypothesis, leader: Hypothesis, may_jump: bool) -> bool:
        """The one rule that moves the pose."""
        if rival.odds < leader.odds + DECISIVE:
            return False
        if _keeps_promise(rival.track.pose, leader.track.pose) or not self.was_proven:
            return True
        is_outdone = any(other.odds > rival.odds + DECISIVE for other in self.rivals)  # by one that is still on trial
        return may_jump and rival.age_s >= TRIAL_S and not is_outdone

    def _promote(self, winner: Hypothesis, former: Hypothesis) -> None:
        self.rivals.remove(winner)
        self._move(former, winner)
        self.unlisted -= winner.odds - former.odds  # The look-alikes have gained nothing by the change.
        if winner.track.pose.is_near(former.track.pose, 2 * PROMISE_M, PROMISE_RAD):
            # The pose had slipped. That takes nothing from the evidence that this is the right place.
            winner.past = max(winner.past, former.past)
            winner.is_established |= former.is_established
        else:
            self.rivals.insert(0, former)

    def _move(self, former: Hypothesis, winner: Hypothesis) -> None:
        """Change the leader. A far move is kept for `settle` to return, and a near one is logged."""
        self.leader = winner
        old, new = former.track.pose, winner.track.pose
        move = Jump(old, new, former.fit or Fit(), winner.fit or Fit(), winner.odds - former.odds, winner.origin)
        if not _keeps_promise(old, new):
            self._jump = move
        elif not same_place(old, new):
            _log.info('The pose %s', move)

    def _drop_beaten(self, leader: Hypothesis) -> None:
        # Left to run beside a sure pose, a look-alike would in time outscore it wherever the map is out of date.
        margin = BEATEN if leader.is_searched and leader.past < BEATEN else 2 * DECISIVE
        kept = [leader]
        for rival in self.rivals:
            twin = next((other for other in kept if same_place(rival.track.pose, other.track.pose)), None)
            if twin:
                twin.past = max(twin.past, rival.past)
            elif rival.odds > leader.odds - margin and len(kept) <= MAX_RESULTS:
                kept.append(rival)
        self.rivals = kept[1:]


def _keeps_promise(first: Pose, second: Pose) -> bool:
    return first.is_near(second, PROMISE_M, PROMISE_RAD)
