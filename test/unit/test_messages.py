"""Our wire format against rosbags', which is written independently."""

import contextlib

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from robot_localization_pf.errors import MapError, MessageError
from robot_localization_pf.geometry import Camera, Pose
from robot_localization_pf.messages import decode, decode_sensors, encode, encode_sensors, types
from robot_localization_pf.world.grid import OccupancyGrid

STORE = get_typestore(Stores.ROS2_JAZZY)
STAMP = 1_700_000_000_123_456_789
POSE = Pose(1.5, -2.0, 0.5)
TRANSFORM = types.Transform(STAMP, 'odom', 'base', encode.rigid_of(POSE))
POINTS = np.arange(6.0).reshape(3, 2)
SEEN = types.Detections(STAMP, 'camera', ('4', '11'), POINTS)
CAMERA = Camera(640, 480, 500.0, 510.0, 320.0, 240.0)
COVARIANCE = np.array([[1, 0.1, 0.2], [0.1, 2, 0.3], [0.2, 0.3, 3]])

# Each case: the type, the message, its encoder and decoder, and one field as rosbags must read it.
CASES = {
    'tf': (
        types.TF_TYPE,
        [TRANSFORM] * 2,
        encode.encode_transforms,
        decode.decode_transforms,
        lambda m: m.transforms[1].transform.translation.y == -2,
    ),
    'odometry': (
        types.ODOMETRY_TYPE,
        TRANSFORM,
        lambda t: encode.encode_odometry(t, Pose(3, 0, 4)),
        decode.decode_odometry,
        lambda m: m.twist.twist.angular.z == 4,
    ),
    'scan': (
        types.SCAN_TYPE,
        types.Scan(STAMP, 'l', -1.0, 0.5, 0.25, 0.125, 8.0, np.array([1, np.inf, 3], 'f4')),
        encode_sensors.encode_scan,
        decode_sensors.decode_scan,
        lambda m: m.angle_max == 0,
    ),
    'cloud': (
        types.CLOUD_TYPE,
        types.Cloud(STAMP, 'c', POINTS),
        encode_sensors.encode_cloud,
        decode_sensors.decode_cloud,
        lambda m: m.fields[2].name == 'z',
    ),
    'range': (
        types.RANGE_TYPE,
        types.Echo(STAMP, 'tof', 0.5, 0.25, 4.0, 1.5),
        encode_sensors.encode_echo,
        decode_sensors.decode_echo,
        lambda m: m.range == 1.5,
    ),
    'image': (
        types.IMAGE_TYPE,
        types.DepthImage(STAMP, 'd', POINTS),
        encode_sensors.encode_depth_image,
        decode_sensors.decode_depth_image,
        lambda m: m.step == 8,
    ),
    'camera': (
        types.CAMERA_TYPE,
        CAMERA,
        lambda c: encode_sensors.encode_camera(STAMP, 'd', c),
        decode_sensors.decode_camera,
        lambda m: m.p[5] == 510,
    ),
    'markers': (
        types.MARKERS_TYPE,
        SEEN,
        encode_sensors.encode_markers,
        decode_sensors.decode_markers,
        lambda m: m.markers[1].id == 11,
    ),
    'points': (
        types.POSES_TYPE,
        SEEN._replace(ids=('', '')),
        encode_sensors.encode_poses,
        decode_sensors.decode_poses,
        lambda m: m.poses[1].position.z == 5,
    ),
    'pose': (
        types.POSE_TYPE,
        types.UncertainPose(STAMP, 'map', POSE, COVARIANCE),
        encode.encode_uncertain_pose,
        decode.decode_uncertain_pose,
        lambda m: m.pose.covariance[11] == 0.3,
    ),
}
GRID = OccupancyGrid(np.array([[0, 100, -1], [50, 0, 0]]), 0.05, POSE)


def assert_same(found, expected):
    if isinstance(expected, tuple | list):
        assert len(found) == len(expected)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == (expected if isinstance(expected, str | int) else pytest.approx(expected))


@pytest.mark.parametrize('is_little_endian', [True, False])
@pytest.mark.parametrize('name', CASES)
def test_a_message_survives_a_trip_through_rosbags(name, is_little_endian):
    type_name, message, write, read, is_right = CASES[name]
    theirs = STORE.deserialize_cdr(write(message), type_name)
    assert is_right(theirs)
    assert_same(read(bytes(STORE.serialize_cdr(theirs, type_name, little_endian=is_little_endian))), message)


def test_a_map_survives_a_trip_through_rosbags():
    theirs = STORE.deserialize_cdr(encode.encode_map(types.Map('map', GRID), STAMP), types.MAP_TYPE)
    assert (theirs.info.width, theirs.data.tolist()) == (3, [0, 100, -1, 50, 0, 0])
    assert decode.decode_map(bytes(STORE.serialize_cdr(theirs, types.MAP_TYPE))).grid.identity == GRID.identity


def test_speeds_are_read_from_all_three_kinds_of_message():
    odometry = STORE.deserialize_cdr(encode.encode_odometry(TRANSFORM, Pose(1, 2, 3)), types.ODOMETRY_TYPE)
    stamped = STORE.types[types.TWIST_TYPES[1]](odometry.header, odometry.twist.twist)
    found = [
        decode.decode_twist(bytes(STORE.serialize_cdr(m, m.__msgtype__))) for m in (stamped.twist, stamped, odometry)
    ]
    assert found == [(None, (1, 2, 3)), (STAMP, (1, 2, 3)), (STAMP, (1, 2, 3))]


def test_sixteen_bit_depth_is_in_millimetres_and_other_encodings_are_named():
    image = STORE.deserialize_cdr(encode_sensors.encode_depth_image(CASES['image'][1]), types.IMAGE_TYPE)
    image.encoding, image.data = '16UC1', np.full(12, 1500, '<u2').view('u1')  # with padded rows
    assert (
        decode_sensors.decode_depth_image(bytes(STORE.serialize_cdr(image, types.IMAGE_TYPE))).depths_m.tolist()
        == [[1.5] * 2] * 3
    )
    image.encoding = 'rgb8'
    with pytest.raises(MessageError, match="'rgb8'"):
        decode_sensors.decode_depth_image(bytes(STORE.serialize_cdr(image, types.IMAGE_TYPE)))


@pytest.mark.parametrize('name', [*CASES, 'map'])
def test_damaged_bytes_raise_only_our_own_errors(name):
    _, message, write, read, _ = CASES.get(name) or (
        0,
        GRID,
        lambda g: encode.encode_map(types.Map('', g), 0),
        decode.decode_map,
        0,
    )
    data, random = write(message), np.random.default_rng(0)
    with pytest.raises(MessageError, match='cut short'):
        read(data[:20])
    for _ in range(1500):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(len(data), size=3)] = random.choice([0, 1, 127, 255, random.integers(256)], 3)
        with contextlib.suppress(MessageError, MapError):
            read(damaged.tobytes()[: random.choice([len(data), random.integers(len(data))])])
