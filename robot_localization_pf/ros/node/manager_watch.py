"""Finds out whether a Nav2 lifecycle manager has this node on its list and was told not to start it."""

from __future__ import annotations

import posixpath
import time
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from std_srvs.srv import Trigger

WATCH_S = 30.0  # A manager from the same launch file has appeared by then.
ANSWER_S = 3.0  # An answer can be lost while the service is still finding its client.
_MANAGERS_SERVICE = '/manage_nodes'


class ManagerWatch:
    """Nav2's launch files give `autostart` to the manager alone, so a node that starts itself has to ask there."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._ends_s = time.monotonic() + WATCH_S
        self._managers: dict[str, _Manager] = {}
        self._next_look_s = 0.0

    def holding_manager(self) -> str | None:
        """Return the name of such a manager, once it has answered. Call this now and then; it never waits."""
        now_s = time.monotonic()
        if now_s > self._ends_s:
            return None
        if now_s >= self._next_look_s:
            # Listing the services is costly, and a manager grows less likely with time.
            self._next_look_s = now_s + (now_s - (self._ends_s - WATCH_S)) / 5
            self._look_for_managers()
        own_name = self._node.get_fully_qualified_name()
        return next((name for name, manager in self._managers.items() if manager.holds_back(own_name)), None)

    def _look_for_managers(self) -> None:
        for service, _ in self._node.get_service_names_and_types():
            name = service.removesuffix(_MANAGERS_SERVICE)
            if name != service and name not in self._managers:
                self._managers[name] = _Manager(self._node, name)


class _Manager:
    """What one manager says of itself."""

    def __init__(self, node: Node, name: str) -> None:
        self._namespace = posixpath.dirname(name)
        wanted = GetParameters.Request(names=['autostart', 'node_names'])
        self._parameters = _Question(node, GetParameters, f'{name}/get_parameters', wanted)
        self._activity = _Question(node, Trigger, f'{name}/is_active', Trigger.Request())

    def holds_back(self, node_name: str) -> bool:
        """Say whether it manages the node, does not start by itself, and has not been started since."""
        parameters = self._parameters.answer()
        if parameters is None or len(parameters.values) != 2:
            return False
        autostart, node_names = parameters.values
        managed = [posixpath.join(self._namespace, name) for name in node_names.string_array_value]
        if autostart.bool_value or node_name not in managed:
            return False
        activity = self._activity.answer()
        return activity is not None and not activity.success


class _Question:
    """A service call that is repeated until it is answered."""

    def __init__(self, node: Node, service_type: Any, service: str, request: Any) -> None:
        self._client, self._request = node.create_client(service_type, service), request
        self._call: Any = None
        self._asked_s = -ANSWER_S

    def answer(self) -> Any:
        """Return the response, or None so far."""
        if self._call is not None and self._call.done():
            return self._call.result()
        if time.monotonic() - self._asked_s >= ANSWER_S and self._client.service_is_ready():
            self._call = self._client.call_async(self._request)
            self._asked_s = time.monotonic()
        return None
