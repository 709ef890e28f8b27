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
PERSON_M = 1.0  # No person shows a longer outline.
BULGE_M = 0.025  # A body or a leg stands out from its own chord by more than this, and noise by less.
CLOSE_M = 1.5  # Nearer people are often seen only in part, so that their roundness does not show.
SMALL = 0.6  # how far a thing that may be a person is believed once it has stayed put, since it may yet walk away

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
    return outline


@kernel
def small_things(rays: Array) -> Array:
    """Return the first ray and the end, with shape (2, N), of each thing that may be a person.

    Such a thing is small, and either round or close by and in front of something else.
    """
    total = rays.shape[1]
    ranges_m = np.empty(total)
    for index in range(total):
        ranges_m[index] = _range_m(rays, index)
    found, count, first, hides_before = np.empty((2, total), np.int64), 0, 0, True
    for last in range(total):
        is_edge = last == total - 1 or _gap_m2(rays, last, last + 1) > PATCH_M**2
        if not is_edge and not _is_notch(rays, ranges_m, last):
            continue
        middle = (first + last) // 2
        hides_after = is_edge and (last == total - 1 or ranges_m[last] < ranges_m[last + 1])
        width_m = math.sqrt(_gap_m2(rays, first, middle)) + math.sqrt(_gap_m2(rays, middle, last))
        if last - first >= 2 and width_m < PERSON_M:
            is_close = ranges_m[middle] < CLOSE_M and (hides_before or hides_after)
            if is_close or _depth_m(rays, first, middle, last) < -BULGE_M:
                found[0, count], found[1, count] = first, last + 1
                count += 1
        first, hides_before = last + 1, is_edge and not hides_after
    return found[:, :count]


@leaf_kernel
def _is_notch(rays: Array, ranges_m: Array, index: int) -> bool:
    """Say whether two things touch at a ray's end, as people do in a group or against a wall."""
    if index == 0 or ranges_m[index] < ranges_m[index - 1] or ranges_m[index] <= ranges_m[index + 1]:
        return False
    before, after = index - 1, index + 1
    while before > 0 and _gap_m2(rays, before, index) < (PATCH_M / 2) ** 2:
        before -= 1
    while after < len(ranges_m) - 1 and _gap_m2(rays, after, index) < (PATCH_M / 2) ** 2:
        after += 1
    return _depth_m(rays, before, index, after) > 2 * BULGE_M


@leaf_kernel
def _depth_m(rays: Array, first: int, middle: int, last: int) -> float:
    """Return how far an end lies behind the chord between two others, as the sensor sees it."""
    normal_x, normal_y = rays[3, first] - rays[3, last], rays[2, last] - rays[2, first]
    depth = normal_x * (rays[2, middle] - rays[2, first]) + normal_y * (rays[3, middle] - rays[3, first])
    outward = normal_x * (rays[2, first] - rays[0, first]) + normal_y * (rays[3, first] - rays[1, first])
    return depth * math.copysign(1 / math.sqrt(normal_x**2 + normal_y**2 + 1e-12), outward)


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
