"""From the hypotheses to what is published: the state, the covariance and the quality."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose, wrap_angle
from ..matching.fit import Fit
from ..matching.track import widest_variance
from .estimate import State
from .hypotheses import DECISIVE, PROMISE_M, PROMISE_RAD, Hypotheses, Hypothesis

PROMISE_SIGMAS = 2.5  # A Gaussian error exceeds this once in eighty times.
LOST_COVARIANCE = np.diag([1.0, 1.0, 0.5])  # stands for "anywhere", and keeps RViz's ellipse on the screen
# The lowest and the highest quality of each state. The fit places a pose within its band.
QUALITY_BANDS = {State.LOST: (0.0, 0.1), State.AMBIGUOUS: (0.1, 0.45), State.TRACKING: (0.5, 1.0)}


class Verdict(NamedTuple):
    """How far to trust the leader."""

    state: State
    covariance: Array
    quality: float
    rivals: tuple[Pose, ...]


def verdict_on(hypotheses: Hypotheses, covariance: Array) -> Verdict:
    """Judge the leader, whose own covariance is given."""
    leader = hypotheses.leader
    assert leader
    certainty, distant = hypotheses.certainty(), hypotheses.distant_rivals() if hypotheses.rivals else []
    if certainty > DECISIVE:
        state = State.TRACKING if _is_narrow(covariance) else State.AMBIGUOUS
    else:
        state = State.LOST if _is_refuted(leader, distant) else State.AMBIGUOUS
        elsewhere = 1.0 if state is State.LOST else 1 / (1 + math.exp(certainty))
        covariance = covariance + elsewhere * LOST_COVARIANCE
    if hypotheses.rivals:
        covariance = covariance + _spread(leader, hypotheses.all())
    low, high = QUALITY_BANDS[state]
    quality = low + (high - low) * min(max((leader.fit or Fit()).score, 0.0), 1.0)
    rivals = tuple(rival.track.pose for rival in distant if rival.odds > leader.odds - 2 * DECISIVE)
    return Verdict(state, covariance, quality, rivals)


def _is_narrow(covariance: Array) -> bool:
    reach_m2, reach_rad2 = PROMISE_SIGMAS**2 * widest_variance(covariance), PROMISE_SIGMAS**2 * covariance.item(8)
    return reach_m2 < PROMISE_M**2 and reach_rad2 < PROMISE_RAD**2


def _is_refuted(leader: Hypothesis, distant: list[Hypothesis]) -> bool:
    """A pose fresh from a search has poor odds too, but only because it has yet to earn better ones."""
    if any(rival.odds > leader.odds + DECISIVE for rival in distant):
        return True
    return leader.odds < -DECISIVE and (leader.is_established or leader.present < 0)


def _spread(leader: Hypothesis, everyone: list[Hypothesis]) -> Array:
    """Return the second moment of the hypotheses about the leader, each weighed by its odds."""
    x, y, yaw = leader.track.pose
    poses = [hypothesis.track.pose for hypothesis in everyone]
    offsets = np.array([(pose.x - x, pose.y - y, wrap_angle(pose.yaw - yaw)) for pose in poses])
    odds = np.array([hypothesis.odds for hypothesis in everyone])
    weights = np.exp(odds - odds.max())
    return (offsets.T * weights) @ offsets / weights.sum()
