"""Turns Ctrl-C and SIGTERM into a KeyboardInterrupt at a moment when that is safe."""

from __future__ import annotations

import contextlib
import signal
import sys
import traceback
from collections.abc import Iterator
from types import FrameType

# Compiled code calls back into these, and crashes or loses the exception if such a call is interrupted.
_FRAGILE_MODULES = ('numba.core.serialize', 'llvmlite')


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    received: list[int] = []

    def on_signal(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) > 1 or not _is_fragile(frame):
            sys.setprofile(None)
            raise KeyboardInterrupt
        sys.setprofile(_interrupt_next_safe_call)

    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield
    except Exception:
        if received:  # An interrupted import or extension module raises an error of its own.
            raise KeyboardInterrupt from None
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _is_fragile(frame: FrameType | None) -> bool:
    modules = (str(caller.f_globals.get('__name__')) for caller, _ in traceback.walk_stack(frame))
    return any(module.startswith(_FRAGILE_MODULES) for module in modules)


def _interrupt_next_safe_call(frame: FrameType, event: str, _: object) -> None:
    """Python removes a profile function that raises, so this fires once."""
    if event == 'call' and not _is_fragile(frame):
        raise KeyboardInterrupt
