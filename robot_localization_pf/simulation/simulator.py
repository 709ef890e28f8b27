"""A robot in a scene, advanced one odometry step at a time."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from ..frames.rigid import rigid_of_angles
from ..geometry import SECOND_NS, Array, Pose, wrap_angle
from ..messages.encode import encode_odometry, encode_transforms, rigid_of
from ..messages.types import ODOMETRY_TYPE, TF_TYPE, Transform
from .people import People
from .scene import Scene
from .sensors import Published, SimulatedSensor
from .specs import WheelFault
from .walls import clearance

START_NS = 1000 * SECOND_NS
TRUTH_TOPIC = 'ground_truth'
BASE_FRAME = 'base_footprint'
_REMEMBERED_S = 2.5
_NOISE_TRAVEL_M, _NOISE_TURN_RAD = 0.25, 0.2  # the lengths over which the alphas hold


class Simulator:
    """`drive` sets speeds, `step` or `run` lets time pass, and `truth`, `odometry` and `reading` tell the result."""

    def __init__(self, scene: Scene, seed: int = 0, start_ns: int = START_NS) -> None:
        self.scene, self._start_ns = scene, start_ns
        self.truth, self.odometry, self.time_ns = scene.start, Pose(), start_ns
        self.bumps = 0  # steps in which a wall stopped the robot
        self.step_s = 1 / scene.robot.odometry_rate
        self._random = np.random.default_rng(seed)
        self._velocity = Pose()
        self._kidnaps = deque(scene.kidnaps)
        self._past = deque([(start_ns / SECOND_NS, *scene.start)], maxlen=math.ceil(_REMEMBERED_S / self.step_s))
        self._obstacles = scene.obstacles
        self.people = People(scene.people, self._obstacles, scene.grid, self._random)
        self._sensors = [SimulatedSensor(mounted, scene, self._truth_at, self._random) for mounted in scene.sensors]
        self._next_stamps_ns = [start_ns + round(self.step_s * SECOND_NS)] * len(self._sensors)
        self._under_way: list[tuple[float, Published]] = []  # readings, each with the `seconds` at which it arrives

    @property
    def seconds(self) -> float:
        return (self.time_ns - self._start_ns) / SECOND_NS

    def drive(self, forward_m_s: float, turn_rad_s: float, sideways_m_s: float = 0.0) -> None:
        self._velocity = Pose(forward_m_s, sideways_m_s, turn_rad_s)

    def carry_to(self, pose: Pose) -> None:
        """Move the robot without its odometry noticing."""
        self.truth = pose
        self._past.clear()
        self._past.append((self.time_ns / SECOND_NS, *pose))

    def shift_clock(self, shift_ns: int) -> None:
        """Make the clock jump, as when it is set."""
        self.time_ns, self._start_ns = self.time_ns + shift_ns, self._start_ns + shift_ns
        self._next_stamps_ns = [stamp_ns + shift_ns for stamp_ns in self._next_stamps_ns]
        self.carry_to(self.truth)

    def reading(self, topic: str) -> Any:
        """Return a sensor's newest reading, or None before its first."""
        return {sensor.spec.topic: sensor.latest for sensor in self._sensors}[topic]

    def truth_at(self, stamp_ns: int) -> Pose:
        """Return the true pose at a stamp of the last two seconds."""
        x, y, yaw = self._truth_at(np.array([stamp_ns / SECOND_NS])).ravel().tolist()
        return Pose(x, y, wrap_angle(yaw))

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / self.step_s)):
            self.step()

    def static_transforms(self) -> Published:
        """Return the mounts of the sensors that ride on the robot."""
        on_board = [sensor for sensor in self._sensors if sensor.spec.type != 'fixes']
        mounts = [Transform(0, BASE_FRAME, s.spec.frame, rigid_of_angles(*s.stated_mount())) for s in on_board]
        return Published('/tf_static', TF_TYPE, encode_transforms(mounts))

    def step(self) -> list[Published]:
        """Advance by `step_s`, and return the messages that a robot would publish meanwhile."""
        if self._kidnaps and self._kidnaps[0][0] <= self.seconds:
            self.carry_to(self._kidnaps.popleft()[1])
        fault = self._wheel_fault()
        self.time_ns += round(self.step_s * SECOND_NS)
        moved = Pose() if fault and fault.kind == 'stuck' else self._move()
        reported = self._as_reported(moved, fault)
        self.odometry @= reported
        self._past.append((self.time_ns / SECOND_NS, self.truth.x, self.truth.y, self._past[-1][3] + moved.yaw))
        self.people.walk(self.step_s, self.truth, self.scene.robot.radius)
        truth = Transform(self.time_ns, 'map', BASE_FRAME, rigid_of(self.truth))
        messages = self._odometry_messages(reported) if self.scene.odometry.present else []
        messages.append(Published(TRUTH_TOPIC, ODOMETRY_TYPE, encode_odometry(truth, self._speeds_of(moved))))
        self._read_sensors()
        return messages + self._take_arrivals()

    def _read_sensors(self) -> None:
        for index, sensor in enumerate(self._sensors):
            while self._next_stamps_ns[index] + sensor.delay_s * SECOND_NS <= self.time_ns + 1:
                for message in sensor.read(self._next_stamps_ns[index], self.people.circles):
                    self._under_way.append((self.seconds + sensor.spec.delay, message))
                self._next_stamps_ns[index] += round(SECOND_NS / sensor.spec.rate)

    def _take_arrivals(self) -> list[Published]:
        now_s = self.seconds + 1e-9  # Rounding must not cost a step.
        arrived = [message for due_s, message in self._under_way if due_s <= now_s]
        self._under_way = [(due_s, message) for due_s, message in self._under_way if due_s > now_s]
        return arrived

    def _odometry_messages(self, reported: Pose) -> list[Published]:
        odometry = Transform(self.time_ns, 'odom', BASE_FRAME, rigid_of(self.odometry))
        return [
            Published('/tf', TF_TYPE, encode_transforms([odometry])),
            Published('odom', ODOMETRY_TYPE, encode_odometry(odometry, self._speeds_of(reported))),
        ]

    def _speeds_of(self, step: Pose) -> Pose:
        return Pose(*(part / self.step_s for part in step))

    def _wheel_fault(self) -> WheelFault | None:
        return next((fault for fault in self.scene.wheel_faults if fault.from_s <= self.seconds < fault.until_s), None)

    def _commanded_step(self) -> Pose:
        forward, sideways, turn = _scaled(self._velocity, self.step_s)
        return Pose(yaw=turn / 2) @ Pose(forward, sideways, turn / 2)

    def _move(self) -> Pose:
        step = self._commanded_step()
        if step.x or step.y:
            room_m = clearance(self._obstacles, *(self.truth @ step)[:2])
            if room_m < self.scene.robot.radius and room_m < clearance(self._obstacles, *self.truth[:2]):
                self.bumps += 1
                step = Pose(yaw=self._velocity.yaw * self.step_s)
        self.truth @= step
        return step

    def _as_reported(self, moved: Pose, fault: WheelFault | None) -> Pose:
        if fault is None:
            return self._with_errors(moved)
        if fault.kind == 'stuck':
            return self._with_errors(self._commanded_step())
        if fault.kind == 'slip':
            return self._with_errors(_scaled(moved, fault.factor))
        self._with_errors(moved)  # Its draws keep the sensors' noise the same as without the fault.
        return Pose()

    def _with_errors(self, step: Pose) -> Pose:
        spec = self.scene.odometry
        travel, turn = math.hypot(step.x, step.y) * _NOISE_TRAVEL_M, abs(step.yaw) * _NOISE_TURN_RAD
        along, across, heading = self._random.standard_normal(3).tolist()
        x = step.x + along * math.sqrt(spec.alpha3 * travel + spec.alpha4 * turn)
        y = step.y + across * math.sqrt(spec.alpha4 * turn)
        yaw = step.yaw + heading * math.sqrt(spec.alpha1 * turn + spec.alpha2 * travel)
        veer = spec.drift * x + spec.standing_drift * self.step_s
        return Pose(x * spec.distance_scale, y * spec.distance_scale, yaw * spec.turn_scale + veer)

    def _truth_at(self, times_s: Array) -> Array:
        needed = min(len(self._past), math.ceil((self._past[-1][0] - times_s.min()) / self.step_s) + 2)
        past = np.array([self._past[index] for index in range(-max(needed, 1), 0)]).T
        return np.array([np.interp(times_s, past[0], values) for values in past[1:]])


def _scaled(step: Pose, factor: float) -> Pose:
    return Pose(step.x * factor, step.y * factor, step.yaw * factor)
