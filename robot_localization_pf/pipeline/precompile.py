"""Fills the kernel cache from short-lived processes, so that the compiler holds up no thread and leaves no memory.

One process runs the whole warm-up. On spare cores, helpers compile what it will need later, and it finds that cached.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..errors import LocalizationError, reason
from ..jit import NotCachedError, cache_folder, check_cache_has_room, without_compiling
from ..parallel import usable_cores
from ..resources import python_environment
from ..settings.interface import LANDMARK_KINDS, RANGING_KINDS, SCANNING_KINDS
from ..settings.tree import Settings
from . import warm_up

Task = Callable[[], None]

# numba would import SciPy's linear algebra, which no kernel uses.
_CHILD = f"import sys; sys.modules['scipy'] = None; from {__name__} import do_tasks; do_tasks()"


def every_kind_of_robot() -> list[Settings]:
    """Return settings that between them call on every kernel that a node can need."""
    topics = {f'{kind}_topics': [kind] for kind in RANGING_KINDS + LANDMARK_KINDS}
    every_sensor = {**topics, 'landmarks_file': 'never read'}
    changes: list[dict[str, Any]] = [
        {},
        every_sensor,
        {'laser_model_type': 'features', 'walls_block_motion': True},
        {'laser_model_type': 'beam', 'range_table_mb': 1.0, 'beam_by_incidence': ['90 0.6 0.1 0.15 0.15 0.25 0.3']},
        {**every_sensor, 'filter_type': 'grid'},
    ]
    return [Settings().with_parameters(each) for each in changes]


def load_kernels(settings: Settings) -> bool:
    """Load what these settings need from the cache, and say whether all of it was there. Nothing is compiled."""
    try:
        with without_compiling():
            warm_up.warm_up(settings)
    except NotCachedError:
        return False
    return True


def precompile(robots: Sequence[Settings]) -> None:
    """Compile what these robots need into the cache. Raises LocalizationError."""
    try:
        check_cache_has_room()
    except OSError as error:
        raise LocalizationError(
            f'kernels cannot be saved in {cache_folder()}: {reason(error)}. Set NUMBA_CACHE_DIR to another folder.'
        ) from None
    with contextlib.ExitStack() as stack:
        leader = stack.enter_context(_child([partial(warm_up.warm_up, robot) for robot in robots], subprocess.PIPE))
        for tasks in _helpers_tasks(robots, usable_cores() - 1):
            stack.enter_context(_child(tasks, subprocess.DEVNULL))
        assert leader.stderr
        last_words = leader.stderr.read().decode(errors='replace').strip().rpartition('\n')[2]
        if leader.wait():
            cause = last_words or f'exit status {leader.returncode}, as when memory runs out'
            raise LocalizationError(f'the process that compiles the kernels failed: {cause}.')


def do_tasks() -> None:
    """Do what `_child` has sent, and end at once if the parent closes the pipe or dies."""

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    gc.set_threshold(100_000)  # The compiler makes many objects, and little garbage.
    tasks = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    for task in tasks:
        task()
    os._exit(0)  # Tidying up after the compiler would take a second.


def _helpers_tasks(robots: Sequence[Settings], spare_cores: int) -> list[list[Task]]:
    """The order is such that a helper is done with each kernel before the leader comes to it."""
    matching: list[Task] = []
    if any(kind in SCANNING_KINDS for robot in robots for kind in robot.inputs.sensor_topics().values()):
        matching = [warm_up.use_solver, warm_up.use_local_search]
    filtering: list[Task] = [partial(warm_up.use_filter, robots[0])]
    filtering += [partial(warm_up.warm_up, robot) for robot in reversed(robots[1:])]
    if spare_cores > 1 and matching:
        return [matching, filtering]
    return [matching + filtering] if spare_cores else []


def _child(tasks: list[Task], errors: int) -> subprocess.Popen[bytes]:
    """Start a process, which ends when its `with` block does."""
    command = [sys.executable, '-c', _CHILD]
    child = subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=python_environment()
    )
    assert child.stdin
    child.stdin.write(pickle.dumps(tasks))
    return child
