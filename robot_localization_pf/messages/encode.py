"""From messages to bytes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Array, Pose
from .cdr import Writer
from .decode import PLANAR_BLOCK
from .types import Map, Odometry, Rigid, Transform, UncertainPose

_PLANAR_PLACES = np.arange(36).reshape(6, 6)[PLANAR_BLOCK].ravel().tolist()


def rigid_of(pose: Pose, height_m: float = 0.0) -> Rigid:
    return pose.x, pose.y, height_m, 0.0, 0.0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def encode_transforms(transforms: Sequence[Transform]) -> bytes:
    writer = Writer().values('I', len(transforms))
    for transform in transforms:
        _put_transform(writer, transform)
    return writer.finish()


def encode_odometry(transform: Transform, velocity: Pose) -> bytes:
    writer = _put_transform(Writer(), transform).values('36d', *[0] * 36)
    return writer.values('42d', velocity.x, velocity.y, 0, 0, 0, velocity.yaw, *[0] * 36).finish()


def encode_uncertain_odometry(message: Odometry) -> bytes:
    """Return a nav_msgs/Odometry with both of its covariances."""
    x, y, yaw = message.velocity
    writer = _put_transform(Writer(), message.transform).values('36d', *_in_space(message.covariance))
    return writer.values('42d', x, y, 0, 0, 0, yaw, *_in_space(message.velocity_covariance)).finish()


def encode_map(message: Map, stamp_ns: int) -> bytes:
    grid = message.grid
    writer = Writer().header(stamp_ns, message.frame).stamp(stamp_ns)
    writer.values('fII', grid.resolution_m, grid.cells.shape[1], grid.cells.shape[0])
    return writer.values('7d', *rigid_of(grid.origin)).sequence('b', grid.cells.ravel()).finish()


def encode_uncertain_pose(message: UncertainPose) -> bytes:
    writer = Writer().header(message.stamp_ns, message.frame)
    return writer.values('43d', *rigid_of(message.pose), *_in_space(message.covariance)).finish()


def encode_particles(stamp_ns: int, frame: str, poses: Array, weights: Array | None = None) -> bytes:
    """Return a geometry_msgs/PoseArray or, given weights, a nav2_msgs/ParticleCloud."""
    rows = np.zeros((poses.shape[1], 7 if weights is None else 8))
    rows[:, 0], rows[:, 1], rows[:, 5], rows[:, 6] = poses[0], poses[1], np.sin(poses[2] / 2), np.cos(poses[2] / 2)
    if weights is not None:
        rows[:, 7] = weights
    return Writer().header(stamp_ns, frame).sequence('d', rows).finish()


def _in_space(planar_covariance: Array) -> list[float]:
    covariance = [0.0] * 36
    for place, value in zip(_PLANAR_PLACES, planar_covariance.ravel().tolist(), strict=True):
        covariance[place] = value
    return covariance


def _put_transform(writer: Writer, transform: Transform) -> Writer:
    return writer.header(transform.stamp_ns, transform.parent).text(transform.child).values('7d', *transform.rigid)
