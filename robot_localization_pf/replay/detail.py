"""Which parts of a long run are kept for the report: most of them where something happened."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Generic, TypeVar

import numpy as np

from ..diagnosis.episodes import Episode
from ..geometry import Array

NEAR_S = 5.0  # before and after an event, or either end of an episode
MOST_DETAIL, LEAST_DETAIL = 64, 4  # near an event, in times that of a calm stretch
INSIDE_DIVISOR = 8  # The inside of an episode gets this much less, but at least twice that of a calm stretch.
UNDECIDED_S = 30.0  # An episode is often recognized only some time after its start.
MOST_UNDECIDED = 1000  # bounds the memory when the bag's clock stands still
FINEST_SPACING_S = 0.001
FEWEST_ITEMS = 3  # Thinning never takes the first, the first event or the last.

Raw = TypeVar('Raw')
Item = TypeVar('Item')


class Interest:
    """How much detail each time deserves."""

    def __init__(self, episodes: Callable[[], Sequence[Episode]] = tuple) -> None:
        self._episodes = episodes
        self._events_s = array('d')

    def note_event(self, time_s: float) -> None:
        """Take a jump or a change of state."""
        if not self._events_s or time_s - self._events_s[-1] >= 1:
            self._events_s.append(time_s)

    def slots(self, times_s: Array, spacing_s: float, near_detail: int = MOST_DETAIL) -> Array:
        """Return a number for each time. Of the neighbours that share one, a single one is worth keeping."""
        starts_s = np.sort([episode.start_s for episode in self._episodes()])
        ends_s = np.sort([episode.end_s for episode in self._episodes()])
        edges_s = np.sort(np.concatenate([starts_s, ends_s, np.array(self._events_s)]))
        is_near = np.searchsorted(edges_s, times_s + NEAR_S) > np.searchsorted(edges_s, times_s - NEAR_S)
        is_inside = np.searchsorted(starts_s, times_s) > np.searchsorted(ends_s, times_s)
        detail = np.where(is_near, near_detail, np.where(is_inside, max(near_detail // INSIDE_DIVISOR, 2), 1))
        return np.floor(times_s * detail / spacing_s) * (near_detail // detail)


class Sieve(Generic[Raw, Item]):
    """Keeps a stream's items within a budget. Only those that it keeps pay for `pack`.

    Calm stretches get one item in `spacing_s`, and events `near_detail` times as many.
    """

    def __init__(
        self,
        interest: Interest,
        spacing_s: float,
        budget: int,
        pack: Callable[[Raw], Item],
        size: Callable[[Item], int],
    ) -> None:
        self.items: list[Item] = []
        self.spacing_s = max(spacing_s, FINEST_SPACING_S)
        self.near_detail = MOST_DETAIL
        self._interest, self._budget, self._pack, self._size = interest, budget, pack, size
        self._times_s: list[float] = []
        self._are_events: list[bool] = []
        self._undecided: list[tuple[float, bool, Raw]] = []
        self._spent = 0

    def offer(self, time_s: float, raw: Raw, is_event: bool = False) -> None:
        """Take the next item. An event is preferred to its neighbours."""
        self._undecided.append((time_s, is_event, raw))
        if time_s - self._undecided[0][0] > 2 * UNDECIDED_S or len(self._undecided) > 2 * MOST_UNDECIDED:
            self._decide(len(self._undecided) // 2)

    def finish(self) -> None:
        """Decide on the latest items. The very last one is kept."""
        if self._undecided:
            time_s, _, raw = self._undecided.pop()
            self._decide(len(self._undecided))
            self._keep(time_s, True, raw)

    def thin(self) -> None:
        """Keep less. The events give way first, or a drive that is full of them would lose all that lies between."""
        if self.near_detail > LEAST_DETAIL:
            self.near_detail //= 2
        else:
            self.spacing_s *= 2
        is_kept = self._chosen(self._times_s, self._are_events)
        is_kept[-1] = True
        self.items = list(compress(self.items, is_kept))
        self._times_s = list(compress(self._times_s, is_kept))
        self._are_events = list(compress(self._are_events, is_kept))
        self._spent = sum(map(self._size, self.items))

    def _decide(self, count: int) -> None:
        batch, self._undecided = self._undecided[:count], self._undecided[count:]
        times_s = self._times_s[-1:] + [time_s for time_s, _, _ in batch]
        are_events = self._are_events[-1:] + [is_event for _, is_event, _ in batch]
        is_kept = self._chosen(times_s, are_events)[len(times_s) - count :]
        for entry in compress(batch, is_kept):
            self._keep(*entry)
        while self._spent > self._budget and len(self.items) > FEWEST_ITEMS:
            self.thin()

    def _keep(self, time_s: float, is_event: bool, raw: Raw) -> None:
        self.items.append(self._pack(raw))
        self._times_s.append(time_s)
        self._are_events.append(is_event)
        self._spent += self._size(self.items[-1])

    def _chosen(self, times_s: list[float], are_events: list[bool]) -> list[bool]:
        """Choose the first item and the first event of each slot."""
        slots = self._interest.slots(np.array(times_s), self.spacing_s, self.near_detail)
        is_chosen = np.diff(slots, prepend=np.inf) != 0
        events = np.flatnonzero(are_events)
        is_chosen[events[np.diff(slots[events], prepend=np.inf) != 0]] = True
        return is_chosen.tolist()
