"""Subscribes to what the settings name, and hands each message to the pipeline."""

from __future__ import annotations

import logging
from collections.abc import Callable, Container
from functools import partial

from rclpy.node import Node

from ..errors import MessageError
from ..inputs.pipeline import Pipeline
from ..messages.decode import decode_uncertain_pose
from ..messages.types import ODOMETRY_TYPE, POSE_TYPE, SENSOR_TYPES, TF_TYPE, Transform
from . import qos
from .subscriptions import Subscription

SENSOR_DEPTH = 5  # When readings come faster than they are used, DDS drops the oldest, so the delay stays bounded.

_log = logging.getLogger(__name__)


class Inputs:
    """`on_input` is called with the time whenever a reading may have become usable."""

    def __init__(self, node: Node, pipeline: Pipeline, own_transforms: Container[Transform], on_input: Callable[[int], None]) -> None:
        self._node, self._pipeline, self._own_transforms, self._on_input = node, pipeline, own_transforms, on_input
        self._clock = node.get_clock()
        self._now_ns = 0
        self.is_active = False
        self._fixed = [
            Subscription(node, TF_TYPE, '/tf', self._on_tf, qos.best_effort(100)),
            Subscription(node, TF_TYPE, '/tf_static', self._on_static_tf, qos.latched(100)),
            Subscription(node, POSE_TYPE, 'initialpose', self.set_initial_pose, qos.reliable(10)),
        ]
        self._chosen: dict[tuple[str, str], Subscription] = {}
        self.refresh()

    def refresh(self) -> None:
        """Follow the settings. The topic `odom` is heard only while TF has no odometry."""
        inputs = self._pipeline.settings.inputs
        sensors = [(topic, SENSOR_TYPES[listing]) for topic, listing in inputs.sensor_topics().items()]
        needs_odom_topic = inputs.odom_topic or not self._pipeline.frames.has_tf_odometry
        wanted = sensors + [(inputs.odom_topic or 'odom', ODOMETRY_TYPE)] * bool(needs_odom_topic)
        for key in self._chosen.keys() - wanted:
            self._chosen.pop(key).close()
        for topic, kind in set(wanted) - self._chosen.keys():
            if kind == ODOMETRY_TYPE:
                callback, profile = self._on_odometry, qos.best_effort(100)
            else:
                callback, profile = partial(self._on_reading, (topic, kind)), qos.best_effort(SENSOR_DEPTH)  # type: ignore[assignment]
            self._chosen[topic, kind] = Subscription(self._node, kind, topic, callback, profile)
        self._pipeline.watchdog.expect([self._chosen[key].topic for key in sensors])

    def adapt(self) -> None:
        for subscription in self._fixed:
            subscription.adapt()

    def close(self) -> None:
        for subscription in [*self._fixed, *self._chosen.values()]:
            subscription.close()

    def read_clock(self) -> int:
        self._now_ns = self._clock.now().nanoseconds
        return self._now_ns

    def set_initial_pose(self, data: bytes) -> None:
        try:
            message = decode_uncertain_pose(data)
            self._pipeline.set_initial_pose(message)
            _log.info('The initial pose is %s.', message.pose)
        except MessageError as error:
            self._pipeline.report_malformed('initialpose', error, self.read_clock())

    def _on_tf(self, data: bytes) -> None:
        # Reading the clock costs as much as the message; the time of the last reading or check is near enough.
        self._pipeline.add_transforms(data, False, self._now_ns, self._own_transforms)
        self._use_waiting_readings()

    def _on_static_tf(self, data: bytes) -> None:
        self._pipeline.add_transforms(data, True, self.read_clock())
        self._use_waiting_readings()

    def _on_odometry(self, data: bytes) -> None:
        self._pipeline.add_odometry(data, self._now_ns)
        self._use_waiting_readings()

    def _on_reading(self, key: tuple[str, str], data: bytes) -> None:
        if self.is_active and key in self._chosen:
            self._pipeline.add_reading(self._chosen[key].topic, key[1], data, self.read_clock())
            self._on_input(self._now_ns)

    def _use_waiting_readings(self) -> None:
        if self.is_active and self._pipeline.has_waiting:
            self._on_input(self.read_clock())
