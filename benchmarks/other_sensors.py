"""Accuracy without a lidar."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from robot_localization_pf.geometry import SECOND_NS, Array, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.encode_sensors import encode_echo
from robot_localization_pf.replay.session import Job

from . import landmark_data
from .common import data_path, print_table
from .landmark_data import BASE, Prepared, in_ns, odometry_entry, write_bag
from .scoring import estimates_of

ARENA_CELL_M = 0.3048


def trajectory(job: Job) -> Array:
    """Return rows of stamp, x and y."""
    estimates = estimates_of(job)
    return np.array([(found.stamp_ns / SECOND_NS, *found.pose[:2]) for found in estimates if found.pose])


def landmark_errors(prepare: Callable[[Path], Prepared], skipped_s: float = 0.0) -> Array:
    """Return the error of each pose that has a reference within a quarter of a second."""
    with tempfile.TemporaryDirectory() as scratch:
        job, truth = prepare(Path(scratch))
        stamps_s, x, y = trajectory(job).T
    after = np.clip(np.searchsorted(truth[:, 0], stamps_s), 1, len(truth) - 1)
    is_scored = (truth[after, 0] - truth[after - 1, 0] < 0.25) & (stamps_s >= truth[0, 0] + skipped_s)
    true_x, true_y = (np.interp(stamps_s, truth[:, 0], truth[:, axis]) for axis in (1, 2))
    return np.hypot(x - true_x, y - true_y)[is_scored]


def rmse_cm(errors_m: Array) -> float:
    return 100 * math.sqrt(np.mean(errors_m**2))


def landmarks() -> None:
    """Landmarks and beacons"""

    def rows() -> Iterator[tuple[str, Array]]:
        for has_signatures in (True, False):
            name = f'`woods`, {"with" if has_signatures else "without"} signatures'
            yield name, landmark_errors(partial(landmark_data.woods, has_signatures=has_signatures))
        robots = [landmark_errors(partial(landmark_data.mrclam, robot=robot)) for robot in (1, 2, 3)]
        yield '`mrclam6`, three robots, velocity model', np.concatenate(robots)
        for number in (1, 2):
            yield (
                f'`plaza` {number}, no initial pose, after 60 s',
                landmark_errors(partial(landmark_data.plaza, number=number), 60),
            )

    print_table(
        ['data', 'RMSE, cm', 'poses'], ((name, f'{rmse_cm(errors):.1f}', len(errors)) for name, errors in rows())
    )


def spin_misses(**parameters: Any) -> Array:
    """Return, for each turn on the spot, by how many of the arena's cells the last pose misses on its worse axis."""
    table, misses = np.loadtxt(data_path('tof_spins/spins.csv'), delimiter=',', skiprows=1), []
    for spin in np.unique(table[:, 0]):
        rows, entries = table[table[:, 0] == spin], []
        for index, (_, _, _, bearing_deg, range_m, _) in enumerate(rows.tolist()):
            echo = types.Echo(in_ns(1 + index), BASE, 0.0, 0.04, 6.0, range_m)
            entries.append(odometry_entry(1 + index, Pose(yaw=math.radians(bearing_deg))))
            entries.append((echo.stamp_ns, '/tof', types.RANGE_TYPE, encode_echo(echo)))
        with tempfile.TemporaryDirectory() as scratch:
            job = Job(write_bag(Path(scratch), entries), data_path('tof_spins/world.yaml'), overrides=parameters)
            misses.append(np.abs(np.rint((trajectory(job)[-1, 1:] - rows[0, 1:3]) / ARENA_CELL_M)).max())
    return np.array(misses)


def spins() -> None:
    """36 turns on the spot with one ToF sensor, with neither position nor heading given"""
    filters: dict[str, dict[str, Any]] = {
        'grid, 10 cm × 5°': {'filter_type': 'grid', 'grid_cell_size': 0.1, 'grid_headings': 72},
        'grid, 30.48 cm × 20°': {'filter_type': 'grid', 'grid_cell_size': ARENA_CELL_M, 'grid_headings': 18},
        'particles, default': {},
        '20 000 particles': {'max_particles': 20_000},
    }
    results = ((name, spin_misses(**parameters)) for name, parameters in filters.items())
    print_table(
        ['filter', 'in the right cell', 'within one cell'], ((name, sum(m == 0), sum(m <= 1)) for name, m in results)
    )
