"""Lets a player or a simulator wait until the localizer has its map and its kernels."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from .. import qos

_NOT_READY = {'compiling', 'preparing', 'no map', 'bad map', 'inactive'}


class LocalizerWatch:
    """Follows the localizer's diagnostics."""

    def __init__(self, node: Node) -> None:
        self.is_ready = False
        self.values: dict[str, str] = {}
        node.create_subscription(DiagnosticArray, '/diagnostics', self._on_diagnostics, qos.reliable(10))

    def _on_diagnostics(self, message: Any) -> None:
        if [status.name.rpartition(': ')[2] for status in message.status[:2]] == ['localization', 'setup']:
            self.values = {pair.key: pair.value for status in message.status for pair in status.values}
            self.is_ready = not _NOT_READY & self.values.keys()
