"""The node beside what Nav2 does: a manager that resets it, respawns it or holds it back, and twist_mux."""

import re
import time

import pytest
import yaml

from benchmarks.common import ROOT
from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.localizer import Localizer
from robot_localization_pf.messages import types
from robot_localization_pf.pipeline.pipeline import Pipeline
from robot_localization_pf.pipeline.routing import routes_for
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, office, start_at
from waiting import PATIENCE_S, until

pytestmark = pytest.mark.dds

# Holds the import of numba, as a slow computer would, until the file `go` appears beside this one.
SLOW_IMPORT = """
import pathlib, sys, time

class Holder:
    def find_spec(self, name, *_):
        while name == 'numba' and not pathlib.Path(__file__).with_name('go').exists():
            time.sleep(0.02)

sys.meta_path.insert(0, Holder())
"""
# Makes the package look for rclpy's internals under names that do not exist, as after a release that renames them.
RENAMED_INTERNALS = """
from robot_localization_pf.ros import rclpy_internals
rclpy_internals._TAKE_METHOD = rclpy_internals._OVERRIDES_ATTRIBUTE = 'renamed'
"""


@pytest.fixture
def run_at_start(tmp_path, monkeypatch):
    """Gives the Python code that a node's process runs before anything else."""

    def install(code):
        (tmp_path / 'sitecustomize.py').write_text(code)
        monkeypatch.setenv('PYTHONPATH', str(tmp_path), prepend=':')

    return install


def send_map_until_tracking(live):
    until(lambda: live.publish_map(live.scene.grid) or time.sleep(0.3) or live.states[-1:] == ['tracking'], 'tracking')


def test_a_reset_keeps_the_pose_of_a_robot_that_drives_on_and_nothing_false_is_said(robot):
    from robot_localization_pf.ros import qos

    live = robot(speeds=(0, 0))
    live.advertise('map', types.MAP_TYPE, qos.reliable(1))  # Like that of a map_server that was reset, it is not kept.
    live.start({'allow_jumps': False, **start_at(HALL)}, has_map=False)
    send_map_until_tracking(live)
    said_before = len(live.child.log())
    assert live.change_state('deactivate') and live.change_state('cleanup')
    live.simulator.drive(0.4, 0.5)
    until(lambda: live.simulator.truth.distance_to(HALL) > 1, 'the robot to drive')
    live.simulator.drive(0, 0)
    assert live.change_state('configure') and live.change_state('activate')
    until(lambda: 'Waiting for the map on /map again' in live.diagnostics.get('no map', ''), 'the true message')
    first = len(live.poses)
    send_map_until_tracking(live)
    assert live.error_m() < 0.05
    assert live.poses[first].pose.distance_to(live.truths[live.poses[first].stamp_ns]) < 0.2
    said = live.child.log()[said_before:]
    assert 'The state is now waiting, since the node is not active' in said
    assert not re.search('No map has arrived|search_at_start is false|does not fit', said)


def test_a_map_that_fails_on_an_internal_error_is_not_called_missing(robot):
    from concurrent.futures import ThreadPoolExecutor

    from robot_localization_pf.ros.node import map_source

    live = robot()
    live.publish_map(live.scene.grid)
    with ThreadPoolExecutor(1) as worker, pytest.MonkeyPatch.context() as patch:
        source = map_source.MapSource(live.add_node('taker'), worker)
        patch.setattr(map_source, 'DistanceField', lambda grid: 1 / 0)
        source.configure(live.scene.settings(), None)
        until(lambda: source.take_new() or source.finding(False).key == 'bad map', 'the failure')
        assert 'no fault of the map: division by zero' in source.finding(False).text
        patch.undo()
        live.publish_map(live.scene.grid)
        until(source.take_new, 'the map')
        until(lambda: not source.take_new() and 'the localizer failed to start' in source.finding(False).text)


def test_a_pause_is_not_blamed_on_search_at_start(robot):
    live, keys = robot().start().until_state('tracking'), set()
    live.listen(
        '/diagnostics',
        'diagnostic_msgs/msg/DiagnosticArray',
        lambda message: keys.update(pair.key for pair in message.status[1].values),
        raw=False,
    )
    until(lambda: keys)
    assert live.change_state('deactivate')
    live.edit = lambda message: [] if message.topic == 'scan' else [message]
    assert live.change_state('activate')
    reports = live.report_count
    until(lambda: live.report_count > reports + 2)
    assert 'no pose' not in keys


@pytest.mark.parametrize(
    ('odometry', 'is_carried'),
    [(None, True), (Pose(), False), (Pose(30, 4, 1), False)],
    ids=['unbroken', 'back at its origin', 'far away'],
)
def test_only_unbroken_odometry_carries_the_pose_through_a_cleanup(office_field, odometry, is_carried):
    from robot_localization_pf.ros.node.resumption import Resumption

    trial = Trial(office(HALL, route=[]))
    simulator = trial.simulator
    simulator.drive(0.4, 0.5)
    tracked, _ = list(trial.run(1.5))[-1]
    if is_carried:
        simulator.run(3)
    else:
        simulator.drive(0, 0)
        simulator.run(3)
        simulator.odometry = odometry
    simulator.drive(0, 0)
    pipeline = Pipeline(trial.pipeline.settings, 'the clock')
    resumption = Resumption(tracked, '', pipeline.frames)
    routes_for(pipeline)['/tf'].take('/tf', simulator.step()[0].data, simulator.time_ns)
    localizer = Localizer(office_field)
    resumption.hand_to(localizer)
    blind = type(tracked.observation).from_ranges(simulator.time_ns, [], [], 10)
    assert localizer.update(simulator.odometry, blind).pose.is_near(simulator.truth, 0.15, 0.15)


def test_a_managers_call_reaches_a_node_that_is_still_importing_and_its_end_breaks_no_bond(
    robot, run_at_start, tmp_path
):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    live, beats = robot(), []
    live.listen('bond', 'bond/msg/Status', lambda status: beats.append(status.active), raw=False)
    run_at_start(SLOW_IMPORT)
    client = live.node.create_client(ChangeState, 'amcl/change_state')
    live.start({'autostart_node': False}, has_map=False)
    try:
        assert client.wait_for_service(PATIENCE_S)
        call = client.call_async(ChangeState.Request(transition=Transition(id=Transition.TRANSITION_CONFIGURE)))
    finally:
        (tmp_path / 'go').touch()
    assert until(call.result, 'the answer').success
    assert live.change_state('activate')
    until(lambda: beats, 'a heartbeat')
    assert live.child.stop() == 0
    live.wait(0.3)
    assert all(beats)


def test_a_node_that_started_itself_steps_back_only_for_its_own_manager_with_autostart_false(robot):
    from std_srvs.srv import Trigger

    live, asked = robot(), []

    def add_manager(name, node_names, autostart, is_active):
        manager = live.add_node(name)
        manager.declare_parameters('', [('autostart', autostart), ('node_names', node_names)])
        manager.create_service(Trigger, '~/manage_nodes', lambda _, response: response)
        manager.create_service(
            Trigger, '~/is_active', lambda *_: asked.append(name) or Trigger.Response(success=is_active)
        )

    add_manager('of_other_nodes', ['planner_server'], autostart=False, is_active=False)
    add_manager('about_to_start', ['amcl'], autostart=True, is_active=False)
    add_manager('started_by_hand', ['amcl'], autostart=False, is_active=True)
    live.start(has_map=False)
    until(lambda: asked, 'a question to a manager')
    reports = live.report_count
    until(lambda: live.report_count > reports + 1)
    assert live.lifecycle_state() == 'active'
    add_manager('holding_back', ['map_server', 'amcl'], autostart=False, is_active=False)
    until(lambda: '/holding_back has autostart: false' in live.child.log(), 'the node to step back')
    assert live.lifecycle_state() == 'unconfigured'
    assert live.change_state('configure') and live.lifecycle_state() == 'inactive'


def test_the_manuals_twist_mux_lock_lets_the_robot_drive_only_while_it_is_tracked(robot):
    from robot_localization_pf.ros import qos

    recipe = re.search(r'```yaml\n(twist_mux:.*?)```', (ROOT / 'docs/nav2.md').read_text(), re.DOTALL)[1]
    values = yaml.safe_load(recipe)['twist_mux']['ros__parameters']
    lock, inputs = values['locks']['localization'], values['topics']
    assert inputs['navigation']['priority'] < lock['priority'] <= inputs['joystick']['priority']
    assert isinstance(lock['timeout'], float) and lock['timeout'] > 0  # twist_mux refuses a whole number.
    live, heard = robot(speeds=(0, 0)), []
    live.listen(lock['topic'], 'std_msgs/msg/Bool', lambda m: heard.append(m.data), qos.best_effort(10), raw=False)
    live.start({'search_at_start': False})
    until(lambda: len(heard) > 1, 'the lock to be repeated, or its timeout would close it')
    assert all(heard)  # twist_mux stops the robot while the topic is true.
    until(lambda: live.click(HALL, office().settings().start.covariance) or time.sleep(0.3) or live.poses, 'a pose')
    live.until_state('tracking')
    count = len(heard)
    until(lambda: len(heard) > count + 1 and heard[-2:] == [False, False], 'the lock to stay open')
    assert live.change_state('deactivate')
    until(lambda: heard[-1], 'the lock to close')


def test_the_node_turns_to_the_odometry_topic_when_tf_stops(robot):
    live = robot().start().until_state('tracking')
    odom = live.publishers['odom']
    live.edit = lambda message: [] if message.topic == '/tf' else [message]
    until(odom.get_subscription_count, 'a subscription to odom')
    live.edit = lambda message: [] if message.topic in ('/tf', 'scan') else [message]
    until(lambda: 'The state is now waiting, since no reading has been usable' in live.child.log(), 'the log')
    assert odom.get_subscription_count() == 1


def test_the_node_works_through_public_calls_where_rclpy_lacks_its_internals(robot, run_at_start):
    run_at_start(RENAMED_INTERNALS)
    live = robot().start({'max_particles': 777, 'max_particels': 9}).until_state('tracking')
    live.until_said("Did you mean 'max_particles'")
    found = live.call('amcl/get_parameters', 'rcl_interfaces/srv/GetParameters', names=['max_particles'])
    assert found.values[0].integer_value == 777
    assert live.error_m() < 0.03


def test_a_polled_subscription_is_left_to_us_and_is_destroyed_by_its_node(robot):
    from rclpy.parameter import Parameter

    from robot_localization_pf.ros import qos
    from robot_localization_pf.ros.polling import PolledClock, PollingNode
    from robot_localization_pf.ros.process import fastest_executor
    from robot_localization_pf.ros.subscriptions import Subscription

    live, called = robot(), []
    node = PollingNode('poller', parameter_overrides=[Parameter('use_sim_time', value=True)])
    executor = fastest_executor()
    executor.add_node(node)
    try:
        clock = PolledClock(node)
        polled = Subscription(node, 'rosgraph_msgs/msg/Clock', '/clock', called.append, qos.reliable(5))
        polled.poll_only()
        until(lambda: live.publish_clock(7) or executor.spin_once(0.02) or (polled.backlog() and clock.now_ns() == 7))
        for _ in range(10):
            live.publish_clock(7)
            executor.spin_once(0.02)
        assert not called
        polled.close()
        node.set_parameters([Parameter('use_sim_time', value=False)])
        ticks = live.publishers['/clock']
        until(lambda: executor.spin_once(0.02) or not ticks.get_subscription_count(), 'both subscriptions to end')
        assert clock.now_ns() > 7
    finally:
        executor.shutdown()
        node.destroy_node()
