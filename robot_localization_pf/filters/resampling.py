"""How many particles to draw, and drawing them."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..geometry import Array
from ..jit import kernel
from ..parallel import in_parts


def kld_particle_count(bins: float, error: float, z: float) -> int:
    """Return the count that keeps the sampling error within bounds (Probabilistic Robotics, table 8.4)."""
    if bins < 2:
        return 1
    spread = 2 / (9 * (bins - 1))
    return math.ceil((bins - 1) / (2 * error) * (1 - spread + math.sqrt(spread) * z) ** 3)


def resample_low_variance(poses: Array, weights: Array, count: int, random: np.random.Generator) -> Array:
    """Draw `count` poses with one random number (Probabilistic Robotics, table 4.4). The weights must sum to one."""
    return _copies(poses, _comb(weights, count, random.random()))


def resample_roulette(poses: Array, weights: Array, count: int, random: np.random.Generator) -> Array:
    """Draw each pose with a spin of its own. That adds more noise than the comb above does."""
    spins = np.searchsorted(np.cumsum(weights), random.random(count), side='right')
    return _copies(poses, np.minimum(spins, len(weights) - 1).astype(np.uint32))


RESAMPLERS = {'low_variance': resample_low_variance, 'roulette': resample_roulette}


def _copies(poses: Array, sources: Array) -> Array:
    drawn = np.empty((len(poses), len(sources)))
    in_parts(partial(_copy, poses, sources, drawn), len(sources), 2 * len(poses))
    return drawn


@kernel
def _comb(weights: Array, count: int, offset: float) -> Array:
    # A tooth belongs to the last particle that begins at or before it. Counting those needs no branch.
    source = np.zeros(count + 1, np.uint32)
    reached = 0.0
    for index in range(len(weights) - 1):
        reached += weights[index]
        source[min(np.uint64(np.int64(reached * count + offset)), np.uint64(count))] += np.uint32(1)
    begun = np.uint32(0)
    for tooth in range(count):
        source[tooth] = begun = np.uint32(begun + source[tooth])
    return source[:count]


@kernel
def _copy(poses: Array, sources: Array, drawn: Array, first: int, end: int) -> None:
    chosen = sources[first:end]
    for row in range(len(poses)):
        values, copies = poses[row], drawn[row, first:]
        for index in range(len(chosen)):
            copies[index] = values[chosen[index]]
