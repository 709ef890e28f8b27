"""What became of each single ray, by the rule that the estimator judges whole scans with."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from ..matching.fit import FitMeter

RAY_KINDS = ('mapped', 'unmapped', 'through a wall', 'in unknown space', 'landmark')
MAPPED, UNMAPPED, THROUGH_WALL, IN_UNKNOWN, LANDMARK = range(len(RAY_KINDS))


def kinds_of(rays: Array, meter: FitMeter) -> Array:
    """Return an index into RAY_KINDS for each of the rays, which are given in the map's frame."""
    on_wall, through_wall, unmapped, behind_wall = meter.measure_each(rays)
    kinds = np.where(unmapped > 0, UNMAPPED, IN_UNKNOWN)
    kinds[on_wall >= 0.5] = MAPPED
    kinds[through_wall + behind_wall > 0] = THROUGH_WALL
    return kinds
