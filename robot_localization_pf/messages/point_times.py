"""How the drivers of 3D lidars write the time of each point into a PointCloud2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Array

POINT_FIELD_CODES = {6: 'u4', 7: 'f4', 8: 'f8'}  # NumPy's names for the datatypes of PointField that are read
_PROBED_POINTS = 64
_NEAR_S = 10.0  # The wrong one of seconds and nanoseconds misses the stamp by far more.


class TimeField(NamedTuple):
    """One driver's field for the time of a point."""

    name: str
    code: str  # NumPy's name for its type
    unit_s: float
    is_absolute: bool  # It counts on the clock of the header's stamp, and not from that stamp.

    def to_seconds(self, values: Array, stamp_ns: int) -> Array:
        """Return the field's values as seconds after the stamp."""
        with np.errstate(invalid='ignore'):
            seconds = np.multiply(values, self.unit_s, dtype=np.float64)
            seconds -= self._stamp_s(stamp_ns)
        return seconds

    def from_seconds(self, times_s: Array, stamp_ns: int) -> Array:
        """Return seconds after the stamp as the field's values."""
        return ((times_s + self._stamp_s(stamp_ns)) / self.unit_s).astype(self.code)

    def _stamp_s(self, stamp_ns: int) -> float:
        return stamp_ns / SECOND_NS if self.is_absolute else 0.0


TIME_FIELDS = {
    'velodyne': TimeField('time', 'f4', 1.0, is_absolute=False),  # By default the stamp ends the sweep.
    'ouster': TimeField('t', 'u4', 1e-9, is_absolute=False),
    'hesai': TimeField('timestamp', 'f8', 1.0, is_absolute=True),
    'livox': TimeField('timestamp', 'f8', 1e-9, is_absolute=True),
}


def best_fitting(candidates: Sequence[TimeField], values: Array, stamp_ns: int) -> TimeField:
    """Return the reading of a field that puts most points near the stamp. Hesai's and Livox's look alike."""
    probe = values[:: len(values) // _PROBED_POINTS | 1]
    probe = probe[probe != 0]  # Padding fits any unit when a simulation has just begun.
    return max(candidates, key=lambda field: np.count_nonzero(np.abs(field.to_seconds(probe, stamp_ns)) < _NEAR_S))
