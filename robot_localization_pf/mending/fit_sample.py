"""Scans from all along a drive, by which two maps are compared."""

from __future__ import annotations

import numpy as np

from ..geometry import Array, Pose
from ..localizer.estimate import State
from ..matching.fit import POINTS, Fit, FitMeter
from ..pipeline.pipeline import Outcome
from ..world.field import DistanceField
from .views import scan_in

MOST_SCANS = 1000


class FitSample:
    """Keeps every n-th scan that has a sure pose, and doubles n whenever it holds too many."""

    def __init__(self) -> None:
        self._scans: list[tuple[Pose, Array]] = []
        self._offered, self._stride = 0, 1

    def add(self, outcome: Outcome) -> None:
        """Offer the next outcome."""
        estimate, scan = outcome.estimate, scan_in(outcome)
        if not scan or estimate.state is not State.TRACKING or estimate.pose is None:
            return
        if self._offered % self._stride == 0:
            self._scans.append((estimate.pose, scan.spread(POINTS)))
        self._offered += 1
        if len(self._scans) > MOST_SCANS:
            self._scans, self._stride = self._scans[::2], 2 * self._stride

    def fit_on(self, field: DistanceField) -> Fit:
        """Return the mean fit of the scans on a map, at the poses that they came with."""
        meter = FitMeter(field)
        return Fit(*np.mean([meter.measure(pose, rays) for pose, rays in self._scans] or [Fit()], axis=0).tolist())
