"""What became of each single ray, by the rule that the estimator judges whole scans with."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..matching.fit import FitMeter, _measure
from ..world.field import Frame

RAY_KINDS = ('mapped', 'unmapped', 'through a wall', 'in unknown space', 'landmark')
MAPPED, UNMAPPED, THROUGH_WALL, IN_UNKNOWN, LANDMARK = range(len(RAY_KINDS))


class RaySorter(FitMeter):
    """Sorts single rays by one map."""

    def kinds(self, rays: Array) -> Array:
        """Return an index into RAY_KINDS for each of the rays, which are given in the map's frame."""
        field = self._field
        return _kinds(field.codes, field.frame, self._miss_m, self._strides, np.ascontiguousarray(rays, float))


@kernel
def _kinds(codes: Array, frame: Frame, miss_m: Array, strides: Array, rays: Array) -> Array:
    kinds, ray = np.empty(rays.shape[1], np.uint8), np.empty((4, 1))
    for index in range(rays.shape[1]):
        for row in range(4):
            ray[row, 0] = rays[row, index]
        on_wall, through_wall, unmapped, behind_wall = _measure(codes, frame, miss_m, strides, (0.0, 0.0, 0.0), ray)
        if through_wall + behind_wall > 0:
            kinds[index] = THROUGH_WALL
        elif on_wall >= 0.5:
            kinds[index] = MAPPED
        else:
            kinds[index] = UNMAPPED if unmapped > 0 else IN_UNKNOWN
    return kinds
