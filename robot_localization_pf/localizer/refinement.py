"""Matches a scan to the walls by Gauss-Newton steps, with a track as the prior.

Particles find the right place to within their spacing; this finds it to within the map's own accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fastmath import invert_symmetric, times, wrapped
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel
from ..matching.track import Track
from ..world.field import DistanceField, Frame, in_cells
from ..world.surface import nearest_surface

POINTS = 180
INDEPENDENT_POINTS = 30.0
NOISE_M, NOISE_PER_M = 0.02, 0.003  # of a point about its wall, beside the size of a cell
FULL_ROUNDS, QUICK_ROUNDS = 3, 2
# A direction counts as measured if this many points lie on walls that face it.
MIN_SUPPORT, FACING = 2.0, 0.45
PRIOR_TAIL = 6.0  # degrees of freedom of the prior, which is a Student distribution
TYPICAL_RANGE_M = 3.0
LEARNING_RATE = 0.03
STRETCH_POINTS = 10
# Fitted in simulation. Larger errors of a map are shared by more points, so they count more than in proportion.
STATED_FLOOR, STATED_GAIN, STATED_CEILING = 0.03, 110.0, 5.0
# What no number of points averages out: errors of the mount and of the map, beyond those of its cells alone.
SHARED_RAD, SHARED_CELLS, SHARED_GAIN, RASTER_WALL_ERROR = 0.003, 0.012, 1.1, 0.018
# A scan is de-skewed by the odometry, and so takes on a share of the error by which that misses from scan to scan.
SWEEP_SHARE, LARGEST_SURPRISE_M = 0.04, 0.1


class Match(NamedTuple):
    track: Track
    information: Array  # what the scan alone says
    score: float  # how many independent points lie on a wall
    depth_error_m: float  # how far the points lie, on average, behind where walls are taken to be
    wall_error: float  # mean square offset of whole stretches of wall, in units of a point's assumed variance


class Refiner:
    """Learns how deep in a wall's cells the real surface lies, and how well walls and odometry agree with scans."""

    def __init__(self, field: DistanceField) -> None:
        self._field = field
        self._cells_away = field.distance_of_code_m / field.resolution_m
        self._depth_m, self._wall_error, self._surprise_m2 = 0.0, 0.06, 0.0

    def refine(self, prior: Track, rays: Array, rounds: int = FULL_ROUNDS) -> Match:
        field = self._field
        x, y, yaw, covariance, information, score, depth_error_m, wall_error = _refine(
            field.codes, field.frame, self._cells_away, rays, tuple(prior.pose), prior.covariance, self._depth_m, rounds
        )
        return Match(Track(Pose(x, y, yaw), covariance), information, score, depth_error_m, wall_error)

    def learn_from(self, match: Match, predicted: Pose) -> None:
        cell_m = self._field.resolution_m
        surprise_m = min(predicted.distance_to(match.track.pose), LARGEST_SURPRISE_M)
        self._surprise_m2 += 3 * LEARNING_RATE * (surprise_m**2 - self._surprise_m2)
        depth_m = self._depth_m + LEARNING_RATE * match.depth_error_m
        self._depth_m = min(max(depth_m, -0.7 * cell_m), max(0.7 * cell_m, 0.03))
        self._wall_error += 3 * LEARNING_RATE * (match.wall_error - self._wall_error)

    def stated_covariance(self, match: Match) -> Array:
        """The track assumes one noise level on any map, which keeps it robust. This goes by the level observed."""
        weight = 1 / min(STATED_FLOOR + STATED_GAIN * self._wall_error**2, STATED_CEILING)
        shared_cells = SHARED_CELLS + SHARED_GAIN * max(self._wall_error - RASTER_WALL_ERROR, 0.0)
        shared_m = min(shared_cells, 0.5) * self._field.resolution_m
        shared_m = math.sqrt(shared_m**2 + SWEEP_SHARE * self._surprise_m2)
        return _reweighed(match.track.covariance, match.information, weight, shared_m)


@kernel
def _reweighed(covariance: Array, information: Array, weight: float, shared_m: float) -> Array:
    total, result = np.empty((3, 3)), np.empty((3, 3))
    invert_symmetric(covariance, total)
    for row in range(3):
        for column in range(3):
            total[row, column] += (weight - 1) * information[row, column]
    invert_symmetric(total, result)
    result[0, 0] += shared_m**2
    result[1, 1] += shared_m**2
    result[2, 2] += SHARED_RAD**2 + (shared_m / TYPICAL_RANGE_M) ** 2
    return result


@leaf_kernel
def _inlier_weight(height: float, variance: float) -> float:
    """Geman and McClure's weight, cut off at seven sigma so that far points cannot drag a pose that nothing holds."""
    return max(1 / (1 + height * height / (6 * variance)) ** 2 - 0.012, 0.0)


@leaf_kernel
def _pair(
    codes: Array, frame: Frame, cells_away: Array, rays: Array, x: float, y: float, yaw: float, pairs: Array
) -> int:
    """Fill a row for each point near a wall: its height over the wall, the height's gradient, and its variance."""
    column, row, cos, sin = in_cells(frame, x, y, yaw)
    map_cos, map_sin, cell_m = frame[2], frame[3], 1 / frame[4]
    count = 0
    for index in range(rays.shape[1]):
        end_x, end_y = rays[2, index], rays[3, index]
        arm_x, arm_y = cos * end_x - sin * end_y, sin * end_x + cos * end_y
        dx, dy = end_x - rays[0, index], end_y - rays[1, index]
        range_m = math.sqrt(dx * dx + dy * dy) + 1e-9
        ray_x, ray_y = (cos * dx - sin * dy) * cell_m / range_m, (sin * dx + cos * dy) * cell_m / range_m
        nx, ny, offset, roughness = nearest_surface(codes, cells_away, column + arm_x, row + arm_y, ray_x, ray_y)
        if roughness >= 0:
            pairs[count, 0] = (nx * (column + arm_x) + ny * (row + arm_y) - offset) * cell_m
            pairs[count, 1], pairs[count, 2] = map_cos * nx - map_sin * ny, map_sin * nx + map_cos * ny
            pairs[count, 3] = (ny * arm_x - nx * arm_y) * cell_m
            pairs[count, 4] = NOISE_M**2 + (NOISE_PER_M * range_m) ** 2 + (0.3 + roughness) * cell_m**2
            count += 1
    return count


@leaf_kernel
def _accumulate(pairs: Array, weights: Array, count: int, information: Array) -> tuple[float, float, float]:
    """Fill the information matrix of the weighted pairs, and return the gradient of their cost."""
    xx = xy = xa = yy = ya = aa = gx = gy = ga = 0.0
    for index in range(count):
        weight = weights[index] / pairs[index, 4]
        height, jx, jy, ja = pairs[index, 0], pairs[index, 1], pairs[index, 2], pairs[index, 3]
        xx, xy, xa = xx + weight * jx * jx, xy + weight * jx * jy, xa + weight * jx * ja
        yy, ya, aa = yy + weight * jy * jy, ya + weight * jy * ja, aa + weight * ja * ja
        gx, gy, ga = gx + weight * height * jx, gy + weight * height * jy, ga + weight * height * ja
    information[0, 0], information[1, 1], information[2, 2] = xx, yy, aa
    information[0, 1] = information[1, 0] = xy
    information[0, 2] = information[2, 0] = xa
    information[1, 2] = information[2, 1] = ya
    return gx, gy, ga


@leaf_kernel
def _drop_unmeasured_direction(pairs: Array, weights: Array, count: int, information: Array, inverse: Array) -> None:
    """In a bare corridor, the steps of the map's cells would pass for features along it. Take that direction out."""
    _accumulate(pairs, weights, count, information)
    translation = information[0, 0] + information[1, 1]
    if translation <= 0:
        return
    lever_m = max(math.sqrt(2 * information[2, 2] / translation), 1.0)
    for index in range(3):
        information[2, index] /= lever_m
        information[index, 2] /= lever_m
    for index in range(3):
        information[index, index] += 1e-6 * translation
    invert_symmetric(information, inverse)
    vx, vy, va = 0.61, 0.57, 0.55
    for _ in range(6):  # Inverse iteration finds the weakest direction.
        vx, vy, va = times(inverse, vx, vy, va)
        length = math.sqrt(vx * vx + vy * vy + va * va)
        vx, vy, va = vx / length, vy / length, va / length
    support = 0.0
    for index in range(count):
        if abs(pairs[index, 1] * vx + pairs[index, 2] * vy + pairs[index, 3] / lever_m * va) > FACING:
            support += weights[index]
    if support < MIN_SUPPORT:
        for index in range(count):
            along = pairs[index, 1] * vx + pairs[index, 2] * vy + pairs[index, 3] / lever_m * va
            pairs[index, 1] -= along * vx
            pairs[index, 2] -= along * vy
            pairs[index, 3] -= along * va * lever_m


@kernel
def _refine(
    codes: Array,
    frame: Frame,
    cells_away: Array,
    rays: Array,
    prior: tuple[float, ...],
    prior_covariance: Array,
    depth_m: float,
    rounds: int,
) -> tuple[float, float, float, Array, Array, float, float, float]:
    pairs, weights = np.empty((rays.shape[1], 5)), np.empty(rays.shape[1])
    prior_information, information, covariance = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3))
    invert_symmetric(prior_covariance, prior_information)
    tempering = min(1.0, INDEPENDENT_POINTS / max(rays.shape[1], 1))
    ex = ey = ea = 0.0  # the correction so far
    doubt, count, moved_cells = 1.0, 0, np.inf
    for _ in range(rounds):
        is_fresh = moved_cells > 0.5
        if is_fresh:
            count = _pair(codes, frame, cells_away, rays, prior[0] + ex, prior[1] + ey, prior[2] + ea, pairs)
            moved_cells = 0.0
            for index in range(count):
                pairs[index, 0] += depth_m
        for step in range(2):
            # Points count as outliers beyond what the noise and the prior's doubt explain; the doubt then shrinks.
            for index in range(count):
                height, jx, jy, ja = pairs[index, 0], pairs[index, 1], pairs[index, 2], pairs[index, 3]
                px, py, pa = times(prior_covariance, jx, jy, ja)
                expected = pairs[index, 4] + doubt * (px * jx + py * jy + pa * ja)
                weights[index] = _inlier_weight(height, expected)
            doubt *= 0.3
            if is_fresh and step == 0:
                _drop_unmeasured_direction(pairs, weights, count, information, covariance)
            gx, gy, ga = _accumulate(pairs, weights, count, information)
            px, py, pa = times(prior_information, ex, ey, ea)
            trust = min(1.0, (PRIOR_TAIL + 3) / (PRIOR_TAIL + px * ex + py * ey + pa * ea))
            for row in range(3):
                for column in range(3):
                    information[row, column] = (
                        tempering * information[row, column] + trust * prior_information[row, column]
                    )
            invert_symmetric(information, covariance)
            dx, dy, da = times(
                covariance, tempering * gx + trust * px, tempering * gy + trust * py, tempering * ga + trust * pa
            )
            ex, ey, ea = ex - dx, ey - dy, ea - da
            moved_cells += math.sqrt(dx * dx + dy * dy + (TYPICAL_RANGE_M * da) ** 2) * frame[4]
            for index in range(count):
                pairs[index, 0] -= pairs[index, 1] * dx + pairs[index, 2] * dy + pairs[index, 3] * da
    for index in range(count):
        weights[index] *= tempering
    _accumulate(pairs, weights, count, information)
    on_wall, depth_error_m, wall_error = _residual_figures(pairs, count)
    x, y, yaw = prior[0] + ex, prior[1] + ey, wrapped(prior[2] + ea)
    return x, y, yaw, covariance, information, tempering * on_wall, depth_error_m, wall_error


@leaf_kernel
def _residual_figures(pairs: Array, count: int) -> tuple[float, float, float]:
    total = heights = squares = 0.0
    for first in range(0, count, STRETCH_POINTS):
        stretch_total, stretch_heights = 1e-9, 0.0
        for index in range(first, min(first + STRETCH_POINTS, count)):
            weight = _inlier_weight(pairs[index, 0], pairs[index, 4])
            stretch_total += weight
            stretch_heights += weight * pairs[index, 0] / math.sqrt(pairs[index, 4])
            heights += weight * pairs[index, 0]
        total, squares = total + stretch_total, squares + stretch_heights**2 / stretch_total
    return total, -heights / (total + 1), (squares + 0.06) / (total + 1)
