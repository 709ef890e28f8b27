"""The histogram filter over x, y and heading (Probabilistic Robotics, table 8.1).

All cells of one heading move alike, so prediction is a few shifted copies of each layer and never looks at pairs
of cells.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import SettingsError
from ..geometry import Array, Pose, wrap_angle
from ..jit import kernel
from ..motion.model import STATE_ROWS, MotionModel
from ..sensors.model import SensorModel
from ..settings.estimation import FilterSettings
from ..world.field import FIRST_FREE, MARGIN_CELLS, DistanceField
from .clustering import Cluster

MAX_CELLS = 20_000_000
NEGLIGIBLE = 1e-9  # of the likeliest cell; such cells are not weighed
MOTION_SAMPLES = 64  # for each heading
CLUSTER_REACH = 2  # cells around the likeliest one
_SPLAT_REACH = 15  # cells from the mean move; the rare sample beyond is drawn in to that
_TRUST_FLOOR = 1e-30


def grid_layout(field: DistanceField, settings: FilterSettings) -> tuple[Pose, tuple[int, int, int]]:
    """Return the corner and the shape (headings, rows, columns) of the cells that cover the map's free space."""
    is_free = field.codes[MARGIN_CELLS:-MARGIN_CELLS, MARGIN_CELLS:-MARGIN_CELLS] >= FIRST_FREE
    (first_row, last_row), (first_column, last_column) = (np.flatnonzero(is_free.any(axis))[[0, -1]] for axis in (1, 0))
    size_m = np.array([last_column + 1 - first_column, last_row + 1 - first_row]) * field.resolution_m
    columns, rows = np.ceil(size_m / settings.grid_cell_m - 1e-6).astype(int).tolist()
    if rows * columns * settings.grid_headings > MAX_CELLS:
        raise SettingsError(
            f'the grid filter would need {columns} x {rows} x {settings.grid_headings} cells here, and the limit '
            f'is {MAX_CELLS:,}. Raise grid_cell_size, or use filter_type: particle.'
        )
    corner = (
        np.array([first_column, first_row]) * field.resolution_m
        - (np.array([columns, rows]) * settings.grid_cell_m - size_m) / 2
    )
    return field.grid.origin @ Pose(*corner.tolist()), (settings.grid_headings, rows, columns)


class GridFilter:
    """`belief` has shape (headings, rows, columns) and sums to one."""

    def __init__(self, field: DistanceField, settings: FilterSettings, random: np.random.Generator) -> None:
        self.settings, self._random = settings, random
        self.corner, shape = grid_layout(field, settings)
        self.cell_m, self._heading_step_rad = settings.grid_cell_m, math.tau / shape[0]
        self._centres = self.corner.transform((np.indices(shape[1:])[::-1] + 0.5) * self.cell_m)
        probes = [
            self._centres + np.reshape(shift, (2, 1, 1)) * self.cell_m / 3
            for shift in [(0, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)]
        ]
        self._is_free = np.any([field.codes_at(probe) >= FIRST_FREE for probe in probes], axis=0)
        self._first_heading_rad = self.corner.yaw
        self._pending = Pose()  # motion of less than a cell, which would only blur the belief
        self.belief = np.zeros(shape)

    def weighted_poses(self) -> tuple[Array, Array]:
        cells = self._live_cells()
        weights = self.belief.ravel()[cells]
        return self._poses_of(cells), weights / (weights.sum() or 1)

    def restart(self, poses: Array) -> None:
        self._pending = Pose()
        self._set(self._histogram(poses))

    def restart_around(self, pose: Pose, covariance: Array) -> None:
        self._first_heading_rad = pose.yaw
        self.restart(self._random.multivariate_normal(pose, covariance, 20_000, check_valid='ignore').T)

    def restart_anywhere(self) -> None:
        self._set(np.ones(self.belief.shape))

    def mix_in(self, poses: Array, share: float) -> None:
        self._set((1 - share) * self.belief + share * self._histogram(poses) / poses.shape[1])

    def predict(self, model: MotionModel, step: Pose) -> None:
        self._pending @= step
        if math.hypot(*self._pending[:2]) >= self.cell_m or abs(self._pending.yaw) >= self._heading_step_rad:
            shifts, shares = self.transitions(model, self._pending)
            # The layers turn with the robot, so a turn on the spot is exact whatever its size.
            self._first_heading_rad = wrap_angle(self._first_heading_rad + self._pending.yaw)
            self._pending = Pose()
            self._set(_shift_and_add(self.belief, shifts, shares))

    def transitions(self, model: MotionModel, step: Pose) -> tuple[Array, Array]:
        """Sample the model. Return rows of layer, change of layer, of row and of column, and the share of each."""
        layers = np.repeat(np.arange(len(self.belief)), MOTION_SAMPLES)
        states = np.zeros((STATE_ROWS, len(layers)))
        states[2] = headings = self._first_heading_rad + layers * self._heading_step_rad
        model.move(states, step, self._random)
        columns, rows = Pose(yaw=-self.corner.yaw).transform(states[:2]) / self.cell_m
        turns = ((states[2] - headings - step.yaw + math.pi) % math.tau - math.pi) / self._heading_step_rad
        shifts, shares = _splat(np.nan_to_num([turns, rows, columns]), len(self.belief))
        return shifts, shares / MOTION_SAMPLES

    def correct(self, model: SensorModel, observation: Any) -> None:
        cells = self._live_cells()
        logs = np.nan_to_num(model.log_likelihoods(self._poses_of(cells), observation), nan=-np.inf)
        weighed = np.zeros(self.belief.shape)
        weighed.ravel()[cells] = self.belief.ravel()[cells] * (np.exp(logs - logs.max()) + _TRUST_FLOOR)
        self._set(weighed)

    def best_cluster(self) -> Cluster:
        best = np.unravel_index(np.argmax(self.belief), self.belief.shape)
        reach = np.arange(-CLUSTER_REACH, CLUSTER_REACH + 1)
        layers = np.unique((best[0] + reach) % len(self.belief))
        rows, columns = (np.unique(np.clip(best[axis] + reach, 0, self.belief.shape[axis] - 1)) for axis in (1, 2))
        cells = np.ravel_multi_index(np.ix_(layers, rows, columns), self.belief.shape).ravel()
        poses, weights = self._poses_of(cells), self.belief.ravel()[cells]
        anchor = poses[:, np.argmax(weights), None]
        offsets, total = poses - anchor, weights.sum()
        offsets[2] = (offsets[2] + math.pi) % math.tau - math.pi
        mean = offsets @ weights / total
        within_cell = np.diag([self.cell_m**2, self.cell_m**2, self._heading_step_rad**2]) / 12
        covariance = (offsets * weights) @ offsets.T / total - np.outer(mean, mean) + within_cell
        x, y, yaw = (anchor[:, 0] + mean).tolist()
        return Cluster(Pose(x, y, wrap_angle(yaw)), covariance, float(total))

    def resample_if_needed(self, may_shrink: bool = True) -> bool:
        """Cells cover every pose at all times, so they need neither resampling nor reseeding."""
        return False

    def reseed(self, pose: Pose, covariance: Array) -> None:
        pass

    def _live_cells(self) -> Array:
        return np.flatnonzero(self.belief > NEGLIGIBLE * self.belief.max())

    def _poses_of(self, cells: Array) -> Array:
        headings = self._first_heading_rad + np.arange(len(self.belief)) * self._heading_step_rad
        return _poses_of(cells, self._centres.reshape(2, -1), headings, tuple(self._pending))

    def _histogram(self, poses: Array) -> Array:
        columns, rows = self.corner.inverse().transform(poses[:2]) / self.cell_m
        layers = np.rint((poses[2] - self._first_heading_rad - self._pending.yaw) / self._heading_step_rad)
        places = layers.astype(int), np.floor(rows).astype(int), np.floor(columns).astype(int)
        cells = np.ravel_multi_index(places, self.belief.shape, mode=('wrap', 'clip', 'clip'))
        return np.bincount(cells, minlength=self.belief.size).reshape(self.belief.shape).astype(float)

    def _set(self, belief: Array) -> None:
        belief *= self._is_free
        total = belief.sum()
        self.belief = (
            belief / total
            if total > 0
            else np.ones(belief.shape) * self._is_free / (self._is_free.sum() * len(belief) or 1)
        )


@kernel
def _poses_of(cells: Array, centres: Array, headings: Array, pending: tuple[float, ...]) -> Array:
    poses, moves = np.empty((3, len(cells))), np.empty((3, len(headings)))
    for layer in range(len(headings)):
        cos, sin, yaw = math.cos(headings[layer]), math.sin(headings[layer]), headings[layer] + pending[2]
        moves[0, layer], moves[1, layer] = cos * pending[0] - sin * pending[1], sin * pending[0] + cos * pending[1]
        moves[2, layer] = math.atan2(math.sin(yaw), math.cos(yaw))
    for index in range(len(cells)):
        layer, place = divmod(cells[index], centres.shape[1])
        poses[0, index], poses[1, index] = centres[0, place] + moves[0, layer], centres[1, place] + moves[1, layer]
        poses[2, index] = moves[2, layer]
    return poses


@kernel
def _splat(moves: Array, layer_count: int) -> tuple[Array, Array]:
    """Share each sampled move among the eight whole moves around it, and add up equal ones within each layer."""
    shifts, shares = np.empty((8 * moves.shape[1], 4), np.int64), np.empty(8 * moves.shape[1])
    count, side = 0, 2 * _SPLAT_REACH + 2
    box, entries = np.zeros(side**3), np.empty(8 * MOTION_SAMPLES + 1, np.int64)
    for layer in range(layer_count):
        samples, used = moves[:, layer * MOTION_SAMPLES : (layer + 1) * MOTION_SAMPLES], 0
        low = _box_corner(samples[0]), _box_corner(samples[1]), _box_corner(samples[2])
        for sample in range(MOTION_SAMPLES):
            turn = min(max(samples[0, sample] - low[0], 0.0), side - 1.001)
            row = min(max(samples[1, sample] - low[1], 0.0), side - 1.001)
            column = min(max(samples[2, sample] - low[2], 0.0), side - 1.001)
            for corner in range(8):
                a, b, c = int(turn) + (corner >> 2), int(row) + (corner >> 1 & 1), int(column) + (corner & 1)
                entries[used] = place = (a * side + b) * side + c
                used += box[place] == 0
                box[place] += (1 - abs(turn - a)) * (1 - abs(row - b)) * (1 - abs(column - c)) + 1e-300
        for place in entries[:used]:
            shifts[count, 0], shifts[count, 1] = layer, low[0] + place // side**2
            shifts[count, 2], shifts[count, 3] = low[1] + place // side % side, low[2] + place % side
            shares[count], box[place] = box[place], 0.0
            count += 1
    return shifts[:count], shares[:count]


@kernel
def _box_corner(values: Array) -> int:
    total = 0.0
    for value in values:
        total += value
    return math.floor(total / len(values)) - _SPLAT_REACH


@kernel
def _shift_and_add(belief: Array, shifts: Array, shares: Array) -> Array:
    layers, rows, columns = belief.shape
    moved = np.zeros(belief.shape)
    for entry in range(len(shares)):
        layer, dy, dx, share = shifts[entry, 0], shifts[entry, 2], shifts[entry, 3], shares[entry]
        source, target = belief[layer], moved[(layer + shifts[entry, 1]) % layers]
        first, last = max(0, -dx), min(columns, columns - dx)
        for row in range(max(0, -dy), min(rows, rows - dy)):
            for column in range(first, last):
                target[np.uint64(row + dy), np.uint64(column + dx)] += share * source[np.uint64(row), np.uint64(column)]
    return moved
