"""Lays a scan on the walls of the map.

Particles find the right place to within their spacing; this finds it to within the map's own accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fastmath import invert_symmetric, wrapped
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel
from ..world.field import FIRST_FREE, FIRST_UNKNOWN, DistanceField, Frame, code_at, in_cells
from ..world.surface import nearest_surface
from . import solver
from .solver import Match, descend, inlier_weight, point_variance, posterior, put_gradient
from .track import Track, grown

SURE_SHARE = 0.4  # Twice as many points on walls as a wrong pose has.
LEARNING_RATE = 0.03  # per scan
RASTER_WALL_ERROR, ASSUMED_WALL_ERROR = 0.018, 0.06  # of a perfect map from its cells alone, and of an ordinary one
HELD_M = 0.04  # A wider covariance owes more to the motion than to the walls.
SHARED_RAD, SHARED_CELLS = 0.002, 0.012  # errors of the mount and of the map that no number of points averages out
_NO_SLACK = np.zeros((3, 3))


class Residuals(NamedTuple):
    """What is left between a scan and the walls after a match."""

    depth_m: float  # how far the points lie, on average, behind where the walls are taken to be
    wall_error: float  # mean square offset of whole stretches of wall, in units of a point's assumed variance


class WallMatcher:
    """Learns how deep in a wall's cells the real surface lies, and how well this map's walls agree with scans."""

    def __init__(self, field: DistanceField) -> None:
        self._field = field
        self._cells_away = field.distance_of_code_m / field.resolution_m
        self._depth_m, self._wall_error = 0.0, ASSUMED_WALL_ERROR

    def match(self, prior: Track, rays: Array, slack: Array = _NO_SLACK) -> Match:
        """Return the best pose near `prior`. `slack`, in the frame of the base, loosens the prior for this match."""
        return self._match(prior, rays, slack, 1.0)[0]

    def match_and_learn(self, prior: Track, rays: Array, slack: Array = _NO_SLACK, news: float = 1.0) -> Match:
        """Match from a pose that is trusted, and learn about the map from what is left.

        `news` is the share of the scan's errors that earlier scans have not had.
        """
        match, left = self._match(prior, rays, slack, news)
        cell_m = self._field.resolution_m
        depth_m = self._depth_m + LEARNING_RATE * left.depth_m
        self._depth_m = min(max(depth_m, -0.7 * cell_m), max(0.7 * cell_m, 0.03))
        self._wall_error += 3 * LEARNING_RATE * (left.wall_error - self._wall_error)
        return match

    def stated(self, covariance: Array) -> Array:
        """Return the honest covariance of a track that has been matched on this map.

        A match assumes one level of noise on any map, which keeps it robust. So where the walls hold the pose, it is
        scaled to the level observed. Then comes the error that all points share.
        """
        excess = max(1 - self._wall_error / ASSUMED_WALL_ERROR, 0.0)
        shared_cells = SHARED_CELLS + max(self._wall_error - RASTER_WALL_ERROR, 0.0)
        return _stated(covariance, excess, min(shared_cells, 0.5) * self._field.resolution_m)

    def _match(self, prior: Track, rays: Array, slack: Array, news: float) -> tuple[Match, Residuals]:
        field = self._field
        pose, covariance, solution, agreeing, left = _match(
            field.codes,
            field.frame,
            self._cells_away,
            self._depth_m,
            rays,
            tuple(prior.pose),
            prior.covariance,
            slack,
            news,
        )
        track = Track(Pose(*pose), covariance)
        return Match(track, solution, agreeing), Residuals(*left)


@kernel
def _stated(covariance: Array, excess: float, shared_m: float) -> Array:
    """Take the share `excess` off the directions that are narrower than HELD_M, and add the shared error."""
    information, result = np.empty((3, 3)), np.empty((3, 3))
    invert_symmetric(covariance, information)
    for axis in range(3):
        information[axis, axis] += (solver.TYPICAL_RANGE_M if axis == 2 else 1.0) ** 2 / HELD_M**2
    invert_symmetric(information, result)
    for row in range(3):
        for column in range(3):
            result[row, column] = covariance[row, column] - excess * result[row, column]
    result[0, 0] += shared_m**2
    result[1, 1] += shared_m**2
    result[2, 2] += SHARED_RAD**2 + (shared_m / solver.TYPICAL_RANGE_M) ** 2
    return result


@leaf_kernel
def _runs_across(rays: Array, index: int, normal_x: float, normal_y: float) -> bool:
    """Say whether a point lies on a surface that runs across a line, as where a wall goes on past its drawn end."""
    if not 0 < index < rays.shape[1] - 1:
        return False
    for other in (index - 1, index + 1):
        dx, dy = rays[2, other] - rays[2, index], rays[3, other] - rays[3, index]
        if 2 * (dx * normal_x + dy * normal_y) ** 2 < dx * dx + dy * dy + solver.NOISE_M**2:
            return False
    return True


@leaf_kernel
def _seen_normal(rays: Array, index: int, cos: float, sin: float, nx: float, ny: float) -> tuple[float, float]:
    """Return the normal of the chord between a point's neighbours, turned, on the same side as (nx, ny)."""
    before, after = max(index - 1, 0), min(index + 1, rays.shape[1] - 1)
    dx, dy = rays[2, after] - rays[2, before], rays[3, after] - rays[3, before]
    seen_x, seen_y = -(sin * dx + cos * dy), cos * dx - sin * dy
    scale = math.copysign(1 / math.sqrt(seen_x * seen_x + seen_y * seen_y + 1e-12), seen_x * nx + seen_y * ny)
    return scale * seen_x, scale * seen_y


@leaf_kernel
def _pair(
    codes: Array,
    frame: Frame,
    cells_away: Array,
    depth_m: float,
    rays: Array,
    pose: tuple[float, float, float],
    pairs: Array,
) -> int:
    """Fill a column for each point near a wall, and return their count."""
    column, row, cos, sin = in_cells(frame, pose[0], pose[1], pose[2])
    map_cos, map_sin, cell_m = frame[2], frame[3], 1 / frame[4]
    count = 0
    for index in range(rays.shape[1]):
        end_x, end_y = rays[2, index], rays[3, index]
        arm_x, arm_y = cos * end_x - sin * end_y, sin * end_x + cos * end_y
        dx, dy = end_x - rays[0, index], end_y - rays[1, index]
        range_m = math.sqrt(dx * dx + dy * dy) + 1e-9
        ray_x, ray_y = (cos * dx - sin * dy) * cell_m / range_m, (sin * dx + cos * dy) * cell_m / range_m
        x, y = column + arm_x, row + arm_y
        nx, ny, offset, roughness = nearest_surface(codes, cells_away, x, y, ray_x, ray_y)
        height = nx * x + ny * y - offset
        # Nobody has mapped the side of a wall that faces unknown space.
        if roughness < 0 or FIRST_UNKNOWN <= code_at(codes, x + (3 - height) * nx, y + (3 - height) * ny) < FIRST_FREE:
            continue
        if _runs_across(rays, index, (cos * nx + sin * ny) * cell_m, (cos * ny - sin * nx) * cell_m):
            continue
        pairs[solver.HEIGHT, count] = height * cell_m + depth_m
        arm = arm_x * cell_m, arm_y * cell_m
        put_gradient(pairs, solver.BY_X, count, (nx, ny), arm, (map_cos, map_sin))
        put_gradient(pairs, solver.SEEN_X, count, _seen_normal(rays, index, cos, sin, nx, ny), arm, (map_cos, map_sin))
        pairs[solver.VARIANCE, count] = point_variance(range_m) + (0.3 + roughness) * cell_m**2
        pairs[solver.BELIEF, count] = 1.0
        count += 1
    return count


@kernel
def _match(
    codes: Array,
    frame: Frame,
    cells_away: Array,
    depth_m: float,
    rays: Array,
    prior: tuple[float, ...],
    prior_covariance: Array,
    slack: Array,
    news: float,
) -> tuple[tuple[float, float, float], Array, Array, float, tuple[float, float]]:
    pairs, offset, solution = np.empty((solver.PAIR_ROWS, rays.shape[1])), np.zeros(3), np.empty((3, 3, 3))
    loose = grown(prior_covariance, slack, prior[2], 0.0, 0.0, 0.0)
    count, moved_m = 0, np.inf
    for round_ in range(solver.ROUNDS):
        if moved_m * frame[4] > 0.5:
            pose = prior[0] + offset[0], prior[1] + offset[1], prior[2] + offset[2]
            count, moved_m = _pair(codes, frame, cells_away, depth_m, rays, pose, pairs), 0.0
        if round_:
            _doubt_by_chance(pairs, count)
        step_m = descend(pairs, count, news, loose, round_, offset, solution)
        moved_m += step_m
        if round_ and step_m < solver.SETTLED_M:
            break
    agreeing, depth_error_m, wall_error = _residual_figures(pairs, count)
    pose = prior[0] + offset[0], prior[1] + offset[1], wrapped(prior[2] + offset[2])
    covariance = posterior(prior_covariance, solution)
    return pose, covariance, solution, agreeing / max(rays.shape[1], 1), (depth_error_m, wall_error)


@leaf_kernel
def _doubt_by_chance(pairs: Array, count: int) -> None:
    """Where few points lie on walls, those few may be furniture that happens to stand near one."""
    on_wall = 0.0
    for index in range(count):
        on_wall += inlier_weight(pairs[solver.HEIGHT, index], 4 * pairs[solver.VARIANCE, index])
    for index in range(count):
        pairs[solver.BELIEF, index] = min(on_wall / (SURE_SHARE * count), 1.0) ** 2


@leaf_kernel
def _residual_figures(pairs: Array, count: int) -> tuple[float, float, float]:
    total = heights = squares = 0.0
    for first in range(0, count, solver.STRETCH_POINTS):
        stretch_total, stretch_heights = 1e-9, 0.0
        for index in range(first, min(first + solver.STRETCH_POINTS, count)):
            height, variance = pairs[solver.HEIGHT, index], pairs[solver.VARIANCE, index]
            weight = inlier_weight(height, variance)
            stretch_total += weight
            stretch_heights += weight * height / math.sqrt(variance)
            heights += weight * height
        total, squares = total + stretch_total, squares + stretch_heights**2 / stretch_total
    return total, -heights / (total + 1), (squares + ASSUMED_WALL_ERROR) / (total + 1)
