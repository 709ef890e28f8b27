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
REVERSALS_PER_M, RETURN_FACTOR = 0.3, 5.0
DRIFT_SIGMA_RAD_M, DRIFT_MEMORY_M = 0.05, 30.0
DIFFERENTIAL_SLIP = 0.1  # sideways variance, as a share of the forward one

_COST_IN_LOOK_UPS = 12
_QUANTILE_BITS = 12
_QUANTILE_COUNT = 1 << _QUANTILE_BITS
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / _QUANTILE_COUNT) for rank in range(_QUANTILE_COUNT)])


class OdometryModel:
    """Differential or omnidirectional, by `settings.model`."""

    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings

    def move(self, states: Array, step: Pose, random: np.random.Generator) -> None:
        key = int(random.random() * 2**53)
        work = partial(_move, states, (step.x, step.y, step.yaw), self._noise_factor(step), _NORMAL_QUANTILES, key)
        in_parts(work, states.shape[1], _COST_IN_LOOK_UPS)

    def covariance(self, step: Pose) -> Array:
        factor = self._noise_factor(step)
        return factor @ factor.T

    def _noise_factor(self, step: Pose) -> Array:
        """Return the matrix that takes three unit normals (along, across, turn) to the step's noise."""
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
        return np.array(
            [
                [cos * along, -sin * across, -step.y * swing],
                [sin * along, cos * across, step.x * swing],
                [0, 0, heading],
            ]
        )


@kernel
def _move(states: Array, step: tuple[float, float, float], factor: Array, quantiles: Array, key: int, first: int, end: int) -> None:
    count = end - first
    xs, ys, yaws = states[0, first:], states[1, first:], states[2, first:]
    reversals, drifts = states[REVERSED, first:], states[DRIFT, first:]
    mask, shift = np.uint64(_QUANTILE_COUNT - 1), np.uint64(_QUANTILE_BITS)
    travel_m = math.hypot(step[0], step[1])
    to_reverse = REVERSALS_PER_M * min(travel_m + abs(step[2]) * 0.3, 0.2)
    drift_sigma = DRIFT_SIGMA_RAD_M * math.sqrt(min(2 * travel_m / DRIFT_MEMORY_M, 1.0))
    drift_kept = math.sqrt(1 - (drift_sigma / DRIFT_SIGMA_RAD_M) ** 2)
    noisy = np.empty((3, count))
    for index in range(count):
        bits = random_bits(key, first + index)
        along, across = quantiles[bits & mask], quantiles[(bits >> shift) & mask]
        turn, wander = quantiles[(bits >> shift >> shift) & mask], quantiles[(bits >> np.uint64(36)) & mask]
        lot = np.int64(bits >> np.uint64(48)) / 65536
        if lot < WIDE_SHARE:
            along, across, turn = WIDE_FACTOR * along, WIDE_FACTOR * across, WIDE_FACTOR * turn
        was_reversed = reversals[index]
        flips = 1 - lot < (RETURN_FACTOR * to_reverse if was_reversed else to_reverse)
        reversals[index] = 1 - was_reversed if flips else was_reversed
        drifts[index] = drift_kept * drifts[index] + drift_sigma * wander
        sense = 1 - 2 * reversals[index]
        noisy[0, index] = sense * step[0] + factor[0, 0] * along + factor[0, 1] * across + factor[0, 2] * turn
        noisy[1, index] = sense * step[1] + factor[1, 0] * along + factor[1, 1] * across + factor[1, 2] * turn
        noisy[2, index] = step[2] + factor[2, 2] * turn + drifts[index] * step[0]
    for index in range(count):
        sin, cos = sin_cos(yaws[index])
        xs[index] += cos * noisy[0, index] - sin * noisy[1, index]
        ys[index] += sin * noisy[0, index] + cos * noisy[1, index]
        yaws[index] = wrapped(yaws[index] + noisy[2, index])
