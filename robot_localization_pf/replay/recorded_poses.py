"""Poses that a bag holds on a topic or on TF."""

from __future__ import annotations

import contextlib
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ..bags.recording import Recording
from ..errors import MessageError
from ..geometry import SECOND_NS, Array
from ..messages import types
from ..messages.cdr import Reader
from ..messages.decode import decode_odometry, decode_transforms, planar_pose
from ..messages.types import Transform

PLAIN_POSE_TYPE = 'geometry_msgs/msg/PoseStamped'
TRANSFORM_TYPE = 'geometry_msgs/msg/TransformStamped'
POSE_TYPES = types.POSE_TYPE, types.ODOMETRY_TYPE, PLAIN_POSE_TYPE, TRANSFORM_TYPE
MOST_POSES = 400_000  # of one source; 13 MB


def pose_topics(bag: Recording) -> list[str]:
    """Return the topics whose messages hold one stamped pose."""
    return [topic for type_name in POSE_TYPES for topic in bag.topics_of(type_name)]


def poses_on(bag: Recording, topic: str) -> Iterator[Transform]:
    """Yield the usable poses of a topic. The child is empty if the message names none."""
    has_child = bag.types[topic] in (types.ODOMETRY_TYPE, TRANSFORM_TYPE)
    for message in bag.messages([topic]):
        try:
            pose = decode_odometry(message.data) if has_child else _decode_pose(message.data)
            planar_pose(pose.rigid)
        except MessageError:
            continue
        yield pose._replace(stamp_ns=pose.stamp_ns or message.time_ns)


def transforms_on(bag: Recording, topics: list[str]) -> Iterator[Transform]:
    """Yield the transforms of TF topics, in the order of recording."""
    for message in bag.messages(topics):
        with contextlib.suppress(MessageError):
            yield from decode_transforms(message.data)


def rows_of(poses: Iterable[Transform]) -> Array:
    """Return rows of stamp in seconds, x, y and yaw, in order of time. Very many are thinned evenly."""
    values, stride = array('d'), 1
    for index, pose in enumerate(poses):
        if index % stride == 0:
            values.extend((pose.stamp_ns / SECOND_NS, *planar_pose(pose.rigid)))
        if len(values) > 4 * MOST_POSES:
            values, stride = array('d', np.reshape(values, (-1, 4))[::2].tobytes()), 2 * stride
    rows = np.reshape(values, (-1, 4))
    return rows[np.argsort(rows[:, 0], kind='stable')]


def _decode_pose(data: bytes) -> Transform:
    reader = Reader(data)
    return Transform(*reader.header(), '', reader.values('7d'))
