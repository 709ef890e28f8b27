"""Writes a ROS 2 bag, which `ros2 bag play` and Foxglove open."""

from __future__ import annotations

import contextlib
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

import yaml
from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from .formats import BagFormat
from .layout import METADATA
from .recording import message_definitions

_DEFAULT_FORMAT = BagFormat()
_ADDED_IN = {'files': 5, 'custom_data': 6, 'ros_distro': 8}  # keys of metadata.yaml, with their first version
_HASHES_ADDED_IN = 7
_UNSET = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    10,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _UNSET,
    _UNSET,
    QosLiveliness.AUTOMATIC,
    _UNSET,
    False,
)


class BagWriter(contextlib.ExitStack):
    """Makes a bag in a new folder. Use it in a `with` block. A full disk raises OSError."""

    def __init__(self, folder: Path, bag_format: BagFormat = _DEFAULT_FORMAT) -> None:
        super().__init__()
        self._writer = self.enter_context(_writing(folder, bag_format))
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, message_type: str, time_ns: int, data: bytes, is_latched: bool = False) -> None:
        """Add one message. A topic's first message sets its type and whether it is latched."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=message_definitions(), offered_qos_profiles=[_LATCHED] * is_latched
            )
        self._writer.write(self._connections[topic], max(time_ns, 0), data)


@contextlib.contextmanager
def _writing(folder: Path, bag_format: BagFormat) -> Iterator[Writer]:
    plugin = StoragePlugin[bag_format.storage.upper()]
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix='pfloc-') as scratch:
        # rosbags puts the path into a URI as it is, so a '#' in it would name another file.
        parent = Path(scratch) / 'parent'
        parent.symlink_to(folder.parent.resolve())
        try:
            with Writer(parent / folder.name, version=9 if bag_format.version > 8 else 8, storage_plugin=plugin) as bag:
                yield bag
        except sqlite3.Error as error:
            raise OSError(str(error)) from None
    if bag_format.version < 8:
        _step_back(folder / METADATA, bag_format.version)


def _step_back(path: Path, version: int) -> None:
    """rosbags writes no version below 8, but those from 4 on differ only in lacking some keys."""
    document = yaml.safe_load(path.read_text(encoding='utf-8'))
    keys = document['rosbag2_bagfile_information']
    keys['version'] = version
    for key, first_version in _ADDED_IN.items():
        if version < first_version:
            del keys[key]
    if version < _HASHES_ADDED_IN:
        for topic in keys['topics_with_message_count']:
            del topic['topic_metadata']['type_description_hash']
    path.write_text(yaml.safe_dump(document), encoding='utf-8')
