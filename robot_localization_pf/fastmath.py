"""Small numeric helpers for kernels, written so that the loops around them vectorize."""

from __future__ import annotations

import math

import numpy as np

from .geometry import Array
from .jit import kernel, leaf_kernel


@leaf_kernel
def wrapped(angle_rad: float) -> float:
    """Return the same direction in [-pi, pi]."""
    return angle_rad - 2 * math.pi * np.rint(angle_rad / (2 * math.pi))


@leaf_kernel
def sin_cos(angle_rad: float) -> tuple[float, float]:
    """Return sine and cosine to 1e-9: Taylor series at half the angle, doubled."""
    h = 0.5 * wrapped(angle_rad)
    q = h * h
    sin = h * (1 - q / 6 * (1 - q / 20 * (1 - q / 42 * (1 - q / 72 * (1 - q / 110 * (1 - q / 156 * (1 - q / 210)))))))
    cos = 1 - q / 2 * (1 - q / 12 * (1 - q / 30 * (1 - q / 56 * (1 - q / 90 * (1 - q / 132 * (1 - q / 182))))))
    return 2 * sin * cos, 1 - 2 * sin * sin


@leaf_kernel
def decayed(x: float) -> float:
    """Return exp(-x) for x >= 0: a Taylor series at x / 256, squared eight times. NaN and x > 200 count as 200."""
    t = (x if x < 200 else 200.0) / 256
    result = 1 - t * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t * (1 / 120 - t / 720)))))
    for _ in range(8):
        result *= result
    return result


@leaf_kernel
def random_bits(key: int, index: int) -> np.uint64:
    """Return 64 random bits for a key and a counter (SplitMix64), so that no draw waits for the one before."""
    bits = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@leaf_kernel
def invert_symmetric(matrix: Array, inverse: Array) -> None:
    """Invert a positive definite 3 x 3 matrix into `inverse`. numba's own linear algebra would need SciPy."""
    a, b, c, d, e, f = matrix[0, 0], matrix[0, 1], matrix[0, 2], matrix[1, 1], matrix[1, 2], matrix[2, 2]
    scale = 1.0 / (a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d))
    inverse[0, 0] = (d * f - e * e) * scale
    inverse[1, 1] = (a * f - c * c) * scale
    inverse[2, 2] = (a * d - b * b) * scale
    inverse[0, 1] = inverse[1, 0] = (c * e - b * f) * scale
    inverse[0, 2] = inverse[2, 0] = (b * e - c * d) * scale
    inverse[1, 2] = inverse[2, 1] = (b * c - a * e) * scale


@leaf_kernel
def times(matrix: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Multiply a 3 x 3 matrix by a vector."""
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z,
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z,
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z,
    )


@kernel
def product(left: Array, right: Array, is_transposed: bool) -> Array:
    """Multiply a 3 x 3 matrix by another, or by its transpose."""
    result = np.zeros((3, 3))
    for row in range(3):
        for column in range(3):
            for index in range(3):
                result[row, column] += left[row, index] * (
                    right[column, index] if is_transposed else right[index, column]
                )
    return result
