"""From one sonar or ToF reading to an observation, by the rules of REP 117."""

from __future__ import annotations

import math

import numpy as np

from ..errors import MessageError
from ..geometry import Array, Pose
from ..messages.types import Echo, Scan
from ..sensors.observation import Observation
from ..settings.sensing import LaserSettings
from .scans import NEAREST_RETURN_M, observe_scan

_STEEPEST_SINE = 0.7


def points_at_walls(base_from_sensor: Array) -> bool:
    return abs(base_from_sensor[2, 0]) < _STEEPEST_SINE


def observe_echo(echo: Echo, source: str, base_from_sensor: Array, settings: LaserSettings) -> Observation:
    if not points_at_walls(base_from_sensor):
        raise MessageError(f"the sensor '{echo.frame}' points at the floor or the ceiling")
    low_m, high_m, range_m = echo.range_min_m, echo.range_max_m, echo.range_m
    if low_m == high_m > 0:  # A binary sensor says only whether something is within its one distance.
        low_m, range_m = 0.0, 0.5 * high_m if range_m == -math.inf else range_m
    elif range_m == -math.inf:  # Too near to measure
        low_m, range_m = 0.0, max(0.5 * low_m, 1.1 * NEAREST_RETURN_M)
    scan = Scan(echo.stamp_ns, echo.frame, 0.0, 0.0, 0.0, low_m, high_m, np.array([range_m], np.float32))
    return observe_scan(scan, source, base_from_sensor, settings, Pose(), 'off', max(echo.cone_rad, 1e-6))
