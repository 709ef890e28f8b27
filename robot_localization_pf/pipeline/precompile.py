"""Fills the kernel cache from two short-lived processes.

That takes half as long as compiling in the node, and the compiler's 100 MB do not stay with it.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import threading

import numpy as np

from ..filters.particle_filter import ParticleFilter
from ..geometry import Pose
from ..jit import filled_marker, is_worth_filling, mark_filled
from ..localizer.models import Models
from ..motion.odometry import OdometryModel
from ..odometry.odometer import Odometer
from ..resources import python_environment
from ..search.global_search import GlobalSearch
from ..sensors.observation import Observation
from ..settings.tree import Settings
from .warm_up import toy_observation, toy_room


def precompile() -> None:
    """Does nothing if the cache is filled or cannot be written. Whatever fails here is compiled on first use."""
    marker = filled_marker()
    if marker is None or not is_worth_filling(marker):
        return
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        quiet = {'stdout': subprocess.DEVNULL, 'stderr': subprocess.DEVNULL}
        children = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, '-m', __name__, part], stdin=subprocess.PIPE, env=python_environment(), **quiet
                )  # type: ignore[call-overload]
            )
            for part in ('search', 'memory')
        ]
        if not any([child.wait() for child in children]):  # noqa: C419 (each must be waited for)
            mark_filled(marker)


def _compile_search() -> None:
    GlobalSearch(toy_room()).find(_toy_scan(), [])
    _compile_filter()


def _compile_filter() -> None:
    settings = Settings()
    observation = toy_observation('', 'scan', settings)
    room = toy_room()
    models, particles = Models(room, settings), ParticleFilter(room, settings.filter, np.random.default_rng(0))
    particles.restart_around(Pose(1.0, 1.0), np.eye(3))
    particles.predict(models.motion, Pose(0.1))
    particles.best_cluster()
    particles.correct(models.sensor(observation), observation)
    particles.resample()


def _compile_memory() -> None:
    settings = Settings()
    odometer = Odometer(OdometryModel(settings.motion), settings.motion)
    for step in range(2):
        odometer.follow(Pose(), step, _toy_scan())


def _toy_scan() -> Observation:
    return Observation.from_ranges(0, np.ones(300), np.arange(300) * 0.02, 5.0)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == '__main__':
    threading.Thread(target=_end_with_parent, daemon=True).start()
    {'search': _compile_search, 'memory': _compile_memory}[sys.argv[1]]()
