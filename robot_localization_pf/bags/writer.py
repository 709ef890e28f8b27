"""Writes a ROS 2 bag in MCAP, which `ros2 bag play` and Foxglove open."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Final

from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from .recording import message_definitions

_METADATA_VERSION: Final = 8  # Version 9 changed how QoS is written, and Humble cannot read it.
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
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._writer = self.enter_context(Writer(folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP))
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, message_type: str, time_ns: int, data: bytes, is_latched: bool = False) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=message_definitions(), offered_qos_profiles=[_LATCHED] * is_latched
            )
        self._writer.write(self._connections[topic], max(time_ns, 0), data)
