"""Where a drive began, as known in hindsight from its first sure pose."""

from __future__ import annotations

import numpy as np

from ..geometry import Pose
from ..localizer.estimate import Estimate, State
from ..localizer.hypotheses import PROMISE_M
from ..matching.track import Track, widest_variance
from ..odometry.motion import BROKEN, Motion


class WayBack:
    """Adds up the steps until the pose is sure. `start` stays None if they were interrupted, or too vague."""

    def __init__(self) -> None:
        self.start: Pose | None = None
        self._way: Track | None = Track(Pose(), np.zeros((3, 3)))

    def add(self, estimate: Estimate, motion: Motion) -> None:
        """Take in an estimate and the motion that led to it."""
        if self._way is None:
            return
        self._way = way = self._way.moved(motion.step, motion.covariance, 0.0)
        if motion.carried >= BROKEN or motion.is_let_out or widest_variance(way.covariance) > PROMISE_M**2:
            self._way = None
        elif estimate.pose and estimate.state is State.TRACKING:
            self.start, self._way = estimate.pose @ way.pose.inverse(), None
