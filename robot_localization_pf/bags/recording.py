"""Any kind of bag as a stream of ROS 2 messages in bytes."""

from __future__ import annotations

import contextlib
import logging
import os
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
from .compression import is_compressed, unpack_file, unpacked_message
from .formats import VERSIONS, BagFormat
from .layout import METADATA, layout_of, unpacked_name
from .salvage import salvage

_OLD_TYPE_NAMES = {'tf/msg/tfMessage': TF_TYPE}

_log = logging.getLogger(__name__)


class Message(NamedTuple):
    """One message, serialized as ROS 2 does it."""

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
        self.path = path.parent if path.name == METADATA else path
        self._has_warned = False
        self._layout = layout_of(self.path)
        try:
            opened = self._open_all()
            self._readers = [reader for reader in opened if reader.message_count]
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
        self.empty_types: dict[str, str] = {  # of the topics that were subscribed to, but never spoke
            _absolute(connection.topic): _type_of(connection)
            for reader in opened
            for connection in reader.connections
            if _absolute(connection.topic) not in self.types
        }
        self.lost_topics: list[str] = [  # whose messages metadata.yaml counts, but no file holds
            _absolute(topic)
            for topic, count in self._layout.listed_counts.items()
            if count and _absolute(topic) not in self.types
        ]

    @property
    def format(self) -> BagFormat:
        """The nearest format that can be written. For a ROS 1 bag, that is the one that every ROS 2 plays."""
        storage = 'mcap' if self._readers[0].path.suffix == '.mcap' else 'sqlite3'
        version = self._layout.version
        return BagFormat(storage).with_choices(None, version and min(max(version, VERSIONS[0]), VERSIONS[-1]))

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
                    yield Message(_absolute(connection.topic), time_ns, unpacked_message(data))
            except Exception as error:  # Each decompressor and database has errors of its own.
                if not self._has_warned:
                    seconds = (time_ns - self.start_ns) / 1e9
                    _log.warning(
                        '%s is damaged after %.1f s (%s). The rest is left out.', self.path, seconds, reason(error)
                    )
                self._has_warned = True

    def _open_all(self) -> list[Any]:
        """Each file is opened by itself. Through metadata.yaml, rosbags drops a topic that differs from its entry."""
        readers, faults = [], []
        for file in self._layout.files:
            note_input(file)
            try:
                readers.append(self._open_file(file))
            except BagError as error:
                faults.append(error)
        if not readers:
            raise faults[0]
        for fault in faults:
            _log.warning('%s It is left out.', fault)
        return readers

    def _open_file(self, path: Path) -> Any:
        plain = path
        try:
            if is_compressed(path):
                plain = self._scratch() / unpacked_name(path)
                unpack_file(path, plain)
        except OSError as error:
            raise BagError(f'cannot read {path}: {reason(error)}.') from None
        try:
            return self._enter(plain)
        except Exception as error:
            fault = reason(error)
        try:
            reader = self._enter(salvage(plain, self._scratch()))
        except Exception:
            raise BagError(f'cannot read {path} as an MCAP, sqlite or ROS 1 bag: {fault}.') from None
        _log.warning('%s was cut off or not closed (%s). Using as much as can be read.', path, fault)
        return reader

    def _enter(self, path: Path) -> Any:
        suffix = path.suffix.lower()
        if suffix not in ('.mcap', '.db3'):
            return self.enter_context(rosbag1.Reader(path))
        log = Path(f'{path}-wal')
        if log.exists() and log.stat().st_size:  # rosbags would pass over it.
            raise BagError(f'its last messages are still in {log.name}')
        # rosbags puts the path into a URI as it is, where '#', '?' and '%' have a meaning.
        link = self._scratch() / f'bag{suffix}'
        link.symlink_to(os.path.realpath(path))
        try:
            return self.enter_context(rosbag2.Reader(link))
        except Exception as error:
            raise BagError(reason(error).replace(str(link), path.name)) from None

    def _scratch(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix='pfloc-')))


def _absolute(topic: str) -> str:
    return topic if topic.startswith('/') else '/' + topic


def _type_of(connection: Any) -> str:
    return _OLD_TYPE_NAMES.get(connection.msgtype, connection.msgtype)
