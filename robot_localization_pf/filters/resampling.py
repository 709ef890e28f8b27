"""How many particles to draw, and drawing them."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..jit import kernel


def kld_particle_count(bins: float, error: float, z: float) -> int:
    """Return the count that keeps the sampling error within bounds (Probabilistic Robotics, table 8.4)."""
    if bins < 2:
        return 1
    spread = 2 / (9 * (bins - 1))
    return math.ceil((bins - 1) / (2 * error) * (1 - spread + math.sqrt(spread) * z) ** 3)


def resample_low_variance(poses: Array, weights: Array, count: int, random: np.random.Generator) -> Array:
    """Draw `count` poses with one random number (Probabilistic Robotics, table 4.4). The weights must sum to one."""
    return _comb(poses, weights, count, random.random())


@kernel
def _comb(poses: Array, weights: Array, count: int, offset: float) -> Array:
    # Each particle marks the first tooth that could be its own; this way no branch depends on the weights.
    source = np.zeros(count + 1, np.int64)
    reached = 0.0
    for index in range(len(weights)):
        source[max(0, min(int(reached * count + offset), count))] = index
        reached += weights[index]
    drawn = np.empty((3, count))
    index = 0
    for tooth in range(count):
        index = max(index, source[tooth])
        drawn[0, tooth], drawn[1, tooth], drawn[2, tooth] = poses[0, index], poses[1, index], poses[2, index]
    return drawn
