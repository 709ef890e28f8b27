"""Where another localizer that ran during the recording had the robot at each reading."""

from __future__ import annotations

import contextlib
import re

from ..bags.recording import Message, Recording
from ..errors import MessageError, TransformError
from ..frames.rigid import planar
from ..frames.transform_tree import TransformTree
from ..geometry import SECOND_NS, Array, Pose
from ..messages.decode import decode_transforms, planar_pose
from ..messages.encode import rigid_of
from ..messages.types import Transform
from ..pipeline.outcome import Outcome
from .recorded_poses import PLAIN_POSE_TYPE, TRANSFORM_TYPE, pose_topics, poses_on, rows_of
from .session import Session

MOST_TOPICS = 3
FRESH_S = 1.0  # How the robot moved between an older pose and the first reading is not known.
_NO_LOCALIZER = re.compile('initial|goal|target|waypoint|dock|truth')


class PoseTopic:
    """Poses such as amcl's, which come only now and then. The odometry carries each on until the next."""

    def __init__(self, name: str, rows: Array) -> None:
        self.name, self._rows = name, rows
        self._next = 0
        self._map_from_odom: Pose | None = None
        self._last: tuple[float, Pose] | None = None  # the previous reading's stamp and odometry

    def pose_at(self, outcome: Outcome) -> Pose | None:
        """Return the pose at the next reading."""
        if outcome.odom_from_base is None:
            return None
        stamp_s, odom_pose = outcome.estimate.stamp_ns / SECOND_NS, planar(outcome.odom_from_base)
        first = self._next
        while self._next < len(self._rows) and self._rows.item(self._next, 0) <= stamp_s + 1e-6:
            self._next += 1
        if self._next > first:
            self._take(self._next - 1, stamp_s, odom_pose)
        self._last = stamp_s, odom_pose
        return self._map_from_odom and self._map_from_odom @ odom_pose

    def _take(self, row: int, stamp_s: float, odom_pose: Pose) -> None:
        pose_s, *pose = self._rows[row].tolist()
        if self._last and self._last[0] < pose_s < stamp_s:
            last_s, last_odom_pose = self._last
            odom_pose = last_odom_pose.toward(odom_pose, (pose_s - last_s) / (stamp_s - last_s))
        elif stamp_s - pose_s > FRESH_S:
            return
        self._map_from_odom = Pose(*pose) @ odom_pose.inverse()


class RecordedCorrection:
    """A map→odom on TF, as those who looked it up at a reading's stamp got it."""

    def __init__(self, session: Session) -> None:
        survey = session.survey
        names = survey.settings.frames
        self.name = f'{names.map}→{names.odom}'
        self._link = names.map, names.odom
        self._is_static = dict.fromkeys(survey.tf_topics, False) | dict.fromkeys(survey.static_topics, True)
        self._frames, self._tree = session.pipeline.frames, TransformTree()
        self._parent = re.compile(re.escape(names.map.encode()))  # spares decoding most messages a second time
        self._has_spoken = False
        self._add(survey.static_transforms, is_static=True)

    def take(self, message: Message) -> None:
        """Take any message of the bag."""
        if message.topic in self._is_static and self._parent.search(message.data):
            with contextlib.suppress(MessageError):
                self._add(decode_transforms(message.data), self._is_static[message.topic])

    def pose_at(self, outcome: Outcome) -> Pose | None:
        """Return the pose at the latest reading."""
        if not self._has_spoken or outcome.odom_from_base is None or not outcome.has_wheels:
            return None
        stamp_ns = outcome.estimate.stamp_ns
        on_tf = self._frames.odometry_on_tf(stamp_ns, outcome.odom_from_base)
        odom_from_base = outcome.odom_from_base if on_tf is None else on_tf
        return planar(self._tree.lookup(*self._link, stamp_ns, None) @ odom_from_base)

    def _add(self, transforms: list[Transform], is_static: bool) -> None:
        for transform in transforms:
            if (transform.parent, transform.child) == self._link:
                with contextlib.suppress(MessageError, TransformError):
                    # A quaternion that was typed with two digits is mended by this.
                    self._tree.add(transform._replace(rigid=rigid_of(planar_pose(transform.rigid))), is_static)
                    self._has_spoken = True


def localizer_topics(session: Session) -> list[PoseTopic]:
    """Return the topics with this robot's poses in the map, other than the filter's inputs."""
    bag, settings = session.bag, session.survey.settings
    inputs = {settings.inputs.odom_topic, settings.inputs.twist_topic, *settings.inputs.pose_topics}
    topics = [topic for topic in pose_topics(bag) if topic not in inputs and _may_be_a_localizer(bag, topic)]
    namespace = ''.join(session.sensor_topics[0].rpartition('/')[:2])
    found: list[PoseTopic] = []
    for topic in [topic for topic in topics if topic.startswith(namespace)] or topics:
        first = next(poses_on(bag, topic), None)
        if first and first.parent == settings.frames.map and len(found) < MOST_TOPICS:
            found.append(PoseTopic(topic, rows_of(poses_on(bag, topic))))
    return found


def _may_be_a_localizer(bag: Recording, topic: str) -> bool:
    """Goals and detections have the same types as poses, so the name must tell."""
    is_general = bag.types[topic] in (PLAIN_POSE_TYPE, TRANSFORM_TYPE)
    return not _NO_LOCALIZER.search(topic) and ('pose' in topic or not is_general)
