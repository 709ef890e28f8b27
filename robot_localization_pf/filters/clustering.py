"""Groups particles into clusters of touching bins, and describes the heaviest one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fastmath import wrapped
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel

BIN_M, YAW_BINS = 0.5, 36  # as in amcl, so that pf_err and pf_z keep their meaning
_AXIS_BINS = 1 << 26


class Cluster(NamedTuple):
    pose: Pose
    covariance: Array
    weight: float
    cloud_bins: float  # how many bins the whole cloud is expected to fill after resampling


def heaviest_cluster(poses: Array, weights: Array) -> Cluster:
    """Return the mean and covariance of the heaviest cluster. The weights must sum to one."""
    labels, heaviest, cloud_bins = _label(poses, weights)
    x, y, yaw, covariance, weight = _moments(poses, weights, labels, heaviest)
    return Cluster(Pose(x, y, yaw), covariance, weight, cloud_bins)


@leaf_kernel
def _slot(keys: Array, key: int) -> int:
    """Find a bin, or the empty place for it, in an open hash table whose size is a power of two."""
    slot = (key * 0x2545F4914F6CDD1D >> 32) & (len(keys) - 1)
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@kernel
def _label(poses: Array, weights: Array) -> tuple[Array, int, float]:
    count = len(weights)
    size = 16
    while size < 2 * count:
        size *= 2
    keys, bin_in_slot = np.zeros(size, np.int64), np.empty(size, np.int64)
    bin_keys, bin_weights, labels = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
    for index in range(count):
        x = np.int64(np.floor(poses[0, index] / BIN_M)) + _AXIS_BINS // 2 & _AXIS_BINS - 1
        y = np.int64(np.floor(poses[1, index] / BIN_M)) + _AXIS_BINS // 2 & _AXIS_BINS - 1
        yaw = min(np.int64((poses[2, index] + math.pi) * YAW_BINS / (2 * math.pi)) & 63, YAW_BINS - 1)
        labels[index] = ((x + _AXIS_BINS) * _AXIS_BINS + y) * 64 + yaw
    bins = 0
    for index in range(count):
        slot = _slot(keys, labels[index])
        if keys[slot] == 0:
            keys[slot], bin_in_slot[slot], bin_keys[bins], bin_weights[bins] = labels[index], bins, labels[index], 0.0
            bins += 1
        labels[index] = bin_in_slot[slot]
        bin_weights[labels[index]] += weights[index]

    cluster_of_bin, pending = np.zeros(bins, np.int64), np.empty(bins, np.int64)
    heaviest, heaviest_weight, cloud_bins = 0, -1.0, 0.0
    for seed in range(bins):
        cloud_bins += min(1.0, bin_weights[seed] * count)
        # Bins of negligible weight must not bridge two real clusters.
        if cluster_of_bin[seed] or bin_weights[seed] * count < 0.01:
            continue
        cluster_of_bin[seed], pending[0], waiting, weight = seed + 1, seed, 1, 0.0
        while waiting:
            waiting -= 1
            key = bin_keys[pending[waiting]]
            weight += bin_weights[pending[waiting]]
            for offset in range(27):
                place = (key >> 6) + (offset // 9 - 1) * _AXIS_BINS + offset // 3 % 3 - 1
                slot = _slot(keys, place * 64 + ((key & 63) + offset % 3 - 1 + YAW_BINS) % YAW_BINS)
                if keys[slot]:
                    neighbour = bin_in_slot[slot]
                    if not cluster_of_bin[neighbour] and bin_weights[neighbour] * count >= 0.01:
                        cluster_of_bin[neighbour], pending[waiting] = seed + 1, neighbour
                        waiting += 1
        if weight > heaviest_weight:
            heaviest, heaviest_weight = seed + 1, weight
    for index in range(count):
        labels[index] = cluster_of_bin[labels[index]]
    return labels, heaviest, cloud_bins


@kernel
def _moments(poses: Array, weights: Array, labels: Array, label: int) -> tuple[float, float, float, Array, float]:
    # Measuring from one member keeps headings away from the wrap and large coordinates exact.
    anchor, anchor_weight = 0, -1.0
    for index in range(len(weights)):
        if labels[index] == label and weights[index] > anchor_weight:
            anchor, anchor_weight = index, weights[index]
    x0, y0, yaw0 = poses[0, anchor], poses[1, anchor], poses[2, anchor]
    total = x = y = a = xx = xy = xa = yy = ya = aa = 0.0
    for index in range(len(weights)):
        w = weights[index] if labels[index] == label else 0.0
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
