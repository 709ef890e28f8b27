"""Which way each correction, tilt and offset goes, from a message to what the localizer is given."""

import math

import numpy as np
import pytest

from robot_localization_pf.errors import MessageError
from robot_localization_pf.frames.dead_reckoning import DeadReckoning
from robot_localization_pf.frames.rigid import matrix_of, rigid_of_angles
from robot_localization_pf.geometry import Camera, Pose
from robot_localization_pf.messages import encode_sensors
from robot_localization_pf.messages.cdr import Writer
from robot_localization_pf.messages.decode import decode_imu
from robot_localization_pf.messages.types import DepthImage, Detections, Scan, Transform
from robot_localization_pf.pipeline.pipeline import Pipeline
from robot_localization_pf.readings.depth_images import observe_depth
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.trial import Trial
from scenes import office, run

STAMP_NS = 10**9
BIASED = {'range_scale': 1.25, 'range_offset': 0.5}  # A true 2 m reads as 3 m.
AHEAD_AND_BEHIND = encode_sensors.encode_scan(Scan(STAMP_NS, 'sensor', 0, math.pi, 0, 0.1, 9, np.array([3.0, 3.0])))


def observed(kind, data, parameters, mount='0 0 0.3 0 0 0', base_angles=(0, 0, 0)):
    pipeline = Pipeline(Settings().with_parameters({'sensor_mounts': [f'sensor {mount}'], **parameters}), 'the clock')
    for stamp_ns in (0, 2 * STAMP_NS):
        pipeline.add_transform(
            Transform(stamp_ns, 'odom', 'base_footprint', rigid_of_angles(4, 5, 0, *base_angles)), False, STAMP_NS
        )
    pipeline.add_reading(kind, 'topic', data, STAMP_NS)
    return pipeline.next_outcome(STAMP_NS, is_last_chance=True).observation


def test_a_scans_offset_is_taken_off_before_its_scale_and_its_yaw_is_added():
    seen = observed('scan', AHEAD_AND_BEHIND, BIASED | {'yaw_offset': 0.3})
    assert seen.ends()[:, 0] == pytest.approx([2 * math.cos(0.3), 2 * math.sin(0.3)], abs=1e-3)
    assert seen.max_range_m == pytest.approx(6.8)


def test_a_sightings_range_is_corrected_and_its_bearing_counts_to_the_left(tmp_path):
    (tmp_path / 'tags.yaml').write_text('landmarks: [{id: 7, x: 0, y: 0}]')
    data = encode_sensors.encode_markers(Detections(STAMP_NS, 'sensor', ('7',), np.array([[2.4], [1.8], [0]])))
    seen = observed('marker', data, BIASED | {'landmarks_file': str(tmp_path / 'tags.yaml')})
    assert seen.ends()[:, 0] == pytest.approx([1.6, 1.2])


def test_a_binned_depth_image_has_its_depths_corrected_and_its_centre_moved():
    mount = matrix_of(rigid_of_angles(0, 0, 0.5, -math.pi / 2, 0, -math.pi / 2))
    image, camera = DepthImage(0, '', np.full((4, 6), 3.0)), Camera(12, 8, 10, 10, 5.5, 3.5)
    seen = observe_depth(image, camera, '', mount, Settings().with_parameters(BIASED))
    assert seen.depths_m == pytest.approx(2) and seen.camera == pytest.approx(Camera(6, 4, 5, 5, 2.5, 1.5))


@pytest.mark.parametrize(
    'tilted', [{'mount': '0 0 0.3 0 0.2 0'}, {'base_angles': (0, 0.2, 2.0)}], ids=['sensor', 'base']
)
def test_pitched_down_the_ray_ahead_hits_the_floor_and_the_ray_behind_a_wall(tilted):
    ends = observed('scan', AHEAD_AND_BEHIND, {}, **tilted).ends()
    lean_m = 0.3 * math.sin(0.2) if 'base_angles' in tilted else 0
    assert ends.T.tolist() == [pytest.approx([lean_m - 3 * math.cos(0.2), 0], abs=1e-3)]


@pytest.mark.parametrize(
    'tilted', [{'mount': '0 0 0.3 0.2 0 0'}, {'base_angles': (0.2, 0, 2.0)}], ids=['sensor', 'base']
)
def test_rolled_to_the_right_the_ray_to_the_right_hits_the_floor(tilted):
    scan = Scan(STAMP_NS, 'sensor', -math.pi / 2, math.pi, 0, 0.1, 9, np.array([3.0, 3.0]))
    assert observed('scan', encode_sensors.encode_scan(scan), {}, **tilted).ends()[1].tolist() == [
        pytest.approx(2.9, abs=0.05)
    ]


def test_a_leap_in_the_odometrys_heading_alone_is_not_taken_as_a_turn(caplog):
    trial = Trial(office())
    run(trial, 1, speeds=(0, 0))
    trial.simulator.odometry = trial.simulator.odometry @ Pose(yaw=2.9)
    assert run(trial, 0.5).errors_deg.max() < 3 and 'reset' in caplog.text


def test_a_speed_to_the_left_moves_the_robot_to_the_left():
    speeds = DeadReckoning(timeout_s=5)
    speeds.add(0, Pose(0.1, 0.3, 0))
    assert speeds.pose_at(2 * STAMP_NS) == pytest.approx((0.2, 0.6, 0))


def test_an_imu_that_says_it_has_no_orientation_is_no_compass():
    data = Writer().header(0, 'imu').values('5d', 0, 0, 0, 1, -1).finish()
    with pytest.raises(MessageError, match='no orientation'):
        decode_imu(data)


def test_each_variance_of_the_start_pose_lies_on_its_own_axis():
    values = {f'initial_pose.covariance_{axis}': value for axis, value in [('x', 1), ('y', 2), ('yaw', 3)]}
    assert Settings().with_parameters(values).start.covariance.diagonal().tolist() == [1, 2, 3]
