"""From sensor readings to bytes, for the simulator."""

from __future__ import annotations

import numpy as np

from ..geometry import Camera
from .cdr import Writer
from .point_times import POINT_FIELD_CODES, TIME_FIELDS
from .types import Cloud, DepthImage, Detections, Echo, Rigid, Scan

_INFRARED, _SPHERE = 1, 2
_FIELD_KINDS = {np.dtype(code): kind for kind, code in POINT_FIELD_CODES.items()}


def encode_scan(scan: Scan) -> bytes:
    count = len(scan.ranges_m)
    angles = scan.angle_min_rad, scan.angle_min_rad + (count - 1) * scan.angle_step_rad, scan.angle_step_rad
    times = scan.time_step_s, count * abs(scan.time_step_s)
    writer = Writer().header(scan.stamp_ns, scan.frame)
    writer.values('7f', *angles, *times, scan.range_min_m, scan.range_max_m)
    return writer.sequence('f', scan.ranges_m).values('I', 0).finish()


def encode_cloud(cloud: Cloud, driver: str = 'velodyne') -> bytes:
    """The points' times, if there are any, are written as `driver` writes them."""
    columns = dict(zip('xyz', cloud.points.astype('f4'), strict=True))
    if cloud.times_s is not None:
        field = TIME_FIELDS[driver]
        columns[field.name] = field.from_seconds(cloud.times_s, cloud.stamp_ns)
    rows = np.empty(cloud.points.shape[1], [(name, values.dtype.newbyteorder('<')) for name, values in columns.items()])
    writer = Writer().header(cloud.stamp_ns, cloud.frame).values('3I', 1, len(rows), len(columns))
    offset = 0
    for name, values in columns.items():
        rows[name] = values
        writer.text(name).values('I', offset).values('B', _FIELD_KINDS[values.dtype]).values('I', 1)
        offset += values.itemsize
    writer.values('?', False).values('II', rows.itemsize, rows.nbytes)
    return writer.sequence('B', np.frombuffer(rows.tobytes(), np.uint8)).values('?', False).finish()


def encode_echo(echo: Echo) -> bytes:
    """Ends with the `variance` of Jazzy, which Humble passes over."""
    return Writer().header(echo.stamp_ns, echo.frame).values('B', _INFRARED).values('5f', *echo[2:], 0.0).finish()


def encode_depth_image(image: DepthImage) -> bytes:
    height, width = image.depths_m.shape
    writer = Writer().header(image.stamp_ns, image.frame).values('II', height, width).text('32FC1').values('B', 0)
    payload = np.frombuffer(image.depths_m.astype('<f4').tobytes(), np.uint8)
    return writer.values('I', 4 * width).sequence('B', payload).finish()


def encode_camera(stamp_ns: int, frame: str, camera: Camera) -> bytes:
    matrix = np.array([[camera.focal_x, 0, camera.centre_x], [0, camera.focal_y, camera.centre_y], [0, 0, 1]])
    writer = Writer().header(stamp_ns, frame).values('II', camera.height, camera.width).text('plumb_bob')
    writer.sequence('d', np.zeros(5)).values('30d', *matrix.flat, *np.eye(3).flat, *(matrix @ np.eye(3, 4)).flat)
    return writer.values('6I', *[0] * 6).values('?', False).finish()


def encode_markers(detections: Detections) -> bytes:
    writer = Writer().values('I', len(detections.ids))
    for name, point in zip(detections.ids, detections.points.T, strict=True):
        number = int(name, 16 if 'x' in name.lower() else 10)
        writer.header(detections.stamp_ns, detections.frame).text('detections').values('3i', number, _SPHERE, 0)
        writer.values('10d', *point, 0, 0, 0, 1, 0.15, 0.15, 0.15).values('4f', 0.9, 0.2, 0.2, 1).values(
            'iI', 0, 300_000_000
        )
        writer.values('?', False).values('II', 0, 0).text('').header(0, '').text('').values('II', 0, 0)
        writer.text('').text('').text('').values('I', 0).values('?', False)
    return writer.finish()


def encode_poses(detections: Detections) -> bytes:
    rows = np.zeros((len(detections.ids), 7))
    rows[:, :3], rows[:, 6] = detections.points.T, 1
    return Writer().header(detections.stamp_ns, detections.frame).sequence('d', rows).finish()


def encode_imu(stamp_ns: int, frame: str, orientation: Rigid) -> bytes:
    return Writer().header(stamp_ns, frame).values('37d', *orientation[3:], *[0] * 33).finish()
