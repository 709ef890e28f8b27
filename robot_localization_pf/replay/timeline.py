"""How long a run spent in each state. Time without readings counts as `waiting`."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from ..geometry import SECOND_NS
from ..localizer.estimate import State

SHORTEST_GAP_NS = 2 * SECOND_NS  # and three of the sensor's periods, since a slow sensor is not silent
MAX_STRETCHES = 5000


class Stretch(NamedTuple):
    """A time in one state, by the readings' stamps."""

    start_ns: int
    length_ns: int
    state: State


class Margins(NamedTuple):
    """What only the whole recording tells: the time before the first reading and after the last, and their period."""

    before_ns: int = 0
    after_ns: int = 0
    period_ns: float = 0.0


class _Reading(NamedTuple):
    """When a reading was made, when it arrived, and the state after it."""

    stamp_ns: int
    arrival_ns: int
    state: State


class Timeline:
    """Each state lasts until the next reading. Call `finish` before using `stretches` or `gaps`."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self.gaps: list[Stretch] = []
        self._pauses: list[Stretch] = []  # Which of these are gaps is known only at the end.
        self._totals_ns: Counter[State] = Counter()
        self._first_ns = 0
        self._last: _Reading | None = None

    def add(self, stamp_ns: int, state: State, arrival_ns: int | None = None) -> None:
        """Take the next reading's state. Its time of arrival tells a gap from a clock that was set forward."""
        last = self._last
        self._last = _Reading(stamp_ns, stamp_ns if arrival_ns is None else arrival_ns, state)
        if last is None:
            self._first_ns = stamp_ns
            return
        length_ns = stamp_ns - last.stamp_ns
        if length_ns > SHORTEST_GAP_NS:
            length_ns = min(length_ns, self._last.arrival_ns - last.arrival_ns)
        if length_ns > SHORTEST_GAP_NS:
            self._pauses.append(Stretch(last.stamp_ns, length_ns, last.state))
        elif length_ns > 0:
            self._count(Stretch(last.stamp_ns, length_ns, last.state))

    def finish(self, margins: Margins) -> None:
        """Settle which pauses were gaps."""
        if self._last is None:
            return
        shortest_ns = SHORTEST_GAP_NS + 3 * margins.period_ns
        before = Stretch(self._first_ns - margins.before_ns, margins.before_ns, State.WAITING)
        after = Stretch(self._last.stamp_ns, margins.after_ns, State.WAITING)
        for pause in self._pauses:
            if pause.length_ns <= shortest_ns:
                self._count(pause)
        pauses = [before, *self._pauses, after]
        self.gaps = [pause._replace(state=State.WAITING) for pause in pauses if pause.length_ns > shortest_ns]
        for gap in self.gaps:
            self._count(gap)
        if not self._totals_ns:  # All readings have one stamp.
            self._count(Stretch(self._last.stamp_ns, 1, self._last.state))

    def shares(self) -> dict[State, float]:
        """Return each state's share of the time."""
        total_ns = sum(self._totals_ns.values())
        return {state: length_ns / total_ns for state, length_ns in self._totals_ns.items()}

    def _count(self, stretch: Stretch) -> None:
        self._totals_ns[stretch.state] += stretch.length_ns
        last = self.stretches[-1] if self.stretches else None
        if last and last.state is stretch.state and last.start_ns + last.length_ns == stretch.start_ns:
            self.stretches[-1] = last._replace(length_ns=last.length_ns + stretch.length_ns)
        elif len(self.stretches) < MAX_STRETCHES:
            self.stretches.append(stretch)
