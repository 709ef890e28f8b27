"""Gauss-Newton steps that lay points on lines. The map and the memory of recent readings both supply such lines.

Each of them pairs a scan's points with its lines, calls `descend`, and pairs again if the pose has moved far.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fastmath import invert_symmetric, product, times, wrapped
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel
from .track import Track

POINTS = 180  # More points per scan cost time and gain little, since neighbours share their errors.
INDEPENDENT_POINTS = 30.0  # For the same reason, a scan counts as this many at most.
NOISE_M, NOISE_PER_M = 0.02, 0.003  # of a point about its line, and its growth with the range
ROUNDS = 3  # of pairing, each with two steps
SETTLED_M = 0.001  # A later round that moves the points by less is the last.
TYPICAL_RANGE_M = 3.0  # turns an angle into the distance by which it moves a point
# A direction is measured if so many points lie on lines that face it, to within 63 degrees. The steps of a bare
# corridor's cells stay below that. A gentle curve counts too, as far as the lines and the scan both show it.
MIN_SUPPORT, FACING = 2.0, 0.45
STRETCH_POINTS, CURVE_RAD = 10, 0.27  # Neighbours that lean this much toward a direction count in full.
PRIOR_TAIL = 6.0  # The prior is a Student distribution of so many degrees of freedom, so good points can overrule it.
OVERRULING_M = 0.03  # The tail widens it by this much at most. A larger move has to win as a hypothesis of its own.

# The rows of a table of pairs: a point's height over its line, the height's gradient, its variance, how far the
# line is believed (0 to 1), the weight that the solver gave to the pair, and the gradient by the scan's own normal.
HEIGHT, BY_X, BY_Y, BY_YAW, VARIANCE, BELIEF, WEIGHT, SEEN_X, SEEN_Y, SEEN_YAW = range(10)
PAIR_ROWS = 10
# The 3 x 3 layers of a solution: what the scan alone says, the projection onto the directions that it leaves open,
# and the covariance with the prior folded in.
INFORMATION, UNMEASURED, SPREAD = range(3)


class Match(NamedTuple):
    """Where a scan lies on some lines."""

    track: Track  # with the prior folded in
    solution: Array
    agreeing: float  # the share of the points that lie on a line

    @property
    def unmeasured(self) -> Array:
        """Projects a change of the pose onto the directions about which the scan says nothing."""
        return self.solution[UNMEASURED]

    @property
    def is_complete(self) -> bool:
        """Whether the scan measures every direction."""
        return not self.solution.item(UNMEASURED, 0, 0) and not self.solution.item(UNMEASURED, 1, 1)

    def measures(self, axis: int) -> bool:
        """Say whether the scan measures x, y or the heading, for the most part."""
        return self.solution.item(UNMEASURED, axis, axis) < 0.25


class Fusion(NamedTuple):
    """A match, combined with another prior than the one that it was found from."""

    track: Track
    surprise: float  # the squared Mahalanobis distance between the two


def fuse(prior: Track, match: Match, weakness: float = 1.0) -> Fusion:
    """Correct `prior` by a match whose own prior was too loose to matter. `weakness` multiplies its variance."""
    x, y, yaw, covariance, surprise = _fuse(
        tuple(prior.pose), prior.covariance, tuple(match.track.pose), match.solution, weakness
    )
    return Fusion(Track(Pose(x, y, yaw), covariance), surprise)


@leaf_kernel
def point_variance(range_m: float) -> float:
    """Return the variance of a point about its line that the sensor causes."""
    return NOISE_M**2 + (NOISE_PER_M * range_m) ** 2


@leaf_kernel
def put_gradient(
    pairs: Array,
    row: int,
    column: int,
    normal: tuple[float, float],
    arm: tuple[float, float],
    turn: tuple[float, float],
) -> None:
    """Fill three rows with the gradient of a point's height over a line.

    `arm` leads from the base to the point. `turn` is the cosine and sine that take both into the frame of the pose.
    """
    pairs[row, column] = turn[0] * normal[0] - turn[1] * normal[1]
    pairs[row + 1, column] = turn[1] * normal[0] + turn[0] * normal[1]
    pairs[row + 2, column] = normal[1] * arm[0] - normal[0] * arm[1]


@leaf_kernel
def inlier_weight(height: float, variance: float) -> float:
    """Geman and McClure's weight, cut off at seven sigma so that far points cannot drag a pose that nothing holds."""
    return max(1 / (1 + height * height / (6 * variance)) ** 2 - 0.012, 0.0)


@kernel
def descend(
    pairs: Array, count: int, weight: float, prior_covariance: Array, round_: int, offset: Array, solution: Array
) -> float:
    """Take two steps on the first `count` pairs, and return how far they moved the points, in metres.

    `weight` scales all pairs, and `offset` is the pose less the prior's mean. The offset, the pairs' heights and
    `solution` are changed in place.
    """
    information, spread = solution[INFORMATION], solution[SPREAD]
    prior_information, total = np.empty((3, 3)), np.empty((3, 3))
    invert_symmetric(prior_covariance, prior_information)
    tempering = weight * min(1.0, INDEPENDENT_POINTS / max(pairs.shape[1], 1))
    variance_m2 = prior_covariance[0, 0] + prior_covariance[1, 1]
    least_trust = variance_m2 / (variance_m2 + 2 * OVERRULING_M**2)
    moved_m = 0.0
    for step in range(2):
        # A point is an outlier beyond what its noise and the prior's doubt explain. That doubt shrinks step by step.
        _weigh(pairs, count, prior_covariance, 0.3 ** (2 * round_ + step))
        if step == 0:
            _find_unmeasured(pairs, count, solution)
        gx, gy, ga = _accumulate(pairs, count, tempering, information)
        gx, gy, ga = _without_unmeasured(solution, gx, gy, ga)
        px, py, pa = times(prior_information, offset[0], offset[1], offset[2])
        trust = min(1.0, (PRIOR_TAIL + 3) / (PRIOR_TAIL + px * offset[0] + py * offset[1] + pa * offset[2]))
        trust = max(trust, least_trust)
        for row in range(3):
            for column in range(3):
                total[row, column] = information[row, column] + trust * prior_information[row, column]
        invert_symmetric(total, spread)
        dx, dy, da = times(spread, gx + trust * px, gy + trust * py, ga + trust * pa)
        ux, uy, ua = times(solution[UNMEASURED], offset[0] - dx, offset[1] - dy, offset[2] - da)
        dx, dy, da = dx + ux, dy + uy, da + ua
        offset[0] -= dx
        offset[1] -= dy
        offset[2] -= da
        moved_m += math.sqrt(dx * dx + dy * dy + (TYPICAL_RANGE_M * da) ** 2)
        for index in range(count):
            pairs[HEIGHT, index] -= pairs[BY_X, index] * dx + pairs[BY_Y, index] * dy + pairs[BY_YAW, index] * da
    return moved_m


@kernel
def posterior(prior_covariance: Array, solution: Array) -> Array:
    """Return the covariance after a match, in Joseph's form, which is positive definite for any gain.

    There is no gain along an unmeasured direction (Schmidt's filter). Otherwise the slight changes of that direction
    from scan to scan would pass for knowledge about it.
    """
    measured, kept = np.empty((3, 3)), np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            measured[row, column] = (row == column) - solution[UNMEASURED, row, column]
    spread = product(measured, solution[SPREAD], False)
    gain = product(spread, solution[INFORMATION], False)
    for row in range(3):
        for column in range(3):
            kept[row, column] = (row == column) - gain[row, column]
    result = product(product(kept, prior_covariance, False), kept, True)
    noise = product(gain, spread, True)
    for row in range(3):
        for column in range(row + 1):
            result[row, column] = result[column, row] = result[row, column] + noise[row, column]
    return result


@kernel
def _fuse(
    prior: tuple[float, ...], prior_covariance: Array, found: tuple[float, ...], matched: Array, weakness: float
) -> tuple[float, float, float, Array, float]:
    solution, total = matched.copy(), np.empty((3, 3))
    information, unmeasured = solution[INFORMATION], solution[UNMEASURED]
    invert_symmetric(prior_covariance, total)
    for row in range(3):
        for column in range(3):
            information[row, column] /= weakness
            total[row, column] += information[row, column]
    invert_symmetric(total, solution[SPREAD])
    ex, ey, ea = found[0] - prior[0], found[1] - prior[1], wrapped(found[2] - prior[2])
    px, py, pa = times(information, ex, ey, ea)
    dx, dy, da = times(solution[SPREAD], px, py, pa)
    surprise = px * (ex - dx) + py * (ey - dy) + pa * (ea - da)
    ux, uy, ua = times(unmeasured, dx, dy, da)
    covariance = posterior(prior_covariance, solution)
    return prior[0] + dx - ux, prior[1] + dy - uy, wrapped(prior[2] + da - ua), covariance, surprise


@leaf_kernel
def _weigh(pairs: Array, count: int, covariance: Array, doubt: float) -> None:
    xx, yy, aa = covariance[0, 0], covariance[1, 1], covariance[2, 2]
    xy, xa, ya = 2 * covariance[0, 1], 2 * covariance[0, 2], 2 * covariance[1, 2]
    for index in range(count):
        jx, jy, ja = pairs[BY_X, index], pairs[BY_Y, index], pairs[BY_YAW, index]
        from_prior = jx * (xx * jx + xy * jy + xa * ja) + jy * (yy * jy + ya * ja) + aa * ja * ja
        expected = pairs[VARIANCE, index] + doubt * from_prior
        pairs[WEIGHT, index] = pairs[BELIEF, index] * inlier_weight(pairs[HEIGHT, index], expected)


@leaf_kernel
def _accumulate(pairs: Array, count: int, scale: float, information: Array) -> tuple[float, float, float]:
    """Fill the information matrix of the weighted pairs, and return the gradient of their cost."""
    xx = xy = xa = yy = ya = aa = gx = gy = ga = 0.0
    for index in range(count):
        weight = scale * pairs[WEIGHT, index] / pairs[VARIANCE, index]
        height, jx, jy, ja = pairs[HEIGHT, index], pairs[BY_X, index], pairs[BY_Y, index], pairs[BY_YAW, index]
        xx, xy, xa = xx + weight * jx * jx, xy + weight * jx * jy, xa + weight * jx * ja
        yy, ya, aa = yy + weight * jy * jy, ya + weight * jy * ja, aa + weight * ja * ja
        gx, gy, ga = gx + weight * height * jx, gy + weight * height * jy, ga + weight * height * ja
    information[0, 0], information[1, 1], information[2, 2] = xx, yy, aa
    information[0, 1] = information[1, 0] = xy
    information[0, 2] = information[2, 0] = xa
    information[1, 2] = information[2, 1] = ya
    return gx, gy, ga


@leaf_kernel
def _find_unmeasured(pairs: Array, count: int, solution: Array) -> None:
    """Note in the solution which directions too few lines face."""
    information, inverse, unmeasured = solution[INFORMATION], solution[SPREAD], solution[UNMEASURED]
    _accumulate(pairs, count, 1.0, information)
    translation = information[0, 0] + information[1, 1] + 1e-9
    lever_m = max(math.sqrt(2 * information[2, 2] / translation), 1.0)
    for index in range(3):
        information[2, index] /= lever_m
        information[index, 2] /= lever_m
    for row in range(3):
        information[row, row] += 1e-6 * translation
        for column in range(3):
            unmeasured[row, column] = 0.0
    for _ in range(3):
        invert_symmetric(information, inverse)
        vx, vy, va = _dominant_direction(inverse)
        if _support(pairs, count, vx, vy, va / lever_m) >= MIN_SUPPORT:
            return
        direction, as_pose, as_gradient = (vx, vy, va), (vx, vy, va / lever_m), (vx, vy, va * lever_m)
        for row in range(3):
            for column in range(3):
                unmeasured[row, column] += as_pose[row] * as_gradient[column]
                information[row, column] += 1e3 * translation * direction[row] * direction[column]


@leaf_kernel
def _support(pairs: Array, count: int, vx: float, vy: float, va: float) -> float:
    """Return how many points measure a direction: those whose line faces it, and stretches that lean toward it."""
    support = 0.0
    for first in range(0, count, STRETCH_POINTS):
        total, leaning, seen_leaning = 0.0, 0.0, 0.0
        for index in range(first, min(first + STRETCH_POINTS, count)):
            along = pairs[BY_X, index] * vx + pairs[BY_Y, index] * vy + pairs[BY_YAW, index] * va
            if abs(along) > FACING:
                support += pairs[WEIGHT, index]
            else:
                total += pairs[WEIGHT, index]
                leaning += pairs[WEIGHT, index] * along
                seen = pairs[SEEN_X, index] * vx + pairs[SEEN_Y, index] * vy + pairs[SEEN_YAW, index] * va
                seen_leaning += pairs[WEIGHT, index] * min(max(seen, -FACING), FACING)
        support += total * leaning * seen_leaning / (STRETCH_POINTS * CURVE_RAD) ** 2
        if support > 3 * MIN_SUPPORT:  # The rest can hardly take that back.
            break
    return support


@leaf_kernel
def _without_unmeasured(solution: Array, gx: float, gy: float, ga: float) -> tuple[float, float, float]:
    """Take the unmeasured directions out of the solution's information, and return the gradient without them."""
    information, unmeasured = solution[INFORMATION], solution[UNMEASURED]
    for row in range(3):
        x, y, a = times(unmeasured.T, information[row, 0], information[row, 1], information[row, 2])
        information[row, 0] -= x
        information[row, 1] -= y
        information[row, 2] -= a
    for column in range(3):
        x, y, a = times(unmeasured.T, information[0, column], information[1, column], information[2, column])
        information[0, column] -= x
        information[1, column] -= y
        information[2, column] -= a
    x, y, a = times(unmeasured.T, gx, gy, ga)
    return gx - x, gy - y, ga - a


@leaf_kernel
def _dominant_direction(matrix: Array) -> tuple[float, float, float]:
    """Return the unit eigenvector of the largest eigenvalue, by power iteration from the largest column."""
    axis = 0 if matrix[0, 0] > matrix[1, 1] else 1
    axis = axis if matrix[axis, axis] > matrix[2, 2] else 2
    vx, vy, va = matrix[0, axis], matrix[1, axis], matrix[2, axis]
    for _ in range(6):
        vx, vy, va = times(matrix, vx, vy, va)
        length = math.sqrt(vx * vx + vy * vy + va * va)
        vx, vy, va = vx / length, vy / length, va / length
    return vx, vy, va
