"""What every node's process needs: an executor, logging, and a clean end on Ctrl-C or SIGTERM."""

from __future__ import annotations

import contextlib
import functools
import importlib
import logging
import os
import signal
import traceback
from collections.abc import Callable
from typing import Any, TypeVar, cast

import rclpy
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import LocalizationError

Callback = TypeVar('Callback', bound=Callable[..., Any])

_log = logging.getLogger('robot_localization_pf')


class _RosHandler(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy allows one severity for each line of code that logs.
        if record.levelno >= logging.ERROR:
            self._logger.error(record.getMessage())
        elif record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())


def log_through(node: Node) -> None:
    """Send the package's Python logging to a node's logger."""
    _log.handlers, _log.propagate = [_RosHandler(node)], False
    _log.setLevel(logging.INFO)


def carry_on(callback: Callback) -> Callback:
    """Log an exception in a callback, once for each kind, instead of letting it end the node."""
    seen: set[type] = set()

    @functools.wraps(callback)
    def guarded(*arguments: Any) -> Any:
        try:
            return callback(*arguments)
        except Exception as error:
            if type(error) not in seen:
                seen.add(type(error))
                _log.error('Carrying on after an internal error. Please report it:\n%s', traceback.format_exc())
        return None

    return cast(Callback, guarded)


def message_class(type_name: str) -> Any:
    """Return the class for a name such as 'bond/msg/Status', or None if its package is not installed."""
    module, _, name = type_name.rpartition('/')
    try:
        return getattr(importlib.import_module(module.replace('/', '.')), name)
    except (ImportError, AttributeError):
        return None


def fastest_executor() -> Any:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # Humble
        return SingleThreadedExecutor()
    return EventsExecutor()


def run_node(make_node: Callable[[], Node]) -> int:
    """Spin a node until a signal comes, or until it sets its `is_done`."""
    stop: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stop.append(number))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except (LocalizationError, RuntimeError) as error:  # rclpy raises RuntimeError for bad arguments.
        logging.getLogger().error('%s', error)
        return 1
    executor = fastest_executor()
    executor.add_node(node)
    with contextlib.suppress(ExternalShutdownException):
        while not stop and not getattr(node, 'is_done', False):
            executor.spin_once(timeout_sec=0.25)
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()
    if stop:
        logging.shutdown()
        os._exit(0)  # A worker thread may be in the middle of a compilation, which nobody needs any more.
    return 0
