"""Finds out whether the odometry reports reversing as driving forward, as encoders without a sign do."""

from __future__ import annotations

import math

from ..geometry import Pose
from .odometry import USUAL_REVERSALS_PER_M

STOP_SHARE = 0.4  # of the cruising speed. A robot that is faster than this is not changing its direction.
CRUISE_MEMORY_M = 2.0  # of travel, over which the cruising speed is averaged
SPEED_WINDOW_S = 0.15  # Sensors that fire together give steps too short for a speed.
AFTER_STOP_M = 0.15  # So far after a stop, particles may still turn back: the direction shows only in motion.
DOUBTED_M = 20.0  # So much travel without a reversal halves the rate that is expected.
RAREST_PER_M = 0.02  # At a lower rate, no particle would try a reversal at a stop.
SURE_SHARE = 0.8  # of the weight must be on reversed particles (some always try to return),
STRETCH_M = 0.3  # and for a stretch of this length, which is more than noise could make up
CONFIRMING_M = 0.6  # The pose must stay sure for so far after it: reversed particles also explain away a kidnap.
STRETCHES_TO_NAME = 3  # One or two may be particles that make up for a slip.
FORGIVEN_M = 500.0  # So much travel without a reversal clears the record, so that rare mistakes never add up.


class Reversals:
    """How likely the particles should take a reversal to be, by the speed and by what has been proven so far."""

    def __init__(self) -> None:
        self._stretches = self._unconfirmed = 0
        self._cruise_m_s = 0.0
        self._window_m = self._window_s = 0.0
        self._since_stop_m = 0.0
        self._unjudged_m = self._sound_m = self._reversed_m = 0.0

    @property
    def is_proven(self) -> bool:
        """Whether the odometry is known to have the fault."""
        return self._stretches >= STRETCHES_TO_NAME

    @property
    def per_m(self) -> float:
        """The chance per metre that a reversal begins now."""
        if self.is_proven:
            return USUAL_REVERSALS_PER_M
        if self._since_stop_m > AFTER_STOP_M:
            return 0.0
        return max(USUAL_REVERSALS_PER_M / (1 + self._sound_m / DOUBTED_M), RAREST_PER_M)

    def advance(self, step: Pose, seconds: float) -> None:
        """Note a step as the wheels report it."""
        travel_m = math.hypot(step.x, step.y)
        self._unjudged_m += travel_m
        self._since_stop_m += travel_m
        self._window_m += travel_m
        self._window_s += seconds
        if self._window_s < SPEED_WINDOW_S:
            return
        speed_m_s = self._window_m / self._window_s
        self._cruise_m_s += (speed_m_s - self._cruise_m_s) * min(self._window_m / CRUISE_MEMORY_M, 1.0)
        if speed_m_s <= STOP_SHARE * self._cruise_m_s:
            self._since_stop_m = 0.0
        self._window_m = self._window_s = 0.0

    def judge(self, reversed_share: float, is_sure: bool) -> None:
        """Take in the weight of the reversed particles. It counts only while the pose `is_sure`."""
        travel_m, self._unjudged_m = self._unjudged_m, 0.0
        if not is_sure:
            self._reversed_m, self._unconfirmed = 0.0, 0
        elif reversed_share > SURE_SHARE:
            self._reversed_m += travel_m
            if self._reversed_m >= STRETCH_M:
                self._unconfirmed += 1
                self._sound_m = self._reversed_m = 0.0
        elif reversed_share < 0.5:
            self._reversed_m = 0.0
            self._sound_m += travel_m
            if self._sound_m > FORGIVEN_M:
                self._stretches = 0
            elif self._sound_m > CONFIRMING_M:
                self._stretches += self._unconfirmed
                self._unconfirmed = 0
