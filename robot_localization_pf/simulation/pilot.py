"""Steers the simulated robot: along the scene's route on the true pose, and to goals on the estimated one."""

from __future__ import annotations

import logging
import math
from collections import deque

import numpy as np

from ..geometry import Array, Pose
from ..world.field import DistanceField
from .planner import NoPathError, Planner
from .simulator import Simulator

LOOK_AHEAD_M, ARRIVED_M, OFF_PATH_M = 0.45, 0.1, 0.6
ACCELERATION_M_S2, TURN_ACCELERATION_RAD_S2 = 1.5, 5.0
TURN_GAIN = 2.5

_log = logging.getLogger(__name__)


class Pilot:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator, scene = simulator, simulator.scene
        self._planner = Planner(DistanceField(scene.floor or scene.grid), scene.robot.radius)
        self._route, self._goals = deque(scene.route), deque(scene.goals)
        self.path: Array | None = None
        self.failures: list[str] = []
        self._map_from_odom: Pose | None = None
        self._reached = 0  # index into the path
        self._speed_m_s = self._turn_rad_s = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._route and not self._goals

    def go_to(self, x: float, y: float) -> None:
        self.cancel()
        self._goals.append((x, y))

    def cancel(self) -> None:
        self._route.clear()
        self._goals.clear()
        self.path, self._speed_m_s, self._turn_rad_s = None, 0.0, 0.0

    def believe(self, map_from_odom: Pose | None) -> None:
        """Take the localizer's answer, or None while it is not tracking."""
        self._map_from_odom = map_from_odom

    def believe_pose(self, map_from_base: Pose | None) -> None:
        """Take the answer for a robot without odometry. Its own commands bridge the time to the next one."""
        self.believe(map_from_base and map_from_base @ self._simulator.odometry.inverse())

    def steer(self) -> None:
        """Set the simulator's speeds for its next step. Does nothing when idle, so that teleoperation works."""
        simulator = self._simulator
        if self.is_idle:
            return
        if self._route:
            speed, turn = self._pursue(simulator.truth, self._route)
        elif self._map_from_odom:
            speed, turn = self._pursue(self._map_from_odom @ simulator.odometry, self._goals)
        else:
            speed, turn = 0.0, 0.5 * simulator.scene.robot.turn_rate  # Looking around is safe, and helps to get a pose.
        self._speed_m_s += _limited(speed - self._speed_m_s, ACCELERATION_M_S2 * simulator.step_s)
        self._turn_rad_s += _limited(turn - self._turn_rad_s, TURN_ACCELERATION_RAD_S2 * simulator.step_s)
        if self.is_idle:
            self.cancel()
        simulator.drive(self._speed_m_s, self._turn_rad_s)

    def _pursue(self, pose: Pose, targets: deque[tuple[float, ...]]) -> tuple[float, float]:
        remaining_m = math.dist(pose[:2], targets[0])
        is_passing = targets is self._route and len(targets) > 1
        if remaining_m < (LOOK_AHEAD_M if is_passing else ARRIVED_M):
            targets.popleft()
            self.path = None
            return self._speed_m_s, self._turn_rad_s
        if self.path is None or math.dist(pose[:2], self.path[:, self._reached]) > LOOK_AHEAD_M + OFF_PATH_M:
            try:
                self.path, self._reached = self._planner.plan(pose, targets[0]), 0
            except NoPathError as error:
                _log.warning('Skipping a point: %s', error)
                self.failures.append(str(error))
                targets.popleft()
                self.path = None
                return 0.0, 0.0
        while (
            self._reached < self.path.shape[1] - 1 and math.dist(pose[:2], self.path[:, self._reached]) < LOOK_AHEAD_M
        ):
            self._reached += 1
        carrot = pose.step_to(Pose(*self.path[:, self._reached].tolist()))
        bearing, robot = math.atan2(carrot.y, carrot.x), self._simulator.scene.robot
        speed = robot.speed if is_passing else min(robot.speed, 0.1 + remaining_m)
        return speed * max(0.0, 1 - abs(bearing) / 0.9), _limited(TURN_GAIN * bearing, robot.turn_rate)


def _limited(value: float, limit: float) -> float:
    return float(np.clip(value, -limit, limit))
