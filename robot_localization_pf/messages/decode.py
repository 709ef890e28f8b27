"""From bytes to messages. Anything malformed raises MessageError, with a reason that follows "because"."""

from __future__ import annotations

import math

import numpy as np

from ..errors import MessageError
from ..geometry import Array, Pose
from ..world.grid import OccupancyGrid
from .cdr import Reader
from .types import MARKERS_TYPE, Map, Rigid, Transform, UncertainPose

PLANAR_BLOCK = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw in a 6 x 6 covariance
_SHORTEST_STAMPED_TWIST, _SHORTEST_ODOMETRY = 68, 700


def decode_stamp_ns(type_name: str, data: bytes) -> int:
    """Return the stamp of a sensor's message, without decoding the rest."""
    reader = Reader(data)
    if type_name == MARKERS_TYPE:
        reader.count()  # An array has no header, but its first marker does.
    return reader.stamp_ns()


def decode_transforms(data: bytes) -> list[Transform]:
    reader = Reader(data)
    return [_transform(reader) for _ in range(reader.count())]


def decode_odometry(data: bytes) -> Transform:
    return _transform(Reader(data))


def decode_twist(data: bytes) -> tuple[int | None, Pose]:
    """Return the stamp and the speeds of a Twist, a TwistStamped or an Odometry. Their sizes tell them apart."""
    reader, stamp_ns = Reader(data), None
    if len(data) >= _SHORTEST_ODOMETRY:
        stamp_ns = _transform(reader).stamp_ns
        reader.values('36d')  # the pose's covariance
    elif len(data) >= _SHORTEST_STAMPED_TWIST:
        stamp_ns, _ = reader.header()
    forward, sideways, _, _, _, turn = reader.values('6d')
    if not abs(forward) + abs(sideways) + abs(turn) < 1e4:
        raise MessageError('its speed is NaN or infinite')
    return stamp_ns, Pose(forward, sideways, turn)


def decode_imu(data: bytes) -> tuple[int, str, Rigid]:
    """Return the stamp, the frame and its orientation."""
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    *quaternion, first_variance = reader.values('5d')
    if first_variance == -1:
        raise MessageError('it holds no orientation. Fuse the magnetometer in first, as imu_filter_madgwick does')
    return stamp_ns, frame, (0.0, 0.0, 0.0, *quaternion)


def decode_map(data: bytes) -> Map:
    reader = Reader(data)
    _, frame = reader.header()
    reader.stamp_ns()  # map_load_time
    resolution_m, width, height = reader.values('fII')
    origin = planar_pose(reader.values('7d'), unset_is_identity=True)
    cells = reader.sequence('b')
    if len(cells) != width * height:
        raise MessageError(f'it has {len(cells)} cells for a size of {width} x {height}')
    return Map(frame, OccupancyGrid(cells.reshape(height, width), resolution_m, origin))


def decode_uncertain_pose(data: bytes) -> UncertainPose:
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    pose = planar_pose(reader.values('7d'))
    covariance = np.reshape(reader.values('36d'), (6, 6))[PLANAR_BLOCK]
    if not np.all(np.abs(covariance) < 1e30) or np.any(covariance.diagonal() < 0):
        raise MessageError('its covariance holds NaN, infinity or a negative variance')
    return UncertainPose(stamp_ns, frame, pose, covariance)


def decode_fix(data: bytes) -> UncertainPose:
    """Return the pose of a PoseWithCovarianceStamped or an Odometry, with its covariance unchecked."""
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    if len(data) >= _SHORTEST_ODOMETRY:
        reader.frame()
    pose = planar_pose(reader.values('7d'), unset_is_identity=True)
    return UncertainPose(stamp_ns, frame, pose, np.reshape(reader.values('36d'), (6, 6))[PLANAR_BLOCK])


def decode_particles(data: bytes) -> Array:
    """Return a PoseArray's poses, of shape (3, N)."""
    reader = Reader(data)
    reader.header()
    x, y, _, _, _, qz, qw = reader.sequence('d', 7).reshape(-1, 7).T
    return np.array([x, y, 2 * np.arctan2(qz, qw)])


def planar_pose(rigid: Rigid, unset_is_identity: bool = False) -> Pose:
    x, y, _, qx, qy, qz, qw = rigid
    if not all(abs(value) < 1e9 for value in rigid):
        raise MessageError('its pose holds NaN or infinity')
    norm = qx * qx + qy * qy + qz * qz + qw * qw
    if abs(norm - 1) > 0.1 and not (unset_is_identity and norm == 0):
        raise MessageError(f'its quaternion has length {math.sqrt(norm):g}, not 1')
    return Pose(x, y, math.atan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz))


def _transform(reader: Reader) -> Transform:
    return Transform(*reader.header(), reader.frame(), reader.values('7d'))
