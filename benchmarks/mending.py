"""How well `pfloc map --update` mends a map. Cells are compared within 11 cm."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.geometry import Array, Pose
from robot_localization_pf.mending.cells import is_wall, steps_within
from robot_localization_pf.mending.changes import Changes
from robot_localization_pf.mending.mender import Mender
from robot_localization_pf.pipeline.outcome import Outcome
from robot_localization_pf.replay.session import Session
from robot_localization_pf.simulation.scene import Scene, load_scene
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.world.grid import MIN_OCCUPIED, OccupancyGrid
from robot_localization_pf.world.map_file import load_map
from robot_localization_pf.world.segments import read_segments

from .common import data_path, print_table, run_job
from .simulated import turned

WITHIN_M = 0.11
SEEDS = (1, 2, 3, 4)
HALL = [0, 0, 30, 0, 30, 20, 0, 20, 0, 0]
BAYS = [(x, y) for x in np.arange(4.5, 26, 1.9) for y in (4.5, 6.3, 13.0, 14.8)]
UNCHANGED = 'intel', 'intel_crowd', 'fr079', 'fr079_crowd'
SPOILED = 'intel_aged', 'fr079_aged', 'intel_offmap', 'fr079_offmap'


def mending() -> None:
    """What a drive adds to its map and removes from it"""
    header = ['added', 'removed', 'added cells that are real', 'removed cells that are gone', 'new walls found']
    print_table(['simulated', *header], (_simulated_row(seed) for seed in SEEDS))
    data_path('runs')
    print_table(['recorded', *header], _recorded_rows())


def _store(seed: int) -> tuple[Scene, OccupancyGrid]:
    """Return a hall in which half of the bays have changed since its map was drawn, and a map of it as it is."""
    random = np.random.default_rng(seed)
    then, now = [HALL], [HALL]
    for bay in BAYS:
        x, y = bay + random.uniform(-0.2, 0.2, 2)
        pallet = [x, y, x + 1.2, y, x + 1.2, y + 0.8, x, y + 0.8, x, y]
        was_there, has_changed = random.random(2) < 0.5
        then += [pallet] if was_there else []
        now += [pallet] if was_there != has_changed else []
    route = [[28, 2], [28, 10], [2, 10], [2, 18], [28, 18]]
    start = {'set_initial_pose': True, 'initial_pose.x': 2, 'initial_pose.y': 2}
    keys = {'world': {'lines': now}, 'map': None, 'start': [2, 2, 0], 'goals': [], 'route': route}
    scene, askew = load_scene('lidar', **keys, parameters=start), Pose(0.01, 0.02, 0.3)
    old = turned(dataclasses.replace(scene, walls=read_segments(then)), askew).grid
    return dataclasses.replace(scene, grid=old), turned(scene, askew).grid


def _simulated_row(seed: int) -> list[str]:
    scene, truth = _store(seed)
    changes = _changes(scene.grid, (outcome for outcome, _ in Trial(scene, seed).run()))
    return [f'a restocked hall with five people, seed {seed}', *_amounts(changes), *_judged(changes, truth)]


def _recorded_rows() -> Iterator[list[str]]:
    for name in UNCHANGED + SPOILED:
        job = run_job(name)
        with Recording(job.bag) as bag:
            session = Session(job, bag)
            changes = _changes(session.require_map()[1].grid, session.outcomes())
        truth = load_map(data_path(f'runs/{name.partition("_")[0]}/map.yaml'))
        yield [f'`{name}`', *_amounts(changes), *(_judged(changes, truth) if name in SPOILED else [''] * 3)]


def _changes(grid: OccupancyGrid, outcomes: Iterable[Outcome]) -> Changes:
    mender = Mender(grid)
    for outcome in outcomes:
        mender.add(outcome)
    return mender.changes()


def _amounts(changes: Changes) -> list[str]:
    walls = np.count_nonzero(changes.grid.cells >= MIN_OCCUPIED)
    return [f'{cells.shape[1] / walls:.1%}' for cells in (changes.added, changes.removed)]


def _judged(changes: Changes, truth: OccupancyGrid) -> list[str]:
    rows, columns = np.nonzero(truth.cells >= MIN_OCCUPIED)
    true_walls = truth.origin.transform((np.array([columns, rows]) + 0.5) * truth.resolution_m)
    new_walls = true_walls[:, ~_is_near_wall(changes.grid, true_walls)]
    verdicts = [
        _is_near_wall(truth, changes.centres(changes.added)),
        ~_is_near_wall(truth, changes.centres(changes.removed)),
        _is_near_wall(changes.mended(), new_walls),
    ]
    return [f'{verdict.mean():.1%} of {verdict.size}' if verdict.size else '' for verdict in verdicts]


def _is_near_wall(grid: OccupancyGrid, points: Array) -> Array:
    places, reach = grid.origin.inverse().transform(points) / grid.resolution_m, WITHIN_M / grid.resolution_m
    is_near = np.zeros(points.shape[1], bool)
    for step in steps_within(reach + 1):
        cells = np.floor(places).astype(int) + step
        is_near |= is_wall(grid.cells, cells) & (np.hypot(*(cells + 0.5 - places)) <= reach)
    return is_near
