from pathlib import Path

import pytest

from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_uncertain_pose
from robot_localization_pf.messages.encode import encode_uncertain_odometry, encode_uncertain_pose, rigid_of
from robot_localization_pf.simulation.sensors import Published
from scenes import start_at, walls
from waiting import until

pytestmark = pytest.mark.dds
SAMPLE = Path(__file__).parents[2] / 'config/samples/outside_fixes.yaml'
AISLES = [[0, y, 6, y, 6, y + 3, 1, y + 3, 0, y + 2, 0, y] for y in (0, 4)]


def as_odometry(fix):
    transform = types.Transform(fix.stamp_ns, fix.frame, 'base_link', rigid_of(fix.pose))
    data = encode_uncertain_odometry(types.Odometry(transform, fix.covariance, Pose(), fix.covariance))
    return Published('odometry/gps', types.ODOMETRY_TYPE, data)


def in_another_frame(fix):
    return Published('ceiling_camera/pose', types.POSE_TYPE, encode_uncertain_pose(fix._replace(frame='camera')))


def test_the_node_names_fixes_in_another_frame_and_follows_late_ones_to_the_right_aisle(robot):
    def sending(change):
        return lambda message: [change(decode_uncertain_pose(message.data)) if message.topic == 'fixes' else message]

    sensors = [{}, {'type': 'fixes', 'sigma': 0.1, 'delay': 0.4}]
    live = robot(walls(*AISLES, start=Pose(3, 1, 0), sensors=sensors), speeds=(0, 0))
    live.edit = sending(in_another_frame)
    live.start(start_at(Pose(3, 5, 0)), ['--params-file', str(SAMPLE)]).until_state('tracking')
    live.until_said("A message on /ceiling_camera/pose is ignored, because its frame is 'camera'")
    assert live.error_m() == pytest.approx(4, abs=0.1)
    live.simulator.drive(0.3, 0.5)
    live.edit = sending(as_odometry)
    until(lambda: 'came from outside fixes' in live.child.log(), 'a jump')
    live.wait(0.5)
    assert live.until_state('tracking').error_m() < 0.05
