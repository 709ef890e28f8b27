"""The shape of a scan: its ends as pieces of surface, and the small things that may be people."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..jit import kernel, leaf_kernel
from ..matching.solver import point_variance

OWN_BODY_M = 0.5  # Nearer things may be parts of the robot or its load, which say that it never moves.
SPACING_M = 0.07  # Closer points would give a person beside the robot more say than a wall.
PATCH_M = 0.2  # Ends this near each other lie on one surface: small against furniture, and large against noise.
PERSON_M = 1.0  # No person shows a longer outline,
ROUND_M = 0.5  # nor a flatter one than a circle of this radius.
SMALL = 0.6  # how far a small or round thing is believed once it has stayed put, since it may yet walk away

# The rows of an outline. The normal points to the sensor, and is zero where the neighbours form no line.
X, Y, NORMAL_X, NORMAL_Y, VARIANCE, FIXED = range(6)


@kernel
def outline_of(rays: Array) -> Array:
    """Return the outline, of shape (6, N), of rays that are in order of bearing."""
    total = rays.shape[1]
    kept, count = np.empty(total, np.int64), 0
    for index in range(total):
        if _range_m(rays, index) > OWN_BODY_M and (not count or _gap_m2(rays, index, kept[count - 1]) > SPACING_M**2):
            kept[count] = index
            count += 1
    outline, things, thing = np.empty((6, count)), small_things(rays), 0
    for place in range(count):
        index = kept[place]
        while thing < things.shape[1] and things[1, thing] <= index:
            thing += 1
        variance = point_variance(_range_m(rays, index))
        outline[X, place], outline[Y, place] = rays[2, index], rays[3, index]
        outline[NORMAL_X, place], outline[NORMAL_Y, place] = _normal(rays, index, variance)
        outline[VARIANCE, place] = variance
        outline[FIXED, place] = SMALL if thing < things.shape[1] and index >= things[0, thing] else 1.0
    for place in range(1, count - 1):
        if _bulges(outline, place):
            for near in range(place - 1, place + 2):
                outline[FIXED, near] = SMALL
    return outline


@kernel
def small_things(rays: Array) -> Array:
    """Return the first ray and the end, with shape (2, N), of each small thing that stands in front of another.

    Such a thing may be a person. What is wide, or is only glimpsed between nearer things, is taken to be fixed.
    """
    total = rays.shape[1]
    found, count, first = np.empty((2, total), np.int64), 0, 0
    for last in range(total):
        if last < total - 1 and _gap_m2(rays, last, last + 1) < PATCH_M**2:
            continue
        middle = (first + last) // 2
        width_m = math.sqrt(_gap_m2(rays, first, middle)) + math.sqrt(_gap_m2(rays, middle, last))
        is_small = last - first >= 2 and width_m < PERSON_M
        hides_before = first == 0 or _range_m(rays, first) < _range_m(rays, first - 1)
        hides_after = last == total - 1 or _range_m(rays, last) < _range_m(rays, last + 1)
        if is_small and (hides_before or hides_after):
            found[0, count], found[1, count] = first, last + 1
            count += 1
        first = last + 1
    return found[:, :count]


@leaf_kernel
def _bulges(outline: Array, place: int) -> bool:
    """Say whether the surface is as round at a point as a person is, who may stand against a wall or in a group."""
    before, after = place - 1, place + 1
    dx, dy = outline[X, after] - outline[X, before], outline[Y, after] - outline[Y, before]
    turn_x = outline[NORMAL_X, after] - outline[NORMAL_X, before]
    turn_y = outline[NORMAL_Y, after] - outline[NORMAL_Y, before]
    gap_m2 = dx * dx + dy * dy
    return gap_m2 < (2 * PATCH_M) ** 2 and dx * turn_x + dy * turn_y > gap_m2 / ROUND_M


@leaf_kernel
def _gap_m2(rays: Array, first: int, second: int) -> float:
    return (rays[2, first] - rays[2, second]) ** 2 + (rays[3, first] - rays[3, second]) ** 2


@leaf_kernel
def _range_m(rays: Array, index: int) -> float:
    return math.sqrt((rays[2, index] - rays[0, index]) ** 2 + (rays[3, index] - rays[1, index]) ** 2)


@leaf_kernel
def _normal(rays: Array, index: int, variance: float) -> tuple[float, float]:
    """Fit a line to the ends around one, by their principal axes."""
    total, first, last = rays.shape[1], index, index
    while first > 0 and _gap_m2(rays, first - 1, index) < PATCH_M**2:
        first -= 1
    while last < total - 1 and _gap_m2(rays, last + 1, index) < PATCH_M**2:
        last += 1
    if last - first < 2:  # On a far or slanting wall the ends lie far apart, but still in one line.
        first, last = max(index - 1, 0), min(index + 1, total - 1)
    sum_x = sum_y = xx = xy = yy = 0.0
    for other in range(first, last + 1):
        dx, dy = rays[2, other] - rays[2, index], rays[3, other] - rays[3, index]
        sum_x, sum_y = sum_x + dx, sum_y + dy
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    size = last - first + 1
    xx, xy, yy = xx - sum_x * sum_x / size, xy - sum_x * sum_y / size, yy - sum_y * sum_y / size
    half_gap = math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    across, along = (xx + yy) / 2 - half_gap, (xx + yy) / 2 + half_gap
    if size < 3 or across > (size - 2) * variance or 10 * across >= along:
        return 0.0, 0.0
    normal_x, normal_y = (xy, across - xx) if xx > yy else (across - yy, xy)
    to_sensor = normal_x * (rays[0, index] - rays[2, index]) + normal_y * (rays[1, index] - rays[3, index])
    scale = math.copysign(1 / math.sqrt(normal_x**2 + normal_y**2), to_sensor)
    return scale * normal_x, scale * normal_y
