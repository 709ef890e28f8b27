"""How much a fit speaks for a pose, against the pose being wrong. Evidence is a log-likelihood ratio, in nats."""

from __future__ import annotations

import math

from .fit import Fit

FACT_M = 0.7  # So much surface is one fact: rays on one cupboard are right or wrong together.
AT_WRONG_POSE = Fit(on_wall=0.2, through_wall=0.28, unmapped=0.44, behind_wall=0.08)  # at random poses, once matched
ON_NEW_MAP = Fit(on_wall=0.68, through_wall=0.02, unmapped=0.24, behind_wall=0.06)  # expected until more is learned
REMEMBERED_FACTS = 150.0  # about five rooms
LEAST_LESSON = 0.5  # facts. A fast sensor brings so little with each reading that the ratios can wait.
NEW_MAP_SHARE = 0.25  # of the mixture stays as on a new map, so that no outcome becomes impossible, or sure
# One cause, such as a missing wall, can spoil a whole view. So evidence against a pose grows only slowly beyond this.
ONE_CAUSE = 8.0
LOOK_ALIKE = 0.6  # of the true pose's evidence is what the best of all wrong places gets, on the wrong map too


class Mixture:
    """The chances that a ray from the true pose ends on a wall, behind one or on something else, learned per map."""

    def __init__(self) -> None:
        self._seen = ON_NEW_MAP
        self.luck = 0.0  # the evidence per fact that a look-alike gets
        self._unreckoned_facts = 0.0
        self._update_ratios()

    def learn(self, fit: Fit, facts: float) -> None:
        """Take in what was newly seen from a pose that is proven."""
        known = sum(fit)
        if known and facts:
            shares = Fit(*(share / known for share in fit))
            self._seen = self._seen.toward(shares, min(facts * known / REMEMBERED_FACTS, 1.0))
            self._unreckoned_facts += facts
            if self._unreckoned_facts > LEAST_LESSON:
                self._unreckoned_facts = 0.0
                self._update_ratios()

    def evidence(self, fit: Fit, facts: float) -> float:
        """Return what a view of so many facts says for the pose at which it has this fit."""
        ratios = self._ratios
        per_fact = (
            fit.on_wall * ratios.on_wall
            + fit.through_wall * ratios.through_wall
            + fit.unmapped * ratios.unmapped
            + fit.behind_wall * ratios.behind_wall
        )
        total = facts * per_fact
        return total if total > 0 else -ONE_CAUSE * math.log1p(-total / ONE_CAUSE)

    def _update_ratios(self) -> None:
        expected = self._seen.toward(ON_NEW_MAP, NEW_MAP_SHARE)
        ratios = Fit(*(math.log(right / wrong) for right, wrong in zip(expected, AT_WRONG_POSE, strict=True)))
        # However poor the map, missing its walls must not come to prove a pose.
        self._ratios = ratios._replace(
            through_wall=min(ratios.through_wall, 0.0),
            unmapped=min(ratios.unmapped, 0.0),
        )
        self.luck = LOOK_ALIKE * sum(share * ratio for share, ratio in zip(expected, self._ratios, strict=True))
