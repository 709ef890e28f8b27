import signal
import time

import numpy as np
import pytest

from robot_localization_pf.frames.rigid import matrix_of, planar
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.localizer.saved_pose import default_path, load_pose
from robot_localization_pf.messages import types
from robot_localization_pf.ros.tools.children import ChildNode
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.map_file import save_map
from scenes import HALL, START, start_at
from waiting import until

pytestmark = pytest.mark.dds
EMPTY = 'std_srvs/srv/Empty'


def heartbeats(live):
    beats = []
    live.listen('bond', 'bond/msg/Status', lambda status: beats.append((time.monotonic(), status)), raw=False)
    return beats


def call_all_three_services(live, pose):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    message = PoseWithCovarianceStamped()
    message.header.frame_id, message.pose.pose.position.x, message.pose.pose.position.y = 'map', pose.x, pose.y
    live.call('reinitialize_global_localization', EMPTY)
    live.call('request_nomotion_update', EMPTY)
    live.call('set_initial_pose', 'nav2_msgs/srv/SetInitialPose', pose=message)


def test_a_manager_can_take_the_node_through_every_state_and_each_service_answers_in_each(robot):
    live = robot(speeds=(0, 0))
    beats = heartbeats(live)
    live.start({'autostart_node': False, 'search_at_start': False}, has_map=False)
    for transition, state in [(None, 'unconfigured'), ('configure', 'inactive'), ('activate', 'active')]:
        assert not beats and (transition is None or live.change_state(transition)) and live.lifecycle_state() == state
        call_all_three_services(live, HALL)
    live.publish_map(live.scene.grid)
    assert live.until_state('tracking').error_m() < 0.03  # The pose from before the map was kept.
    assert (beats[0][1].id, beats[0][1].active, beats[0][1].heartbeat_timeout) == ('amcl', True, 4.0)
    assert not live.change_state('cleanup') and live.lifecycle_state() == 'active'

    assert live.change_state('deactivate')
    until(lambda: not beats[-1][1].active, 'the end of the bond')
    live.until_state('waiting').wait(0.3)
    counts = len(live.poses), len(live.corrections)
    live.wait(1)
    assert (len(live.poses), len(live.corrections)) == counts
    for transitions in (['activate'], ['deactivate', 'cleanup', 'configure', 'activate']):
        assert all(map(live.change_state, transitions)) and live.error_m() < 0.03
    assert len({status.instance_id for _, status in beats}) == 3
    assert live.change_state('active_shutdown') and live.lifecycle_state() == 'finalized'
    call_all_three_services(live, HALL)


def test_a_manager_can_take_over_a_node_that_started_itself(robot):
    live = robot().start().until_state('tracking')
    assert live.change_state('configure') and live.lifecycle_state() == 'inactive'
    assert live.change_state('activate') and live.error_m() < 0.03


def test_the_global_service_finds_a_robot_that_may_not_jump_by_itself(robot):
    live = robot().start({'allow_jumps': False, **start_at(START)}).until_state('lost')
    live.call('reinitialize_global_localization', EMPTY)
    assert live.until_state('tracking').error_m() < 0.03


def test_a_cold_compile_and_a_600_by_200_metre_map_hold_up_neither_the_manager_nor_tf(robot, tmp_path):
    """The node also starts without the packages of the offline tools."""
    live = robot(speeds=(0, 0))
    grid, beats = live.scene.grid, heartbeats(live)
    cells = np.pad(grid.cells, [(0, 4000 - grid.cells.shape[0]), (0, 12000 - grid.cells.shape[1])], constant_values=-1)
    save_map(OccupancyGrid(cells, 0.05, grid.origin), tmp_path / 'huge.yaml')
    for name in ('rosbags', 'matplotlib', 'tqdm', 'scipy'):
        (tmp_path / f'{name}.py').write_text("raise ImportError('not installed')")
    parameters = {'yaml_filename': str(tmp_path / 'huge.yaml'), 'autostart_node': False, **start_at(HALL)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv('PYTHONPATH', str(tmp_path), prepend=':')
        live.start(parameters, has_map=False, NUMBA_CACHE_DIR=str(tmp_path / 'cache'))
    assert live.change_state('configure') and live.change_state('activate')
    until(lambda: live.corrections, 'map→odom')
    live.until_said('Compiling the kernels')
    assert 'are compiled' not in live.child.log() and not live.poses and set(live.states) == {'waiting'}
    with live.lock:
        odom_from_base = live.simulator.odometry
        live.simulator.drive(0.4, 0.5)
    assert (planar(matrix_of(live.corrections[0][1].rigid)) @ odom_from_base).is_near(HALL, 0.001, 0.001)
    live.wait(3)
    with live.lock:
        live.simulator.drive(0, 0)

    assert live.until_state('tracking').error_m() < 0.03
    assert live.poses[0].pose.distance_to(live.truths[live.poses[0].stamp_ns]) < 0.3  # It has allowed for the drive.
    assert np.diff([at_ns for at_ns, _ in live.corrections]).max() < SECOND_NS
    live.call('reinitialize_global_localization', EMPTY)
    until(lambda: 'searching' in live.states, 'a search')
    assert live.until_state('tracking').error_m() < 0.03
    assert len(beats) > 30 and np.diff([at_s for at_s, _ in beats]).max() < 1
    assert 'on its own' not in live.child.log() and 'compiling' not in live.diagnostics
    assert list((tmp_path / 'cache').rglob('*.nbc'))


def test_parameters_change_while_running_and_bad_ones_are_refused_with_the_reason(robot):
    live, counts = robot(), []
    live.edit = lambda message: [message, *[message._replace(topic='other_scan')] * (message.topic == 'scan')]
    live.listen('particle_poses', types.POSES_TYPE, lambda message: counts.append(len(message.poses)), raw=False)
    live.start({'z_rand': float('inf'), 'max_particels': 9, 'recovery_alpha_fast': 0.1}).until_state('tracking')
    for words in ('z_rand is inf', "Did you mean 'max_particles'"):
        live.until_said(words)
    first = len(live.states)
    for values, reason in [
        ({'sigma_hit': float('nan')}, 'finite'),
        ({'min_particles': 9000}, 'max_particles'),
        ({'alpha7': 1.0}, 'no parameter'),
    ]:
        result = live.set_parameters(**values)
        assert not result.successful and reason in result.reason
    changes = {
        'min_particles': 40,
        'max_particles': 60,
        'alpha1': 1,
        'scan_topic': 'other_scan',
        'sensors.other_scan.sigma_hit': 0.2,
    }
    assert live.set_parameters(**changes).successful
    until(lambda: counts and 40 <= counts[-1] <= 60 and '/other_scan' in live.diagnostics)
    assert live.error_m() < 0.03 and set(live.states[first:]) <= {'tracking'}
    assert live.set_parameters(tf_broadcast=False).successful
    live.wait(0.3)
    count = len(live.corrections)
    assert live.error_m() < 0.03 and len(live.corrections) == count
    assert live.child.log().count('recovery_alpha_fast has no effect') == 1


def test_the_pose_survives_a_kill_and_a_moved_robot_or_a_damaged_file_leads_to_a_search(robot):
    live, path = robot(speeds=(0, 0)).start(), default_path('amcl')
    until(path.exists, 'the saved pose')
    assert load_pose(path, live.scene.grid.identity).distance_to(HALL) < 0.05

    def restart(parameters=None):
        live.child.process.kill()
        live.child.process.wait()
        live.wait(0.2)
        return live.start(parameters).until_state('tracking').error_m()

    assert restart({'search_at_start': False}) < 0.05 and 'fits the saved pose' in live.child.log()
    with live.lock:
        live.simulator.carry_to(Pose(6.5, 8, 2))
    assert restart({'save_pose_rate': 0.0}) < 0.05 and 'does not fit the saved pose' in live.child.log()
    path.write_text('format: 1\nx: 1')
    assert restart() < 0.05 and 'is damaged' in live.child.log()


@pytest.mark.parametrize('module', ['node', 'tools.simulator_node'])
def test_ctrl_c_ends_a_node_cleanly(robot, tmp_path, module):
    live, maps = robot(), []
    live.listen('/tf', types.TF_TYPE, maps.append)
    with ChildNode(module, {}, tmp_path / 'log') as child:
        until(lambda: maps or live.states)
        child.process.send_signal(signal.SIGINT)
        assert child.process.wait(20) == 0 and 'Traceback' not in child.log()
