"""Judges whether the times of a cloud's points can be true, and how far they reach from its stamp."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Array
from ..messages.types import Cloud
from .scans import LONGEST_SWEEP_S

_SHORTEST_SWEEP_S = 1e-3  # A driver that has no times writes the same value for all points.
_MOST_STRAYS = 0.05  # Up to this share, points with impossible times are dropped; above it, no time is trusted.


class CloudSweep(NamedTuple):
    """Over what time a cloud is to be de-skewed."""

    duration_ns: int = 0  # from the stamp to the farthest point in time, so often negative; 0: no de-skewing
    fault: str = ''  # why the times cannot be true, in words that follow "because"


def cloud_sweep(cloud: Cloud) -> CloudSweep:
    """Return the sweep that the cloud's times tell of."""
    if cloud.times_s is None:
        return CloudSweep()
    sweep = _sweep_of(cloud.times_s)
    if not sweep.fault:
        return sweep
    # Points without a return may be padding, with any time.
    has_return = np.isfinite(cloud.points[0]) & cloud.points.any(axis=0)
    times_s = cloud.times_s[has_return]
    possible_s = times_s[is_possible(times_s)]
    return _sweep_of(possible_s if len(possible_s) >= (1 - _MOST_STRAYS) * len(times_s) else times_s)


def is_possible(times_s: Array) -> Array:
    """Return for each time after a cloud's stamp whether it can belong to that cloud."""
    return np.abs(times_s) <= LONGEST_SWEEP_S


def _sweep_of(times_s: Array) -> CloudSweep:
    if not len(times_s):
        return CloudSweep()
    first_s = float(times_s.min())
    last_s = float(times_s.max())
    if not np.isfinite([first_s, last_s]).all():
        return CloudSweep(fault="their points' times hold NaN or infinity")
    if last_s - first_s < _SHORTEST_SWEEP_S:
        return CloudSweep()
    farthest_s = max(first_s, last_s, key=abs)
    if max(abs(farthest_s), last_s - first_s) > LONGEST_SWEEP_S:
        return CloudSweep(
            fault=f"their points' times run from {first_s:.6g} s to {last_s:.6g} s after the header's stamp, "
            f'but a sweep takes {LONGEST_SWEEP_S:g} s at most and lies at its stamp'
        )
    return CloudSweep(round(farthest_s * SECOND_NS))
