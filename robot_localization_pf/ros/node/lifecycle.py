"""A lifecycle node that can start itself and still be managed, and the bond that Nav2's manager watches."""

from __future__ import annotations

import logging
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from typing import Any, Protocol

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.node import Node

from ...messages.cdr import Writer
from .. import qos
from ..polling import PollingNode
from ..process import message_class

UNHEARD_PERIOD_S = 0.5  # of a bond that nobody listens to. Each beat wakes the process.
BOND_TIMEOUT_S = 4.0

_log = logging.getLogger(__name__)


class Duties(Protocol):
    """What a node does at each transition."""

    def configure(self) -> None:
        """Subscribe and prepare."""

    def activate(self) -> None:
        """Begin to publish."""

    def deactivate(self) -> None:
        """Stop publishing."""

    def clean_up(self) -> None:
        """Undo `configure`."""

    def shut_down(self, is_process_ending: bool) -> None:
        """Undo everything, from any state."""


class ManagedNode(PollingNode, LifecycleNode):
    """Offers the lifecycle's services from the moment that it is made. `duties` must be set before it spins."""

    duties: Duties

    def __init__(self, name: str) -> None:
        super().__init__(name, allow_undeclared_parameters=True)  # so that `sensors.NAME.*` can be set at any time
        self.has_started_itself = False  # until a manager takes over
        service = next(service for service in self.services if service.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._on_change_state

    def start_itself(self) -> None:
        """Become active without a manager."""
        self.trigger_configure()
        self.trigger_activate()
        self.has_started_itself = True

    def undo_own_start(self) -> None:
        """Go back to being unconfigured."""
        self.has_started_itself = False
        self.trigger_deactivate()
        self.trigger_cleanup()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        """Called by rclpy."""
        return _result_of(self.duties.configure)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        """Called by rclpy."""
        return _result_of(self.duties.activate)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        """Called by rclpy."""
        return _result_of(self.duties.deactivate)

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        """Called by rclpy."""
        return _result_of(self.duties.clean_up)

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        """Called by rclpy."""
        return _result_of(lambda: self.duties.shut_down(is_process_ending=False))

    def destroy_node(self) -> None:
        """End the duties, and then the node."""
        self.duties.shut_down(is_process_ending=True)
        super().destroy_node()

    def _on_change_state(self, request: Any, response: Any) -> Any:
        transition = request.transition
        asks_configure = transition.label == 'configure' or transition.id == Transition.TRANSITION_CONFIGURE
        if self.has_started_itself and asks_configure:
            # A manager has arrived, and expects an inactive node after this call.
            request.transition = Transition(id=Transition.TRANSITION_DEACTIVATE)
        try:
            response = self._change_state(request, response)
        except RuntimeError:  # rclpy lets a transition that does not exist end the process.
            _log.warning('Transition %s is not possible in the present state.', transition.label or transition.id)
            response.success = False
        self.has_started_itself &= not response.success
        return response


def _result_of(transition: Callable[[], None]) -> TransitionCallbackReturn:
    """rclpy would swallow an exception without a word."""
    try:
        transition()
    except Exception:
        _log.error('A transition failed on an internal error. Please report it:\n%s', traceback.format_exc())
        return TransitionCallbackReturn.ERROR
    return TransitionCallbackReturn.SUCCESS


class Bond:
    """Beats on a thread of its own, so that no slow callback can make the manager restart the robot's stack."""

    def __init__(self, node: Node) -> None:
        self._node = node
        status_type = message_class('bond/msg/Status')
        self._publisher = node.create_publisher(status_type, 'bond', qos.reliable(5)) if status_type else None
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._says_goodbye = True

    def start(self, period_s: float) -> None:
        """Begin a new bond, unless the period is 0 or less."""
        if not self._publisher:
            _log.info("The package 'bond' is not installed, so a Nav2 lifecycle manager would need bond_timeout: 0.")
        elif period_s > 0:
            self._stop.clear()
            self._thread = threading.Thread(target=self._beat, args=(self._publisher, period_s), daemon=True)
            self._thread.start()

    def stop(self, says_goodbye: bool = True) -> None:
        """End the bond. Without a goodbye, the manager notices only when its `bond_timeout` has passed."""
        self._says_goodbye = says_goodbye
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
        expected_until_s = time.monotonic() + BOND_TIMEOUT_S  # A manager connects right after it has activated a node.
        while not self._stop.is_set():
            publisher.publish(alive)
            is_heard = publisher.get_subscription_count() or time.monotonic() < expected_until_s
            self._stop.wait(period_s if is_heard else max(period_s, UNHEARD_PERIOD_S))
        if self._says_goodbye:
            publisher.publish(status(False))
