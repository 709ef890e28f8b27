"""The beam model's density (Probabilistic Robotics, section 6.3.1): hit, short, no return and random.

Each term has total mass one. The part of a hit's bell that lies beyond the sensor's range counts as no return.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..jit import kernel, leaf_kernel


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
    """Sum log densities over beams. `expected_m` is (beams, poses), and `choice` picks each one's row of `mixtures`.

    This agrees with `Mixture.terms` to half a percent, in loops that vectorize.
    """
    return _log_products(measured_m, expected_m, float(max_range_m), mixtures, choice)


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
def _grown(x: np.float32) -> np.float32:
    """Return exp(x) - 1 for x >= 0 by its series. It falls short only where its inverse no longer matters."""
    single = np.float32
    return x * (single(1) + x * (single(1 / 2) + x * (single(1 / 6) + x * (single(1 / 24) + x * single(1 / 120)))))


@leaf_kernel
def _exp(x: np.float32) -> np.float32:
    """Return exp(x) for x >= 0, capped near 1e14."""
    root = np.float32(1) + _grown((x if x < np.float32(32) else np.float32(32)) * np.float32(1 / 16))
    root *= root
    root *= root
    root *= root
    return root * root


@leaf_kernel
def _odds(x: np.float32) -> np.float32:
    """Return P / (1 - P) for the normal distribution's P at x >= 0, by Bowling's logistic fit."""
    return _exp(x * (np.float32(1.5976) + np.float32(0.07056) * x * x))


@leaf_kernel
def _densities(measured: np.float32, expected: Array, reach: np.float32, mixture: Array, densities: Array) -> None:
    one, sharpness, decay = np.float32(1), np.float32(1 / mixture[4]), np.float32(mixture[5])
    if measured >= reach:
        hit, no_return = np.float32(mixture[0]), np.float32(mixture[2])
        for index in range(len(expected)):
            share = one / (one + _odds(abs(expected[index] - reach) * sharpness))
            densities[index] = no_return + hit * (one - share if expected[index] > reach else share)
        return
    peak, random = np.float32(mixture[0] * sharpness / math.sqrt(2 * math.pi)), np.float32(mixture[3] / reach)
    short = np.float32(mixture[1] * decay * math.exp(-decay * measured))
    for index in range(len(expected)):
        off = (expected[index] - measured) * sharpness
        densities[index] = peak / _exp(np.float32(0.5) * off * off)
    if measured * sharpness < 8:  # The bells that reach this reading may be cut off at zero.
        for index in range(len(expected)):
            densities[index] *= one + one / _odds(expected[index] * sharpness)
    for index in range(len(expected)):
        wall = expected[index] if expected[index] < reach else reach
        densities[index] += random + (short + short / _grown(decay * wall) if measured < wall else np.float32(0))


@kernel
def _log_products(measured_m: Array, expected_m: Array, max_range_m: float, mixtures: Array, choice: Array) -> Array:
    count = expected_m.shape[1]
    logs, products, densities = np.zeros(count), np.ones(count), np.empty(count, np.float32)
    for beam in range(len(measured_m)):
        for row in range(len(mixtures)):
            _densities(
                np.float32(measured_m[beam]), expected_m[beam], np.float32(max_range_m), mixtures[row], densities
            )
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
