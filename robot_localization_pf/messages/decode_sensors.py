"""From bytes to sensor readings. Anything malformed raises MessageError."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import MessageError
from ..geometry import Array, Camera
from . import types
from .cdr import Reader
from .point_times import POINT_FIELD_CODES, TIME_FIELDS, best_fitting
from .types import Cloud, DepthImage, Detections, Echo, Reading, Scan

MAX_RAYS = 100_000
MAX_CLOUD_POINTS = 100_000  # a larger cloud is thinned
MAX_DEPTH_PIXELS_ACROSS = 160  # a larger image is thinned
MAX_DETECTIONS = 1000
DEPTH_ENCODINGS = {'16UC1': ('u2', 0.001), 'mono16': ('u2', 0.001), '32FC1': ('f4', 1.0)}  # type, and metres per unit


def decode_scan(data: bytes) -> Scan:
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    angle_min, _, angle_step, time_step, _, range_min, range_max = reader.values('7f')
    ranges = reader.sequence('f')
    if len(ranges) > MAX_RAYS:
        raise MessageError(f'it has {len(ranges)} rays, and the limit is {MAX_RAYS}')
    if not (abs(angle_min) < 100 and abs(angle_step) < 100) or (angle_step == 0 and len(ranges) > 1):
        raise MessageError(f'its angle_min is {angle_min:g} and its angle_increment is {angle_step:g}')
    return Scan(stamp_ns, frame, angle_min, angle_step, time_step, range_min, range_max, ranges.astype(np.float32))


class _PointField(NamedTuple):
    """Where a value lies in each point. A type that is never read has no code."""

    offset: int
    code: str | None


class _PointTable:
    """The points of a PointCloud2, which is read from its height on."""

    def __init__(self, reader: Reader) -> None:
        self.shape = height, width = reader.values('II')
        self.fields: dict[str, _PointField] = {}
        for _ in range(reader.count()):
            name = reader.text()
            offset, kind, _ = reader.values('IB3xI')
            self.fields[name] = _PointField(offset, POINT_FIELD_CODES.get(kind))
        self._order = '>' if reader.values('?')[0] else '<'
        point_step, row_step = reader.values('II')
        self._payload = payload = reader.sequence('B')
        row_step = max(row_step, width * point_step)  # Some drivers leave it at zero.
        if row_step * height > len(payload):
            row_step = width * point_step
        if row_step * height > len(payload):
            raise MessageError(f'its {len(payload)} bytes do not hold {width} x {height} points of {point_step} bytes')
        self._steps = row_step, point_step

    def has(self, name: str, *codes: str) -> bool:
        """Return whether there is such a field, of one of these types and within the point."""
        offset, code = self.fields.get(name, (0, None))
        return code is not None and code in codes and offset + int(code[1]) <= self._steps[1]

    def column(self, name: str) -> Array:
        """Return a field of each point that thinning keeps. Unless rows are padded, nothing is copied."""
        offset, code = self.fields[name]
        values = np.ndarray(self.shape, f'{self._order}{code}', self._payload, offset, self._steps)
        # An odd stride, since a spinning lidar's rings come in powers of two.
        return values.reshape(-1)[:: math.ceil(values.size / MAX_CLOUD_POINTS) | 1]


def decode_cloud(data: bytes) -> Cloud:
    """Reads x, y and z, and each point's time where it is in the field of a known driver."""
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    table = _PointTable(reader)
    if not all(table.shape):
        return Cloud(stamp_ns, frame, np.empty((3, 0)))
    for name in 'xyz':
        if not table.has(name, 'f4', 'f8'):
            raise MessageError(f"it has no floating-point field '{name}'; its fields are: {', '.join(table.fields)}")
    with np.errstate(invalid='ignore'):
        points = np.array([table.column(name) for name in 'xyz'], np.float64)
    return Cloud(stamp_ns, frame, points, _point_times_s(table, stamp_ns))


def _point_times_s(table: _PointTable, stamp_ns: int) -> Array | None:
    present = [
        field for field in TIME_FIELDS.values() if field.name in table.fields and table.has(field.name, field.code)
    ]
    if not present:
        return None
    name = present[0].name
    values = table.column(name)
    field = best_fitting([field for field in present if field.name == name], values, stamp_ns)
    return field.to_seconds(values, stamp_ns)


def decode_echo(data: bytes) -> Echo:
    """Reads Range with or without the `variance` that came after Humble."""
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    reader.values('B')  # radiation_type
    cone_rad, *ranges_m = reader.values('4f')
    if cone_rad > math.tau or cone_rad < 0:
        raise MessageError(f'its field_of_view is {cone_rad:g}, which cannot be radians')
    return Echo(stamp_ns, frame, 0.0 if math.isnan(cone_rad) else cone_rad, *ranges_m)


def decode_depth_image(data: bytes) -> DepthImage:
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    height, width = reader.values('II')
    encoding = reader.text()
    (big_endian,), row_step, payload = reader.values('B'), reader.count(), reader.sequence('B')
    if encoding not in DEPTH_ENCODINGS:
        raise MessageError(f"its encoding is '{encoding}', but a depth image is 16UC1 or 32FC1")
    code, unit_m = DEPTH_ENCODINGS[encoding]
    dtype = np.dtype(('>' if big_endian else '<') + code)
    if not width * height or row_step < width * dtype.itemsize or row_step * height > len(payload):
        raise MessageError(
            f'its {len(payload)} bytes do not hold {width} x {height} pixels in rows of {row_step} bytes'
        )
    stride = math.ceil(max(width, height) / MAX_DEPTH_PIXELS_ACROSS)
    pixels = np.ndarray((height, width), dtype, payload, 0, (row_step, dtype.itemsize))
    with np.errstate(invalid='ignore'):
        return DepthImage(stamp_ns, frame, pixels[::stride, ::stride].astype(np.float64) * unit_m, stride)


def decode_camera(data: bytes) -> Camera:
    reader = Reader(data)
    reader.header()
    height, width = reader.values('II')
    reader.text()  # distortion_model
    reader.sequence('d')  # its coefficients
    focal_x, _, centre_x, _, focal_y, centre_y, *_ = reader.values('9d')
    if not (0.01 < focal_x < 1e6 and 0.01 < focal_y < 1e6 and abs(centre_x) + abs(centre_y) < 1e6 and width * height):
        raise MessageError('its size or its matrix K is empty. Calibrate the camera')
    return Camera(width, height, focal_x, focal_y, centre_x, centre_y)


def decode_poses(data: bytes) -> Detections:
    reader = Reader(data)
    stamp_ns, frame = reader.header()
    count = _detection_count(reader)
    poses = np.reshape(reader.values(f'{7 * count}d') if count else (), (count, 7))
    return Detections(stamp_ns, frame, ('',) * count, poses[:, :3].T)


def decode_markers(data: bytes) -> Detections:
    """A marker's `id` is the landmark's. The first marker gives the stamp and the frame for all."""
    reader, seen = Reader(data), []
    for _ in range(_detection_count(reader)):
        stamp_ns, frame = reader.header()
        reader.text()  # ns
        number, _, action = reader.values('3i')
        position = reader.values('10d')[:3]
        _skip_marker_appearance(reader)
        if action == 0:
            seen.append((stamp_ns, frame, str(number), position))
    if not seen:
        return Detections(0, '', (), np.empty((3, 0)))
    _, frames, ids, positions = zip(*seen, strict=True)
    if len(set(frames)) > 1:
        raise MessageError(f'its markers are in several frames: {", ".join(sorted(set(frames)))}')
    return Detections(seen[0][0], frames[0], ids, np.transpose(positions))


def _detection_count(reader: Reader) -> int:
    count = reader.count()
    if count > MAX_DETECTIONS:
        raise MessageError(f'it has {count} detections, and the limit is {MAX_DETECTIONS}')
    return count


def _skip_marker_appearance(reader: Reader) -> None:
    reader.values('4f'), reader.values('iI'), reader.values('?')  # colour, lifetime, frame_locked
    reader.sequence('d', 3), reader.sequence('f', 4)  # points, colours
    reader.text(), reader.header(), reader.text(), reader.sequence('B')  # texture
    reader.sequence('f', 2), reader.text()  # uv_coordinates, text
    reader.text(), reader.text(), reader.sequence('B'), reader.values('?')  # mesh


READING_DECODERS: dict[str, Callable[[bytes], Reading]] = {
    types.SCAN_TYPE: decode_scan,
    types.CLOUD_TYPE: decode_cloud,
    types.RANGE_TYPE: decode_echo,
    types.IMAGE_TYPE: decode_depth_image,
    types.MARKERS_TYPE: decode_markers,
    types.POSES_TYPE: decode_poses,
}
