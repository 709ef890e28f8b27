"""Finds out how long after their stamps a lidar's scans are made. Some drivers stamp the end of the sweep."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, wrap_angle

SPACING_NS = SECOND_NS // 3  # between samples: long enough for the turn rate to change
LEAST_S, LONGEST_S = 0.025, 0.3  # A smaller offset costs under a degree in a turn. A larger one is a wrong clock.
SIGMAS = 5.0  # by which an offset must stand out of its own error
LEAST_CHANGE, REMEMBERED_CHANGE = 1.0, 10.0  # sums of the squared changes of the turn rate, in (rad/s)²


class _Sample(NamedTuple):
    stamp_ns: int
    wheel_yaw_rad: float
    rate_rad_s: float
    seen_yaw_rad: float


class TimeOffset:
    """A scan that is late by t shows the heading ahead of the wheels' by t times the turn rate.

    So the changes of that lead are regressed on the changes of the rate, and on the turn for the wheels' own scale.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._last: _Sample | None = None
        self._moments, self._count = np.zeros((3, 3)), 0.0

    def learn(self, stamp_ns: int, wheel_yaw_rad: float, rate_rad_s: float, seen_yaw_rad: float) -> None:
        """Take in the heading that a scan gave on the map, with `seconds` applied, and the wheels at its stamp."""
        last = self._last
        if last and 0 <= stamp_ns - last.stamp_ns < SPACING_NS:
            return
        self._last = new = _Sample(stamp_ns, wheel_yaw_rad, rate_rad_s, seen_yaw_rad + self.seconds * rate_rad_s)
        if not last or not 0 < stamp_ns - last.stamp_ns < 3 * SPACING_NS:
            return
        turn_rad, change = wrap_angle(new.wheel_yaw_rad - last.wheel_yaw_rad), new.rate_rad_s - last.rate_rad_s
        lead_rad = wrap_angle(new.seen_yaw_rad - last.seen_yaw_rad - turn_rad)
        if abs(lead_rad) < LONGEST_S * (abs(change) + abs(turn_rad)) + 0.02:  # More is a slip or a jump.
            row = np.array([change, turn_rad, lead_rad])
            # Until the offset is allowed for, it also spoils the de-skewing. So the first samples must fade.
            kept = math.exp(-(change**2) / REMEMBERED_CHANGE)
            self._moments = kept * self._moments + np.outer(row, row)
            self._count = kept * self._count + 1
            self._solve()

    def _solve(self) -> None:
        moments = self._moments
        if moments[0, 0] < LEAST_CHANGE or self._count < 10:
            return
        inverse = np.linalg.inv(moments[:2, :2] + 1e-6 * np.eye(2))
        fitted = inverse @ moments[:2, 2]
        variance = (moments[2, 2] - fitted @ moments[:2, 2]) / (self._count - 2) * inverse[0, 0]
        is_clear = LEAST_S < abs(fitted[0]) < LONGEST_S and fitted[0] ** 2 > SIGMAS**2 * variance
        self.seconds = float(fitted[0]) if is_clear else 0.0
