"""The recent past in memory, within a limit of time and one of bytes."""

from __future__ import annotations

import contextlib
from collections import deque
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from ..bags.plain_writer import Topic
from ..errors import MessageError
from ..geometry import Array, Pose
from ..localizer.estimate import State
from ..messages import types
from ..messages.decode import decode_transforms
from ..world.grid import OccupancyGrid

# These have their usual names in the bag, whatever the robot calls them.
TF = Topic('/tf', types.TF_TYPE)
STATIC_TF = Topic('/tf_static', types.TF_TYPE, is_latched=True)
MAP = Topic('/map', types.MAP_TYPE, is_latched=True)
GIVEN_POSE = Topic('/initialpose', types.POSE_TYPE)
SEARCH = Topic('/reinitialize_global_localization', 'std_msgs/msg/Empty')  # a call of that service
POSE = Topic('/amcl_pose', types.POSE_TYPE)
STATE = Topic('/localization_state', 'std_msgs/msg/String', is_latched=True)

ENTRY_BYTES, MARK_BYTES = 300, 1000  # what Python needs beside a message's own bytes, rounded up


class Footing(Enum):
    """What a pose rests on, which says how a replay can take it up."""

    SEARCH = 'search'
    SAVED_POSE = 'saved pose'
    PROOF = 'proof'  # It has been tracked, or the user gave it.


class Mark(NamedTuple):
    """What the localizer made of a reading."""

    stamp_ns: int
    state: State
    pose: Pose | None
    covariance: Array | None
    footing: Footing


class Entry(NamedTuple):
    """One thing that happened. `size` is the memory that is freed when it leaves the tape."""

    time_ns: int
    topic: Topic
    content: bytes | Mark | OccupancyGrid
    size: int
    is_reading: bool = False


@dataclass
class Standing:
    """What was said before the tape's beginning, and still holds there."""

    grid: OccupancyGrid | None = None
    static: dict[str, types.Transform] = field(default_factory=dict)  # by the child frame
    cameras: dict[Topic, bytes] = field(default_factory=dict)

    def take(self, entry: Entry) -> None:
        """Keep what lasts of an entry that leaves the tape."""
        content = entry.content
        if isinstance(content, OccupancyGrid):
            self.grid = content
        elif isinstance(content, bytes) and entry.topic == STATIC_TF:
            with contextlib.suppress(MessageError):
                self.static |= {transform.child: transform for transform in decode_transforms(content)}
        elif isinstance(content, bytes) and entry.topic.type_name == types.CAMERA_TYPE:
            self.cameras[entry.topic] = content

    def copy(self) -> Standing:
        """Return one that can change without this one."""
        return Standing(self.grid, dict(self.static), dict(self.cameras))


class Tape:
    """The oldest entries make room for new ones."""

    def __init__(self, span_ns: int, max_bytes: int) -> None:
        self.span_ns, self.max_bytes = span_ns, max_bytes
        self.entries: deque[Entry] = deque()
        self.standing = Standing()
        self.size = 0
        self.has_run_full = False  # of bytes, before its time was up

    def add(self, entry: Entry) -> None:
        """Append an entry, and drop what is too old or too much."""
        self.entries.append(entry)
        self.size += entry.size
        while self.entries[0].time_ns < entry.time_ns - self.span_ns:
            self._drop_oldest()
        while self.size > self.max_bytes:
            self.has_run_full = True
            self._drop_oldest()

    def clear(self) -> None:
        """Drop every entry."""
        while self.entries:
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        entry = self.entries.popleft()
        self.size -= entry.size
        self.standing.take(entry)
