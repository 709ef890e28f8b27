"""A lifecycle node that can start itself and still be managed, and the bond that Nav2's manager watches."""

from __future__ import annotations

import logging
import threading
import uuid
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node

from ...messages.cdr import Writer
from .. import qos
from ..polling import PollingNode
from ..process import message_class

BOND_TIMEOUT_S = 4.0

_log = logging.getLogger(__name__)


class ManagedNode(PollingNode, LifecycleNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, allow_undeclared_parameters=True)  # so that `sensors.NAME.*` can be set at any time
        self._has_started_itself = False
        service = next(service for service in self.services if service.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._on_change_state

    def start_itself(self) -> None:
        self.trigger_configure()
        self.trigger_activate()
        self._has_started_itself = True

    def _on_change_state(self, request: Any, response: Any) -> Any:
        transition = request.transition
        asks_configure = transition.label == 'configure' or transition.id == Transition.TRANSITION_CONFIGURE
        if self._has_started_itself and asks_configure:
            # A manager has arrived, and expects an inactive node after this call.
            request.transition = Transition(id=Transition.TRANSITION_DEACTIVATE)
        try:
            response = self._change_state(request, response)
        except RuntimeError:  # rclpy lets a transition that does not exist end the process.
            _log.warning('Transition %s is not possible in the present state.', transition.label or transition.id)
            response.success = False
        self._has_started_itself &= not response.success
        return response


class Bond:
    """Beats on a thread of its own, so that no slow callback can make the manager restart the robot's stack."""

    def __init__(self, node: Node) -> None:
        self._node = node
        status_type = message_class('bond/msg/Status')
        self._publisher = node.create_publisher(status_type, 'bond', qos.reliable(5)) if status_type else None
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, period_s: float) -> None:
        if not self._publisher:
            _log.info("The package 'bond' is not installed, so a Nav2 lifecycle manager would need bond_timeout: 0.")
        elif period_s > 0:
            self._stop.clear()
            self._thread = threading.Thread(target=self._beat, args=(self._publisher, period_s), daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()
            self._thread = None

    def _beat(self, publisher: Any, period_s: float) -> None:
        name, instance = self._node.get_name(), str(uuid.uuid4())

        def status(is_active: bool) -> bytes:
            writer = Writer().header(self._node.get_clock().now().nanoseconds, '').text(name).text(instance)
            return writer.values('?', is_active).values('2f', BOND_TIMEOUT_S, period_s).finish()

        alive = status(True)  # Nobody reads the stamp.
        while not self._stop.is_set():
            publisher.publish(alive)
            self._stop.wait(period_s)
        publisher.publish(status(False))
