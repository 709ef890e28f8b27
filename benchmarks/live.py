"""The other end of the node's topics, over real DDS. The tests use this too."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.messages.cdr import Writer
from robot_localization_pf.messages.encode import encode_map
from robot_localization_pf.messages.types import MAP_TYPE, Map
from robot_localization_pf.ros import qos
from robot_localization_pf.ros.isolation import isolate
from robot_localization_pf.ros.process import fastest_executor, message_class
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.simulator import Simulator
from robot_localization_pf.world.grid import OccupancyGrid


class Peer:
    """A node that spins on a thread of its own. Use it in a `with` block."""

    def __init__(self, namespace: str = '', is_quick: bool = False) -> None:
        if not rclpy.ok():
            isolate()
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.node = Node('peer', namespace=namespace)
        self.publishers: dict[str, Any] = {}
        self._executor, self._is_closing = fastest_executor() if is_quick else SingleThreadedExecutor(), False
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self) -> Peer:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()

    def advertise(self, topic: str, type_name: str, profile: Any = None) -> Any:
        if topic not in self.publishers:
            profile = profile or (qos.latched() if topic.endswith(('_static', 'map')) else qos.reliable(100))
            self.publishers[topic] = self.node.create_publisher(message_class(type_name), topic, profile)
        return self.publishers[topic]

    def publish(self, message: Published) -> None:
        self.advertise(message.topic, message.type_name).publish(message.data)

    def publish_map(self, grid: OccupancyGrid) -> None:
        self.publish(Published('map', MAP_TYPE, encode_map(Map('map', grid), 0)))

    def publish_clock(self, time_ns: int) -> None:
        self.publish(Published('/clock', 'rosgraph_msgs/msg/Clock', Writer().stamp(time_ns).finish()))

    def listen(
        self, topic: str, type_name: str, take: Callable[[Any], None], profile: Any = None, raw: bool = True
    ) -> Any:
        return self.node.create_subscription(
            message_class(type_name), topic, lambda m: take(m), profile or qos.reliable(1000), raw=raw
        )

    def _spin(self) -> None:
        while not self._is_closing:
            self._executor.spin_once(timeout_sec=0.05)


def in_real_time(simulator: Simulator, seconds: float, step: Callable[[], object]) -> None:
    """Call `step` whenever the wall clock reaches the simulator's next time."""
    end_ns = simulator.time_ns + seconds * SECOND_NS
    while simulator.time_ns < end_ns:
        time.sleep(max((simulator.time_ns - time.time_ns()) / SECOND_NS + simulator.step_s, 0))
        step()
