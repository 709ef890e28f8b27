"""Subscribes to what the settings name, and hands each message to the pipeline."""

from __future__ import annotations

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ...bags.plain_writer import Topic
from ...diagnosis.findings import Finding, Level
from ...diagnosis.livox import livox_advice
from ...errors import MessageError
from ...geometry import SECOND_NS
from ...messages.decode import decode_stamp_ns
from ...messages.types import RANGE_TYPE, SCAN_TYPE
from ...pipeline.pipeline import Pipeline
from ...pipeline.routing import POSE_TOPIC, STATIC_TF_TOPIC, Route, routes_for
from .. import qos
from ..polling import PolledClock
from ..process import carry_on
from ..subscriptions import Subscription
from .recording import Recording

SENSOR_DEPTH, OTHER_DEPTH = 50, 2000
LONGEST_BACKLOG = 5  # When readings come faster than they are used, older ones are dropped, so the delay is bounded.
RETRY_S, LONGEST_RETRY_S = 0.015, 0.1  # while a reading waits for its odometry, or for its turn
_PROFILES = {STATIC_TF_TOPIC: qos.latched(100), POSE_TOPIC: qos.reliable(10)}


class Inputs:
    """`use_readings` is called with the time whenever a reading may have become usable.

    `on_scan` is called first, with the stamp of each laser scan as it arrives.
    """

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        clock: PolledClock,
        use_readings: Callable[[int], None],
        on_scan: Callable[[int], None],
        recording: Recording,
    ) -> None:
        self._recording, self._on_scan = recording, on_scan
        self._node, self._pipeline, self._clock, self._use_readings = node, pipeline, clock, use_readings
        self.is_active = self._is_retrying = self._is_busy = False
        self._unread: dict[str, list[bytes]] = defaultdict(list)
        self._subscriptions: dict[str, tuple[str, Subscription]] = {}  # with the type, by the topic as it is given
        self._retry = node.create_timer(RETRY_S, carry_on(self.catch_up), clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._retry.cancel()
        self._newest_odometry_ns: int | None = None  # at the last look
        self._has_odometry_stalled = self._needs_odom = False
        self.refresh()

    def refresh(self) -> None:
        """Follow the settings and the graph."""
        self._needs_odom = self._has_odometry_stalled or not self._pipeline.frames.has_tf_odometry
        self._routes = routes = routes_for(self._pipeline, with_spare_odometry=self._needs_odom)
        wanted = {topic: self._type_in_use(topic, route) for topic, route in routes.items()}
        outdated = [topic for topic, (kind, _) in self._subscriptions.items() if wanted.get(topic) != kind]
        for topic in outdated:
            self._subscriptions.pop(topic)[1].close()
            self._unread.pop(topic, None)
        # DDS needs a moment before a topic can have another type.
        for topic in [topic for topic in wanted if wanted[topic] and topic not in (*self._subscriptions, *outdated)]:
            self._subscriptions[topic] = wanted[topic], self._subscribe(topic, wanted[topic])
        self.is_complete = len(self._subscriptions) == len(routes)
        for _, subscription in self._subscriptions.values():
            subscription.adapt()
        self._polled = [(topic, found) for topic, (_, found) in self._subscriptions.items() if routes[topic].can_wait]
        sensors = [self._node.resolve_topic_name(topic) for topic, route in routes.items() if route.is_sensor]
        self._pipeline.watchdog.expect(sensors)
        self.finding = self._unreadable_lidar()

    def watch_odometry(self) -> None:
        """Call this about twice a second. Once TF's odometry has stalled, the topic `odom` is heard for good."""
        frames = self._pipeline.frames
        former_ns, self._newest_odometry_ns = self._newest_odometry_ns, frames.newest_odometry_ns()
        if frames.has_tf_odometry and former_ns is not None and former_ns == self._newest_odometry_ns:
            self._has_odometry_stalled = True
        if not self._needs_odom and (self._has_odometry_stalled or not frames.has_tf_odometry):
            self.refresh()

    def close(self) -> None:
        self._node.destroy_timer(self._retry)
        for _, subscription in self._subscriptions.values():
            subscription.close()
        self._routes, self._polled = {}, []
        self._unread.clear()

    def catch_up(self) -> None:
        now_ns, began_s = self._take_polled(), time.monotonic()
        while self._unread:
            topic, messages = self._unread.popitem()
            for data in messages:
                self._hand_over(topic, data, now_ns)
        if self.is_active and self._pipeline.has_waiting:
            self._use_readings(now_ns)
        self._is_busy = time.monotonic() - began_s > RETRY_S
        self._plan_retry()

    def take(self, topic: str, data: bytes) -> None:
        route = self._routes.get(topic)
        if route is None or (route.is_sensor and not self.is_active):
            return
        kind, subscription = self._subscriptions[topic]
        if kind == SCAN_TYPE:
            with contextlib.suppress(MessageError):  # The pipeline will name it.
                self._on_scan(decode_stamp_ns(kind, data))
        if not route.is_sensor:
            self._hand_over(topic, data, self._take_polled())
        else:
            unread = self._unread[topic]
            unread += [data, *subscription.backlog()]
            kept = SENSOR_DEPTH if kind == RANGE_TYPE else LONGEST_BACKLOG  # Beacons send their ranges in bursts.
            self._pipeline.watchdog.sensors[subscription.topic].dropped += len(unread[:-kept])
            del unread[:-kept]
        # The executor queues an event per message. If each set off slow work, timers and services would starve.
        if not self._is_busy:
            self.catch_up()

    def _plan_retry(self) -> None:
        """Each wake costs as much as a scan's match, so look again only when the odometry can have caught up."""
        was_retrying = self._is_retrying
        self._is_retrying = self._is_busy or (self.is_active and self._pipeline.has_waiting)
        if self._is_retrying:
            lag_s = 0.0 if self._is_busy else self._pipeline.odometry_lag_ns / SECOND_NS
            self._retry.timer_period_ns = round(min(RETRY_S + lag_s, LONGEST_RETRY_S) * SECOND_NS)
            self._retry.reset()
        elif was_retrying:
            self._retry.cancel()

    def _take_polled(self) -> int:
        now_ns = self._clock.now_ns()
        for topic, subscription in self._polled:
            for data in subscription.backlog():
                self._hand_over(topic, data, now_ns)
        return now_ns

    def _hand_over(self, topic: str, data: bytes, now_ns: int) -> None:
        route, (kind, subscription) = self._routes[topic], self._subscriptions[topic]
        if recorder := self._recording.recorder:
            recorder.note_message(topic, Topic(subscription.topic, kind), data, now_ns, route.is_sensor)
        route.take(subscription.topic, data, now_ns)

    def _unreadable_lidar(self) -> Finding | None:
        """Look at the graph only while no sensor has spoken."""
        if any(count.received for count in self._pipeline.watchdog.sensors.values()):
            return None
        topics = self._node.get_topic_names_and_types()
        advice = livox_advice((topic, kind) for topic, kinds in topics for kind in kinds)
        return Finding('livox', Level.ERROR, advice) if advice else None

    def _subscribe(self, topic: str, kind: str) -> Subscription:
        route = self._routes[topic]
        profile = _PROFILES.get(topic) or qos.best_effort(SENSOR_DEPTH if route.is_sensor else OTHER_DEPTH)
        subscription = Subscription(self._node, kind, topic, partial(self.take, topic), profile)
        if route.can_wait:
            subscription.poll_only()
        return subscription

    def _type_in_use(self, topic: str, route: Route) -> str:
        """Where several types will do, return '' until a publisher shows which it is."""
        if len(route.type_names) == 1:
            return route.type_names[0]
        offered = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
        so_far = self._subscriptions[topic][0] if topic in self._subscriptions else ''
        candidates = [*(publisher.topic_type for publisher in offered), so_far]
        return next((kind for kind in candidates if kind in route.type_names), '')
