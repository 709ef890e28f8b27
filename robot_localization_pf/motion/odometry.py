"""The odometry motion model (Probabilistic Robotics, section 5.4), with heavy tails.

A step is applied in the robot's frame rather than as turn, drive, turn. So creeping, reversing and sliding
sideways need no special case.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ..fastmath import random_bits, sin_cos, wrapped
from ..geometry import Array, Pose
from ..jit import kernel
from ..settings.estimation import OMNI, MotionSettings

# Shorter steps add variance in proportion to their length, not its square. The alphas then mean what they mean
# at amcl's default update thresholds, however often the filter updates.
REFERENCE_TRAVEL_M, REFERENCE_TURN_RAD = 0.25, 0.2
# Wheels slip and drivers have faults: some particles get far more noise, and a few go the opposite way.
WIDE_SHARE, WIDE_FACTOR, REVERSED_SHARE = 0.2, 4.0, 0.05
DIFFERENTIAL_SLIP = 0.1  # sideways variance, as a share of the forward one

_QUANTILE_BITS = 12
_QUANTILE_COUNT = 1 << _QUANTILE_BITS
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / _QUANTILE_COUNT) for rank in range(_QUANTILE_COUNT)])


class OdometryModel:
    """Differential or omnidirectional, by `settings.model`."""

    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings

    def move(self, poses: Array, step: Pose, random: np.random.Generator) -> None:
        key = int(random.random() * 2**53)
        _move(poses, (step.x, step.y, step.yaw), self._noise_factor(step), _NORMAL_QUANTILES, key)

    def covariance(self, step: Pose) -> Array:
        factor = self._noise_factor(step)
        return factor @ factor.T

    def _noise_factor(self, step: Pose) -> Array:
        """Return the matrix that takes three unit normals (along, across, turn) to the step's noise."""
        alphas = self._settings
        travel_m, turn_rad = math.hypot(step.x, step.y), abs(step.yaw)
        travel, turn = travel_m * max(travel_m, REFERENCE_TRAVEL_M), turn_rad * max(turn_rad, REFERENCE_TURN_RAD)
        omni = alphas.model == OMNI
        sideways = alphas.sideways_from_travel if omni else DIFFERENTIAL_SLIP * alphas.travel_from_travel
        along = math.sqrt(alphas.travel_from_travel * travel + alphas.travel_from_turn * turn)
        across = math.sqrt(sideways * travel + alphas.travel_from_turn * turn)
        heading = math.sqrt(alphas.turn_from_turn * turn + alphas.turn_from_travel * travel)
        cos, sin = (step.x / travel_m, step.y / travel_m) if travel_m else (1.0, 0.0)
        swing = 0.0 if omni else heading / 2  # On wheels, a heading error bends the path.
        return np.array(
            [[cos * along, -sin * across, -step.y * swing], [sin * along, cos * across, step.x * swing], [0, 0, heading]]
        )


@kernel
def _move(poses: Array, step: tuple[float, float, float], factor: Array, quantiles: Array, key: int) -> None:
    count = poses.shape[1]
    mask = np.uint64(_QUANTILE_COUNT - 1)
    noisy = np.empty((3, count))
    for index in range(count):
        bits = random_bits(key, index)
        lot = (bits >> np.uint64(48)) / 65536
        scale = WIDE_FACTOR if lot < WIDE_SHARE else 1.0
        sense = -1.0 if lot >= 1 - REVERSED_SHARE else 1.0
        along = scale * quantiles[bits & mask]
        across = scale * quantiles[(bits >> np.uint64(_QUANTILE_BITS)) & mask]
        turn = scale * quantiles[(bits >> np.uint64(2 * _QUANTILE_BITS)) & mask]
        noisy[0, index] = sense * step[0] + factor[0, 0] * along + factor[0, 1] * across + factor[0, 2] * turn
        noisy[1, index] = sense * step[1] + factor[1, 0] * along + factor[1, 1] * across + factor[1, 2] * turn
        noisy[2, index] = step[2] + factor[2, 2] * turn
    for index in range(count):
        sin, cos = sin_cos(poses[2, index])
        poses[0, index] += cos * noisy[0, index] - sin * noisy[1, index]
        poses[1, index] += sin * noisy[0, index] + cos * noisy[1, index]
        poses[2, index] = wrapped(poses[2, index] + noisy[2, index])
