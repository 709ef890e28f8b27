"""The filter's speed, against a yardstick and against the bare look-ups."""

from __future__ import annotations

import itertools
import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.filters.grid_filter import GridFilter
from robot_localization_pf.filters.particle_filter import ParticleFilter
from robot_localization_pf.frames.rigid import planar
from robot_localization_pf.geometry import SECOND_NS, Array, Pose
from robot_localization_pf.jit import kernel
from robot_localization_pf.localizer.localizer import Localizer
from robot_localization_pf.localizer.models import Models
from robot_localization_pf.pipeline.outcome import Outcome
from robot_localization_pf.replay.session import Session
from robot_localization_pf.sensors.observation import Observation
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.world.field import DistanceField, clamped_cell
from robot_localization_pf.world.map_file import load_map

from .common import SkippedError, data_path, median_seconds, print_table, run_job

STEPS = 300
FIXED = {'min_particles': 2000, 'max_particles': 2000}

Step = tuple[Pose, Observation, Pose]  # odometry, what was seen, and where the robot was


@cache
def intel_drive() -> tuple[DistanceField, list[Step]]:
    """Return the map and a stretch of real scans."""
    job = run_job('intel')
    with Recording(job.bag) as bag:
        session = Session(job, bag)
        steps = moving_steps(event for event in session.events() if isinstance(event, Outcome))
    assert session.grid
    return DistanceField(session.grid), steps


def timed_drive() -> tuple[DistanceField, list[Step]]:
    """Return the real drive if the recordings are there, and otherwise a simulated one."""
    try:
        return intel_drive()
    except SkippedError:
        print("\nThe recording `intel` is not there, so this runs on the simulator's `lidar` scene.")
        scene = load_scene('lidar')
        return DistanceField(scene.grid), moving_steps(outcome for outcome, _ in Trial(scene).run())


def moving_steps(outcomes: Iterable[Outcome]) -> list[Step]:
    """Return the first scans that each follow some motion, since a parked robot costs next to nothing."""
    steps = []
    for outcome in outcomes:
        if outcome.estimate.weighed_particles and outcome.estimate.pose:
            assert outcome.odom_from_base is not None and isinstance(outcome.observation, Observation)
            steps.append((planar(outcome.odom_from_base), outcome.observation, outcome.estimate.pose))
            if len(steps) == STEPS:
                break
    return steps


def there_and_back(steps: list[Step]) -> Iterator[tuple[Step, Step]]:
    return itertools.pairwise(itertools.cycle(steps + steps[-2:0:-1]))


def filter_cycle(field: DistanceField, steps: list[Step], **parameters: Any) -> Callable[[], None]:
    """Predict, weigh, estimate and resample, every time."""
    settings = Settings().with_parameters(FIXED | parameters)
    models, particles = Models(field, settings), ParticleFilter(field, settings.filter, np.random.default_rng(0))
    particles.restart_around(steps[0][2], settings.start.covariance)
    pairs = there_and_back(steps)

    def cycle() -> None:
        (before, _, _), (after, observation, _) = next(pairs)
        particles.predict(models.motion, before.step_to(after))
        particles.correct(models.sensor(observation), observation)
        particles.best_cluster()
        particles.resample()

    return cycle


def whole_update(field: DistanceField, steps: list[Step]) -> Callable[[], object]:
    localizer, pairs = Localizer(field, Settings().with_parameters(FIXED)), there_and_back(steps)
    localizer.set_pose(steps[1][2])
    # The way back needs stamps that go on rising.
    lap = [step for _, step in itertools.islice(pairs, 2 * len(steps) - 2)]
    stamps_ns = itertools.count(0, SECOND_NS // 5)
    drive = iter([(pose, replace(seen, stamp_ns=next(stamps_ns))) for _ in range(20) for pose, seen, _ in lap])
    return lambda: localizer.update(*next(drive))


def yardstick(field: DistanceField, steps: list[Step]) -> Callable[[], object]:
    try:
        import amcl
    except ImportError:
        raise SkippedError("it needs PyPI's amcl, which `./run bench` installs.") from None
    grid, start = field.grid, steps[1][2]
    other = amcl.AMCL(
        min_particles=2000,
        max_particles=2000,
        alpha_slow=0.0,
        alpha_fast=0.0,
        motion_params=amcl.MotionParameters(0.2, 0.2, 0.2, 0.2, 0.2),
        laser_params=amcl.LaserParameters(0.5, 0.05, 0.05, 0.5, 0.2, 0.1, 0.0, 60),
        robot_model_type='differential',
    )
    other.set_map(amcl.create_occupancy_grid_from_list(grid.cells.tolist(), grid.resolution_m, *grid.origin[:2]))
    other.set_laser_pose(amcl.Vector3D(0, 0, 0))
    other.set_initial_pose(amcl.Vector3D(*start), amcl.Matrix3D())
    scans = {}
    for _, observation, _ in steps:
        x, y = observation.spread(60)[2:]
        scans[observation] = amcl.create_laser_scan_from_list(
            np.array([np.hypot(x, y), np.arctan2(y, x)]).T.tolist(), 80.0
        )
    pairs = there_and_back(steps)

    def update() -> object:
        odometry, observation, _ = next(pairs)[1]
        other.update(scans[observation], amcl.Vector3D(*odometry))
        return other.get_pose_mean()

    return update


@kernel
def _look_up(table: Array, placed: Array, ends: Array, sums: Array) -> None:
    flat, cells, width = table.ravel(), np.empty(len(sums), np.uint32), np.uint32(table.shape[1])
    last_column, last_row = np.float32(table.shape[1] - 1), np.float32(table.shape[0] - 1)
    for beam in range(ends.shape[1]):
        x, y = ends[0, beam], ends[1, beam]
        for index in range(len(sums)):
            column = placed[0, index] + placed[2, index] * x - placed[3, index] * y
            row = placed[1, index] + placed[3, index] * x + placed[2, index] * y
            cells[index] = clamped_cell(column, row, last_column, last_row, width)
        for index in range(len(sums)):
            sums[index] += flat[cells[index]]


def bare_look_ups(field: DistanceField, steps: list[Step]) -> Callable[[], None]:
    """Only finding the 120 000 cells and adding up a table of floats, for poses that are ready in cell units."""
    _, observation, pose = steps[0]
    x, y, yaw = np.random.default_rng(0).normal(field.map_from_cells.step_to(pose), [0.05, 0.05, 0.02], (2000, 3)).T
    placed = (np.array([x, y, np.cos(yaw), np.sin(yaw)]) / field.resolution_m).astype(np.float32)
    table, ends = field.codes.astype(np.float32), observation.spread(60)[2:].astype(np.float32)
    return lambda: _look_up(table, placed, ends, np.zeros(2000, np.float32))


def update() -> None:
    """One update at 2000 particles x 60 beams, on one thread"""
    drive = timed_drive()
    slow, calls = yardstick(*drive), [filter_cycle(*drive), whole_update(*drive), bare_look_ups(*drive)]
    rounds = [median_seconds(slow, rounds=2) + median_seconds(*calls, rounds=1, repeats=50) for _ in range(25)]
    theirs, cycle, whole, bare = (statistics.median(times) for times in zip(*rounds, strict=True))
    rows = [
        ('the whole update', whole),
        ('its particle filter alone', cycle),
        ('the bare map look-ups', bare),
        ("PyPI's `amcl`", theirs),
    ]
    print_table(
        ['', 'ms', "speed against PyPI's `amcl`", 'time against the look-ups'],
        [(name, f'{1000 * time_s:.3f}', f'{theirs / time_s:.0f} ×', f'{time_s / bare:.2f} ×') for name, time_s in rows],
    )


def scaling() -> None:
    """Time against particles, beams and cores"""
    field, steps = timed_drive()
    # Points between real ones stand in for a denser lidar.
    dense = [
        (
            odometry,
            Observation(
                0,
                np.array([np.interp(np.linspace(0, len(seen) - 1, 1080), range(len(seen)), row) for row in seen.rays]),
                80,
            ),
            pose,
        )
        for odometry, seen, pose in steps
    ]
    cores = os.sched_getaffinity(0)

    def on(allowed: set[int], cycle: Callable[[], None]) -> Callable[[], None]:
        def pinned() -> None:
            os.sched_setaffinity(0, allowed)
            cycle()
            os.sched_setaffinity(0, cores)

        return pinned

    def row(count: int, beams: int) -> tuple[object, ...]:
        cycle = filter_cycle(field, dense, min_particles=count, max_particles=count, max_beams=beams)
        rounds = STEPS if count * beams < 2e7 else 15
        one, every = median_seconds(on({min(cores)}, cycle), on(cores, cycle), rounds=rounds)
        return count, beams, f'{1000 * one:.2f}', f'{1e9 * one / count / beams:.2f}', f'{one / every:.2f} ×'

    sizes = [
        (500, 60),
        (2000, 60),
        (20_000, 60),
        (100_000, 60),
        (200_000, 60),
        (2000, 360),
        (2000, 1080),
        (200_000, 1080),
    ]
    print_table(
        ['particles', 'beams', 'ms on one core', 'ns per look-up', f'gain on {len(cores)} cores'],
        itertools.starmap(row, sizes),
    )
    began_s = time.process_time()
    time.sleep(1)
    print(f'\nCPU while idle afterwards: {100 * (time.process_time() - began_s):.2f} % of a core')


def beam_model() -> None:
    """The beam model against the likelihood field, at 2000 particles x 60 beams"""
    drive = timed_drive()
    cycles = [
        filter_cycle(*drive),
        *(filter_cycle(*drive, laser_model_type='beam', range_table_mb=mb) for mb in (0, 400)),
    ]
    for _ in range(2 * STEPS):  # The table fills as places are visited.
        cycles[2]()
    times = median_seconds(*cycles, rounds=2 * STEPS // 10, repeats=10)
    names = 'likelihood field', 'beam, casting each ray', 'beam, with the table'
    print_table(
        ['', 'ms', 'time'],
        [(name, f'{1000 * t:.2f}', f'{t / times[0]:.1f} ×') for name, t in zip(names, times, strict=True)],
    )


def grid_filter() -> None:
    """One step of the grid filter (a move, one ToF reading, the estimate) with every cell alive"""
    field = DistanceField(load_map(data_path('tof_spins/world.yaml')))
    observation = Observation(0, np.array([[0], [0], [1.0], [0]]), 6.0, kind='range')

    def row(cell_m: float, headings: int) -> tuple[object, ...]:
        settings = Settings().with_parameters(
            {'filter_type': 'grid', 'grid_cell_size': cell_m, 'grid_headings': headings}
        )
        models, grid = Models(field, settings), GridFilter(field, settings.filter, np.random.default_rng(0))

        def step() -> None:
            grid.restart_anywhere()
            grid.predict(models.motion, Pose(1.1 * cell_m, 0, 0.1))
            grid.correct(models.sensor(observation), observation)
            grid.best_cluster()

        (time_s,), (layers, rows, columns) = median_seconds(step, rounds=30), grid.belief.shape
        return f'{columns} × {rows} × {layers}', f'{1000 * time_s:.2f}', f'{1e9 * time_s / grid.belief.size:.0f}'

    print_table(
        ['cells', 'ms', 'ns per cell'], itertools.starmap(row, [(0.3048, 18), (0.1524, 36), (0.1016, 72), (0.0610, 72)])
    )
