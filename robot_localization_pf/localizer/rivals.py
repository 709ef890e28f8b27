"""Other poses that could be the true one, each followed from scan to scan and compared with the current pose."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..geometry import Array, Pose
from ..matching.track import Track
from . import refinement
from .fit import Fit
from .models import Models
from .search import MAX_RESULTS, same_place

# Evidence is counted in views. A new view takes this much travel, turning or waiting.
VIEW_M, VIEW_RAD, VIEW_S = 0.5, 0.7, 4.0
FIRST_VIEW = 0.5  # A search picks what fits its scan by luck too, so that scan counts for less.
MEMORY_VIEWS = 4.0
SAME_SCORE = 0.03  # Twin places differ by this much through the map's cells alone.
FIT_MEMORY_S = 0.7
BEATEN = -0.6


@dataclass
class Rival:
    track: Track
    fit: Fit  # smoothed
    lead: float  # over the current pose: differences of score, summed over recent views
    age_s: float = 0.0


def views_in(step: Pose, seconds: float) -> float:
    return min(1.0, math.hypot(step.x, step.y) / VIEW_M + abs(step.yaw) / VIEW_RAD + seconds / VIEW_S)


def smoothing(seconds: float, memory_s: float) -> float:
    return 1 - math.exp(-seconds / memory_s)


class Rivals:
    """Kept in order, the strongest first."""

    def __init__(self) -> None:
        self.all: list[Rival] = []

    @property
    def best_lead(self) -> float:
        return self.all[0].lead if self.all else -math.inf

    def admit(self, track: Track, fit: Fit, current: Pose, current_fit: Fit, head_start: float = 0.0) -> None:
        if not any(same_place(track.pose, rival.track.pose) for rival in self.all):
            self.all.append(Rival(track, fit, head_start + FIRST_VIEW * _advantage(fit, current_fit)))
            self._tidy(current)

    def move(self, step: Pose, step_covariance: Array, seconds: float) -> None:
        for rival in self.all:
            rival.track = rival.track.moved(step, step_covariance, seconds)

    def compare(self, rays: Array, models: Models, current: Pose, fit: Fit, views: float, seconds: float) -> None:
        for rival in self.all:
            rival.track = models.refiner.refine(rival.track, rays, refinement.QUICK_ROUNDS).track
            own = models.meter.measure(rival.track.pose, rays)
            rival.fit = rival.fit.toward(own, smoothing(seconds, FIT_MEMORY_S))
            rival.lead += views * (_advantage(own, fit) - rival.lead / MEMORY_VIEWS)
            rival.age_s += seconds
        self._tidy(current)

    def promote(self, winner: Rival, current: Track, current_fit: Fit) -> None:
        """Make a rival the current pose, and the current pose a rival."""
        self.all = [rival for rival in self.all if rival is not winner] + [Rival(current, current_fit, 0.0)]
        for rival in self.all:
            rival.lead -= winner.lead
        self._tidy(winner.track.pose)

    def _tidy(self, current: Pose) -> None:
        kept: list[Rival] = []
        for rival in sorted(self.all, key=lambda rival: -rival.lead):
            taken = [current, *(other.track.pose for other in kept)]
            if rival.lead > BEATEN and not any(same_place(rival.track.pose, pose) for pose in taken):
                kept.append(rival)
        self.all = kept[:MAX_RESULTS]


def _advantage(fit: Fit, other: Fit) -> float:
    difference = fit.score - other.score
    return math.copysign(max(abs(difference) - SAME_SCORE, 0.0), difference)
