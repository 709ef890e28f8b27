"""Plays any bag that replay reads into a ROS graph, with /clock, and without its recorded map→odom."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..bags.recording import Message, Recording
from ..errors import MessageError, SettingsError
from ..geometry import SECOND_NS
from ..messages.cdr import Reader, Writer
from ..messages.decode import decode_transforms
from ..messages.encode import encode_transforms
from ..messages.types import CAMERA_TYPE, IMU_TYPE, MAP_TYPE, ODOMETRY_TYPE, TF_TYPE, Transform
from ..replay.survey import Survey
from ..settings.tree import Settings
from . import qos
from .process import log_through, message_class, run_node
from .readiness import LocalizerWatch

TICK_S = 0.005
SKEW_NS = 2 * SECOND_NS
_HELPER_TYPES = CAMERA_TYPE, IMU_TYPE, ODOMETRY_TYPE

_log = logging.getLogger(__name__)


class BagPlayer(Node):
    """Waits for the localizer, so that no reading is lost to its start-up."""

    def __init__(self) -> None:
        super().__init__('bag_player')
        log_through(self)
        loose = ParameterDescriptor(dynamic_typing=True)
        defaults = {'bag': '', 'rate': 1.0, 'duration': 1e9, 'loop': False, 'play_map': True}
        values = {name: self.declare_parameter(name, default, loose).value for name, default in defaults.items()}
        if not values['bag'] or not 0 < values['rate'] < 1000:
            raise SettingsError('bag_player needs the parameter bag, and a rate between 0 and 1000.')
        self._rate, self._loop, self._duration_ns = (
            values['rate'],
            values['loop'],
            round(values['duration'] * SECOND_NS),
        )
        self._bag = Recording(Path(values['bag']).expanduser())
        survey = self._survey = Survey(self._bag, Settings(), self._bag.start_ns)
        sensors = list(survey.settings.inputs.sensor_topics())
        helpers = [topic for kind in _HELPER_TYPES for topic in self._bag.topics_of(kind)]
        self._tf = self._publisher(TF_TYPE, '/tf', qos.reliable(100))
        self._tf_static = self._publisher(TF_TYPE, '/tf_static', qos.latched())
        self._clock_publisher = self.create_publisher(Clock, '/clock', qos.reliable(1))
        self._others = {
            topic: self._publisher(self._bag.types[topic], topic, qos.reliable(100)) for topic in sensors + helpers
        }
        self._static = {transform.child: transform for transform in survey.static_transforms}
        self._tf_static.publish(self._without_correction(list(self._static.values())))
        if survey.map_topic and values['play_map']:
            self._map = self._publisher(MAP_TYPE, 'map', qos.latched())
            self._map.publish(next(self._bag.messages([survey.map_topic])).data)
        first = next(self._bag.messages(sensors))
        skew_ns = Reader(first.data).stamp_ns() - first.time_ns
        self._offset_ns = skew_ns if abs(skew_ns) > SKEW_NS else 0  # /clock follows the stamps.
        self.is_done = False
        self._localizer = LocalizerWatch(self)
        self._steps = self._play()
        self.create_timer(TICK_S, lambda: next(self._steps, None))

    def _publisher(self, type_name: str, topic: str, profile: Any) -> Any:
        return self.create_publisher(message_class(type_name), topic, profile)

    def _play(self) -> Iterator[None]:
        survey, start_ns = self._survey, self._bag.start_ns
        _log.info('Waiting for the localizer.')
        while not self._localizer.is_ready:
            self._publish_clock(start_ns)
            yield
        topics = [*self._others, *survey.tf_topics, *survey.static_topics]
        while not self.is_done:
            _log.info('Playing %s at %g times real time.', self._bag.path, self._rate)
            began_s, now_ns = time.monotonic(), start_ns
            for message in self._bag.messages(topics, None, start_ns + self._duration_ns):
                while now_ns < message.time_ns:
                    self._publish_clock(now_ns)
                    yield
                    now_ns = start_ns + round((time.monotonic() - began_s) * self._rate * SECOND_NS)
                self._send(message)
            for _ in range(round(0.5 / TICK_S)):  # for the last messages to arrive
                yield
            self.is_done = not self._loop
        _log.info('The bag has ended.')

    def _publish_clock(self, now_ns: int) -> None:
        self._clock_publisher.publish(Writer().stamp(now_ns + self._offset_ns).finish())

    def _send(self, message: Message) -> None:
        if message.topic in self._others:
            self._others[message.topic].publish(message.data)
            return
        with contextlib.suppress(MessageError):
            transforms = decode_transforms(message.data)
            if message.topic in self._survey.static_topics:
                self._static |= {transform.child: transform for transform in transforms}
                self._tf_static.publish(self._without_correction(list(self._static.values())))
            else:
                self._tf.publish(self._without_correction(transforms))

    def _without_correction(self, transforms: list[Transform]) -> bytes:
        return encode_transforms(self._survey.without_correction(transforms))


def main() -> int:
    return run_node(BagPlayer)


if __name__ == '__main__':
    sys.exit(main())
