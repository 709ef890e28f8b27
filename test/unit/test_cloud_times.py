"""Clouds in the layouts of real drivers, serialized by rosbags."""

import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from robot_localization_pf.errors import MessageError
from robot_localization_pf.frames.rigid import matrix_of, rigid_of_angles
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode_sensors import decode_cloud
from robot_localization_pf.readings.cloud_sweep import CloudSweep, cloud_sweep
from robot_localization_pf.readings.clouds import observe_cloud
from robot_localization_pf.settings.tree import Settings

STORE = get_typestore(Stores.ROS2_JAZZY)
STAMP_NS = 1_700_000_000_123_456_789
DATATYPES = {'u1': 2, 'u2': 4, 'u4': 6, 'f4': 7, 'f8': 8}
XYZ = [('x', 'f4', 0), ('y', 'f4', 4), ('z', 'f4', 8)]
# The size of a point, and its fields as name, type and offset.
VELODYNE = 22, [*XYZ, ('intensity', 'f4', 12), ('ring', 'u2', 16), ('time', 'f4', 18)]
OUSTER = 48, [*XYZ, ('intensity', 'f4', 16), ('t', 'u4', 20), ('ring', 'u2', 26), ('range', 'u4', 32)]
HESAI = 26, [*XYZ, ('intensity', 'f4', 12), ('ring', 'u2', 16), ('timestamp', 'f8', 18)]
LIVOX = 26, [*XYZ, ('intensity', 'f4', 12), ('tag', 'u1', 16), ('line', 'u1', 17), ('timestamp', 'f8', 18)]
RISING_S = np.linspace(0, 0.1, 200)


def serialized(layout, columns, stamp_ns=STAMP_NS, height=1, order='<', padding=0):
    size, fields = layout
    names, codes, offsets = zip(*fields, strict=True)
    formats = [order + code for code in codes]
    count = len(next(iter(columns.values())))
    points = np.ones(count, np.dtype({'names': names, 'formats': formats, 'offsets': offsets, 'itemsize': size}))
    for name, values in columns.items():
        points[name] = values
    rows = np.pad(points.view(np.uint8).reshape(height, -1), [(0, 0), (0, padding)])
    kinds = STORE.types
    message = kinds[types.CLOUD_TYPE](
        header=kinds['std_msgs/msg/Header'](kinds['builtin_interfaces/msg/Time'](*divmod(stamp_ns, SECOND_NS)), 'l'),
        height=height,
        width=count // height,
        fields=[kinds['sensor_msgs/msg/PointField'](name, at, DATATYPES[code], 1) for name, code, at in fields],
        is_bigendian=order == '>',
        point_step=size,
        row_step=rows.shape[1],
        data=rows.ravel(),
        is_dense=False,
    )
    return bytes(STORE.serialize_cdr(message, types.CLOUD_TYPE))


def timed(times_s, x=1.0):
    return types.Cloud(STAMP_NS, 'l', np.ones((3, len(times_s))) * x, times_s)


@pytest.mark.parametrize('stamp_ns', [STAMP_NS, 300_000_000], ids=['wall clock', 'just switched on'])
@pytest.mark.parametrize(
    ('layout', 'name', 'written', 'first_s', 'duration_s'),
    [
        (VELODYNE, 'time', lambda times_s, _: times_s, -0.099, -0.099),
        (VELODYNE, 'time', lambda times_s, _: times_s, 0, 0.1),
        (OUSTER, 't', lambda times_s, _: times_s * 1e9, 0, 0.1),
        (HESAI, 'timestamp', lambda times_s, stamp_ns: stamp_ns / 1e9 + times_s, 0, 0.1),
        (LIVOX, 'timestamp', lambda times_s, stamp_ns: stamp_ns + times_s * 1e9, 0, 0.1),
    ],
    ids=['velodyne', 'velodyne stamped first', 'ouster', 'hesai', 'livox'],
)
def test_each_drivers_times_are_read_as_seconds_after_the_stamp(layout, name, written, first_s, duration_s, stamp_ns):
    times_s = first_s + RISING_S
    cloud = decode_cloud(serialized(layout, {name: written(times_s, stamp_ns)}, stamp_ns, height=4))
    assert cloud.times_s == pytest.approx(times_s, abs=1e-6)
    assert cloud_sweep(cloud).duration_ns == pytest.approx(duration_s * SECOND_NS, abs=1000)


@pytest.mark.parametrize(('order', 'padding'), [('<', 0), ('>', 6)])
def test_a_thinned_cloud_keeps_each_time_with_its_point(order, padding):
    numbers = np.arange(128 * 1024)
    cloud = decode_cloud(serialized(OUSTER, {'y': numbers, 't': 700 * numbers}, STAMP_NS, 128, order, padding))
    assert np.array_equal(cloud.points[1], numbers[::3])
    assert np.allclose(cloud.times_s, 700e-9 * numbers[::3])


def test_a_time_field_of_an_unknown_type_is_passed_over():
    cloud = decode_cloud(serialized((16, [*XYZ, ('timestamp', 'f4', 12)]), {'timestamp': 1.7e9 + RISING_S}))
    assert cloud.times_s is None and cloud.points.shape == (3, 200)


def test_whole_numbers_are_refused_as_coordinates():
    with pytest.raises(MessageError, match="no floating-point field 'z'; its fields are: x, y, z"):
        decode_cloud(serialized((12, [*XYZ[:2], ('z', 'u4', 8)]), {'z': RISING_S}))


@pytest.mark.parametrize(
    ('times_s', 'words'),
    [
        (15 * RISING_S, 'from 0 s to 1.5 s'),
        (12 * RISING_S - 0.7, 'from -0.7 s to 0.5 s'),
        (RISING_S - 37, 'from -37 s to -36.9 s'),
        (np.where(RISING_S > 0.08, math.nan, RISING_S), 'NaN'),
        (RISING_S + math.inf, 'infinity'),
    ],
)
def test_times_that_cannot_be_true_are_named_and_not_used(times_s, words):
    sweep = cloud_sweep(timed(times_s))
    assert sweep.duration_ns == 0 and words in sweep.fault


@pytest.mark.parametrize('time_s', [0.0, 0.05, -1.7e9])
def test_one_time_for_all_points_is_no_sweep_and_no_fault(time_s):
    assert cloud_sweep(timed(np.full(9, time_s))) == CloudSweep()


@pytest.mark.parametrize('filler', [0.0, math.nan])
def test_the_times_of_points_without_a_return_do_not_count(filler):
    is_return = RISING_S > 0.06
    cloud = timed(np.where(is_return, RISING_S, -1.7e9), np.where(is_return, 1.0, filler))
    assert cloud_sweep(cloud) == CloudSweep(100_000_000)


def test_each_ray_is_moved_by_the_motion_until_its_time_and_strays_are_dropped():
    bearings = np.linspace(3, -3, 200)
    points = np.array([4 * np.cos(bearings), 4 * np.sin(bearings), 0 * bearings])
    times_s = RISING_S - 0.08
    times_s[[7, 90]] = math.nan, 55
    cloud, mount = types.Cloud(STAMP_NS, 'l', points, times_s), Pose(0.3, -0.1)
    duration_ns = cloud_sweep(cloud).duration_ns
    base_from_sensor = matrix_of(rigid_of_angles(0.3, -0.1, 0.5, 0, 0, 0))
    rays = observe_cloud(cloud, '', base_from_sensor, Settings(), Pose(-0.08, 0.016, -0.16), duration_ns).rays
    expected = []
    for (x, y, _), time_s in zip(np.delete(points, [7, 90], 1).T, np.delete(times_s, [7, 90]), strict=True):
        sensor = Pose(time_s, -0.2 * time_s, 2 * time_s) @ mount
        expected.append([*sensor[:2], *(sensor @ Pose(x, y))[:2]])
    assert rays == pytest.approx(np.transpose(expected[::-1]), abs=1e-6)
