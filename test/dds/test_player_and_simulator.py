import dataclasses
import math
import signal

import numpy as np
import pytest

from benchmarks.common import DATA, run_job
from benchmarks.scoring import estimates_of, misses_of, reference_of
from robot_localization_pf.localizer.estimate import Estimate, State
from robot_localization_pf.messages import types
from robot_localization_pf.messages.cdr import Writer
from robot_localization_pf.messages.decode import decode_odometry, planar_pose
from robot_localization_pf.messages.encode import rigid_of
from robot_localization_pf.replay.tum import pose_at, read_tum
from robot_localization_pf.ros.tools.children import ChildNode
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.simulation.sensors import Published
from scenes import START, start_at
from waiting import until

pytestmark = pytest.mark.dds
SIMULATED_TIME = {'use_sim_time': True}


def test_a_bag_that_pauses_and_loops_is_followed_on_simulated_time(robot, simulated, tmp_path):
    live, reference = robot(), read_tum(simulated / 'reference.tum')
    playing = {'bag': str(simulated / 'bag'), 'rate': 4, 'loop': True}
    with (
        ChildNode('node', SIMULATED_TIME, tmp_path / 'node.log') as node,
        ChildNode('tools.bag_player', playing, tmp_path / 'player.log') as player,
    ):
        until(lambda: 'went back' in node.log(), 'the second lap')
        earlier = len(live.poses)
        until(lambda: len(live.poses) > earlier + 5, 'poses of the second lap')
        player.process.send_signal(signal.SIGSTOP)
        counts = []
        live.listen('/diagnostics', 'diagnostic_msgs/msg/DiagnosticArray', counts.append)
        until(lambda: len(counts) > 8)
        player.process.send_signal(signal.SIGCONT)
        assert live.states[-1] == 'tracking' and 'silent' not in node.log()
        until(lambda: node.log().count('went back') >= 3, 'more laps')
    errors_m = [message.pose.distance_to(pose_at(reference, message.stamp_ns)) for message in live.poses]
    assert np.mean(np.less(errors_m, 0.05)) > 0.97 and 'Traceback' not in node.log() + player.log()


def test_the_simulator_obeys_cmd_vel_and_reaches_a_goal_on_the_nodes_estimate(robot, tmp_path):
    live, truths = robot(), []
    live.listen(
        'ground_truth', types.ODOMETRY_TYPE, lambda data: truths.append(planar_pose(decode_odometry(data).rigid))
    )
    live.advertise('cmd_vel', types.TWIST_TYPES[0])
    live.advertise('goal_pose', 'geometry_msgs/msg/PoseStamped')
    simulating = {'rate': 4, 'wait_for_localizer': True}
    with (
        ChildNode('node', SIMULATED_TIME, tmp_path / 'node.log'),
        ChildNode('tools.simulator_node', simulating, tmp_path / 'sim.log'),
    ):
        backwards = Published('cmd_vel', types.TWIST_TYPES[0], Writer().values('6d', -0.5, 0, 0, 0, 0, 0).finish())
        until(lambda: live.publish(backwards) or (truths and truths[-1].x < START.x - 0.4), 'the robot to reverse')
        goal = Writer().header(0, 'map').values('7d', *rigid_of(START._replace(x=4.0, y=5.2))).finish()
        live.publish(Published('goal_pose', 'geometry_msgs/msg/PoseStamped', goal))
        until(lambda: math.dist(truths[-1][:2], (4.0, 5.2)) < 0.15, 'the goal')


def test_the_simulator_node_of_a_robot_without_odometry_publishes_none(robot, tmp_path):
    live, scans = robot(), []
    scene = 'world: {lines: [[0, 0, 4, 0]]}\nstart: [1, 1, 0]\nsensors: [{}]\nodometry: {present: false}'
    (tmp_path / 'scene.yaml').write_text(scene)
    live.listen('scan', types.SCAN_TYPE, scans.append)
    with ChildNode('tools.simulator_node', {'scene': str(tmp_path / 'scene.yaml')}, tmp_path / 'sim.log'):
        until(lambda: len(scans) > 3, 'scans')
        assert [live.node.count_publishers(topic) for topic in ('/tf', '/odom')] == [0, 0]


@pytest.mark.recordings
def test_the_node_is_as_accurate_as_the_replay_on_the_first_minutes_of_intel(robot, tmp_path):
    live, job = robot(), dataclasses.replace(run_job('intel'), duration_s=240)
    localizing = {**SIMULATED_TIME, **start_at(job.initial_pose), 'yaml_filename': str(job.map_file)}
    playing = {'bag': str(job.bag), 'rate': 15, 'duration': 240}
    with ChildNode('node', localizing, tmp_path / 'node.log'):
        until(lambda: live.states and live.report_count > 1, 'the listener to discover the node')
        with ChildNode('tools.bag_player', playing, tmp_path / 'player.log') as player:
            assert player.process.wait(120) == 0
    online = [Estimate(message.stamp_ns, State.TRACKING, message.pose) for message in live.poses]
    offline, reference = estimates_of(job), reference_of('intel')
    reference = reference[reference[:, 0] < offline[-1].stamp_ns / 1e9]
    over_dds, replayed = misses_of(online, reference), misses_of(offline, reference)
    is_heard = np.isfinite(over_dds.distances_m)
    print(f'RMSE over DDS {over_dds.where(is_heard).rmse_cm:.2f} cm, replayed {replayed.rmse_cm:.2f} cm')
    assert is_heard.mean() > 0.9 and abs(over_dds.where(is_heard).rmse_cm - replayed.rmse_cm) < 1


@pytest.mark.recordings
def test_the_node_loads_every_real_parameter_file(robot, tmp_path):
    files = sorted((DATA / 'params').glob('*.yaml'))
    assert len(files) == 11
    robots = {namespace: robot(namespace=namespace) for namespace in ('', 'tb3_0')}
    for path in files:
        live, values = robots['tb3_0' if 'namespaced' in path.name else ''], read_parameters(path)
        live.diagnostics = {}
        with ChildNode(
            'node', {}, tmp_path / 'node.log', ['--params-file', str(path), '-r', f'__ns:=/{live.namespace}']
        ) as node:
            until(lambda live=live: live.diagnostics, path.name)
            found = live.call('amcl/get_parameters', 'rcl_interfaces/srv/GetParameters', names=['alpha1']).values[0]
            complaints = [key for key in live.diagnostics if key.startswith('parameter')]
        assert found.double_value == values.get('alpha1', 0.02)
        assert complaints == (['parameter initial_pose.0.0'] if 'limo' in path.name else []), node.log()
