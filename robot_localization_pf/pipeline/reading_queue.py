"""Readings that wait for their odometry, in order of time."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from ..messages.types import Reading

MAX_WAITING = 500  # of one topic


class Waiting(NamedTuple):
    topic: str
    kind: str
    reading: Reading
    arrival_ns: int
    newest_odometry_ns: int | None  # at its arrival


class ReadingQueue:
    """Each topic has its own line, so a sensor with a fault does not hold up the others."""

    def __init__(self) -> None:
        self._lines: dict[str, deque[Waiting]] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, waiting: Waiting) -> bool:
        """Return whether the topic's oldest reading had to make room."""
        line = self._lines.setdefault(waiting.topic, deque(maxlen=MAX_WAITING))
        is_full = len(line) == MAX_WAITING
        line.append(waiting)
        self._count += not is_full
        return is_full

    def heads(self) -> list[Waiting]:
        """Return the first reading of each line, the oldest first."""
        heads = [line[0] for line in self._lines.values() if line]
        return heads if len(heads) == 1 else sorted(heads, key=lambda head: head.reading.stamp_ns)

    def remove(self, head: Waiting) -> None:
        self._lines[head.topic].popleft()
        self._count -= 1

    def put_back(self, head: Waiting) -> None:
        self._lines[head.topic].appendleft(head)
        self._count += 1
