"""Plays any bag that replay reads into a ROS graph, with /clock, and without its recorded map→odom."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ...bags.recording import Message, Recording
from ...errors import MessageError, SettingsError
from ...geometry import SECOND_NS
from ...messages import types
from ...messages.cdr import Writer
from ...messages.decode import decode_transforms
from ...messages.encode import encode_transforms
from ...replay.clock import BagClock
from ...replay.survey import Survey
from ...settings.parameter import Parameter
from ...settings.tree import Settings
from .. import qos
from ..parameters import declare_all
from ..process import log_through, message_class, run_node
from .readiness import LocalizerWatch

TICK_S = 0.005
SKEW_NS = 2 * SECOND_NS
PARAMETERS = [
    Parameter('bag', '', 'The recording.'),
    Parameter('topics', (), 'Sensor topics to play beside TF and odometry. Empty: those that replay would choose.'),
    Parameter('rate', 1.0, 'Times real time.', low=0.001, high=1000),
    Parameter('duration', 1e9, 'Seconds of the bag to play.', low=0),
    Parameter('loop', False, 'Start again at the end.'),
    Parameter('play_map', True, "Publish the bag's map."),
]
_HELPER_TYPES = types.CAMERA_TYPE, types.IMU_TYPE, types.ODOMETRY_TYPE

_log = logging.getLogger(__package__)  # This module may run as __main__.


class BagPlayer(Node):
    """Waits for the localizer, so that no reading is lost to its start-up."""

    def __init__(self) -> None:
        super().__init__('bag_player')
        log_through(self)
        self._values = values = declare_all(self, PARAMETERS)
        if not values['bag']:
            raise SettingsError('bag_player needs the parameter bag.')
        self._bag = bag = Recording(Path(values['bag']).expanduser())
        asked = [topic for topic in values['topics'] if topic in bag.types]
        kinds = {type_name: kind for kind, type_name in reversed(types.SENSOR_TYPES.items())}
        self._survey = survey = Survey(
            bag, Settings(), bag.start_ns, sensors={t: kinds[bag.types[t]] for t in asked if bag.types[t] in kinds}
        )
        topics = [
            *survey.settings.inputs.sensor_topics(),
            *asked,
            *(t for kind in _HELPER_TYPES for t in bag.topics_of(kind)),
        ]
        self._others = {
            topic: self._publisher(bag.types[topic], topic, qos.reliable(100)) for topic in dict.fromkeys(topics)
        }
        self._tf = self._publisher(types.TF_TYPE, '/tf', qos.reliable(100))
        self._tf_static = self._publisher(types.TF_TYPE, '/tf_static', qos.latched())
        self._clock_publisher = self.create_publisher(Clock, '/clock', qos.reliable(1))
        self._static: dict[str, types.Transform] = {}
        self._send_static(survey.static_transforms)
        if survey.map_topic and values['play_map']:
            self._publisher(types.MAP_TYPE, 'map', qos.latched()).publish(next(bag.messages([survey.map_topic])).data)
        self._bag_clock = BagClock(bag, list(survey.settings.inputs.sensor_topics()), bag.start_ns)
        self._offset_ns = 0 if self._bag_clock.topic else self._stamp_offset()
        self.is_done = False
        self._localizer = LocalizerWatch(self)
        self._steps = self._play()
        self.create_timer(TICK_S, lambda: next(self._steps, None))

    def _publisher(self, type_name: str, topic: str, profile: Any) -> Any:
        return self.create_publisher(message_class(type_name), topic, profile)

    def _stamp_offset(self) -> int:
        """/clock follows the stamps, if the bag's own clock disagreed with them."""
        for message in self._bag.messages(self._survey.tf_topics):
            with contextlib.suppress(MessageError):
                for transform in self._survey.without_correction(decode_transforms(message.data)):
                    skew_ns = transform.stamp_ns - message.time_ns
                    return skew_ns if abs(skew_ns) > SKEW_NS else 0
        return 0

    def _play(self) -> Iterator[None]:
        survey, start_ns, rate = self._survey, self._bag.start_ns, self._values['rate']
        _log.info('Waiting for the localizer.')
        self._rewind_clock()
        while not self._localizer.is_ready:
            self._publish_clock(start_ns)
            yield
        topics = [*self._others, *survey.tf_topics, *survey.static_topics, *filter(None, [self._bag_clock.topic])]
        while not self.is_done:
            _log.info('Playing %s at %g times real time.', self._bag.path, rate)
            self._rewind_clock()
            began_s, now_ns = time.monotonic(), start_ns
            for message in self._bag.messages(topics, None, start_ns + round(self._values['duration'] * SECOND_NS)):
                while now_ns < message.time_ns:
                    self._publish_clock(now_ns)
                    yield
                    now_ns = start_ns + round((time.monotonic() - began_s) * rate * SECOND_NS)
                self._send(message)
            for _ in range(round(0.5 / TICK_S)):  # for the last messages to arrive
                yield
            self.is_done = not self._values['loop']
        _log.info('The bag has ended.')

    def _rewind_clock(self) -> None:
        if self._bag_clock.topic:
            self._bag_clock.take(next(self._bag.messages([self._bag_clock.topic])))

    def _publish_clock(self, recorded_ns: int) -> None:
        now_ns = self._bag_clock.at(recorded_ns) + self._offset_ns
        self._clock_publisher.publish(Writer().stamp(now_ns).finish())

    def _send(self, message: Message) -> None:
        with contextlib.suppress(MessageError):
            if message.topic == self._bag_clock.topic:
                self._bag_clock.take(message)
            elif message.topic in self._others:
                self._others[message.topic].publish(message.data)
            elif message.topic in self._survey.static_topics:
                self._send_static(decode_transforms(message.data))
            else:
                self._tf.publish(encode_transforms(self._survey.without_correction(decode_transforms(message.data))))

    def _send_static(self, transforms: list[types.Transform]) -> None:
        self._static |= {transform.child: transform for transform in self._survey.without_correction(transforms)}
        self._tf_static.publish(encode_transforms(list(self._static.values())))


def main() -> int:
    return run_node(BagPlayer)


if __name__ == '__main__':
    sys.exit(main())
