"""Subscribes to what the settings name, and hands each message to the pipeline."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from ..inputs.pipeline import Pipeline
from ..inputs.routing import POSE_TOPIC, STATIC_TF_TOPIC, TF_TOPIC, Route, routes_for
from ..messages.types import RANGE_TYPE
from . import qos
from .subscriptions import Subscription

DEPTH = 50
LONGEST_BACKLOG = 5  # When readings come faster than they are used, older ones are dropped, so the delay is bounded.
_PROFILES = {STATIC_TF_TOPIC: qos.latched(100), POSE_TOPIC: qos.reliable(10)}


class Inputs:
    """`on_input` is called with the time whenever a reading may have become usable."""

    def __init__(self, node: Node, pipeline: Pipeline, on_input: Callable[[int], None]) -> None:
        self._node, self._pipeline, self._on_input = node, pipeline, on_input
        self._clock = node.get_clock()
        self._now_ns = 0
        self.is_active = False
        self._subscriptions: dict[str, tuple[str, Subscription]] = {}  # with the type, by the topic as it is given
        self.refresh()

    def refresh(self) -> None:
        """Follow the settings and the graph."""
        self._routes = routes = routes_for(
            self._pipeline, with_spare_odometry=not self._pipeline.frames.has_tf_odometry
        )
        wanted = {topic: self._type_in_use(topic, route) for topic, route in routes.items()}
        for topic in [topic for topic, (kind, _) in self._subscriptions.items() if wanted.get(topic) != kind]:
            self._subscriptions.pop(topic)[1].close()
        for topic, kind in wanted.items():
            if topic not in self._subscriptions:
                self._subscriptions[topic] = kind, self._subscribe(topic, kind)
            self._subscriptions[topic][1].adapt()
        self._pipeline.watchdog.expect(
            [self._subscriptions[topic][1].topic for topic in routes if routes[topic].is_sensor]
        )

    def close(self) -> None:
        for _, subscription in self._subscriptions.values():
            subscription.close()

    def read_clock(self) -> int:
        self._now_ns = self._clock.now().nanoseconds
        return self._now_ns

    def take(self, topic: str, data: bytes) -> None:
        route = self._routes.get(topic)
        if route is None or (route.is_sensor and not self.is_active):
            return
        kind, subscription = self._subscriptions[topic]
        messages = [data]
        if route.is_sensor and kind != RANGE_TYPE:  # Ranges are cheap, and beacons send theirs in bursts.
            messages += subscription.backlog()
            self._pipeline.watchdog.sensors[subscription.topic].dropped += len(messages[:-LONGEST_BACKLOG])
        for message in messages[-LONGEST_BACKLOG:]:
            # Reading the clock costs as much as a transform does, and those do not need the exact time.
            route.take(subscription.topic, message, self._now_ns if topic == TF_TOPIC else self.read_clock())
        if self.is_active and self._pipeline.has_waiting:
            self._on_input(self.read_clock() if topic == TF_TOPIC else self._now_ns)

    def _subscribe(self, topic: str, kind: str) -> Subscription:
        profile = _PROFILES.get(topic) or qos.best_effort(DEPTH if self._routes[topic].is_sensor else 1000)
        return Subscription(self._node, kind, topic, partial(self.take, topic), profile)

    def _type_in_use(self, topic: str, route: Route) -> str:
        if len(route.type_names) > 1:
            for publisher in self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic)):
                if publisher.topic_type in route.type_names:
                    return publisher.topic_type
        return (
            self._subscriptions[topic][0]
            if len(route.type_names) > 1 and topic in self._subscriptions
            else route.type_names[0]
        )
