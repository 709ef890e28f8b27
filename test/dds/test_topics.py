"""The real node over real DDS. ROS is imported inside the tests, so that they can be skipped where there is none."""

import json
import math
import subprocess
import sys
import time

import numpy as np
import pytest

from benchmarks.common import ROOT
from robot_localization_pf.frames.rigid import planar
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_map, decode_particles, decode_transforms
from robot_localization_pf.messages.decode_sensors import decode_scan
from robot_localization_pf.messages.encode import encode_transforms
from robot_localization_pf.messages.encode_sensors import encode_scan
from robot_localization_pf.world.grid import OccupancyGrid
from scenes import HALL, START, delaying, office, start_at
from waiting import until

pytestmark = pytest.mark.dds
OFFICE = {'yaml_filename': str(ROOT / 'maps/office.yaml')}


def test_with_no_initial_pose_the_node_finds_itself_and_tf_agrees_with_the_pose(robot):
    live = robot().start().until_state('tracking')
    assert live.error_m() < 0.03 and live.states[0] in ('waiting', 'searching')
    last = live.poses[-1]
    _, correction = until(
        lambda: next((c for c in live.corrections if c[1].stamp_ns >= last.stamp_ns + SECOND_NS // 2), None)
    )
    with live.lock:
        on_tf = planar(
            live.tree.lookup('map', 'odom', correction.stamp_ns)
            @ live.tree.lookup('odom', 'base_footprint', last.stamp_ns)
        )
    assert on_tf.is_near(last.pose, 0.02, 0.01) and last.frame == 'map' and 0 < last.covariance[0, 0] < 0.01
    until(lambda: live.diagnostics.get('state') == 'tracking' and float(live.diagnostics['quality']) > 0.8)


def test_late_subscribers_of_either_reliability_get_the_map_the_particles_and_the_state(robot):
    from robot_localization_pf.ros import qos

    live, got = robot().start(OFFICE, has_map=False).until_state('tracking'), {}
    for key, topic, type_name, profile in [
        ('map', 'map', types.MAP_TYPE, qos.latched()),
        ('field', 'likelihood_field', types.MAP_TYPE, qos.latched()),
        ('array', 'particle_poses', types.POSES_TYPE, qos.reliable(1)),
        ('reliable', 'particle_cloud', 'nav2_msgs/msg/ParticleCloud', qos.reliable(1)),
        ('best effort', 'particle_cloud', 'nav2_msgs/msg/ParticleCloud', qos.best_effort(1)),
        ('markers', 'localization_markers', types.MARKERS_TYPE, qos.reliable(1)),
        ('localized', 'localized', 'std_msgs/msg/Bool', qos.latched()),
        ('quality', 'localization_quality', 'std_msgs/msg/Float32', qos.latched()),
    ]:
        live.listen(
            topic, type_name, lambda m, key=key: got.update({key: m}), profile, raw=key in ('map', 'field', 'array')
        )
    until(lambda: len(got) == 8, 'all topics')
    assert decode_map(got['map']).grid.identity == live.scene.grid.identity
    assert np.all(decode_map(got['field']).grid.cells[live.scene.grid.cells == 100] > 50)
    assert math.dist(np.median(decode_particles(got['array'])[:2], axis=1), live.poses[-1].pose[:2]) < 0.5
    assert sum(particle.weight for particle in got['reliable'].particles) == pytest.approx(1)
    assert got['markers'].markers[1].text.startswith('tracking') and got['localized'].data and got['quality'].data > 0.5


@pytest.mark.parametrize('is_reliable', [True, False])
def test_a_volatile_map_and_best_effort_peers_connect(robot, is_reliable):
    from robot_localization_pf.ros import qos

    live, profile = robot(), qos.reliable(5) if is_reliable else qos.best_effort(5)
    for topic, type_name in [('map', types.MAP_TYPE), ('scan', types.SCAN_TYPE), ('/tf', types.TF_TYPE)]:
        live.advertise(topic, type_name, profile)
    live.start(has_map=False).until_said('No map has arrived on /map')
    until(lambda: live.publish_map(live.scene.grid) or time.sleep(0.3) or live.poses, 'the map to get through')
    assert live.error_m() < 0.03 and ('QoS mismatch' in live.child.log()) != is_reliable


def test_a_lookup_at_now_always_works_with_a_slow_lidar_and_through_a_kidnap(robot):
    live = robot(office(HALL, sensors=[{'rate': 5, 'sweep': 0.19}])).start().until_state('tracking')
    live.wait(1)
    first = len(live.corrections)
    with live.lock:
        live.simulator.carry_to(START)
    live.until_state('lost').until_state('tracking')
    assert live.error_m() < 0.05 and 'jumped' in live.child.log()
    arrivals_ns, stamps_ns = np.array(
        [(at_ns, correction.stamp_ns) for at_ns, correction in live.corrections[first:]]
    ).T
    assert np.all(stamps_ns[:-1] > arrivals_ns[1:]) and np.all(np.diff(stamps_ns) > 0)


def test_scans_are_used_when_odometry_comes_late_and_only_on_its_topic(robot):
    live, held = robot(), []

    def late(message):
        if message.topic != 'odom':
            return [] if message.topic == '/tf' else [message]
        held.append(message)
        return held[-11:-10]

    live.edit = late
    live.start().until_state('tracking').wait(4)
    assert live.error_m() < 0.03 and live.corrections
    assert set(np.diff([pose.stamp_ns for pose in live.poses[5:]])) == {SECOND_NS // 10}


def test_the_transform_for_a_scan_does_not_wait_for_late_odometry(robot):
    live, late = robot(), delaying(types.TF_TYPE, 0.4)
    live.edit = lambda message: late(message, live.simulator) if message.topic == '/tf' else [message]
    live.start({'transform_tolerance': 2.0, 'odom_topic': ''}).until_state('tracking')

    def is_ahead_of_the_pose():
        scan_ns = live.corrections[-1][1].stamp_ns - 2 * SECOND_NS
        return scan_ns in live.truths and scan_ns > live.poses[-1].stamp_ns + SECOND_NS // 4

    until(lambda: live.corrections and live.poses and is_ahead_of_the_pose(), 'an early transform')
    assert live.error_m() < 0.05


def test_initial_poses_at_50_hz_end_with_the_last_one_and_bad_ones_are_named(robot):
    live = robot(speeds=(0, 0)).start({'search_at_start': False, 'allow_jumps': False})
    live.until_said('Waiting for a pose on initialpose')
    assert not live.poses and not live.corrections
    for index in range(100):
        live.click(Pose(1 + 0.1 * index, 5, 1), np.eye(3) / 10)
        time.sleep(0.02)
    live.click(HALL @ Pose(0.05), np.zeros((3, 3)))
    until(lambda: live.error_m() < 0.02)
    assert 'ignored' not in live.child.log()
    live.click(Pose(math.nan), np.eye(3))
    live.until_said('its pose holds NaN')
    assert live.error_m() < 0.02


def test_a_hundred_maps_under_a_40_hz_scan_keep_the_pose(robot):
    live = robot(office(HALL, sensors=[{'rate': 40}], robot={'odometry_rate': 80})).start().until_state('tracking')
    grid, first = live.scene.grid, len(live.states)
    for swap in range(100):
        live.publish_map(OccupancyGrid(np.pad(grid.cells, (0, swap), constant_values=-1), 0.05, grid.origin))
        live.wait(0.03)
    until(lambda: '428 x 338 cells' in live.child.log(), 'the last map')
    live.publish_map(OccupancyGrid(np.zeros((5, 5)), 0.05))
    live.until_said('the map has no walls')
    assert live.error_m() < 0.03 and set(live.states[first:]) == {'tracking'}


def test_first_map_only_ignores_later_maps(robot):
    live = robot().start({'first_map_only': True}).until_state('tracking')
    live.publish_map(OccupancyGrid(live.scene.grid.cells, 0.05, Pose(9, 9, 0)))
    live.wait(2)
    assert live.error_m() < 0.03 and live.child.log().count('is ready') == 1


def test_two_robots_with_namespaces_and_prefixed_frames_share_one_network(robot):
    def prefixing(prefix):
        def edit(message):
            if message.type_name == types.TF_TYPE:
                renamed = [
                    t._replace(parent=prefix + t.parent, child=prefix + t.child)
                    for t in decode_transforms(message.data)
                ]
                return [message._replace(data=encode_transforms(renamed))]
            if message.type_name == types.SCAN_TYPE:
                return [
                    message._replace(data=encode_scan(decode_scan(message.data)._replace(frame=f'{prefix}laser_link')))
                ]
            return []

        return edit

    robots = [robot(office(start), name, speeds=(0, 0.4)) for name, start in [('one', HALL), ('two', START)]]
    for live in robots:
        live.edit = prefixing(f'{live.namespace}/')
        live.start({'odom_frame_id': f'{live.namespace}/odom', 'base_frame_id': f'{live.namespace}/base_footprint'})
    assert [live.until_state('tracking').error_m() < 0.03 for live in robots] == [True, True]
    assert {correction.child for _, correction in robots[0].corrections} == {'one/odom', 'two/odom'}
    assert not any('Another node' in live.child.log() for live in robots)


def test_tof_depth_and_beacons_reach_the_node_together(robot):
    sensors = [
        {'type': 'depth', 'mount': [0, 0, 0.5, 0, 0, 0]},
        {'type': 'range'},
        {'type': 'multizone'},
        {'type': 'beacons'},
    ]
    scene = office(HALL, sensors=sensors, landmarks=str(ROOT / 'maps/office_beacons.yaml'))
    live = robot(scene).start(scene.parameters).until_state('tracking')
    until(
        lambda: (
            sum(
                key.startswith('/') and int(value.split(', ')[1].split()[0]) > 20
                for key, value in live.diagnostics.items()
            )
            == 4
        )
    )
    assert live.error_m() < 0.1


def test_the_grid_filter_publishes_its_belief_and_speeds_stand_in_for_odometry(robot):
    live, beliefs = robot(), []
    live.edit = lambda message: [] if message.topic == '/tf' else [message]
    live.listen('belief', types.MAP_TYPE, lambda data: beliefs.append(decode_map(data).grid))
    live.start({'filter_type': 'grid', 'twist_topic': 'odom', 'robot_model_type': 'velocity', **start_at(HALL)})
    belief = until(lambda: len(beliefs) > 30 and beliefs[-1])
    row, column = np.unravel_index(np.argmax(belief.cells), belief.cells.shape)
    assert (belief.origin @ Pose(0.2 * column + 0.1, 0.2 * row + 0.1)).distance_to(live.poses[-1].pose) < 0.6
    assert live.error_m() < 0.05 and live.tree.connects('map', 'base_footprint')


def test_the_demo_runs_over_dds(tmp_path):
    subprocess.run([sys.executable, '-m', 'robot_localization_pf', 'demo', '--out', tmp_path / 'demo'], check=True)
    summary = json.loads((tmp_path / 'demo/summary.json').read_text())
    assert summary['episodes'] is None and 'were not recorded' in (tmp_path / 'demo/report.html').read_text()
    assert summary['rmse_m'] < 0.03 and summary['readings'] > 400 and 'DDS' in summary['input']['ran']
