"""The real node on a robot without odometry, and the rule that moves its pose."""

import numpy as np
import pytest

from robot_localization_pf.frames.rigid import planar
from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from scenes import HALL, office, start_at
from waiting import until

pytestmark = pytest.mark.dds
ELSEWHERE = Pose(6.5, 8.0, 2.0)


def test_without_odometry_the_node_localizes_says_so_once_and_publishes_odometry_when_asked(robot):
    live, heard = robot(office(HALL, odometry={'present': False})), []
    live.listen('lidar_odom', types.ODOMETRY_TYPE, heard.append, raw=False)
    live.start().until_state('tracking').until_said('publish_odometry: true')
    live.simulator.drive(0.4, 0.5)
    live.wait(2)
    assert live.error_m() < 0.05 and not heard and not live.tree.connects('odom', 'base_footprint')

    assert live.set_parameters(publish_odometry=True).successful
    until(lambda: len(heard) > 15, 'odometry')
    last = heard[-1]
    assert (last.header.frame_id, last.child_frame_id) == ('odom', 'base_footprint')
    assert np.median([message.twist.twist.linear.x for message in heard]) == pytest.approx(0.4, abs=0.05)
    assert np.median([message.twist.twist.angular.z for message in heard]) == pytest.approx(0.5, abs=0.05)
    assert 0 < last.twist.covariance[0] < 0.1**2 and heard[0].pose.covariance[0] > 0 and last.pose.covariance[35] > 0
    pose = live.poses[-3]
    with live.lock:
        on_tf = planar(live.tree.lookup('map', 'base_footprint', pose.stamp_ns, None))
    assert on_tf.is_near(pose.pose, 0.05, 0.03)
    # Its own transform comes back on TF, and must not pass for a driver's.
    assert live.child.log().count('There is no odometry') == 1 and 'Odometry has arrived' not in live.child.log()


def test_with_jumps_off_a_kidnapped_robot_waits_for_a_click_and_with_them_on_the_jump_is_logged(robot):
    live = robot(office(HALL), speeds=(0, 0)).start(start_at(HALL) | {'allow_jumps': False}).until_state('tracking')
    live.wait(1)
    with live.lock:
        live.simulator.carry_to(ELSEWHERE)
    live.until_state('lost').wait(2)
    assert live.poses[-1].pose.distance_to(HALL) < 0.5 and 'jumped' not in live.child.log()
    live.until_said('The robot was probably moved, and has not found itself yet')
    assert 'episode carried' in live.diagnostics

    until(lambda: live.click(ELSEWHERE @ Pose(0.2, -0.1, 0.1), np.diag([0.25, 0.25, 0.07])) or live.error_m() < 0.05)
    assert live.set_parameters(allow_jumps=True).successful
    live.until_state('tracking').wait(1)
    with live.lock:
        live.simulator.carry_to(HALL)
    until(lambda: 'which came from a search of the map and is 10^' in live.child.log(), 'the jump')
    assert live.until_state('tracking').error_m() < 0.05
    live.until_said('carried (lost): The robot was moved')
    until(lambda: 'episode carried' not in live.diagnostics and 'last episode' in live.diagnostics)
