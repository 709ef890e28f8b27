"""The simulator as a ROS 2 node: `cmd_vel` and `goal_pose` in; sensors, odometry, TF, clock and ground truth out."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from ...errors import MessageError
from ...geometry import SECOND_NS, Array, Pose
from ...messages.cdr import Writer
from ...messages.decode import decode_transforms, decode_twist, decode_uncertain_pose, planar_pose
from ...messages.encode import encode_map, rigid_of
from ...messages.types import MAP_TYPE, POSE_TYPE, TF_TYPE, TWIST_TYPES, Map
from ...settings.parameter import Parameter
from ...simulation.pilot import Pilot
from ...simulation.scene import load_scene
from ...simulation.sensors import Published
from ...simulation.simulator import TRUTH_TOPIC, Simulator
from ...simulation.trial import has_ended
from .. import qos
from ..parameters import declare_all
from ..process import carry_on, log_through, message_class, run_node
from ..subscriptions import Subscription
from .readiness import LocalizerWatch

COMMAND_TIMEOUT_NS = SECOND_NS
MOST_STEPS_AT_ONCE = 5  # After a stall, time is lost rather than made up in a burst that nobody could take in.
PARAMETERS = [
    Parameter('scene', 'lidar', 'lidar, tof, beacon, or a scene file.'),
    Parameter('seed', 0, 'Of all noise.', low=0, high=2**32 - 1),
    Parameter('rate', 1.0, 'Times real time.', low=0.001, high=1000),
    Parameter('stamped_cmd_vel', False, 'Take TwistStamped on cmd_vel, in place of Twist.'),
    Parameter('wait_for_localizer', False, 'Hold the clock until the localizer is ready.'),
    Parameter('wait_for_observer', False, 'Hold the clock until ground_truth has a subscriber.'),
    Parameter('exit_at_end', False, "End at the scene's last goal or duration."),
]

_log = logging.getLogger(__package__)  # This module may run as __main__.


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__('simulator')
        log_through(self)
        self._values = values = declare_all(self, PARAMETERS)
        scene = load_scene(values['scene'])
        self._simulator = Simulator(scene, values['seed'])
        self._pilot = Pilot(self._simulator)
        self._publishers_by_topic: dict[str, Any] = {}
        self._clock_publisher = self.create_publisher(Clock, '/clock', qos.reliable(1))
        self._plan_publisher = self.create_publisher(Path, 'plan', qos.latched())
        self._send(self._simulator.static_transforms(), qos.latched())
        self._send(Published('map', MAP_TYPE, encode_map(Map('map', scene.grid), 0)), qos.latched())
        # A rehearsal compiles the kernels and makes the publishers, so that subscribers connect before the start.
        rehearsal = Simulator(scene)
        rehearsal.drive(0.1, 0.0)
        while rehearsal.seconds < 1 + max(spec.delay for spec, _ in scene.sensors):
            for message in rehearsal.step():
                self._publisher(message, qos.reliable(100))
        Subscription(self, TWIST_TYPES[values['stamped_cmd_vel']], 'cmd_vel', self._on_command, qos.best_effort(1))
        if scene.odometry.present:
            Subscription(self, TF_TYPE, '/tf', self._on_tf, qos.best_effort(100))
        else:
            Subscription(self, POSE_TYPE, 'amcl_pose', self._on_pose, qos.best_effort(1))
        self.create_subscription(PoseStamped, 'goal_pose', carry_on(self._on_goal), qos.reliable(1))
        self.create_subscription(Bool, 'localized', self._on_localized, qos.latched())
        self._localizer = LocalizerWatch(self) if values['wait_for_localizer'] else None
        self._is_held = True
        self._commanded_ns: int | None = None
        self._shown_path: Array | None = None
        self._is_localized = self.is_done = False
        self._step_wall_s = self._simulator.step_s / values['rate']
        self._due_s = time.monotonic()
        self.create_timer(self._step_wall_s, carry_on(self._tick))

    def _tick(self) -> None:
        simulator, now_s = self._simulator, time.monotonic()
        self._is_held = self._is_held and not self._is_everyone_there()
        self._due_s = (
            now_s + 1e-9 if self._is_held else max(self._due_s, now_s - MOST_STEPS_AT_ONCE * self._step_wall_s)
        )
        while self._due_s <= now_s:
            self._due_s += self._step_wall_s
            if self._commanded_ns is not None and simulator.time_ns > self._commanded_ns + COMMAND_TIMEOUT_NS:
                self._commanded_ns = None
                simulator.drive(0.0, 0.0)
            self._pilot.steer()
            for message in simulator.step():
                self._send(message, qos.reliable(100))
        self._clock_publisher.publish(Writer().stamp(simulator.time_ns).finish())
        self._show_plan()
        self.is_done = self._values['exit_at_end'] and has_ended(simulator, self._pilot)

    def _is_everyone_there(self) -> bool:
        is_observed = self._publishers_by_topic[TRUTH_TOPIC].get_subscription_count() > 0
        return (not self._localizer or self._localizer.is_ready) and (
            is_observed or not self._values['wait_for_observer']
        )

    def _publisher(self, message: Published, profile: Any) -> Any:
        if message.topic not in self._publishers_by_topic:
            publisher = self.create_publisher(message_class(message.type_name), message.topic, profile)
            self._publishers_by_topic[message.topic] = publisher
        return self._publishers_by_topic[message.topic]

    def _send(self, message: Published, profile: Any) -> None:
        self._publisher(message, profile).publish(message.data)

    def _on_command(self, data: bytes) -> None:
        with contextlib.suppress(MessageError):
            forward, sideways, turn = decode_twist(data)[1]
            self._pilot.cancel()
            self._simulator.drive(forward, turn, sideways)
            self._commanded_ns = self._simulator.time_ns

    def _on_goal(self, goal: Any) -> None:
        x, y = goal.pose.position.x, goal.pose.position.y
        if goal.header.frame_id != 'map' or not abs(x) + abs(y) < 1e9:
            _log.warning("A goal is ignored: it must be finite and in the frame 'map'.")
            return
        self._commanded_ns = None
        self._pilot.go_to(x, y)

    def _on_localized(self, message: Any) -> None:
        self._is_localized = message.data
        if not message.data:
            self._pilot.believe(None)

    def _on_tf(self, data: bytes) -> None:
        with contextlib.suppress(MessageError):
            for transform in decode_transforms(data):
                if transform.child == 'odom' and self._is_localized:
                    self._pilot.believe(planar_pose(transform.rigid))

    def _on_pose(self, data: bytes) -> None:
        with contextlib.suppress(MessageError):
            if self._is_localized:
                self._pilot.believe_pose(decode_uncertain_pose(data).pose)

    def _show_plan(self) -> None:
        if self._pilot.path is not self._shown_path:
            self._shown_path = path = self._pilot.path
            points = [] if path is None else path.T.tolist()
            writer = Writer().header(0, 'map').values('I', len(points))
            for x, y in points:
                writer.header(0, 'map').values('7d', *rigid_of(Pose(x, y)))
            self._plan_publisher.publish(writer.finish())


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == '__main__':
    sys.exit(main())
