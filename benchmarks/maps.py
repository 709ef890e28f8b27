"""Preparing a large map, and searching one."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path

import numpy as np

from robot_localization_pf.geometry import Pose
from robot_localization_pf.search.global_search import GlobalSearch
from robot_localization_pf.sensors.observation import Observation
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import MIN_OCCUPIED, OCCUPIED, OccupancyGrid
from robot_localization_pf.world.map_file import load_map
from robot_localization_pf.world.ranges import RangeFinder

from .common import data_path, median_seconds, memory_mb, print_table
from .speed import intel_drive


def huge_map_file() -> Path:
    return next(data_path('maps/uji_floorplan_huge_rgb').glob('*.yaml'))


def preparation() -> None:
    """Preparing a map of 31 million cells"""
    from scipy.ndimage import distance_transform_edt

    grid = load_map(huge_map_file())
    is_open = grid.cells < MIN_OCCUPIED
    ours, scipys = median_seconds(lambda: DistanceField(grid), lambda: distance_transform_edt(is_open), rounds=2)
    print_table(
        ['ours, s', "SciPy's distance transform alone, s", 'speed'],
        [(f'{ours:.2f}', f'{scipys:.2f}', f'{scipys / ours:.1f} ×')],
    )


def warehouse(side_m: int) -> OccupancyGrid:
    """Rows of racks with aisles between them and pallets here and there, in cells of 5 cm."""
    cells = np.zeros((20 * side_m, 20 * side_m), np.int8)
    rows, columns = np.ogrid[: len(cells), : len(cells)]
    cells[(rows % 90 > 65) & (columns % 500 > 80)] = OCCUPIED
    for row, column in np.random.default_rng(0).integers(len(cells) - 20, size=(side_m**2 // 50, 2)):
        cells[row : row + 16, column : column + 20] = OCCUPIED
    cells[[0, -1], :] = cells[:, [0, -1]] = OCCUPIED
    return OccupancyGrid(cells, 0.05)


def search() -> None:
    """One global search"""
    field, steps = intel_drive()
    searcher, observations = GlobalSearch(field), iter([observation for _, observation, _ in steps[::9]])
    (intel_s,) = median_seconds(lambda: searcher.find(next(observations), []), rounds=30)

    field, pose, bearings = DistanceField(warehouse(200)), Pose(102.0, 100.6, 0.4), np.radians(np.arange(360))
    ranges_m = RangeFinder(field).ranges(np.reshape(pose, (3, 1)), np.zeros((2, 360)), bearings, 25.0).ravel()
    rays = np.vstack([np.zeros((2, 360)), np.nan_to_num(ranges_m, posinf=0) * [np.cos(bearings), np.sin(bearings)]])
    observation = dataclasses.replace(steps[0][1], rays=rays[:, np.isfinite(ranges_m)])
    assert isinstance(observation, Observation)
    Path('/proc/self/clear_refs').write_text('5')  # resets the peak
    before_mb, searcher = memory_mb(os.getpid(), 'VmRSS'), GlobalSearch(field)
    (large_s,) = median_seconds(lambda: searcher.find(observation, []), rounds=3)
    more_mb, miss_m = memory_mb(os.getpid()) - before_mb, searcher.find(observation, [])[0].pose.distance_to(pose)
    print_table(
        ['map', 'ms', 'more memory, MB', 'best pose off by, cm'],
        [
            ('`intel`', f'{1000 * intel_s:.0f}', '', ''),
            ('200 × 200 m warehouse', f'{1000 * large_s:.0f}', f'{more_mb:.0f}', f'{100 * miss_m:.0f}'),
        ],
    )
