"""Which estimates begin an event that is worth a bag."""

from __future__ import annotations

from ..geometry import SECOND_NS
from ..localizer.estimate import Estimate, State

FOUND_NS = SECOND_NS  # Until a pose has held for this long, the robot is still finding itself.
CALM_NS = 10 * SECOND_NS  # An event ends once the pose has held for this long. What comes sooner is part of it.


class EventWatch:
    """One kidnap is lost for a while and then jumps, perhaps several times. That is one event."""

    def __init__(self) -> None:
        self._is_armed = False
        self._needed_ns = FOUND_NS
        self._sure_since_ns: int | None = None

    def new_event(self, estimate: Estimate, now_ns: int) -> str | None:
        """Return 'lost' or 'jump' if this estimate begins an event."""
        cause = 'lost' if estimate.state is State.LOST else 'jump' if estimate.jump else None
        if cause:
            self._sure_since_ns = None
            if self._is_armed:
                self._is_armed = False
                self._needed_ns = CALM_NS
                return cause
        elif estimate.state is State.TRACKING:
            if self._sure_since_ns is None or now_ns < self._sure_since_ns:
                self._sure_since_ns = now_ns
            self._is_armed |= now_ns - self._sure_since_ns >= self._needed_ns
        return None
