"""Scans from all along a drive, by which two maps are compared."""

from __future__ import annotations

import numpy as np

from ..geometry import Array, Pose
from ..localizer.estimate import State
from ..matching.fit import POINTS, Fit, FitMeter
from ..pipeline.outcome import Outcome
from ..thinning import Thinned
from ..world.field import DistanceField
from .views import scan_in

MOST_SCANS = 1000


class FitSample:
    """Keeps an even sample of the scans that have a sure pose."""

    def __init__(self) -> None:
        self._scans: Thinned[tuple[Pose, Array]] = Thinned(MOST_SCANS)

    def add(self, outcome: Outcome) -> None:
        """Offer the next outcome."""
        estimate, scan = outcome.estimate, scan_in(outcome)
        if not scan or estimate.state is not State.TRACKING or estimate.pose is None:
            return
        pose = estimate.pose
        self._scans.offer(lambda: (pose, scan.spread(POINTS)))

    def fit_on(self, field: DistanceField) -> Fit:
        """Return the mean fit of the scans on a map, at the poses that they came with."""
        meter = FitMeter(field)
        fits = [meter.measure(pose, rays) for pose, rays in self._scans.items]
        return Fit(*np.mean(fits or [Fit()], axis=0).tolist())
