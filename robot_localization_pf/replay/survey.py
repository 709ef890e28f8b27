"""A first look at a recording: which topics and frames to use, so that nobody has to say."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ..bags.recording import Recording
from ..errors import BagError, MessageError, TransformError, suggestion
from ..geometry import SECOND_NS
from ..inputs.transform_tree import TransformTree
from ..messages.cdr import Reader
from ..messages.decode import decode_odometry, decode_transforms
from ..messages.types import MAP_TYPE, ODOMETRY_TYPE, POSE_TYPE, SENSOR_TYPES, TF_TYPE, Transform
from ..settings.interface import mount_values
from ..settings.tree import Settings

LOOK_NS = 10 * SECOND_NS  # at TF, from its first message on

_log = logging.getLogger(__name__)


@dataclass
class Survey:
    settings: Settings
    sensor_types: dict[str, str]  # by topic
    tf_topics: list[str]
    static_topics: list[str]
    odom_topic: str | None = None
    map_topic: str | None = None
    pose_topic: str | None = None
    static_transforms: list[Transform] = field(default_factory=list)  # as they stand at the start

    def without_correction(self, transforms: list[Transform]) -> list[Transform]:
        """Leave out a recorded map→odom."""
        return [transform for transform in transforms if transform.child != self.settings.frames.odom]

    def topics_by_parameter(self) -> dict[str, list[str]]:
        lists = {name: [t for t, found in self.sensor_types.items() if found == kind] for name, kind in SENSOR_TYPES.items()}
        return {name: topics for name, topics in lists.items() if topics}

    def choices(self) -> dict[str, str]:
        frames = self.settings.frames
        return {
            'sensors': ', '.join(self.sensor_types),
            'odometry': self.odom_topic or f'TF ({", ".join(self.tf_topics)})',
            'frames': f'{frames.map} → {frames.odom} → {frames.base}',
        }


class Surveyor:
    """`given` names the parameters that the user set, and `insisted` those that may not be replaced by a guess."""

    def __init__(self, bag: Recording, settings: Settings, given: Collection[str], insisted: Collection[str]) -> None:
        self._bag, self._settings, self._given, self._insisted = bag, settings, given, insisted
        self._tree = TransformTree()

    def survey(self, start_ns: int) -> Survey:
        sensor_types, are_named = self._sensor_topics()
        namespace = next(iter(sensor_types)).rpartition('/')[0]
        tf_topics = self._bag.topics_of(TF_TYPE)
        tf_topics = [topic for topic in tf_topics if topic.rpartition('/')[0] == namespace] or tf_topics
        tf_topics = [topic for topic in tf_topics if topic.endswith(('/tf', '/tf_static'))] or tf_topics
        static_topics = [topic for topic in tf_topics if topic.endswith('_static')]
        found = Survey(self._settings, sensor_types, sorted({*tf_topics} - {*static_topics}), static_topics)
        found.static_transforms = self._read_static(static_topics, start_ns)
        self._read_dynamic(found.tf_topics, start_ns)
        frames = {topic: self._frame_of(topic) for topic in sensor_types}
        changes = self._frames_and_odometry(found, next(iter(frames.values())), namespace)
        found.settings = self._settings.with_parameters(changes)
        if not are_named:
            found.sensor_types = {topic: sensor_types[topic] for topic in self._distinct(frames, found.settings)}
        maps = [topic for topic in self._bag.topics_of(MAP_TYPE) if 'costmap' not in topic]
        found.map_topic = self._named('map_topic', self._settings.inputs.map_topic, MAP_TYPE) or next(iter(maps), None)
        found.pose_topic = _match('initialpose', self._bag.topics_of(POSE_TYPE))
        return found

    def _sensor_topics(self) -> tuple[dict[str, str], bool]:
        inputs, named = self._settings.inputs, {}
        for name, listing in inputs.sensor_topics().items():
            parameter = listing if name in getattr(inputs, listing) else 'scan_topic'
            if parameter in self._given and (topic := self._named(parameter, name, SENSOR_TYPES[listing])):
                named[topic] = SENSOR_TYPES[listing]
        if named:
            return named, True
        for kind in SENSOR_TYPES.values():
            if topics := self._bag.topics_of(kind):
                return dict.fromkeys(topics, kind), False
        kinds = ' or '.join(kind.split('/')[-1] for kind in SENSOR_TYPES.values())
        listing = ', '.join(f'{topic} ({kind.split("/")[-1]})' for topic, kind in sorted(self._bag.types.items()))
        raise BagError(f"{self._bag.path} has no {kinds} topic. Record the sensor's topic too. It has: {listing}.")

    def _named(self, parameter: str, name: str, message_type: str) -> str | None:
        topics = self._bag.topics_of(message_type)
        topic = _match(name, topics)
        if topic is None:
            self._note_missing(parameter, name, f"the bag's {message_type.split('/')[-1]} topics are", topics)
        return topic

    def _note_missing(self, parameter: str, value: str, what: str, present: list[str]) -> None:
        text = f"{parameter} is '{value}', but {what}: {', '.join(present) or 'none'}."
        if parameter in self._insisted:
            raise BagError(text + suggestion(value, present))
        if parameter in self._given and present:
            _log.warning('%s Choosing from those.', text)

    def _read_static(self, topics: list[str], start_ns: int) -> list[Transform]:
        """A static transform recorded a moment after the first scan held for that scan too."""
        by_child: dict[str, Transform] = {}
        for message in self._bag.messages(topics):
            with contextlib.suppress(MessageError):
                for transform in decode_transforms(message.data):
                    if message.time_ns < start_ns or transform.child not in by_child:
                        by_child[transform.child] = transform
        for transform in by_child.values():
            with contextlib.suppress(TransformError):
                self._tree.add(transform, is_static=True)
        return list(by_child.values())

    def _read_dynamic(self, topics: list[str], start_ns: int) -> None:
        first_ns = None
        for message in self._bag.messages(topics, start_ns):
            first_ns = first_ns or message.time_ns
            if message.time_ns > first_ns + LOOK_NS:
                return
            with contextlib.suppress(MessageError, TransformError):
                for transform in decode_transforms(message.data):
                    self._tree.add(transform)

    def _frame_of(self, topic: str) -> str:
        for message in self._bag.messages([topic]):
            with contextlib.suppress(MessageError):
                reader = Reader(message.data)
                reader.stamp_ns()
                return reader.frame()
        return ''

    def _distinct(self, frames: dict[str, str], settings: Settings) -> list[str]:
        """Keep one topic for each sensor on this robot: a filtered copy of a scan is no second sensor."""
        mounted = [mount_values(text)[0] for text in settings.inputs.sensor_mounts]
        by_frame: dict[str, str] = {}
        for topic, frame in frames.items():
            if not by_frame or frame in mounted or self._tree.connects(settings.frames.base, frame):
                by_frame.setdefault(frame, topic)
        return list(by_frame.values())

    def _frames_and_odometry(self, found: Survey, sensor_frame: str, namespace: str) -> dict[str, Any]:
        names, tree = self._settings.frames, self._tree
        topics = sorted(
            self._bag.topics_of(ODOMETRY_TYPE),
            key=lambda topic: (not topic.startswith(f'{namespace}/'), 'truth' in topic, 'odom' not in topic),
        )
        asked = self._settings.inputs.odom_topic and self._named('odom_topic', self._settings.inputs.odom_topic, ODOMETRY_TYPE)
        odom_topic = asked or next(iter(topics), None)
        sample = None
        for message in self._bag.messages([odom_topic] if odom_topic else []):
            with contextlib.suppress(MessageError):
                sample = decode_odometry(message.data)
                break
        # The frames above the sensor come first, as TF may hold several robots.
        above = tree.ancestry(sensor_frame)
        known = list(dict.fromkeys(above + tree.frames() + ([sample.parent, sample.child] if sample else [])))
        known = [frame for frame in known if frame]
        hinted = [sample.parent] if sample and sample.parent else []
        odom = self._frame('odom_frame_id', names.odom, known, ('odom', 'odom_combined'), hinted or above[1:][-1:])
        below_odom = above[: above.index(odom)] if odom in above else above
        hinted = [sample.child] if sample and sample.child else below_odom[-1:]
        base = self._frame('base_frame_id', names.base, known, ('base_footprint', 'base_link'), hinted)
        has_tf_odometry = tree.connects(odom, base) and tree.newest_stamp(odom, base) is not None
        found.odom_topic = odom_topic if asked or not has_tf_odometry else None
        changes = {'odom_frame_id': odom, 'base_frame_id': base, 'odom_topic': 'odom' if found.odom_topic else ''}
        return {name: value for name, value in changes.items() if value != names.map}

    def _frame(self, parameter: str, name: str, known: list[str], usual: tuple[str, ...], hinted: list[str]) -> str:
        if name in known:
            return name
        self._note_missing(parameter, name, "the bag's frames are", known)
        alike = [frame for ending in usual for frame in known if frame.rpartition('/')[2] == ending]
        return next(filter(None, alike + hinted), name)


def _match(name: str, topics: list[str]) -> str | None:
    """A relative name may stand in any namespace."""
    return next((topic for topic in topics if topic == name or topic.endswith(f'/{name}')), None)
