"""From bytes to messages. Anything malformed raises MessageError, with a reason that follows "because"."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..errors import MessageError
from ..geometry import Pose
from ..world.grid import OccupancyGrid
from .cdr import Reader
from .types import CLOUD_TYPE, SCAN_TYPE, Cloud, Map, Reading, Rigid, Scan, Transform, UncertainPose

PLANAR_BLOCK = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw in a 6 x 6 covariance
MAX_RAYS = 100_000
MAX_CLOUD_POINTS = 100_000  # a larger cloud is thinned
_POINT_FIELD_CODES = {7: 'f4', 8: 'f8'}


def decode_transforms(data: bytes) -> list[Transform]:
    reader = Reader(data)
    return [_transform(reader) for _ in range(reader.count())]


def decode_odometry(data: bytes) -> Transform:
    return _transform(Reader(data))


def decode_scan(data: bytes) -> Scan:
    reader = Reader(data)
    stamp_ns, frame = reader.stamp_ns(), reader.frame()
    angle_min, _, angle_step, time_step, _, range_min, range_max = reader.values('7f')
    ranges = reader.sequence('f')
    if len(ranges) > MAX_RAYS:
        raise MessageError(f'it has {len(ranges)} rays, and the limit is {MAX_RAYS}')
    if not (abs(angle_min) < 100 and abs(angle_step) < 100) or (angle_step == 0 and len(ranges) > 1):
        raise MessageError(f'its angle_min is {angle_min:g} and its angle_increment is {angle_step:g}')
    return Scan(stamp_ns, frame, angle_min, angle_step, time_step, range_min, range_max, ranges.astype(np.float32))


def decode_cloud(data: bytes) -> Cloud:
    reader = Reader(data)
    stamp_ns, frame = reader.stamp_ns(), reader.frame()
    height, width = reader.values('II')
    fields = {}
    for _ in range(reader.count()):
        name, offset, (kind,), _ = reader.text(), reader.count(), reader.values('B'), reader.count()
        fields[name] = offset, _POINT_FIELD_CODES.get(kind)
    (big_endian,), (point_step, row_step), payload = reader.values('?'), reader.values('II'), reader.sequence('B')
    if not width * height:
        return Cloud(stamp_ns, frame, np.empty((3, 0)))
    row_step = max(row_step, width * point_step)  # Some drivers leave it at zero.
    if row_step * height > len(payload):
        row_step = width * point_step
    if row_step * height > len(payload):
        raise MessageError(f'its {len(payload)} bytes do not hold {width} x {height} points of {point_step} bytes')
    axes = []
    for name in 'xyz':
        offset, code = fields.get(name, (0, None))
        if code is None or offset + np.dtype(code).itemsize > point_step:
            raise MessageError(f"it has no floating-point field '{name}'; its fields are: {', '.join(fields)}")
        dtype = ('>' if big_endian else '<') + code
        values = np.ndarray((height, width), dtype, payload, offset, (row_step, point_step))
        # An odd stride, since a spinning lidar's rings come in powers of two.
        axes.append(values.flat[:: math.ceil(values.size / MAX_CLOUD_POINTS) | 1])
    with np.errstate(invalid='ignore'):
        return Cloud(stamp_ns, frame, np.array(axes, np.float64))


READING_DECODERS: dict[str, Callable[[bytes], Reading]] = {SCAN_TYPE: decode_scan, CLOUD_TYPE: decode_cloud}


def decode_map(data: bytes) -> Map:
    reader = Reader(data)
    _, frame, _ = reader.stamp_ns(), reader.frame(), reader.stamp_ns()
    resolution_m, width, height = reader.values('fII')
    origin = planar_pose(reader.values('7d'), unset_is_identity=True)
    cells = reader.sequence('b')
    if len(cells) != width * height:
        raise MessageError(f'it has {len(cells)} cells for a size of {width} x {height}')
    return Map(frame, OccupancyGrid(cells.reshape(height, width), resolution_m, origin))


def decode_uncertain_pose(data: bytes) -> UncertainPose:
    reader = Reader(data)
    stamp_ns, frame, pose = reader.stamp_ns(), reader.frame(), planar_pose(reader.values('7d'))
    covariance = np.reshape(reader.values('36d'), (6, 6))[PLANAR_BLOCK]
    if not np.all(np.abs(covariance) < 1e30) or np.any(covariance.diagonal() < 0):
        raise MessageError('its covariance holds NaN, infinity or a negative variance')
    return UncertainPose(stamp_ns, frame, pose, covariance)


def planar_pose(rigid: Rigid, unset_is_identity: bool = False) -> Pose:
    x, y, _, qx, qy, qz, qw = rigid
    if not all(abs(value) < 1e9 for value in rigid):
        raise MessageError('its pose holds NaN or infinity')
    norm = qx * qx + qy * qy + qz * qz + qw * qw
    if abs(norm - 1) > 0.1 and not (unset_is_identity and norm == 0):
        raise MessageError(f'its quaternion has length {math.sqrt(norm):g}, not 1')
    return Pose(x, y, math.atan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz))


def _transform(reader: Reader) -> Transform:
    return Transform(reader.stamp_ns(), reader.frame(), reader.frame(), reader.values('7d'))
