"""Keeps any motion model from moving a pose through a wall."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..jit import kernel
from ..world.field import FIRST_UNKNOWN, DistanceField, Frame, code_at, in_cells
from ..world.raycast import cast_ray, safe_strides
from .model import MotionModel


class BlockedByWalls:
    """A pose that would cross a wall stays where it was, and only turns. One that starts in a wall may leave it."""

    def __init__(self, model: MotionModel, field: DistanceField) -> None:
        self._model, self._field, self._strides = model, field, safe_strides(field)

    def move(self, states: Array, step: Pose, random: np.random.Generator) -> None:
        before = states[:2].copy()
        self._model.move(states, step, random)
        _hold_back(self._field.codes, self._field.frame, self._strides, before, states)

    def covariance(self, step: Pose) -> Array:
        return self._model.covariance(step)


@kernel
def _hold_back(codes: Array, frame: Frame, strides: Array, before: Array, states: Array) -> None:
    for index in range(before.shape[1]):
        column, row, _, _ = in_cells(frame, before[0, index], before[1, index], 0.0)
        end_column, end_row, _, _ = in_cells(frame, states[0, index], states[1, index], 0.0)
        length = math.hypot(end_column - column, end_row - row)
        if length > 0 and code_at(codes, column, row) >= FIRST_UNKNOWN:
            dx, dy = (end_column - column) / length, (end_row - row) / length
            if cast_ray(codes, strides, column, row, dx, dy, length + 0.01) <= length:
                states[0, index], states[1, index] = before[0, index], before[1, index]
