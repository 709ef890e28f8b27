"""True poses from a file, a topic or a TF frame. What the bag holds of them is withheld from the filter."""

from __future__ import annotations

import contextlib
import logging
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..bags.recording import Message, Recording
from ..errors import BagError, MessageError, TransformError, suggestion
from ..frames.rigid import planar, rigid_of_matrix
from ..frames.transform_tree import TransformTree
from ..geometry import Array, Pose
from ..messages import types
from ..messages.decode import decode_transforms
from ..messages.encode import encode_transforms
from ..messages.types import Transform
from ..settings.tree import Settings
from .recorded_poses import pose_topics, poses_on, rows_of, transforms_on
from .topics import matching
from .tum import read_tum

SAME_PATH_M = 0.005  # Two sources that stay this close are one. Odometry of its own drifts farther.
NAMES_LISTED = 20

Link = tuple[str, str]  # a parent frame and its child

_log = logging.getLogger(__name__)


class Reference(NamedTuple):
    """Rows of stamp in seconds, x, y and yaw, and where they come from."""

    rows: Array
    source: str
    frame: str = ''  # whose poses they are; by default the base's

    def of_base(self, base: str, tf: TransformTree) -> Array:
        """Return the poses of the base, if the frame is fixed to it, as a marker for motion capture may be."""
        if not self.frame or not tf.connects(self.frame, base):
            return self.rows
        offset = planar(tf.lookup(self.frame, base, 0, None))
        stamps_s, x, y, yaw = self.rows.T
        cos, sin = np.cos(yaw), np.sin(yaw)
        moved = [x + cos * offset.x - sin * offset.y, y + sin * offset.x + cos * offset.y, yaw + offset.yaw]
        return np.array([stamps_s, *moved]).T


class GuardedRecording(Recording):
    """A recording that can withhold topics and links of TF from all who read it afterwards."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._withheld_link: Link | None = None

    def withhold(self, topics: Collection[str], link: Link | None) -> None:
        """From now on the bag seems to lack these."""
        self.types = {topic: type_name for topic, type_name in self.types.items() if topic not in topics}
        self._withheld_link = link

    def messages(
        self, topics: Collection[str], start_ns: int | None = None, stop_ns: int | None = None
    ) -> Iterator[Message]:
        """Stream the messages that are not withheld."""
        messages = super().messages({topic for topic in topics if topic in self.types}, start_ns, stop_ns)
        return self._without_link(messages, self._withheld_link) if self._withheld_link else messages

    def _without_link(self, messages: Iterator[Message], link: Link) -> Iterator[Message]:
        child = link[1].encode()
        for message in messages:
            if self.types[message.topic] == types.TF_TYPE and child in bytes(message.data):
                with contextlib.suppress(MessageError):
                    others = [found for found in decode_transforms(message.data) if _link_of(found) != link]
                    if not others:
                        continue
                    message = message._replace(data=encode_transforms(others))
            yield message


def take_reference(name: Path, bag: GuardedRecording, settings: Settings) -> Reference:
    """Read the file of this name, or else the topic, or else the TF frame, and make the bag withhold it."""
    if name.exists() and not name.is_dir():
        return Reference(read_tum(name), str(name))
    reader = _BagReader(bag, settings)
    if topic := matching(str(name), pose_topics(bag)):
        return reader.take_topic(topic)
    if str(name) in bag.types:
        raise BagError(f'--reference {name} is a {bag.types[str(name)]}, which is no stamped pose. {_choices(bag)}')
    if pair := re.fullmatch(r'/.*tf:(.+)\.(.+)', str(name)):  # as evo names them
        return reader.take_frame(pair[2], pair[1])
    return reader.take_frame(str(name), settings.frames.map)


class _BagReader:
    """Reads a reference from a bag, and finds the other places where the bag holds the same poses."""

    def __init__(self, bag: GuardedRecording, settings: Settings) -> None:
        self._bag, self._settings = bag, settings
        tf_topics = bag.topics_of(types.TF_TYPE)
        self._moving_topics = [topic for topic in tf_topics if not topic.endswith('_static')]
        self._tree = TransformTree()
        for transform in transforms_on(bag, [topic for topic in tf_topics if topic not in self._moving_topics]):
            with contextlib.suppress(TransformError):
                self._tree.add(transform, is_static=True)

    def take_topic(self, topic: str) -> Reference:
        """Drivers often send one pose both on a topic and on TF, so the link is withheld too if it is the same."""
        first = next(poses_on(self._bag, topic), None)
        if first is None:
            raise BagError(f'--reference {topic} holds no usable pose: each is malformed, or has NaN or no rotation.')
        rows, link = rows_of(poses_on(self._bag, topic)), _link_of(first)
        is_on_tf = bool(first.child) and _are_one_path(rows, rows_of(self._on_link(link)))
        self._withhold([topic], link if is_on_tf else None)
        source = f'{topic}, and the same on TF ({link[0]} → {link[1]})' if is_on_tf else topic
        return Reference(self._in_map(rows, first.parent, topic), source, first.child)

    def take_frame(self, name: str, parent: str) -> Reference:
        """Withhold the uppermost link that moves: of map → odom → base, the odometry stays."""
        frame = name.lstrip('/')
        moving: dict[str, Transform] = {}  # the first of each frame that is not static
        changing: set[str] = set()
        for transform in transforms_on(self._bag, self._moving_topics):
            if transform.child not in moving:
                with contextlib.suppress(TransformError):  # Motion capture sends NaN until it sees the marker.
                    self._tree.add(transform)
                    moving[transform.child] = transform
            elif transform.rigid != moving[transform.child].rigid:
                changing.add(transform.child)
        if frame not in self._tree.frames():
            known = [*pose_topics(self._bag), *self._tree.frames()]
            text = f"--reference '{name}' is no file, and no topic or TF frame of the bag.{suggestion(name, known)}"
            raise BagError(f'{text} {_choices(self._bag)} Its frames are: {_listed(self._tree.frames())}.')
        above = self._tree.ancestry(frame)
        root = parent if self._tree.connects(parent, frame) else above[-1]
        chain = [child for child in above if child in moving and child not in self._tree.ancestry(root)]
        if not chain:
            raise BagError(f"--reference '{name}' does not move in '{root}'. Name the frame of the robot's true pose.")
        rows = rows_of(self._looked_up(root, frame, chain))
        if not len(rows):
            raise BagError(f"--reference '{name}' ends before the frames between it and '{root}' begin.")
        link = _link_of(moving[([child for child in chain if child in changing] or chain)[-1]])
        twins = [topic for topic in pose_topics(self._bag) if self._repeats(topic, link)]
        self._withhold(twins, link)
        source = ', and the same on '.join([f'TF ({root} → {frame})', *twins])
        return Reference(self._in_map(rows, root, frame), source, frame)

    def _looked_up(self, root: str, frame: str, chain: list[str]) -> Iterator[Transform]:
        """Yield the frame's pose at each stamp of its lowest moving link, once all links have spoken."""
        unheard = set(chain)
        for transform in transforms_on(self._bag, self._moving_topics):
            if transform.child in chain:
                with contextlib.suppress(TransformError):
                    self._tree.add(transform)
                    unheard.discard(transform.child)
                    if transform.child == chain[0] and not unheard:
                        matrix = self._tree.lookup(root, frame, transform.stamp_ns, None)
                        yield Transform(transform.stamp_ns, root, frame, rigid_of_matrix(matrix))

    def _on_link(self, link: Link) -> Iterator[Transform]:
        tree = TransformTree()
        for transform in transforms_on(self._bag, self._moving_topics):
            if _link_of(transform) == link:
                with contextlib.suppress(TransformError):
                    tree.add(transform)  # refuses what is no pose
                    yield transform

    def _repeats(self, topic: str, link: Link) -> bool:
        first = next(poses_on(self._bag, topic), None)
        if first is None or _link_of(first) != link:
            return False
        return _are_one_path(rows_of(poses_on(self._bag, topic)), rows_of(self._on_link(link)))

    def _withhold(self, topics: list[str], link: Link | None) -> None:
        inputs = self._settings.inputs
        for name in filter(None, [inputs.odom_topic, inputs.twist_topic, *inputs.pose_topics]):
            if topic := matching(name, topics):
                raise BagError(
                    f'{topic} is the reference, so odom_topic, twist_topic and pose_topics cannot name it: '
                    'the error would be measured against an input.'
                )
        self._bag.withhold(topics, link)

    def _in_map(self, rows: Array, frame: str, name: str) -> Array:
        map_frame, tree = self._settings.frames.map, self._tree
        map_from_frame = Pose()
        if tree.connects(map_frame, frame) and tree.newest_stamp(map_frame, frame) is None:
            map_from_frame = planar(tree.lookup(map_frame, frame, 0, None))
        else:
            text = "The reference %s is given in '%s', which no static transform ties to '%s'. They are taken as one."
            _log.warning(text, name, frame, map_frame)
        x, y = map_from_frame.transform(rows[:, 1:3].T)
        return np.array([rows[:, 0], x, y, rows[:, 3] + map_from_frame.yaw]).T


def _link_of(transform: Transform) -> Link:
    return transform.parent, transform.child


def _are_one_path(rows: Array, others: Array) -> bool:
    """Compare at the stamps of the sparser one, where interpolating the other costs least."""
    sparse, dense = sorted([rows, others], key=len)
    if not len(sparse):
        return False
    x, y = (np.interp(sparse[:, 0], dense[:, 0], dense[:, column]) for column in (1, 2))
    return bool(np.percentile(np.hypot(x - sparse[:, 1], y - sparse[:, 2]), 90) < SAME_PATH_M)


def _choices(bag: Recording) -> str:
    return f"The bag's topics with poses are: {_listed(pose_topics(bag))}."


def _listed(names: list[str]) -> str:
    return ', '.join(names[:NAMES_LISTED] + ['…'] * (len(names) > NAMES_LISTED)) or 'none'
