"""When to search the whole map, on which thread, and carrying the result forward to the present."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future

import numpy as np

from ..geometry import Array, Pose
from ..matching.track import Track
from ..sensors.observation import Observation
from ..world.field import DistanceField
from .candidates import Candidate
from .global_search import GlobalSearch

PERIOD_S, LONGEST_PERIOD_S = 1.0, 8.0
CELLS_PER_PERIOD = 4_000_000  # Larger maps are searched less often.
SEARCHES_PER_DOUBLING = 5  # of the period, while one doubt lasts


class SearchSchedule:
    """Without an executor a search runs at once, so that a replay is deterministic."""

    def __init__(self, field: DistanceField, executor: Executor | None) -> None:
        self._search, self._executor = GlobalSearch(field), executor
        self._shortest_period_s = min(PERIOD_S * max(1.0, field.codes.size / CELLS_PER_PERIOD), LONGEST_PERIOD_S)
        self._running: Future[list[Candidate]] | None = None
        self._since_scan = Track(Pose(), np.zeros((3, 3)))
        self.restart()

    def restart(self) -> None:
        """Forget a search that is under way, and allow the next one at once."""
        if self._running:
            self._running.cancel()
        self._running = None
        self._period_s, self._idle_s = self._shortest_period_s, math.inf

    def advance(self, step: Pose, step_covariance: Array, seconds: float) -> None:
        """Note a step of the robot."""
        self._idle_s += seconds
        if self._running:
            self._since_scan = self._since_scan.moved(step, step_covariance, seconds)

    @property
    def is_due(self) -> bool:
        """Whether the last search has ended, and has been followed by a rest."""
        return not self._running and self._idle_s >= self._period_s

    def request(self, observation: Observation, regions: list[tuple[float, ...]]) -> None:
        """Start a search. Lasting doubt, as on the wrong map, makes the rests longer."""
        is_new_doubt = self._idle_s > 2 * self._period_s
        longer_s = min(self._period_s * 2 ** (1 / SEARCHES_PER_DOUBLING), LONGEST_PERIOD_S)
        self._period_s = self._shortest_period_s if is_new_doubt else longer_s
        self._idle_s, self._since_scan = 0.0, Track(Pose(), np.zeros((3, 3)))
        if self._executor:
            self._running = self._executor.submit(self._search.find, observation, regions)
        else:
            self._running = Future()
            self._running.set_result(self._search.find(observation, regions))

    def collect(self) -> list[Track] | None:
        """Return where the candidates of a finished search are by now, or None if no search has finished."""
        if not self._running or not self._running.done():
            return None
        finished, self._running = self._running, None
        return [found.match.track.moved(*self._since_scan, 0.0) for found in finished.result()]
