import time

import pytest

from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode_sensors import decode_scan
from robot_localization_pf.messages.encode import encode_transforms, rigid_of
from robot_localization_pf.messages.encode_sensors import encode_scan
from robot_localization_pf.simulation.sensors import Published
from scenes import HALL, office
from waiting import until

pytestmark = pytest.mark.dds


def test_each_mistake_in_a_setup_is_named_until_it_is_mended(robot):
    live = robot().start({'scan_topic': 'scans', 'odom_frame_id': 'wheel_odom', 'odom_topic': ''}, has_map=False)
    live.edit = lambda message: [] if message.topic == 'odom' else [message]
    live.until_said('No map has arrived')
    live.until_said("Topics of that type: /scan. Did you mean '/scan'?")
    live.set_parameters(scan_topic='scan')
    live.until_said("odom_frame_id is 'wheel_odom', but TF has only: base_footprint, laser_link, odom")
    live.set_parameters(odom_frame_id='odom')
    live.publish_map(live.scene.grid)
    live.until_state('tracking')
    until(
        lambda: (
            set(live.diagnostics)
            == {'state', 'quality', 'on_wall', 'through_wall', 'rivals', 'update_ms_median', '/scan'}
        )
    )


def test_faults_that_come_later_are_named_once_and_the_node_carries_on(robot):
    def ahead(message):
        if message.topic != 'scan':
            return [message]
        scan = decode_scan(message.data)
        return [message._replace(data=encode_scan(scan._replace(stamp_ns=scan.stamp_ns + 5 * SECOND_NS)))]

    live = robot().start().until_state('tracking')
    assert 'Another node' not in live.child.log()
    rival = types.Transform(time.time_ns(), 'map', 'odom', rigid_of(Pose()))
    broken = types.Transform(time.time_ns(), 'odom', 'base_footprint', (float('nan'),) * 7)
    live.tree.add = lambda transform: None
    live.publish(Published('/tf', types.TF_TYPE, encode_transforms([rival, broken])))
    live.until_said('Another node publishes map→odom')
    live.until_said('holds NaN')
    live.edit = ahead
    live.until_said("ahead of this node's clock")
    live.edit = lambda message: [] if message.topic == 'scan' else [message]
    live.until_said('/scan has been silent')
    live.until_state('waiting')
    live.edit = lambda message: [message]
    assert live.until_state('tracking').error_m() < 0.03 and live.child.log().count("this node's clock") == 1


def test_simulated_time_without_a_clock_is_named(robot):
    robot().start({'use_sim_time': True}).until_said('nothing has arrived on /clock')


def test_scans_that_come_too_fast_are_dropped_and_counted_and_the_rest_stay_fresh(robot):
    live = robot(office(HALL, sensors=[{'rate': 100}], robot={'odometry_rate': 100}))
    slow = {'min_particles': 400_000, 'max_particles': 400_000, 'update_min_d': 0.0, 'match_every_scan': True}
    live.start(slow).until_state('tracking')
    reports, began_s = live.report_count, live.simulator.seconds
    until(lambda: int(live.diagnostics.get('/scan', '0 dropped').split()[-2]) > 500)
    assert live.error_m() < 0.05 and live.simulator.time_ns - live.poses[-1].stamp_ns < 2.5 * SECOND_NS
    assert live.report_count - reports > (live.simulator.seconds - began_s) / 2  # The node's other duties go on.
