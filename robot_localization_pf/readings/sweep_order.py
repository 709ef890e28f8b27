"""Finds out in which order a lidar's rays were measured. Some drivers reverse them and do not say so."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable

from ..geometry import Pose

TRIALS = 30
TELLING_TURN_RAD = 0.025  # over one sweep
_DEFAULT_BONUS = 2.0  # A few scans may favour another order by chance.

_log = logging.getLogger(__name__)


class SweepOrder:
    """Tries each order on the first scans taken in a turn, and keeps the one that lies most sharply on the walls."""

    def __init__(self, topic: str) -> None:
        self._topic, self._trials = topic, 0
        self._scores = {'forward': _DEFAULT_BONUS, 'reverse': 0.0, 'off': 0.0}
        self._turns_rad = deque([0.0] * 3, maxlen=3)
        self.best = 'forward'

    def wants_trial(self, sweep: Pose) -> bool:
        """Noise in the odometry passes for a turn in one sweep, but hardly in three running."""
        self._turns_rad.append(sweep.yaw)
        is_turning = min(self._turns_rad) > TELLING_TURN_RAD or max(self._turns_rad) < -TELLING_TURN_RAD
        return self._trials < TRIALS and is_turning

    def run_trial(self, score_of: Callable[[str], float]) -> None:
        self._scores = {order: total + score_of(order) for order, total in self._scores.items()}
        self.best = max(self._scores, key=self._scores.__getitem__)
        self._trials += 1
        if self._trials == TRIALS and self.best != 'forward':
            _log.info('Scans on %s fit the map best with deskew: %s, so that is used.', self._topic, self.best)
