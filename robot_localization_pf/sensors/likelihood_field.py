"""The likelihood field model (Probabilistic Robotics, table 6.3). Readings without a return are left out."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..fastmath import sin_cos
from ..geometry import Array
from ..jit import kernel
from ..parallel import in_parts
from ..settings.sensing import LaserSettings
from ..world.field import MARGIN_CELLS, DistanceField, Frame, clamped_cell
from ..world.grid import OccupancyGrid
from .model import tempering
from .observation import Observation

# Unexplained readings come from things nearby, however far the sensor could see.
CLUTTER_RANGE_M = 10.0
_SKIP_JURY = 200  # particles that vote on each beam
_BLOCK = 512  # particles whose working arrays fit in the fastest cache


class LikelihoodFieldModel:
    """Scores each beam by how near its end lies to a wall."""

    def __init__(self, field: DistanceField, settings: LaserSettings) -> None:
        self._field, self._settings = field, settings
        distance_m = np.minimum(field.distance_of_code_m, settings.max_distance_m)
        self._hit = settings.hit_weight * np.exp(-0.5 * (distance_m / settings.sigma_hit_m) ** 2)
        self._table_range_m, self._table = -1.0, self._hit

    def log_likelihoods(self, poses: Array, observation: Observation) -> Array:
        settings = self._settings
        rays = observation.spread(settings.max_beams)
        if settings.skip_beams and settings.model == 'likelihood_field_prob':
            rays = self._explained(poses, rays)
        exponent = tempering(rays.shape[1], settings)
        table = self._log_table(min(observation.max_range_m, CLUTTER_RANGE_M))
        sums = np.empty(poses.shape[1])
        work = partial(_sum_table, self._field.codes, self._field.frame, table, poses, rays, exponent, sums)
        in_parts(work, len(sums), rays.shape[1])
        return sums

    def as_grid(self) -> OccupancyGrid:
        """Return the likelihood of a beam's end in each cell of the map, scaled to run from 0 to 100."""
        field, shades = self._field, np.rint(100 * self._hit / self._hit.max()).astype(np.int8)
        cells = shades[field.codes[MARGIN_CELLS:-MARGIN_CELLS, MARGIN_CELLS:-MARGIN_CELLS]]
        return OccupancyGrid(cells, field.resolution_m, field.grid.origin)

    def _log_table(self, range_m: float) -> Array:
        if range_m != self._table_range_m:
            likelihood = self._hit + self._settings.random_weight / range_m
            self._table_range_m, self._table = range_m, np.log(np.maximum(likelihood, 1e-30)).astype(np.float32)
        return self._table

    def _explained(self, poses: Array, rays: Array) -> Array:
        """Drop the beams that most particles cannot explain, unless that is nearly all: then the pose is wrong."""
        x, y, yaw = poses[:, :: max(1, poses.shape[1] // _SKIP_JURY), None]
        cos, sin = np.cos(yaw), np.sin(yaw)
        ends = np.array([x + cos * rays[2] - sin * rays[3], y + sin * rays[2] + cos * rays[3]])
        agreeing = np.mean(self._field.distance_at(ends) < self._settings.skip_distance_m, axis=0)
        kept = agreeing > self._settings.skip_threshold
        if np.count_nonzero(~kept) >= self._settings.skip_error_threshold * len(kept):
            return rays
        return np.ascontiguousarray(rays[:, kept])


@kernel
def _sum_table(
    codes: Array,
    frame: Frame,
    table: Array,
    poses: Array,
    rays: Array,
    exponent: float,
    result: Array,
    begin: int,
    end: int,
) -> None:
    corner_x, corner_y, map_cos, map_sin, scale = frame
    flat, width = codes.ravel(), np.uint32(codes.shape[1])
    last_column, last_row = np.float32(codes.shape[1] - 1), np.float32(codes.shape[0] - 1)
    columns, rows = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    cosines, sines = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    cells, sums = np.empty((4, _BLOCK), np.uint32), np.empty(_BLOCK, np.float32)
    for first in range(begin, end, _BLOCK):
        xs, ys, yaws, totals = poses[0, first:], poses[1, first:], poses[2, first:], result[first:]
        count = min(_BLOCK, end - first)
        for index in range(count):
            dx, dy = xs[index] - corner_x, ys[index] - corner_y
            sin, cos = sin_cos(yaws[index])
            columns[index] = (map_cos * dx + map_sin * dy) * scale
            rows[index] = (map_cos * dy - map_sin * dx) * scale
            cosines[index] = (map_cos * cos + map_sin * sin) * scale
            sines[index] = (map_cos * sin - map_sin * cos) * scale
            sums[index] = 0
        for group in range(0, rays.shape[1], 4):
            # Two loops, because this one vectorizes only while it does no look-up.
            for beam in range(group, min(group + 4, rays.shape[1])):
                x, y, found = np.float32(rays[2, beam]), np.float32(rays[3, beam]), cells[beam - group]
                for index in range(count):
                    column = columns[index] + cosines[index] * x - sines[index] * y
                    row = rows[index] + sines[index] * x + cosines[index] * y
                    found[index] = clamped_cell(column, row, last_column, last_row, width)
            if group + 4 <= rays.shape[1]:
                for index in range(count):
                    pair = table[flat[cells[0, index]]] + table[flat[cells[1, index]]]
                    sums[index] += pair + table[flat[cells[2, index]]] + table[flat[cells[3, index]]]
            else:
                for beam in range(rays.shape[1] - group):
                    for index in range(count):
                        sums[index] += table[flat[cells[beam, index]]]
        for index in range(count):
            totals[index] = exponent * sums[index]
