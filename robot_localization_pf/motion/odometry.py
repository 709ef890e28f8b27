"""The odometry motion model (Probabilistic Robotics, section 5.4), with heavy tails.

A step is applied in the robot's frame rather than as turn, drive, turn. So creeping, reversing and sliding
sideways need no special case.
"""

from __future__ import annotations

import math
from functools import partial
from statistics import NormalDist

import numpy as np

from ..fastmath import random_bits, sin_cos, wrapped
from ..geometry import Array, Pose
from ..jit import kernel
from ..parallel import in_parts
from ..settings.estimation import OMNI, MotionSettings
from .model import squared_sizes

# Wheels slip, so some particles get far more noise.
WIDE_SHARE, WIDE_FACTOR = 0.2, 4.0
# Each particle carries two guesses about the odometry: that it has the direction of travel wrong for now, as
# encoders without a sign do, and how far it veers per metre.
REVERSED, DRIFT = 3, 4
USUAL_REVERSALS_PER_M = 0.1  # of odometry that has the fault
RETURN_FACTOR = 5.0  # A reversal ends this much sooner than one begins.
DRIFT_VARIANCE_PER_ALPHA2, DRIFT_MEMORY_M = 0.125, 200.0
DIFFERENTIAL_SLIP = 0.1  # sideways variance, as a share of the forward one

_COST_IN_LOOK_UPS, _BLOCK = 12, 512
_QUANTILE_BITS = 12
_QUANTILE_COUNT = 1 << _QUANTILE_BITS
_NORMAL_QUANTILES = np.array(
    [NormalDist().inv_cdf((rank + 0.5) / _QUANTILE_COUNT) for rank in range(_QUANTILE_COUNT)], np.float32
)


class OdometryModel:
    """Differential or omnidirectional, by `settings.model`."""

    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings
        self._drift_sigma = math.sqrt(DRIFT_VARIANCE_PER_ALPHA2 * settings.turn_from_travel)
        self.expect_faults()

    def expect_faults(self, reversals_per_m: float = USUAL_REVERSALS_PER_M, wide_share: float = WIDE_SHARE) -> None:
        """Set how often a reversal begins, unless the settings give a rate, and how many of the particles slip."""
        self._learned_reversals_per_m, self._wide_share = reversals_per_m, wide_share

    def move(self, states: Array, step: Pose, random: np.random.Generator) -> None:
        key = int(random.random() * 2**53)
        begin_per_m = usual_per_m = self._settings.reversals_per_m
        if begin_per_m < 0:
            begin_per_m, usual_per_m = self._learned_reversals_per_m, USUAL_REVERSALS_PER_M
        faults = begin_per_m, RETURN_FACTOR * usual_per_m, self._drift_sigma, self._wide_share
        work = partial(
            _move, states, (step.x, step.y, step.yaw), self._noise_factor(step), faults, _NORMAL_QUANTILES, key
        )
        in_parts(work, states.shape[1], _COST_IN_LOOK_UPS)

    def covariance(self, step: Pose) -> Array:
        *position_rows, heading = self._noise_factor(step)
        factor = np.array([*position_rows, 0.0, 0.0, heading]).reshape(3, 3)
        return factor @ factor.T

    def variances(self, step: Pose) -> list[float]:
        """Return the diagonal of the covariance, in a fraction of the time."""
        xu, xv, xw, yu, yv, yw, aw = self._noise_factor(step)
        return [xu * xu + xv * xv + xw * xw, yu * yu + yv * yv + yw * yw, aw * aw]

    def _noise_factor(self, step: Pose) -> tuple[float, ...]:
        """Return the matrix that takes three unit normals (along, across, turn) to the step's noise.

        It comes row by row, without the two zeros that begin the last row.
        """
        alphas = self._settings
        travel_m = math.hypot(step.x, step.y)
        travel, turn = squared_sizes(travel_m, step.yaw)
        omni = alphas.model == OMNI
        sideways = alphas.sideways_from_travel if omni else DIFFERENTIAL_SLIP * alphas.travel_from_travel
        along = math.sqrt(alphas.travel_from_travel * travel + alphas.travel_from_turn * turn)
        across = math.sqrt(sideways * travel + alphas.travel_from_turn * turn)
        heading = math.sqrt(alphas.turn_from_turn * turn + alphas.turn_from_travel * travel)
        cos, sin = (step.x / travel_m, step.y / travel_m) if travel_m else (1.0, 0.0)
        swing = 0.0 if omni else heading / 2  # On wheels, a heading error bends the path.
        return cos * along, -sin * across, -step.y * swing, sin * along, cos * across, step.x * swing, heading


@kernel
def _move(
    states: Array,
    step: tuple[float, float, float],
    factor: tuple[float, ...],
    faults: tuple[float, float, float, float],
    quantiles: Array,
    key: int,
    begin: int,
    end: int,
) -> None:
    begin_per_m, end_per_m, settled_drift_sigma, wide_share = faults
    travel_m = math.hypot(step[0], step[1])
    exposed_m = min(travel_m + 0.3 * abs(step[2]), 0.2)
    to_reverse, to_return = begin_per_m * exposed_m, end_per_m * exposed_m
    renewed = min(2 * travel_m / DRIFT_MEMORY_M, 1.0)
    drift_kept, drift_sigma = math.sqrt(1 - renewed), settled_drift_sigma * math.sqrt(renewed)
    xu, xv, xw, yu, yv, yw, aw = factor
    bits, draws = np.empty(_BLOCK, np.uint64), np.empty((5, _BLOCK), np.float32)
    mask, shift = np.uint64(_QUANTILE_COUNT - 1), np.uint64(_QUANTILE_BITS)
    for first in range(begin, end, _BLOCK):
        count = min(_BLOCK, end - first)
        for index in range(count):
            bits[index] = random_bits(key, first + index)
        for index in range(count):
            drawn = bits[index]
            for row in range(4):
                draws[row, index], drawn = quantiles[drawn & mask], drawn >> shift
            draws[4, index] = np.float32(np.int32(drawn)) / np.float32(65536)
        xs, ys, yaws = states[0, first:], states[1, first:], states[2, first:]
        reversals, drifts = states[REVERSED, first:], states[DRIFT, first:]
        for index in range(count):
            flips = 1 - draws[4, index] < to_reverse + (to_return - to_reverse) * reversals[index]
            reversals[index] = 1 - reversals[index] if flips else reversals[index]
            drifts[index] = drift_kept * drifts[index] + drift_sigma * draws[3, index]
        for index in range(count):
            scale, sense = WIDE_FACTOR if draws[4, index] < wide_share else 1.0, 1 - 2 * reversals[index]
            u, v, w = scale * draws[0, index], scale * draws[1, index], scale * draws[2, index]
            ahead, left = sense * step[0] + xu * u + xv * v + xw * w, sense * step[1] + yu * u + yv * v + yw * w
            sin, cos = sin_cos(yaws[index])
            xs[index] += cos * ahead - sin * left
            ys[index] += sin * ahead + cos * left
            yaws[index] = wrapped(yaws[index] + step[2] + aw * w + drifts[index] * step[0])
