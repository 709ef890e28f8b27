"""Remembers the files that a command has read, so that none of its results takes the place of one.

The readers report here, since only they know the files that other files name: a map's image, a scene's landmarks.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_inputs: ContextVar[set[str] | None] = ContextVar('inputs', default=None)


@contextlib.contextmanager
def noting_inputs() -> Iterator[None]:
    """Keep the record for the length of one command. Outside such a block, nothing is kept."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Say that the command reads this file."""
    inputs = _inputs.get()
    if inputs is not None:
        inputs.add(os.path.realpath(path))


def is_input(path: Path) -> bool:
    """Return whether the command has read this file, under any of its names."""
    return os.path.realpath(path) in (_inputs.get() or ())
