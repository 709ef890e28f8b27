"""Global localization from one scan: coarse scores everywhere, then refinement of the best places."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry import Pose
from ..matching.track import Track
from ..search import coarse_search
from ..search.coarse_search import CoarseMap
from ..sensors.observation import Observation
from ..world.field import FIRST_UNKNOWN, DistanceField
from . import fit, refinement
from .fit import Fit, FitMeter
from .refinement import Refiner

COARSE_CANDIDATES, FINALISTS, MAX_RESULTS = 300, 32, 12
ROUGH_POINTS = 32
SMALLEST_VIEW_M = 0.5  # A covered sensor would fit any nook.
SAME_PLACE_M, SAME_PLACE_RAD = 0.3, 0.2
_COARSE_DOUBT = np.diag([0.15**2, 0.15**2, 0.03**2])
_AROUND_HINT = [Pose(x / 4, y / 4, yaw / 8) for x in range(-3, 4) for y in range(-3, 4) for yaw in range(-3, 4)]


class Candidate(NamedTuple):
    track: Track
    fit: Fit


class GlobalSearch:
    """Keeps no state between searches, so one can run on another thread."""

    def __init__(self, field: DistanceField) -> None:
        self._field, self._refiner, self._meter = field, Refiner(field), FitMeter(field)

    @cached_property
    def _coarse_map(self) -> CoarseMap:
        return CoarseMap(self._field)

    def find(
        self, observation: Observation, regions: list[tuple[float, ...]], hint: Pose | None = None
    ) -> list[Candidate]:
        """Return the distinct poses that fit best, the best first. Empty `regions` allow the whole map.

        The best pose around `hint` comes last, so that a rough click is mended even among better look-alikes.
        """
        ends = observation.spread(coarse_search.ENDS)
        if np.percentile(np.hypot(*(ends[2:] - ends[:2])), 90) < SMALLEST_VIEW_M:
            return []
        starts = [Pose(*pose) for pose in self._coarse_map.best_poses(ends, COARSE_CANDIDATES, regions).T.tolist()]
        found = _best_distinct(self._refined(starts, observation, FINALISTS), MAX_RESULTS - bool(hint))
        if hint:
            found += _best_distinct(self._refined([hint @ step for step in _AROUND_HINT], observation, 4), 1)
        return found

    def _refined(self, starts: list[Pose], observation: Observation, count: int) -> list[Candidate]:
        """Refine all with a few points, and the best `count` with many."""
        few, judged, many = (observation.spread(points) for points in (ROUGH_POINTS, fit.POINTS, refinement.POINTS))
        rough = []
        for start in starts:
            track = self._refiner.refine(Track(start, _COARSE_DOUBT), few, refinement.QUICK_ROUNDS).track
            rough.append(Candidate(track, self._meter.measure(track.pose, few)))
        exact = []
        for candidate in _best_distinct(rough, count):
            track = self._refiner.refine(Track(candidate.track.pose, _COARSE_DOUBT), many).track
            if self._field.codes_at(np.array(track.pose[:2])) >= FIRST_UNKNOWN:
                exact.append(Candidate(track, self._meter.measure(track.pose, judged)))
        return exact


def same_place(first: Pose, second: Pose) -> bool:
    return first.is_near(second, SAME_PLACE_M, SAME_PLACE_RAD)


def _best_distinct(candidates: list[Candidate], count: int) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.fit.score):
        if len(kept) < count and not any(same_place(candidate.track.pose, other.track.pose) for other in kept):
            kept.append(candidate)
    return kept
