"""Any kind of bag as a stream of ROS 2 messages in bytes."""

from __future__ import annotations

import contextlib
import logging
import re
import tempfile
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from ..errors import BagError, reason
from ..files_read import note_input
from ..messages.types import TF_TYPE
from .salvage import salvage

_SUFFIXES = ('.mcap', '.db3', '.bag', '.active')
_OLD_TYPE_NAMES = {'tf/msg/tfMessage': TF_TYPE}

_log = logging.getLogger(__name__)


class Message(NamedTuple):
    topic: str
    time_ns: int  # when it was recorded
    data: bytes


@cache
def message_definitions() -> Typestore:
    """Humble's, since its `Range` is the one that ROS 1 has too."""
    return get_typestore(Stores.ROS2_HUMBLE)


class Recording(contextlib.ExitStack):
    """A ROS 2 bag (a folder, or a bare MCAP or sqlite file) or a ROS 1 bag. Use it in a `with` block."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path.parent if path.name == 'metadata.yaml' else path
        self._has_warned = False
        try:
            self._readers = [reader for reader in self._open_all() if reader.message_count]
            if not self._readers:
                raise BagError(f'{self.path} holds no messages.')
        except BaseException:
            self.close()
            raise
        self.start_ns: int = min(reader.start_time for reader in self._readers)
        self.end_ns: int = max(reader.end_time for reader in self._readers)
        self.types: dict[str, str] = {
            _absolute(connection.topic): _type_of(connection)
            for reader in self._readers
            for connection in reader.connections
            if connection.msgcount
        }

    def topics_of(self, message_type: str) -> list[str]:
        """Return the topics of one type, the plainest name first."""
        return sorted(
            (topic for topic, found in self.types.items() if found == message_type), key=lambda t: (len(t), t)
        )

    def messages(
        self, topics: Collection[str], start_ns: int | None = None, stop_ns: int | None = None
    ) -> Iterator[Message]:
        """Stream messages in the order of recording. A damaged part ends its file, with a warning."""
        for reader in self._readers:
            connections = [connection for connection in reader.connections if _absolute(connection.topic) in topics]
            is_ros1 = isinstance(reader, rosbag1.Reader)
            time_ns = self.start_ns
            try:
                for connection, time_ns, data in reader.messages(connections, start_ns, stop_ns) if connections else ():
                    if is_ros1:
                        data = bytes(message_definitions().ros1_to_cdr(data, _type_of(connection)))
                    yield Message(_absolute(connection.topic), time_ns, data)
            except Exception as error:  # Each decompressor and database has errors of its own.
                if not self._has_warned:
                    seconds = (time_ns - self.start_ns) / 1e9
                    _log.warning(
                        '%s is damaged after %.1f s (%s). The rest is left out.', self.path, seconds, reason(error)
                    )
                self._has_warned = True

    def _open_all(self) -> list[Any]:
        if not self.path.exists():
            raise BagError(f'the bag {self.path} does not exist.')
        for file in self.path.iterdir() if self.path.is_dir() else [self.path]:
            if file.name == 'metadata.yaml' or file.suffix in _SUFFIXES:
                note_input(file)
        if not self.path.is_dir():
            return [self._open_file(self.path)]
        fault = 'has no metadata.yaml'
        if (self.path / 'metadata.yaml').exists():
            try:
                return [self.enter_context(rosbag2.Reader(self.path))]
            except Exception as error:
                fault = f'cannot be opened through its metadata.yaml ({reason(error)})'
        files = sorted((file for file in self.path.iterdir() if file.suffix.lower() in _SUFFIXES), key=_natural_order)
        if not files:
            raise BagError(f'{self.path} is no bag: it {fault}, and it holds no .mcap, .db3 or .bag file.')
        if files[0].suffix != '.bag':
            _log.warning('%s %s. Reading its files one by one.', self.path, fault)
        readers = []
        for file in files:
            try:
                readers.append(self._open_file(file))
            except BagError as error:
                if not readers:
                    raise
                _log.warning('%s It is left out.', error)
        return readers

    def _open_file(self, path: Path) -> Any:
        try:
            return self._enter(path)
        except Exception as error:
            fault = reason(error)
        try:
            reader = self._enter(salvage(path, Path(self.enter_context(tempfile.TemporaryDirectory()))))
        except Exception:
            raise BagError(f'cannot read {path} as an MCAP, sqlite or ROS 1 bag: {fault}.') from None
        _log.warning('%s was cut off or not closed (%s). Using as much as can be read.', path, fault)
        return reader

    def _enter(self, path: Path) -> Any:
        return self.enter_context(rosbag2.Reader(path) if path.suffix in ('.mcap', '.db3') else rosbag1.Reader(path))


def _absolute(topic: str) -> str:
    return topic if topic.startswith('/') else '/' + topic


def _type_of(connection: Any) -> str:
    return _OLD_TYPE_NAMES.get(connection.msgtype, connection.msgtype)


def _natural_order(path: Path) -> str:
    """Put bag_2 before bag_10."""
    return re.sub(r'\d+', lambda digits: digits[0].zfill(12), path.name)
