"""From a laser scan to an observation: invalid rays out, the mount applied, the sweep's motion undone."""

from __future__ import annotations

import numpy as np

from ..fastmath import sin_cos
from ..geometry import SECOND_NS, Array, Pose
from ..jit import kernel
from ..messages.types import Scan
from ..sensors.observation import Observation
from ..settings.sensing import LaserSettings

NEAREST_RETURN_M = 0.03  # Drivers pad with zeros, or nearly zeros, whatever range_min says.
FARTHEST_RETURN_M = 1000.0
LONGEST_SWEEP_S = 1.0
# A ray that has dropped or climbed this much and ends outside the heights of walls has hit the floor or the ceiling.
_SLANT_M, _FLOOR_M, _CEILING_M = 0.1, 0.05, 2.3


def sweep_duration_ns(scan: Scan) -> int:
    """Return the time from the first ray to the last, or zero if the header gives none that can be true."""
    seconds = scan.time_step_s * (len(scan.ranges_m) - 1)
    return round(seconds * SECOND_NS) if 1e-3 < abs(seconds) <= LONGEST_SWEEP_S else 0


def range_limits(settings: LaserSettings, low_m: float = 0.0, high_m: float = 0.0) -> tuple[float, float]:
    """Combine a sensor's own limits with the user's. A limit that is not positive is no limit."""
    farthest_m = settings.max_range_m if 0 < settings.max_range_m < FARTHEST_RETURN_M else FARTHEST_RETURN_M
    return max(NEAREST_RETURN_M, low_m, settings.min_range_m), high_m if 0 < high_m < farthest_m else farthest_m


def observe_scan(
    scan: Scan,
    source: str,
    base_from_sensor: Array,
    settings: LaserSettings,
    sweep: Pose,
    order: str,
    cone_rad: float = 0.0,
) -> Observation:
    """`sweep` is the base's motion during the scan, and `order` one of 'forward', 'reverse' and 'off'.

    With `cone_rad`, the scan stands for the one reading of a range sensor.
    """
    low_m, high_m = range_limits(settings, scan.range_min_m, scan.range_max_m)
    last = max(len(scan.ranges_m) - 1, 1)
    timing = {'forward': (0.0, 1 / last), 'reverse': (1.0, -1 / last), 'off': (0.0, 0.0)}[order]
    angles = scan.angle_min_rad, scan.angle_step_rad
    rays, empty_rays = _rays(scan.ranges_m, angles, low_m, high_m, base_from_sensor, tuple(sweep), timing)
    return Observation(scan.stamp_ns, rays, high_m, empty_rays, source, 'range' if cone_rad else 'scan', cone_rad)


@kernel
def _rays(
    ranges: Array,
    angles: tuple[float, float],
    low_m: float,
    high_m: float,
    mount: Array,
    sweep: tuple[float, ...],
    timing: tuple[float, float],
) -> tuple[Array, Array]:
    count = len(ranges)
    rays, kinds = np.empty((4, count)), np.empty(count, np.uint8)
    for index in range(count):
        length_m = min(ranges[index], high_m) if ranges[index] > 0 else 0.0
        sin, cos = sin_cos(angles[0] + index * angles[1])
        x = mount[0, 3] + length_m * (mount[0, 0] * cos + mount[0, 1] * sin)
        y = mount[1, 3] + length_m * (mount[1, 0] * cos + mount[1, 1] * sin)
        climb_m = length_m * (mount[2, 0] * cos + mount[2, 1] * sin)
        height_m = mount[2, 3] + climb_m
        off_walls = (climb_m < -_SLANT_M and height_m < _FLOOR_M) or (climb_m > _SLANT_M and height_m > _CEILING_M)
        # 0: unusable; 1: a return; 2: nothing in range
        kinds[index] = 0 if length_m < low_m or off_walls else 1 if length_m < high_m else 2
        share = timing[0] + index * timing[1]
        sin, cos = sin_cos(share * sweep[2])
        rays[0, index] = share * sweep[0] + cos * mount[0, 3] - sin * mount[1, 3]
        rays[1, index] = share * sweep[1] + sin * mount[0, 3] + cos * mount[1, 3]
        rays[2, index] = share * sweep[0] + cos * x - sin * y
        rays[3, index] = share * sweep[1] + sin * x + cos * y
    return _of_kind(rays, kinds, np.uint8(1)), _of_kind(rays, kinds, np.uint8(2))


@kernel
def _of_kind(rays: Array, kinds: Array, kind: np.uint8) -> Array:
    count = 0
    for value in kinds:
        count += value == kind
    chosen = np.empty((4, count))
    count = 0
    for index in range(len(kinds)):
        if kinds[index] == kind:
            for row in range(4):
                chosen[row, count] = rays[row, index]
            count += 1
    return chosen
