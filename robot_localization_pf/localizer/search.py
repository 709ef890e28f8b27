"""Global localization from one scan: coarse scores everywhere, then refinement of the best places."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry import Pose
from ..sensors.observation import Observation
from ..world.field import DistanceField
from . import coarse_search, fit, refinement
from .coarse_search import CoarseMap
from .fit import Fit, FitMeter
from .refinement import Refiner
from .track import Track

COARSE_CANDIDATES, FINALISTS, MAX_RESULTS = 300, 32, 12
ROUGH_POINTS = 32
SAME_PLACE_M, SAME_PLACE_RAD = 0.3, 0.2
_COARSE_DOUBT = np.diag([0.15**2, 0.15**2, 0.03**2])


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

    def find(self, observation: Observation, regions: list[tuple[float, ...]]) -> list[Candidate]:
        """Return the distinct poses that fit best, the best first. Empty `regions` allow the whole map."""
        few, many = observation.spread(ROUGH_POINTS), observation.spread(refinement.POINTS)
        judged = observation.spread(fit.POINTS)
        coarse = self._coarse_map.best_poses(observation.spread(coarse_search.ENDS), COARSE_CANDIDATES, regions)
        rough = []
        for pose in coarse.T.tolist():
            track = self._refiner.refine(Track(Pose(*pose), _COARSE_DOUBT), few, refinement.QUICK_ROUNDS).track
            rough.append(Candidate(track, self._meter.measure(track.pose, few)))
        exact = []
        for candidate in _best_distinct(rough, FINALISTS):
            track = self._refiner.refine(Track(candidate.track.pose, _COARSE_DOUBT), many).track
            exact.append(Candidate(track, self._meter.measure(track.pose, judged)))
        return _best_distinct(exact, MAX_RESULTS)


def same_place(first: Pose, second: Pose) -> bool:
    return first.is_near(second, SAME_PLACE_M, SAME_PLACE_RAD)


def _best_distinct(candidates: list[Candidate], count: int) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.fit.score):
        if len(kept) < count and not any(same_place(candidate.track.pose, other.track.pose) for other in kept):
            kept.append(candidate)
    return kept
