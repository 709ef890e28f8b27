"""Global localization from one scan: coarse scores everywhere, then matches at the best places."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..geometry import Array, Pose
from ..sensors.observation import Observation
from ..world.field import DistanceField
from . import coarse_search
from .candidates import Candidate, Shortlist
from .coarse_search import CoarseMap

COARSE_CANDIDATES, MAX_RESULTS = 300, 24
SMALLEST_VIEW_M = 0.5  # A covered sensor would fit any nook.


class GlobalSearch:
    """Keeps no state between searches, so one can run on another thread."""

    def __init__(self, field: DistanceField) -> None:
        self._field, self._shortlist = field, Shortlist(field)

    @cached_property
    def _coarse_map(self) -> CoarseMap:
        return CoarseMap(self._field)

    def find(self, observation: Observation, regions: list[tuple[float, ...]]) -> list[Candidate]:
        """Return the distinct poses that fit best, the best first. Empty `regions` allow the whole map."""
        ends = observation.spread(coarse_search.ENDS)
        if not len(observation) or np.percentile(_lengths_m(ends), 90) < SMALLEST_VIEW_M:
            return []
        starts = [Pose(*pose) for pose in self._coarse_map.best_poses(ends, COARSE_CANDIDATES, regions).T.tolist()]
        return self._shortlist.best_of(starts, observation, MAX_RESULTS)


def _lengths_m(rays: Array) -> Array:
    return np.hypot(*(rays[2:] - rays[:2]))
