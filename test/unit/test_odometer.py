"""The step that the odometer measures, in rooms and corridors whose scans are exact."""

import math

import numpy as np
import pytest

from robot_localization_pf import Observation, Pose, Settings
from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.motion.odometry import OdometryModel
from robot_localization_pf.odometry.motion import BROKEN
from robot_localization_pf.odometry.odometer import Odometer

BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)
REACH_M = 8.0
ROOM = (-3.0, 7.0, -2.0, 3.0)
CORRIDOR = (-100.0, 100.0, -1.0, 1.2)


class Robot:
    """Stands in a box, given as its least and greatest x and y."""

    def __init__(self, box):
        settings = Settings().motion
        self.odometer = Odometer(OdometryModel(settings), settings)
        self.box, self.truth, self.wheels = box, Pose(), Pose()
        self._stamp_ns, self._random = SECOND_NS, np.random.default_rng(0)

    def drive(self, step, reported, count):
        return [self._advance(step, reported) for _ in range(count)]

    def _advance(self, step, reported):
        self.truth = self.truth @ step
        self.wheels = reported and self.wheels @ reported
        self._stamp_ns += SECOND_NS // 10
        scan = Observation.from_ranges(self._stamp_ns, self._ranges(), BEARINGS, REACH_M)
        return self.odometer.follow(self.wheels, self._stamp_ns, scan)

    def _ranges(self):
        left, right, bottom, top = self.box
        dx, dy = np.cos(BEARINGS + self.truth.yaw + 1e-9), np.sin(BEARINGS + self.truth.yaw + 1e-9)
        to_ends = (np.where(dx > 0, right, left) - self.truth.x) / dx
        to_sides = (np.where(dy > 0, top, bottom) - self.truth.y) / dy
        return np.minimum(to_ends, to_sides) + self._random.normal(0, 0.005, len(BEARINGS))


def travel_m(motions):
    return sum(motion.step.x for motion in motions)


@pytest.mark.parametrize('reported', [None, Pose(), Pose(0.12, 0, 0), Pose(-0.05, 0, 0)])
def test_the_scans_overrule_the_wheels(reported):
    robot = Robot(ROOM)
    robot.drive(Pose(), reported and Pose(), 15)
    assert travel_m(robot.drive(Pose(0.05, 0, 0), reported, 60)) == pytest.approx(3.0, abs=0.05)


def test_along_a_corridor_the_wheels_count_and_across_it_the_walls():
    robot = Robot(CORRIDOR)
    robot.drive(Pose(), Pose(), 15)
    motions = robot.drive(Pose(0.05, 0, 0), Pose(0.055, 0.002, 0), 100)
    assert travel_m(motions) == pytest.approx(5.5, abs=0.05)
    assert abs(robot.odometer.pose.y) < 0.03
    assert motions[-1].covariance[0, 0] > 10 * motions[-1].covariance[1, 1]


def test_the_scale_of_the_wheels_is_learned():
    robot = Robot((-3.0, 12.0, -1.0, 1.2))
    robot.truth = Pose(4.5, 0, 0)
    robot.drive(Pose(), Pose(), 15)
    robot.drive(Pose(0.05, 0, 0), Pose(0.0525, 0, 0), 130)
    assert robot.odometer.expected_step(Pose(0.0525, 0, 0), 0.1).x == pytest.approx(0.05, rel=0.01)


def test_another_room_is_a_break_from_its_second_scan_on():
    robot = Robot(ROOM)
    before = robot.drive(Pose(0.02, 0, 0), Pose(0.02, 0, 0), 60)
    robot.box, robot.truth = (-1.5, 2.0, -4.0, 0.8), Pose(0, 0, 0.6)
    first, second = robot.drive(Pose(), Pose(), 2)
    assert max(motion.carried for motion in [*before, first]) < BROKEN < second.carried
