"""The time that a node would have had when each message of a bag arrived."""

from __future__ import annotations

import contextlib

from ..bags.recording import Message, Recording
from ..diagnosis.watchdog import SKEW_NS
from ..errors import MessageError
from ..geometry import SECOND_NS
from ..messages.cdr import Reader
from ..messages.decode import decode_stamp_ns

CLOCK_TYPE = 'rosgraph_msgs/msg/Clock'
LONGEST_TICK_NS = 2 * SECOND_NS  # A /clock that is silent for longer was not recorded, and time goes on without it.


class BagClock:
    """The time of recording, or else a simulator's /clock if the sensor's stamps follow that."""

    def __init__(self, bag: Recording, sensor_topics: list[str], start_ns: int) -> None:
        self.topic: str | None = None  # to be fed to `take`
        self._tick_ns = self._tick_recorded_ns = 0
        topic = next(iter(bag.topics_of(CLOCK_TYPE)), None)
        if topic is None:
            return
        reading = next(bag.messages(sensor_topics, start_ns), None)
        tick = reading and next(bag.messages([topic], max(reading.time_ns - LONGEST_TICK_NS, 0)), None)
        if not reading or not tick:
            return
        with contextlib.suppress(MessageError):
            tick_ns = Reader(tick.data).stamp_ns()
            stamp_ns = decode_stamp_ns(bag.types[reading.topic], reading.data)
            if abs(stamp_ns - tick_ns) + SKEW_NS < abs(stamp_ns - reading.time_ns):
                self.topic = topic
                self._tick_ns, self._tick_recorded_ns = tick_ns, tick.time_ns

    @property
    def name(self) -> str:
        """What findings call this clock."""
        return f"the bag's {self.topic}" if self.topic else "the bag's clock"

    def take(self, tick: Message) -> None:
        """Follow a message on `topic`."""
        with contextlib.suppress(MessageError):
            self._tick_ns = Reader(tick.data).stamp_ns()
            self._tick_recorded_ns = tick.time_ns

    def at(self, recorded_ns: int) -> int:
        """Return the node's time for a time of recording that is near the latest tick."""
        if not self.topic:
            return recorded_ns
        return self._tick_ns + max(recorded_ns - self._tick_recorded_ns - LONGEST_TICK_NS, 0)
