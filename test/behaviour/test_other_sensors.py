"""Robots without a lidar, and the other filters and motion models, from messages to poses."""

import math

import numpy as np
import pytest

from benchmarks.common import ROOT
from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode_sensors import decode_markers
from robot_localization_pf.messages.encode_sensors import encode_markers, encode_poses
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, office, run, walls

LANDMARKS = str(ROOT / 'maps/office_beacons.yaml')
SONARS = [
    {'type': 'range', 'topic': f'sonar{n}', 'fov': 0.5, 'mount': [0, 0, 0.2, 0, 0, n * math.tau / 6]} for n in range(6)
]
DEPTH = {'type': 'depth', 'mount': [0.1, 0, 0.5, 0, 0.15, 0]}
BEACONS = {'type': 'beacons', 'mount': [0, 0, 0, 0, 0, 0], 'rate': 5}
MARKERS = {'type': 'markers', 'max_range': 20, 'mount': [0.1, 0, 0.3, 0, 0, 1]}
ARENA = [[0, 0, 3.6, 0, 3.6, 2.8, 0.9, 2.8, 0.9, 1.5, 0, 1.5, 0, 0], [2.4, 1.2, 3, 1.2, 3, 1.8, 2.4, 1.8, 2.4, 1.2]]


def among_markers(tmp_path, **changes):
    listed = ', '.join(
        f'{{id: {n}, x: {x}, y: {y}, z: 0.5}}' for n, (x, y) in enumerate([(1, 1), (9, 2), (6, 7), (2, 6)])
    )
    (tmp_path / 'markers.yaml').write_text(f'landmarks: [{listed}]')
    room = [0, 0, 10, 0, 10, 8, 0, 8, 0, 0]
    return walls(room, start=Pose(5, 2.5, 0), landmarks=str(tmp_path / 'markers.yaml'), sensors=[MARKERS], **changes)


@pytest.mark.parametrize(('name', 'rmse_m'), [('lidar', 0.01), ('tof', 0.08), ('beacon', 0.08)])
def test_each_shipped_scene_reaches_its_goals_on_the_estimated_pose(name, rmse_m):
    drive = run(load_scene(name))
    simulator, is_tracking = drive.trial.simulator, np.array(drive.states) == 'tracking'
    assert math.dist(simulator.truth[:2], simulator.scene.goals[-1]) < 0.25
    assert not drive.trial.pilot.failures and not simulator.bumps
    assert math.sqrt(np.mean(drive.errors_m[is_tracking] ** 2)) < rmse_m


def test_goals_are_followed_on_the_estimate_not_on_the_truth():
    """The pilot is told a pose 0.4 m north of the true one, so it must arrive 0.4 m south of the goal."""
    scene = office(HALL, route=[], goals=[[12, 1]], sensors=[{'mount': [0, 0, 0.3, 0, 0, 0]}])
    trial = Trial(scene)
    believe = trial.pilot.believe
    trial.pilot.believe = lambda pose: believe(pose and Pose(0, 0.4) @ pose)
    run(trial)
    assert trial.simulator.truth.y == pytest.approx(0.6, abs=0.12)


@pytest.mark.parametrize(
    ('sensors', 'parameters', 'rmse_m'),
    [
        (SONARS, {}, 0.08),
        (SONARS, {'walls_block_motion': True, 'resample_method': 'roulette', 'range_table_mb': 100}, 0.08),
        ([DEPTH], {}, 0.03),
        ([DEPTH], {'refine_pose': False}, 0.08),
        ([{'type': 'depth', 'beams': 8, 'rows': 8, 'fov': 0.785, 'max_range': 4}, *SONARS[1::2]], {}, 0.1),
        ([{}], {'laser_model_type': 'beam', 'refine_pose': False}, 0.04),
        ([{}], {'laser_model_type': 'features', 'refine_pose': False, 'allow_jumps': False}, 0.06),
        ([{}], {'filter_type': 'grid', 'refine_pose': False}, 0.12),
        ([{}], {'robot_model_type': 'velocity', 'twist_topic': 'odom', 'refine_pose': False}, 0.04),
        ([{}, DEPTH, BEACONS, *SONARS[:2]], {'sensors.sonar0.laser_model_type': 'likelihood_field'}, 0.015),
    ],
    ids=['sonar', 'options', 'depth', 'projective alone', 'small image', 'beam', 'features', 'grid', 'velocity', 'mix'],
)
def test_each_model_tracks_the_route(sensors, parameters, rmse_m):
    drive = run(office(sensors=sensors, landmarks=LANDMARKS, parameters=parameters))
    assert drive.rmse_m < rmse_m and drive.states[-1] == 'tracking'


def test_a_compass_keeps_the_heading_where_the_odometry_has_none():
    sensors = [BEACONS, {'type': 'compass', 'rate': 50, 'mount': [0, 0, 0, 0, 0, 1.0]}]
    changes = {'sensors': sensors, 'landmarks': LANDMARKS, 'odometry': {'turn_scale': 0.5, 'drift': 0.3}}
    drive = run(office(parameters={'robot_model_type': 'compass'}, **changes))
    assert drive.rmse_m < 0.12 and np.mean(drive.errors_deg) < 2


@pytest.mark.parametrize('parameters', [{'filter_type': 'grid', 'grid_cell_size': 0.1}, {'max_particles': 20_000}])
def test_one_tof_sensor_turning_on_the_spot_finds_the_pose_with_either_filter(parameters):
    scene = walls(
        *ARENA, start=Pose(1.5, 0.8, 1), is_told=False, sensors=[{'type': 'range', 'fov': 0.1}], parameters=parameters
    )
    spin = run(scene, 16, speeds=(0, 0.8))
    assert spin.states[0] != 'tracking' and spin.states[-1] == 'tracking'
    assert spin.errors_m[-1] < 0.1 and spin.errors_deg[-1] < 8


@pytest.mark.parametrize(
    'cues', [['range', 'bearing', 'signature'], ['range', 'bearing'], ['bearing', 'signature'], ['range']]
)
def test_markers_track_with_any_subset_of_cues(tmp_path, cues):
    assert run(among_markers(tmp_path, parameters={'landmark_cues': cues}), 20, speeds=(0.5, 0.35)).rmse_m < 0.1


def test_markers_give_the_first_pose_and_recover_from_a_kidnap(tmp_path):
    trial = Trial(among_markers(tmp_path, is_told=False))
    assert run(trial, 3, speeds=(0.3, 0.3)).errors_m[-1] < 0.1
    trial.simulator.carry_to(Pose(3, 5, -2))
    after = run(trial, 10)
    assert 'lost' in after.states and after.errors_m[-1] < 0.1 and after.states[-1] == 'tracking'


def test_points_without_ids_track(tmp_path):
    def anonymous(message, _):
        if message.type_name != types.MARKERS_TYPE:
            return [message]
        return [message._replace(topic='points', data=encode_poses(decode_markers(message.data)))]

    scene = among_markers(tmp_path, parameters={'marker_topics': [], 'point_topics': ['points']})
    assert run(scene, 10, speeds=(0.5, 0.35), edit=anonymous).rmse_m < 0.08


def test_an_unknown_landmark_is_skipped_counted_and_named(tmp_path):
    def renamed(message, _):
        if message.type_name != types.MARKERS_TYPE:
            return [message]
        seen = decode_markers(message.data)
        return [message._replace(data=encode_markers(seen._replace(ids=('99', *seen.ids[1:]))))]

    drive = run(among_markers(tmp_path), 2, speeds=(0.3, 0), edit=renamed)
    assert drive.findings().count("landmark '99'") == 1 and drive.rmse_m < 0.1
    assert drive.trial.pipeline.watchdog.sensors['markers'].skipped == len(drive.estimates)


def test_a_depth_image_without_camera_info_is_skipped_counted_and_explained():
    drive = run(office(sensors=[DEPTH]), 3, edit=lambda message, _: [] if 'camera_info' in message.topic else [message])
    assert 'no CameraInfo has arrived on camera/depth/camera_info' in drive.findings()
    assert drive.trial.pipeline.watchdog.sensors['camera/depth/image'].skipped == len(drive.estimates) > 20


def test_beacons_give_a_first_position_at_a_standstill_but_no_heading():
    parked = run(office(sensors=[BEACONS], landmarks=LANDMARKS, is_told=False), 2, speeds=(0, 0))
    assert parked.errors_m[-1] < 0.25 and parked.states[-1] == 'ambiguous'


def test_beacons_in_one_line_are_reported(tmp_path, caplog):
    (tmp_path / 'line.yaml').write_text('landmarks: [{id: 1, x: 1, y: 5}, {id: 2, x: 5, y: 5}, {id: 3, x: 9, y: 5}]')
    parked = run(office(sensors=[BEACONS], landmarks=str(tmp_path / 'line.yaml'), is_told=False), 4, speeds=(0, 0))
    assert 'stand in one line' in caplog.text and 'tracking' not in parked.states
