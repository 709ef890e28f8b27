"""A memory of recent readings: pieces of surface in a frame of its own, which owes nothing to the map.

The pieces lie in a grid that wraps around, one to a cell, so the memory never grows and is never shifted.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel
from ..matching import solver
from ..matching.solver import Match, descend, inlier_weight, posterior, put_gradient
from ..matching.track import Track
from .outline import FIXED, NORMAL_X, NORMAL_Y, VARIANCE, X, Y, small_things

CELL_M = 0.1
CELLS = 256  # along each side; a power of two
KEPT_M = 10.0  # of travel after a piece was last seen. Much later, drift would make it a second wall.
SETTLING_S = 1.0  # What stays in its place this long is no passer-by.
SAME_FACING = 0.7  # the cosine of the largest angle between two views of one surface

# The first four columns of a piece are the rows of an outline.
FIRST_SEEN, LAST_SEEN, SIGHTINGS, IS_SETTLED = range(4, 8)

# The travel so far in metres, the time in seconds, and the time of the first scan.
Clock = tuple[float, float, float]


class Memory:
    """Poses are those of the base in the memory's frame."""

    def __init__(self) -> None:
        self._pieces = np.zeros((CELLS * CELLS, 8))
        self._kept_until_m = np.zeros(CELLS * CELLS)  # apart from the pieces, so that empty cells cost little to skip
        self._clock: Clock = (0.0, 0.0, math.inf)

    def advance(self, travel_m: float, seconds: float) -> None:
        """Let the pieces age."""
        travelled_m, now_s, began_s = self._clock
        self._clock = travelled_m + travel_m, now_s + seconds, min(began_s, now_s + seconds)

    def match(self, before: Pose, guess: Track, outline: Array) -> Match:
        """Find the step from `before` that lays an outline on the pieces. `guess` must be good to a cell or two."""
        step, covariance, solution, agreeing = _match(
            self._pieces, self._kept_until_m, self._clock, outline, tuple(before), tuple(guess.pose), guess.covariance
        )
        return Match(Track(Pose(*step), covariance), solution, agreeing)

    def best_step(self, before: Pose, outline: Array, reach_m: float, reach_rad: float) -> Pose:
        """Try every step within reach, and return the one that puts the most points in filled cells."""
        few = np.ascontiguousarray(outline[:, ::3])
        found = _best_pose(self._kept_until_m, self._clock[0], few, tuple(before), reach_m, reach_rad)
        return before.step_to(Pose(*found))

    def add(self, pose: Pose, outline: Array) -> float:
        """Take in an outline, and return how many metres of surface it has newly shown to stay put."""
        return CELL_M * _add(self._pieces, self._kept_until_m, self._clock, outline, tuple(pose))

    def without_passers_by(self, pose: Pose, rays: Array) -> Array:
        """Return the rays that do not end on a small thing which has yet to stay put."""
        return _without_passers_by(self._pieces, self._kept_until_m, self._clock, rays, tuple(pose))


@leaf_kernel
def _cell(column: int, row: int) -> int:
    return (row & (CELLS - 1)) * CELLS + (column & (CELLS - 1))


@leaf_kernel
def _placed(outline: Array, index: int, cos: float, sin: float) -> tuple[float, float, float, float]:
    """Return a point of an outline and its normal, both turned."""
    x, y, normal_x, normal_y = outline[X, index], outline[Y, index], outline[NORMAL_X, index], outline[NORMAL_Y, index]
    return cos * x - sin * y, sin * x + cos * y, cos * normal_x - sin * normal_y, sin * normal_x + cos * normal_y


@leaf_kernel
def _nearest(
    pieces: Array, kept_until_m: Array, clock: Clock, x: float, y: float, normal_x: float, normal_y: float
) -> int:
    """Return the nearest live piece in the nine cells around a point that faces the same way, or -1."""
    travel_m, now_s, _ = clock
    column, row = math.floor(x / CELL_M), math.floor(y / CELL_M)
    best, best_m2 = -1, (2 * CELL_M) ** 2
    for up in range(-1, 2):
        for right in range(-1, 2):
            cell = _cell(column + right, row + up)
            if kept_until_m[cell] > travel_m:
                facing = normal_x * pieces[cell, NORMAL_X] + normal_y * pieces[cell, NORMAL_Y]
                gap_m2 = (pieces[cell, X] - x) ** 2 + (pieces[cell, Y] - y) ** 2
                is_live = (pieces[cell, IS_SETTLED] > 0) | (now_s - pieces[cell, LAST_SEEN] < SETTLING_S)
                if is_live & (gap_m2 < best_m2) & ((facing > SAME_FACING) | (facing == 0)):
                    best, best_m2 = cell, gap_m2
    return best


@leaf_kernel
def _belief(pieces: Array, cell: int, clock: Clock, fixed: float) -> float:
    """Return how sure it is that a piece stays put. Two more sightings do for a wall, but a person takes longer."""
    _, now_s, began_s = clock
    # In a young memory nothing can have stayed long, so the pieces are measured against its own age.
    settling_s = min(SETTLING_S, max(now_s - began_s - SETTLING_S / 3, 0.0) / 2)
    stayed = (pieces[cell, LAST_SEEN] - pieces[cell, FIRST_SEEN] + 1e-9) / (settling_s + 1e-9)
    confirmed = (pieces[cell, SIGHTINGS] - 1) / 2 if fixed == 1 else 0.0
    return fixed * min(max(stayed, confirmed), 1.0) ** 2


@leaf_kernel
def _pair(
    pieces: Array,
    kept_until_m: Array,
    clock: Clock,
    outline: Array,
    before: tuple[float, ...],
    step: tuple[float, float, float],
    pairs: Array,
) -> int:
    """Fill a column for each point near a piece, with gradients by the step, and return their count."""
    old_cos, old_sin = math.cos(before[2]), math.sin(before[2])
    base_x = before[0] + old_cos * step[0] - old_sin * step[1]
    base_y = before[1] + old_sin * step[0] + old_cos * step[1]
    cos, sin = math.cos(before[2] + step[2]), math.sin(before[2] + step[2])
    count = 0
    for index in range(outline.shape[1]):
        arm_x, arm_y, normal_x, normal_y = _placed(outline, index, cos, sin)
        cell = _nearest(pieces, kept_until_m, clock, base_x + arm_x, base_y + arm_y, normal_x, normal_y)
        if cell < 0:
            continue
        dx, dy = base_x + arm_x - pieces[cell, X], base_y + arm_y - pieces[cell, Y]
        put_gradient(pairs, solver.SEEN_X, count, (normal_x, normal_y), (arm_x, arm_y), (old_cos, -old_sin))
        normal_x, normal_y = pieces[cell, NORMAL_X], pieces[cell, NORMAL_Y]
        # A piece without a normal pulls nowhere, but still tells whether the scan agrees.
        has_line = normal_x != 0 or normal_y != 0
        pairs[solver.HEIGHT, count] = normal_x * dx + normal_y * dy if has_line else math.sqrt(dx * dx + dy * dy) / 2
        put_gradient(pairs, solver.BY_X, count, (normal_x, normal_y), (arm_x, arm_y), (old_cos, -old_sin))
        pairs[solver.VARIANCE, count] = outline[VARIANCE, index]
        pairs[solver.BELIEF, count] = _belief(pieces, cell, clock, outline[FIXED, index])
        count += 1
    return count


@kernel
def _match(
    pieces: Array,
    kept_until_m: Array,
    clock: Clock,
    outline: Array,
    before: tuple[float, ...],
    guess: tuple[float, ...],
    guess_covariance: Array,
) -> tuple[tuple[float, float, float], Array, Array, float]:
    pairs, offset, solution = np.empty((solver.PAIR_ROWS, outline.shape[1])), np.zeros(3), np.empty((3, 3, 3))
    count, moved_m = 0, np.inf
    for round_ in range(solver.ROUNDS):
        if moved_m > CELL_M / 4:
            step = guess[0] + offset[0], guess[1] + offset[1], guess[2] + offset[2]
            count, moved_m = _pair(pieces, kept_until_m, clock, outline, before, step, pairs), 0.0
        step_m = descend(pairs, count, 1.0, guess_covariance, round_, offset, solution)
        moved_m += step_m
        if round_ and step_m < solver.SETTLED_M:
            break
    agreeing = 0.0
    for index in range(count):
        agreeing += inlier_weight(pairs[solver.HEIGHT, index], pairs[solver.VARIANCE, index])
    step = guess[0] + offset[0], guess[1] + offset[1], guess[2] + offset[2]
    return step, posterior(guess_covariance, solution), solution, agreeing / max(outline.shape[1], 1)


@kernel
def _best_pose(
    kept_until_m: Array, travel_m: float, outline: Array, around: tuple[float, ...], reach_m: float, reach_rad: float
) -> tuple[float, float, float]:
    turn_rad = CELL_M / solver.TYPICAL_RANGE_M
    shifts, turns = math.ceil(reach_m / CELL_M), math.ceil(reach_rad / turn_rad)
    side = 2 * shifts + 1
    best, best_score = (around[0], around[1], around[2]), 0.0
    for turn in range(-turns, turns + 1):
        yaw = around[2] + turn * turn_rad
        cos, sin, scores = math.cos(yaw), math.sin(yaw), np.zeros((side, side))
        for index in range(outline.shape[1]):
            arm_x, arm_y, _, _ = _placed(outline, index, cos, sin)
            column = math.floor((around[0] + arm_x) / CELL_M) - shifts
            row = math.floor((around[1] + arm_y) / CELL_M) - shifts
            for up in range(side):
                for right in range(side):
                    scores[up, right] += kept_until_m[_cell(column + right, row + up)] > travel_m
        for up in range(-shifts, shifts + 1):
            for right in range(-shifts, shifts + 1):
                score = scores[up + shifts, right + shifts] - (abs(up) + abs(right)) / 3  # Near ties go to the nearest.
                if score > best_score:
                    best, best_score = (around[0] + right * CELL_M, around[1] + up * CELL_M, yaw), score
    return best


@kernel
def _add(pieces: Array, kept_until_m: Array, clock: Clock, outline: Array, pose: tuple[float, ...]) -> int:
    travel_m, now_s, began_s = clock
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    settled = 0
    for index in range(outline.shape[1]):
        x, y, normal_x, normal_y = _placed(outline, index, cos, sin)
        x, y = x + pose[0], y + pose[1]
        cell = _nearest(pieces, kept_until_m, clock, x, y, normal_x, normal_y)
        if cell >= 0 and _confirm(pieces, cell, x, y, normal_x, normal_y, outline[VARIANCE, index]):
            pieces[cell, LAST_SEEN], kept_until_m[cell] = now_s, travel_m + KEPT_M
            if not pieces[cell, IS_SETTLED] and now_s - pieces[cell, FIRST_SEEN] >= SETTLING_S:
                pieces[cell, IS_SETTLED] = 1.0
                settled += pieces[cell, FIRST_SEEN] > began_s  # The first view is no news.
            continue
        own = _cell(math.floor(x / CELL_M), math.floor(y / CELL_M))
        if kept_until_m[own] <= travel_m or now_s - pieces[own, LAST_SEEN] >= SETTLING_S:
            pieces[own, X], pieces[own, Y] = x, y
            pieces[own, NORMAL_X], pieces[own, NORMAL_Y] = normal_x, normal_y
            pieces[own, FIRST_SEEN] = pieces[own, LAST_SEEN] = now_s
            pieces[own, SIGHTINGS], pieces[own, IS_SETTLED] = 1.0, 0.0
            kept_until_m[own] = travel_m + KEPT_M
    return settled


@leaf_kernel
def _confirm(pieces: Array, cell: int, x: float, y: float, normal_x: float, normal_y: float, variance: float) -> bool:
    """If a point lies on a piece, average it in and say so."""
    dx, dy = x - pieces[cell, X], y - pieces[cell, Y]
    old_x, old_y = pieces[cell, NORMAL_X], pieces[cell, NORMAL_Y]
    height = old_x * dx + old_y * dy
    if dx * dx + dy * dy > CELL_M**2 or height * height > 4 * variance:
        return False
    pieces[cell, SIGHTINGS] += 1
    share = 1 / pieces[cell, SIGHTINGS]
    pieces[cell, X] += share * height * old_x
    pieces[cell, Y] += share * height * old_y
    if normal_x != 0 or normal_y != 0:
        if old_x == 0 and old_y == 0:
            pieces[cell, X], pieces[cell, Y], pieces[cell, SIGHTINGS] = x, y, 1.0
        normal_x, normal_y = old_x + share * (normal_x - old_x), old_y + share * (normal_y - old_y)
        length = math.sqrt(normal_x * normal_x + normal_y * normal_y)
        pieces[cell, NORMAL_X], pieces[cell, NORMAL_Y] = normal_x / length, normal_y / length
    return True


@kernel
def _without_passers_by(
    pieces: Array, kept_until_m: Array, clock: Clock, rays: Array, pose: tuple[float, ...]
) -> Array:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    things, kept, count, copied = small_things(rays), np.empty(rays.shape[1], np.int64), 0, 0
    for thing in range(things.shape[1] + 1):
        is_last = thing == things.shape[1]
        first, end = (rays.shape[1], rays.shape[1]) if is_last else (things[0, thing], things[1, thing])
        votes = 0
        for index in range(first, end, (end - first) // 4 + 1):
            x = pose[0] + cos * rays[2, index] - sin * rays[3, index]
            y = pose[1] + sin * rays[2, index] + cos * rays[3, index]
            cell = _nearest(pieces, kept_until_m, clock, x, y, 0.0, 0.0)
            votes += 1 if cell >= 0 and pieces[cell, IS_SETTLED] else -1
        for index in range(copied, end if votes >= 0 else first):
            kept[count] = index
            count += 1
        copied = end
    steady = np.empty((4, count))
    for row in range(4):
        for place in range(count):
            steady[row, place] = rays[row, kept[place]]
    return steady
