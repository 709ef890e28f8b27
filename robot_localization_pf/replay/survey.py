"""A first look at a recording, which turns the user's settings into ones that name its topics and frames."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from typing import Any

from ..bags.recording import Recording
from ..errors import BagError, MessageError, TransformError
from ..frames.transform_tree import TransformTree
from ..geometry import SECOND_NS
from ..messages import types
from ..messages.decode import decode_odometry, decode_transforms
from ..messages.types import Transform
from ..readings.echoes import points_at_walls
from ..settings.interface import LANDMARK_KINDS, RANGING_KINDS, mount_values
from ..settings.tree import Settings
from .topics import TopicChooser, matching

LOOK_NS = 10 * SECOND_NS  # at TF, from its first message on


class Survey:
    """`sensors` gives topics with their kinds, if they have been chosen already."""

    def __init__(
        self,
        bag: Recording,
        settings: Settings,
        start_ns: int,
        given: Collection[str] = (),
        insisted: Collection[str] = (),
        sensors: dict[str, str] | None = None,
    ) -> None:
        self._bag, self._asked, self._tree = bag, settings, TransformTree()
        self._chooser = chooser = TopicChooser(bag, settings, given, insisted)
        sensors, are_named = (sensors, True) if sensors else chooser.sensors()
        self._namespace = next(iter(sensors)).rpartition('/')[0]
        tf_topics = bag.topics_of(types.TF_TYPE)
        tf_topics = [topic for topic in tf_topics if topic.rpartition('/')[0] == self._namespace] or tf_topics
        tf_topics = [topic for topic in tf_topics if topic.endswith(('/tf', '/tf_static'))] or tf_topics
        self.static_topics = [topic for topic in tf_topics if topic.endswith('_static')]
        self.tf_topics = [topic for topic in tf_topics if topic not in self.static_topics]
        self.static_transforms = self._read_static(start_ns)  # as they stand at the start
        self._read_dynamic(start_ns)
        frames = {topic: chooser.frame_of(topic) for topic in sensors}
        self._fix_topics = chooser.fixes()
        changes = self._frames_and_odometry(next(iter(frames.values())))
        changes['pose_topics'] = self._fix_topics
        if not are_named:
            sensors = self._distinct(sensors, frames, changes.get('base_frame_id', settings.frames.base))
        for kind in RANGING_KINDS + LANDMARK_KINDS:
            changes[f'{kind}_topics'] = [topic for topic, found in sensors.items() if found == kind]
        if settings.motion.model == 'compass':
            found = chooser.named('imu_topic', settings.inputs.imu_topic, types.IMU_TYPE)
            changes['imu_topic'] = found or next(iter(bag.topics_of(types.IMU_TYPE)), settings.inputs.imu_topic)
        self.settings = settings.with_parameters({**changes, 'scan_topic': ''})
        maps = [topic for topic in bag.topics_of(types.MAP_TYPE) if 'costmap' not in topic]
        self.map_topic = matching(settings.inputs.map_topic, maps)
        if 'map_topic' in insisted:
            self.map_topic = chooser.named('map_topic', settings.inputs.map_topic, types.MAP_TYPE)
        self.map_topic = self.map_topic or next(iter(maps), None)
        self.pose_topic = matching('initialpose', bag.topics_of(types.POSE_TYPE))

    def choices(self) -> dict[str, str]:
        frames, inputs = self.settings.frames, self.settings.inputs
        odometry = inputs.odom_topic or (f'TF ({", ".join(self.tf_topics)})' if self.tf_topics else 'none in the bag')
        return {
            'sensors': ', '.join(inputs.sensor_topics()),
            **({'fixes': ', '.join(inputs.pose_topics)} if inputs.pose_topics else {}),
            'odometry': f'the speeds on {inputs.twist_topic}' if inputs.twist_topic else odometry,
            'frames': f'{frames.map} → {frames.odom} → {frames.base}',
        }

    def without_correction(self, transforms: list[Transform]) -> list[Transform]:
        """Leave out a recorded map→odom."""
        return [transform for transform in transforms if transform.child != self.settings.frames.odom]

    def _read_static(self, start_ns: int) -> list[Transform]:
        """A static transform recorded a moment after the first scan held for that scan too."""
        by_child: dict[str, Transform] = {}
        for message in self._bag.messages(self.static_topics):
            with contextlib.suppress(MessageError):
                for transform in decode_transforms(message.data):
                    if message.time_ns < start_ns or transform.child not in by_child:
                        by_child[transform.child] = transform
        for transform in by_child.values():
            with contextlib.suppress(TransformError):
                self._tree.add(transform, is_static=True)
        return list(by_child.values())

    def _read_dynamic(self, start_ns: int) -> None:
        first_ns = None
        for message in self._bag.messages(self.tf_topics, start_ns):
            first_ns = first_ns or message.time_ns
            if message.time_ns > first_ns + LOOK_NS:
                return
            with contextlib.suppress(MessageError, TransformError):
                for transform in decode_transforms(message.data):
                    self._tree.add(transform)

    def _distinct(self, sensors: dict[str, str], frames: dict[str, str], base: str) -> dict[str, str]:
        """Keep one topic for each sensor on this robot: a filtered copy of a scan is no second sensor."""
        mounted = [mount_values(text)[0] for text in self._asked.inputs.sensor_mounts]
        by_sensor: dict[tuple[str, str], str] = {}
        for topic, kind in sensors.items():
            frame = frames[topic]
            is_ours = self._tree.connects(base, frame)
            if is_ours and kind == 'range' and not points_at_walls(self._tree.lookup(base, frame, 0, None)):
                continue
            if is_ours or frame in mounted or kind == 'beacon':
                by_sensor.setdefault((kind, topic if kind == 'beacon' else frame), topic)
        return {topic: sensors[topic] for topic in by_sensor.values() or list(sensors)[:1]}

    def _frames_and_odometry(self, sensor_frame: str) -> dict[str, Any]:
        names, inputs, tree = self._asked.frames, self._asked.inputs, self._tree
        topics = sorted(
            (topic for topic in self._bag.topics_of(types.ODOMETRY_TYPE) if 'truth' not in topic),
            key=lambda topic: (not topic.startswith(f'{self._namespace}/'), 'odom' not in topic),
        )
        topics = [topic for topic in topics if topic not in self._fix_topics]
        asked = inputs.odom_topic and self._chooser.named('odom_topic', inputs.odom_topic, types.ODOMETRY_TYPE)
        odom_topic = asked or next(iter(topics), '')
        sample = self._chooser.first(odom_topic, decode_odometry)
        # The frames above the sensor come first, as TF may hold several robots.
        above = tree.ancestry(sensor_frame)
        known = list(
            dict.fromkeys(filter(None, above + tree.frames() + ([sample.parent, sample.child] if sample else [])))
        )
        hinted = [sample.parent] if sample and sample.parent else above[1:][-1:]
        if hinted and tree.connects(hinted[0], sensor_frame) and tree.newest_stamp(hinted[0], sensor_frame) is None:
            hinted = []  # It does not move against the sensor, so it is part of the robot.
        odom = self._frame('odom_frame_id', names.odom, known, ('odom', 'odom_combined'), hinted)
        hinted = (
            [sample.child]
            if sample and sample.child
            else (above[: above.index(odom)] if odom in above else above[1:])[-1:]
        )
        base = self._frame('base_frame_id', names.base, known, ('base_footprint', 'base_link'), hinted)
        has_tf_odometry = tree.connects(odom, base) and tree.newest_stamp(odom, base) is not None
        changes = {
            name: value for name, value in [('odom_frame_id', odom), ('base_frame_id', base)] if value != names.map
        }
        changes['odom_topic'] = odom_topic if asked or not has_tf_odometry else ''
        if inputs.twist_topic:
            changes['twist_topic'] = self._chooser.named('twist_topic', inputs.twist_topic, *types.TWIST_TYPES) or ''
            if not changes['twist_topic']:
                raise BagError(f"twist_topic is '{inputs.twist_topic}', but the bag has no such topic with speeds.")
        return changes

    def _frame(self, parameter: str, name: str, known: list[str], usual: tuple[str, ...], hinted: list[str]) -> str:
        if name in known:
            return name
        if not self._asked.inputs.twist_topic:
            self._chooser.note_missing(parameter, name, "the bag's frames are", known)
        alike = [frame for ending in usual for frame in known if frame.rpartition('/')[2] == ending]
        return next(filter(None, alike + hinted), name)
