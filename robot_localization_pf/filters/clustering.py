"""Groups particles into clusters of touching bins, and describes the heaviest one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fastmath import wrapped
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel

BIN_M, YAW_BINS = 0.5, 36  # as in amcl, so that pf_err and pf_z keep their meaning
COMPACT_M, COMPACT_RAD = 0.2, 0.1  # A cloud this tight is one cluster, without looking.
SPRAWLING_M, SPRAWLING_RAD = 1.0, 0.5
_BRIDGING_PARTICLES = 0.01  # A lighter bin must not join two real clusters.
_AXIS_BINS, _BLOCK = 1 << 26, 256


class Cluster(NamedTuple):
    pose: Pose
    covariance: Array
    weight: float


def heaviest_cluster(poses: Array, weights: Array) -> Cluster:
    """Return the mean and covariance of the heaviest cluster. The weights must sum to one.

    The mean of a cluster that sprawls over a room is no pose at all, so of such a one only the densest part counts.
    """
    x, y, yaw, covariance, weight = _moments(poses, weights)
    if not _is_within(covariance, COMPACT_M, COMPACT_RAD):
        bins, bin_keys, bin_weights, keys, bin_in_slot = _sort_into_bins(poses, weights)
        is_heaviest, is_densest = _join_bins(bin_keys, bin_weights * len(weights), keys, bin_in_slot)
        x, y, yaw, covariance, weight = _moments(poses, weights * is_heaviest[bins])
        if not _is_within(covariance, SPRAWLING_M, SPRAWLING_RAD):
            x, y, yaw, _, weight = _moments(poses, weights * is_densest[bins])
    return Cluster(Pose(x, y, yaw), covariance, weight)


def filled_bins(poses: Array, weights: Array) -> float:
    """Return how many bins the particles can be expected to fill after resampling."""
    return float(np.minimum(_sort_into_bins(poses, weights)[2] * len(weights), 1).sum())


def _is_within(covariance: Array, sigma_m: float, sigma_rad: float) -> bool:
    return covariance.item(0) + covariance.item(4) < sigma_m**2 and covariance.item(8) < sigma_rad**2


@leaf_kernel
def _slot(keys: Array, key: int) -> int:
    """Find a bin, or the empty place for it, in an open hash table whose size is a power of two."""
    slot = (key * 0x2545F4914F6CDD1D >> 32) & (len(keys) - 1)
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@kernel
def _sort_into_bins(poses: Array, weights: Array) -> tuple[Array, Array, Array, Array, Array]:
    count, bin_count = len(weights), 0
    bins, bin_keys, bin_weights = np.empty(count, np.uint32), np.empty(count, np.int64), np.empty(count)
    keys, bin_in_slot, wanted = (
        np.zeros(4 * _BLOCK, np.int64),
        np.empty(4 * _BLOCK, np.uint32),
        np.empty(_BLOCK, np.int64),
    )
    for first in range(0, count, _BLOCK):
        if 2 * (bin_count + _BLOCK) > len(keys):
            keys, bin_in_slot = np.zeros(4 * len(keys), np.int64), np.empty(4 * len(keys), np.uint32)
            for found in range(bin_count):
                slot = _slot(keys, bin_keys[found])
                keys[slot], bin_in_slot[slot] = bin_keys[found], found
        xs, ys, yaws, shares, found_bins = (
            poses[0, first:],
            poses[1, first:],
            poses[2, first:],
            weights[first:],
            bins[first:],
        )
        for index in range(min(_BLOCK, count - first)):
            x = (np.int64(np.floor(xs[index] / BIN_M)) + _AXIS_BINS // 2) & (_AXIS_BINS - 1)
            y = (np.int64(np.floor(ys[index] / BIN_M)) + _AXIS_BINS // 2) & (_AXIS_BINS - 1)
            yaw = min(int((yaws[index] + math.pi) * YAW_BINS / (2 * math.pi)) & 63, YAW_BINS - 1)
            wanted[index] = ((x + _AXIS_BINS) * _AXIS_BINS + y) * 64 + yaw
        for index in range(min(_BLOCK, count - first)):
            slot = _slot(keys, wanted[index])
            if keys[slot] == 0:
                keys[slot], bin_in_slot[slot] = wanted[index], bin_count
                bin_keys[bin_count], bin_weights[bin_count] = wanted[index], 0.0
                bin_count += 1
            found_bins[index] = bin_in_slot[slot]
            bin_weights[found_bins[index]] += shares[index]
    return bins, bin_keys[:bin_count], bin_weights[:bin_count], keys, bin_in_slot


@leaf_kernel
def _neighbour(key: int, offset: int, keys: Array, bin_in_slot: Array) -> int:
    """Return one of the 27 bins around and including a bin, or -1 if it is empty."""
    place = (key >> 6) + (offset // 9 - 1) * _AXIS_BINS + offset // 3 % 3 - 1
    slot = _slot(keys, place * 64 + ((key & 63) + offset % 3 - 1 + YAW_BINS) % YAW_BINS)
    return np.int64(bin_in_slot[slot]) if keys[slot] else -1  # type: ignore[return-value]


@kernel
def _join_bins(bin_keys: Array, particles: Array, keys: Array, bin_in_slot: Array) -> tuple[Array, Array]:
    """`particles` is each bin's weight in average particles. Mark the heaviest cluster, and its densest 27 bins."""
    count = len(bin_keys)
    clusters, pending = np.zeros(count, np.int64), np.empty(count, np.int64)
    heaviest, heaviest_weight, peak = 0, -1.0, 0
    for seed in range(count):
        if clusters[seed] or particles[seed] < _BRIDGING_PARTICLES:
            continue
        clusters[seed], pending[0], waiting, weight, densest, density = seed + 1, seed, 1, 0.0, seed, 0.0
        while waiting:
            waiting -= 1
            here, around = pending[waiting], 0.0
            for offset in range(27):
                other = _neighbour(bin_keys[here], offset, keys, bin_in_slot)
                if other >= 0 and particles[other] >= _BRIDGING_PARTICLES:
                    around += particles[other]
                    if not clusters[other]:
                        clusters[other], pending[waiting] = seed + 1, other
                        waiting += 1
            weight += particles[here]
            if around + 4 * particles[here] > density:
                densest, density = here, around + 4 * particles[here]
        if weight > heaviest_weight:
            heaviest, heaviest_weight, peak = seed + 1, weight, densest
    members = np.zeros((2, count))
    for here in range(count):
        members[0, here] = clusters[here] == heaviest
    for offset in range(27):
        other = _neighbour(bin_keys[peak], offset, keys, bin_in_slot)
        if other >= 0:
            members[1, other] = 1.0
    return members[0], members[1]


@kernel
def _moments(poses: Array, weights: Array) -> tuple[float, float, float, Array, float]:
    # Measuring from one member that counts keeps headings away from the wrap and large coordinates exact.
    anchor = 0
    while anchor < len(weights) - 1 and weights[anchor] * len(weights) < _BRIDGING_PARTICLES:
        anchor += 1
    x0, y0, yaw0 = poses[0, anchor], poses[1, anchor], poses[2, anchor]
    total = x = y = a = xx = xy = xa = yy = ya = aa = 0.0
    for index in range(len(weights)):
        w = weights[index]
        dx, dy, da = poses[0, index] - x0, poses[1, index] - y0, wrapped(poses[2, index] - yaw0)
        total, x, y, a = total + w, x + w * dx, y + w * dy, a + w * da
        xx, xy, xa = xx + w * dx * dx, xy + w * dx * dy, xa + w * dx * da
        yy, ya, aa = yy + w * dy * dy, ya + w * dy * da, aa + w * da * da
    x, y, a = x / total, y / total, a / total
    covariance = np.empty((3, 3))
    covariance[0, 0], covariance[1, 1], covariance[2, 2] = xx / total - x * x, yy / total - y * y, aa / total - a * a
    covariance[0, 1] = covariance[1, 0] = xy / total - x * y
    covariance[0, 2] = covariance[2, 0] = xa / total - x * a
    covariance[1, 2] = covariance[2, 1] = ya / total - y * a
    return x0 + x, y0 + y, wrapped(yaw0 + a), covariance, total
