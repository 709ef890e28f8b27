"""Adds up the signs of one cause, so that a blip makes no episode and a pause does not end one."""

from __future__ import annotations

import math

from ..localizer.estimate import State
from .episodes import Cause, Episode
from .slices import Slice, worse
from .testimony import Testimony

# How long a cause must stay away to have ended. What belongs to a place comes and goes as the robot turns.
PAUSES_S = {Cause.MAP_CHANGED: 20.0, Cause.BLOCKED_VIEW: 30.0, Cause.CARRIED: 0.0}
USUAL_PAUSE_S = 6.0


class Spell:
    """A cumulative-sum test. It begins with the first sign, and is an episode once the signs add up to one."""

    def __init__(self, cause: Cause, start_s: float) -> None:
        self.cause, self.start_s, self.end_s = cause, start_s, start_s
        self.is_proven = False
        self.testimony = Testimony()
        self._level = 0.0
        self._state = self._state_since = State.TRACKING

    @property
    def is_present(self) -> bool:
        """Whether it is proven, and its signs have not yet faded."""
        return self.is_proven and self._level > 0

    def add(self, now: Slice, sign: float) -> None:
        """Take in the next slice."""
        self._level = min(max(self._level + sign, 0.0), 1.0)
        self._state_since = worse(self._state_since, now.state)
        if sign > 0:
            self.testimony.add(now, sign)
        if self._level == 1 and sign > 0:
            self.is_proven = True
            self.prolong(now)

    def prolong(self, now: Slice) -> None:
        """Let it last until the end of a slice."""
        self.end_s = now.end_s
        self._state = worse(self._state_since, now.state)

    def cut_off(self, at_s: float) -> None:
        """Take back what came after a moment, because another cause explains it."""
        self._level, self.end_s = 0.0, min(self.end_s, at_s)
        self.is_proven &= self.end_s - self.start_s > PAUSES_S.get(self.cause, USUAL_PAUSE_S) / 4

    def is_over(self, now_s: float) -> bool:
        """Say whether later signs would be those of a new spell."""
        pause_s = PAUSES_S.get(self.cause, USUAL_PAUSE_S) if self.is_proven else -math.inf
        return self._level == 0 and now_s - self.end_s > pause_s

    def episode(self) -> Episode:
        """Return it as the user sees it."""
        text = self.testimony.text(self.cause)
        return Episode(self.start_s, self.end_s, self._state, self.cause, text, self.testimony.place)
