"""One scan, made ready for judging poses by."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property

import numpy as np

from ..geometry import Array, wrap_angle
from ..matching import fit, solver
from ..matching.evidence import FACT_M
from ..matching.fit import outline_length_m
from ..matching.solver import Match
from ..matching.track import Track
from ..odometry.motion import Motion
from ..search.candidates import BASIN
from ..sensors.observation import Observation, spread_rays
from .estimate import Origin
from .hypotheses import Hypotheses, Hypothesis
from .models import Models

# At this weakness of the motion, a pose slips by about the basin of a match. Without a crowd, by a third.
CROWD_WEAKNESS = 8.0
# Where the memory leaves a direction open, too many rays let the steps between the map's cells pass for features.
FINE_POINTS, WARY_POINTS = 360, 225
CLUTTER = 0.7  # per unexplained fact: some nearby pose always puts a few more of the furniture's points on walls


class View:
    """The rays that end on passers-by are left out: they say nothing about the pose."""

    def __init__(self, scan: Observation, motion: Motion, hypotheses: Hypotheses, models: Models) -> None:
        rays = scan.rays if motion.steady_rays is None else motion.steady_rays
        self.is_crowded = motion.weakness > CROWD_WEAKNESS
        self._fine_points = FINE_POINTS if motion.is_sure else WARY_POINTS
        self._slip = min(motion.weakness / CROWD_WEAKNESS, 4.0)
        self._scan, self._rays, self._hypotheses, self._models = scan, rays, hypotheses, models

    @cached_property
    def matched_rays(self) -> Array:
        """The rays that are laid on the walls."""
        return spread_rays(self._rays, solver.POINTS)

    @cached_property
    def fine_rays(self) -> Array:
        """More, for the pose that is published: they average the cells of the map better."""
        return spread_rays(self._rays, self._fine_points)

    @cached_property
    def judged_rays(self) -> Array:
        """The rays whose fit is measured."""
        return spread_rays(self._rays, fit.POINTS)

    @cached_property
    def facts(self) -> float:
        """How many independent facts the view holds."""
        return outline_length_m(self.judged_rays) / FACT_M

    def scan(self) -> Observation:
        """Return the scan, without the passers-by."""
        return dataclasses.replace(self._scan, rays=self._rays)

    def match(self, track: Track) -> Match:
        """Lay the scan on the walls near a track."""
        return self._models.matcher.match(track, self.matched_rays)

    def judged(self, newcomer: Hypothesis) -> Hypothesis:
        """Judge a new hypothesis by this view, and return it."""
        found = self._models.meter.measure(newcomer.track.pose, self.judged_rays)
        self._hypotheses.weigh(newcomer, found, self.facts)
        return newcomer

    def slipped(self, leader: Hypothesis, track: Track, origin: Origin) -> Hypothesis:
        """Return the hypothesis that the leader has settled on the wrong walls, and should be at `track`."""
        own, pose = leader.track.pose, track.pose
        offset = np.array([pose.x - own.x, pose.y - own.y, wrap_angle(pose.yaw - own.yaw)])
        surprise = float(offset @ np.linalg.solve(leader.track.covariance + self._slip * BASIN, offset))
        challenger = self.judged(leader.beside(track, unlikeliness(surprise), origin))
        challenger.past -= CLUTTER * challenger.unexplained
        return challenger


def unlikeliness(surprise: float) -> float:
    """Return how much less likely an offset is than none, from its squared Mahalanobis distance, with heavy tails."""
    return (solver.PRIOR_TAIL + 3) / 2 * math.log1p(surprise / solver.PRIOR_TAIL)
