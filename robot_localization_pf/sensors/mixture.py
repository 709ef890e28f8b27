"""The beam model's density (Probabilistic Robotics, section 6.3.1): hit, short, no return and random.

Each term has total mass one. The part of a hit's bell that lies beyond the sensor's range counts as no return.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..jit import kernel, leaf_kernel

_STEPS, _SPAN = 128, 8  # entries per unit, and units, of the tables
_GRID = np.arange(_STEPS * _SPAN + 1) / _STEPS
_TABLES = np.array(
    [
        np.exp(-0.5 * _GRID**2) / math.sqrt(math.tau),  # the normal density
        [2 / math.erfc(-x / math.sqrt(2)) for x in _GRID],  # one over its integral
        [x / -math.expm1(-x) if x else 1.0 for x in _GRID],  # what normalizes a cut-off exponential
    ],
    np.float32,
)


class Mixture(NamedTuple):
    hit: float
    short: float
    no_return: float
    random: float
    sigma_m: float
    decay_per_m: float

    def normalized(self) -> Mixture:
        total = sum(self[:4])
        return Mixture(self.hit / total, self.short / total, self.no_return / total, self.random / total, *self[4:])

    def terms(self, measured_m: Array, expected_m: Array, max_range_m: float) -> Array:
        """Return the four weighted terms, of shape (4, N): densities, or probabilities where there is no return."""
        measured_m, expected_m = (
            np.array(values, np.float64) for values in np.broadcast_arrays(measured_m, expected_m)
        )
        terms = _terms(measured_m, expected_m, float(max_range_m), self.sigma_m, self.decay_per_m)
        return terms * np.array(self[:4])[:, None]


def log_products(measured_m: Array, expected_m: Array, max_range_m: float, mixtures: Array, choice: Array) -> Array:
    """Sum log densities over the beams. `expected_m` is (beams, poses), and `choice` picks a row of `mixtures` for each.

    This agrees with `Mixture.terms` to a percent, and uses tables where that uses functions.
    """
    return _log_products(measured_m, expected_m, float(max_range_m), mixtures, choice, _TABLES)


@leaf_kernel
def _below(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


@kernel
def _terms(measured_m: Array, expected_m: Array, max_range_m: float, sigma_m: float, decay: float) -> Array:
    terms = np.zeros((4, len(measured_m)))
    for index in range(len(measured_m)):
        measured, expected = measured_m[index], min(expected_m[index], 1e6)
        if measured >= max_range_m:
            terms[0, index] = _below((expected - max_range_m) / sigma_m) / _below(expected / sigma_m)
            terms[2, index] = 1.0
            continue
        bell = math.exp(-0.5 * ((measured - expected) / sigma_m) ** 2) / (sigma_m * math.sqrt(2 * math.pi))
        terms[0, index], terms[3, index] = bell / _below(expected / sigma_m), 1 / max_range_m
        if measured < expected:
            terms[1, index] = decay * math.exp(-decay * measured) / -math.expm1(-decay * min(expected, max_range_m))
    return terms


@leaf_kernel
def _entry(x: np.float32) -> np.uint32:
    return np.uint32(
        np.int32((x if x < np.float32(_SPAN) else np.float32(_SPAN)) * np.float32(_STEPS) + np.float32(0.5))
    )


@kernel
def _log_products(
    measured_m: Array, expected_m: Array, max_range_m: float, mixtures: Array, choice: Array, tables: Array
) -> Array:
    count, reach = expected_m.shape[1], np.float32(max_range_m)
    logs, products, densities = np.zeros(count), np.ones(count), np.empty(count, np.float32)
    bells, inverse_masses, short_scales = tables[0], tables[1], tables[2]
    for beam in range(len(measured_m)):
        measured, expected = np.float32(measured_m[beam]), expected_m[beam]
        for row in range(len(mixtures)):
            sharpness, decay = np.float32(1 / mixtures[row, 4]), np.float32(mixtures[row, 5])
            hit, no_return = np.float32(mixtures[row, 0]), np.float32(mixtures[row, 2])
            short = np.float32(mixtures[row, 1] * math.exp(-decay * measured))
            random = np.float32(mixtures[row, 3] / max_range_m)
            if measured >= reach:
                for index in range(count):
                    beyond = (expected[index] - reach) * sharpness
                    share = np.float32(1) / inverse_masses[_entry(abs(beyond))]
                    densities[index] = no_return + hit * (share if beyond > 0 else np.float32(1) - share)
            else:
                for index in range(count):
                    wall = expected[index]
                    on_wall = bells[_entry(abs(wall - measured) * sharpness)] * inverse_masses[_entry(wall * sharpness)]
                    wall = wall if wall < reach else reach
                    before = max(short_scales[_entry(decay * wall)] / wall, decay) if measured < wall else np.float32(0)
                    densities[index] = random + hit * sharpness * on_wall + short * before
            if len(mixtures) == 1:
                for index in range(count):
                    products[index] *= densities[index] + 1e-9
            else:
                for index in range(count):
                    products[index] *= densities[index] + 1e-9 if choice[beam, index] == row else 1.0
        if beam % 32 == 31 or beam == len(measured_m) - 1:  # before a product can leave the range of a float
            for index in range(count):
                logs[index], products[index] = logs[index] + math.log(products[index]), 1.0
    return logs
