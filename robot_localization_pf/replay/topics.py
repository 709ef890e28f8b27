"""Which topics of a recording to use, so that nobody has to say."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Collection
from typing import Any

from ..bags.recording import Recording
from ..diagnosis.livox import livox_advice
from ..errors import BagError, MessageError, suggestion
from ..messages import types
from ..messages.cdr import Reader
from ..messages.decode_sensors import decode_depth_image, decode_markers
from ..settings.tree import Settings
from ..world.landmarks import load_landmarks

# Of these, only the first that a bag has is used: a cloud beside a scan is mostly the same sensor again.
_FIRST_CHOICE = (('scan',), ('cloud', 'range'), ('depth',))

_log = logging.getLogger(__name__)


class TopicChooser:
    """`given` names the parameters that the user set, and `insisted` those that may not be replaced by a guess."""

    def __init__(self, bag: Recording, settings: Settings, given: Collection[str], insisted: Collection[str]) -> None:
        self._bag, self._settings, self._given, self._insisted = bag, settings, given, insisted

    def sensors(self) -> tuple[dict[str, str], bool]:
        """Return each sensor topic with its kind, and whether the user named them."""
        inputs, named = self._settings.inputs, {}
        for name, kind in inputs.sensor_topics().items():
            parameter = f'{kind}_topics' if name in getattr(inputs, f'{kind}_topics') else 'scan_topic'
            if parameter in self._given and (topic := self.named(parameter, name, types.SENSOR_TYPES[kind])):
                named[topic] = kind
        if named:
            return named, True
        of_landmarks = self._landmark_topics()
        for kinds in _FIRST_CHOICE:
            found = {topic: kind for kind in kinds for topic in self._bag.topics_of(types.SENSOR_TYPES[kind])}
            found = {
                topic: kind for topic, kind in found.items() if topic not in of_landmarks and self._is_of(topic, kind)
            }
            if found:
                return found | of_landmarks, False
        if of_landmarks:
            return of_landmarks, False
        if advice := livox_advice(self._bag.types.items()):
            raise BagError(f'{self._bag.path} has no range sensor that can be read. {advice} Then record again.')
        listing = ', '.join(f'{topic} ({kind.split("/")[-1]})' for topic, kind in sorted(self._bag.types.items()))
        raise BagError(
            f'{self._bag.path} has no range sensor: no LaserScan, PointCloud2, Range or depth Image. '
            f"Record the sensor's topic too, or set landmarks_file for landmarks. It has: {listing}."
        )

    def fixes(self) -> list[str]:
        """Return the topics that `pose_topics` names. None is guessed, since it could be the reference."""
        present, found = [topic for kind in types.FIX_TYPES for topic in self._bag.topics_of(kind)], []
        for name in self._settings.inputs.pose_topics:
            if topic := matching(name, sorted(present, key=len)):
                found.append(topic)
            elif 'pose_topics' in self._insisted:
                self.note_missing('pose_topics', name, "the bag's topics with a pose are", present)
            else:
                _log.warning("pose_topics has '%s', but the bag has no such topic with a pose.", name)
        return found

    def named(self, parameter: str, name: str, *type_names: str) -> str | None:
        """Return the bag's topic that a parameter names, if it has one of these types."""
        topics = [topic for type_name in type_names for topic in self._bag.topics_of(type_name)]
        topic = matching(name, topics)
        if topic is None:
            self.note_missing(parameter, name, f"the bag's {type_names[0].split('/')[-1]} topics are", topics)
        return topic

    def note_missing(self, parameter: str, value: str, what: str, present: list[str]) -> None:
        """Raise or warn that the bag lacks what a parameter names, if the user gave it."""
        text = f"{parameter} is '{value}', but {what}: {', '.join(present) or 'none'}."
        if advice := livox_advice(pair for pair in self._bag.types.items() if matching(value, [pair[0]])):
            text += f' {advice}'
        if parameter in self._insisted:
            raise BagError(text + suggestion(value, present))
        if parameter in self._given and present:
            _log.warning('%s Choosing from those.', text)

    def first(self, topic: str, decode: Any) -> Any:
        """Return the first of a topic's messages that can be decoded, among its first hundred."""
        for _, message in zip(range(100), self._bag.messages([topic]), strict=False):
            with contextlib.suppress(MessageError):
                if found := decode(message.data):
                    return found
        return None

    def frame_of(self, topic: str) -> str:
        """Return the frame of a topic's first usable message, or nothing."""
        is_markers = self._bag.types[topic] == types.MARKERS_TYPE
        return self.first(topic, (lambda data: decode_markers(data).frame) if is_markers else _header_frame) or ''

    def _is_of(self, topic: str, kind: str) -> bool:
        return kind != 'depth' or self.first(topic, decode_depth_image) is not None

    def _landmark_topics(self) -> dict[str, str]:
        if not self._settings.inputs.landmarks_file:
            return {}
        landmarks = load_landmarks(self._settings.inputs.landmarks_file)
        found = {
            topic: 'beacon'
            for topic in self._bag.topics_of(types.RANGE_TYPE)
            if landmarks.id_of(self.frame_of(topic)) in landmarks.signatures
        }
        for kind in ('marker', 'point'):  # What is given in the map's frame is a display, not a detection.
            topics = self._bag.topics_of(types.SENSOR_TYPES[kind])
            if topics := [topic for topic in topics if self.frame_of(topic) not in ('', self._settings.frames.map)]:
                return found | dict.fromkeys(topics, kind)
        return found


def matching(name: str, topics: list[str]) -> str | None:
    """A relative name may stand in any namespace."""
    return next((topic for topic in topics if topic == name or topic.endswith(f'/{name}')), None)


def _header_frame(data: bytes) -> str:
    _, frame = Reader(data).header()
    return frame
