"""From many rough poses to a few that are matched to the walls and distinct."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose
from ..matching import fit, solver
from ..matching.evidence import Mixture
from ..matching.fit import Fit, FitMeter
from ..matching.solver import Match
from ..matching.track import Track
from ..matching.walls import WallMatcher
from ..sensors.observation import Observation
from ..world.field import FIRST_UNKNOWN, DistanceField

# From this far off, a match finds its way to the nearest fitting pose. Poses that differ by less are one.
BASIN_M, BASIN_RAD = 0.15, 0.05
BASIN = np.diag([BASIN_M**2, BASIN_M**2, BASIN_RAD**2])
ROUGH_POINTS = 32


class Candidate(NamedTuple):
    """A pose at which a scan lies on the walls."""

    match: Match
    fit: Fit

    @property
    def pose(self) -> Pose:
        """Where the base would be."""
        return self.match.track.pose


def same_place(first: Pose, second: Pose) -> bool:
    """Say whether two poses are too near each other to be told apart."""
    return first.is_near(second, BASIN_M, BASIN_RAD)


class Shortlist:
    """Judges as on a new map, since it may run on another thread than the one that learns."""

    def __init__(self, field: DistanceField) -> None:
        self._field, self._matcher, self._meter = field, WallMatcher(field), FitMeter(field)
        self._mixture = Mixture()

    def best_of(self, starts: list[Pose], observation: Observation, count: int) -> list[Candidate]:
        """Match from all starts with a few points and from the better ones with many. Return the best `count`."""
        few = observation.spread(ROUGH_POINTS)
        rough = self._best_distinct([self._matched(start, few, few) for start in starts], 2 * count)
        many, judged = observation.spread(solver.POINTS), observation.spread(fit.POINTS)
        exact = [self._matched(candidate.pose, many, judged) for candidate in rough]
        return self._best_distinct([candidate for candidate in exact if self._is_outside_walls(candidate.pose)], count)

    def _matched(self, start: Pose, matched: Array, judged: Array) -> Candidate:
        match = self._matcher.match(Track(start, BASIN), matched)
        return Candidate(match, self._meter.measure(match.track.pose, judged))

    def _is_outside_walls(self, pose: Pose) -> bool:
        return bool(self._field.codes_at(np.array(pose[:2])) >= FIRST_UNKNOWN)

    def _best_distinct(self, candidates: list[Candidate], count: int) -> list[Candidate]:
        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=lambda candidate: -self._mixture.evidence(candidate.fit, 1.0)):
            if len(kept) < count and not any(same_place(candidate.pose, other.pose) for other in kept):
                kept.append(candidate)
        return kept
