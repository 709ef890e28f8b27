"""What the whole node costs as a process on real DDS, beside the floor in `empty_node.py`."""

from __future__ import annotations

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from robot_localization_pf.messages.types import POSE_TYPE
from robot_localization_pf.ros.tools.children import ChildNode

from .common import ROOT, SkippedError, data_path, print_table
from .contenders import FLOOR, LOCALIZER, Contender, play
from .drives import Drive, recorded, simulated
from .live import Peer
from .maps import huge_map_file

SETTLING_S = 4.0  # of each drive, before anything is measured
STARTS = 5  # DDS may take up to 3 s to find the peer, by chance.
BUSY_LIDAR_HZ, RECORDING_PERIOD_S = 15.0, 9.0
_COST_HEADER = [
    'drive',
    'CPU, % of a core',
    'floor',
    'ratio',
    'scan to TF, median, ms',
    'floor',
    'ratio',
    'scan to pose, ms',
    'memory, MB',
    'floor',
    'ratio',
]


@contextlib.contextmanager
def localizer(parameters: dict[str, Any], **variables: str) -> Iterator[ChildNode]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        ChildNode('node', parameters, Path(scratch) / 'node.log', ROS_HOME=scratch, **variables) as child,
    ):
        yield child


def _beside(ours: float, other: float, decimals: int) -> list[str]:
    return [f'{ours:.{decimals}f}', f'{other:.{decimals}f}', f'{ours / other:.2f} ×']


def _cost_row(name: str, drive: Drive, **parameters: Any) -> list[str]:
    """Play a drive to our node and to the floor at once."""
    marks: list[tuple[float, list[float]]] = []

    def mark() -> None:
        marks.append((time.perf_counter(), [node.cpu_s() for node in nodes]))

    def begin() -> None:
        for node in nodes:
            node.delays_s.clear()
            node.pose_delays_s.clear()
        mark()

    with (
        Peer(is_quick=True) as peer,
        Contender(peer, LOCALIZER, drive, drive.parameters() | parameters) as ours,
        Contender(peer, FLOOR, drive, parameters) as floor,
    ):
        nodes = ours, floor
        for node in nodes:
            node.wait_until_ready(drive)
        play(drive, nodes, then=(SETTLING_S, begin))
        mark()
        (began_s, cpu_before_s), (ended_s, cpu_after_s) = marks
        our_share, floor_share = np.subtract(cpu_after_s, cpu_before_s) / (ended_s - began_s)
        our_delay_s, floor_delay_s = (statistics.median(node.delays_s) for node in nodes)
        return [
            name,
            *_beside(100 * our_share, 100 * floor_share, 2),
            *_beside(1000 * our_delay_s, 1000 * floor_delay_s, 2),
            f'{1000 * statistics.median(ours.pose_delays_s):.2f}',
            *_beside(ours.peak_mb(), floor.peak_mb(), 0),
        ]


def live_bags() -> None:
    """The node on 30 s of real bags that are played live"""
    runs = 'tb4_hallway', 'fr079_drawn'
    print_table(_COST_HEADER, (_cost_row(f'`{run}`', recorded(run, SETTLING_S + 30)) for run in runs))


def node_cost() -> None:
    """The node in the simulator, with 10 Hz x 720 beams and 100 Hz of TF"""
    rows = (
        _cost_row(name, simulated(SETTLING_S + 20, has_clock=has_clock), use_sim_time=has_clock)
        for name, has_clock in [('on the wall clock', False), ('with `/clock` at 1 kHz', True)]
    )
    print_table(_COST_HEADER, rows)


def _first_transform(module: str, parked: Drive, parameters: dict[str, Any]) -> tuple[float, float]:
    """Return the seconds from a process's start to its first transform, and its peak memory by then."""
    with Peer(is_quick=True) as peer, Contender(peer, module, parked, parameters) as node:
        while not node.transform_times_s:
            play(parked, [node])
            node.log()
        return node.transform_times_s[0] - node.started_s, node.peak_mb()


def start_up() -> None:
    """From starting the node to its first transform, with a filled kernel cache: the best of five starts"""
    parked = simulated(0.5, is_parked=True)

    def row(name: str, changes: dict[str, Any]) -> list[str]:
        starts = [
            (*_first_transform(LOCALIZER, parked, parked.parameters() | changes), *_first_transform(FLOOR, parked, {}))
            for _ in range(STARTS)
        ]
        our_s, our_mb, floor_s, floor_mb = np.min(starts, axis=0)
        return [name, *_beside(our_s, floor_s, 2), *_beside(our_mb, floor_mb, 0)]

    def rows() -> Iterator[list[str]]:
        yield row('the office, from a given pose', {})
        yield row('the `intel` map', {'yaml_filename': str(data_path('runs/intel/map.yaml'))})
        yield row('a map of 31 million cells', {'yaml_filename': str(huge_map_file())})

    print_table(['', 'first transform, s', 'floor', 'ratio', 'memory, MB', 'floor', 'ratio'], rows())


def first_start() -> None:
    """A start from a given pose with an empty kernel cache. PFLOC_BESIDE may name a checkout to compare with"""
    parked, other = simulated(0.5, is_parked=True), os.environ.get('PFLOC_BESIDE')
    if other and not (Path(other) / 'robot_localization_pf').is_dir():
        raise SkippedError(f'PFLOC_BESIDE is {other}, which is no checkout of this project.')

    ours_s = _cold_start(parked, ROOT)
    names = 'the first transform, by the odometry while it compiles', 'the first pose that a scan has corrected'
    if not other:
        print_table(['', 's'], [(name, f'{seconds:.1f}') for name, seconds in zip(names, ours_s, strict=True)])
        return
    times = zip(names, ours_s, _cold_start(parked, Path(other).resolve()), strict=True)
    rows = [(name, *_beside(our_s, other_s, 1)) for name, our_s, other_s in times]
    print_table(['', 's', 'the other checkout', 'ratio'], rows)


def _cold_start(parked: Drive, checkout: Path) -> tuple[float, float]:
    """Return the seconds to the first transform, and to the first message on `amcl_pose`."""
    pose_times_s: list[float] = []
    with (
        tempfile.TemporaryDirectory() as cache,
        Peer(is_quick=True) as peer,
        Contender(peer, LOCALIZER, parked, parked.parameters(), checkout, NUMBA_CACHE_DIR=cache) as node,
    ):
        node.listen('amcl_pose', POSE_TYPE, lambda _: pose_times_s.append(time.perf_counter()))
        while not (pose_times_s and node.transform_times_s):
            play(parked, [node])
            node.log()
        return node.transform_times_s[0] - node.started_s, pose_times_s[0] - node.started_s


@contextlib.contextmanager
def _on_core(core: int) -> Iterator[None]:
    """Keep the processes that are started meanwhile on one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def busy_core() -> None:
    """The node beside a busy loop on one core: `fr079_kidnap` at 15 Hz, with a kidnap and a recording every 9 s"""
    drive = recorded('fr079_kidnap', 150)
    pose_count = 0
    states: list[bytes] = []
    beat_times_s: list[float] = []

    def count_pose(_: bytes) -> None:
        nonlocal pose_count
        pose_count += 1

    def begin() -> None:
        nonlocal pose_count
        pose_count = node.scan_count = 0
        for collected in (states, beat_times_s, node.transform_times_s):
            collected.clear()

    with Peer(is_quick=True) as peer, contextlib.ExitStack() as stack:
        bags = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        parameters = drive.parameters() | {'recorder_folder': str(bags)}
        with _on_core(max(os.sched_getaffinity(0))):
            node = stack.enter_context(Contender(peer, LOCALIZER, drive, parameters))
            node.listen('amcl_pose', POSE_TYPE, count_pose)
            node.listen('localization_state', 'std_msgs/msg/String', states.append)
            node.listen('bond', 'bond/msg/Status', lambda _: beat_times_s.append(time.perf_counter()))
            node.wait_until_ready(drive)
            rival = stack.enter_context(subprocess.Popen([sys.executable, '-c', 'while True: pass']))
            stack.callback(rival.terminate)
        recorder = peer.node.create_client(Trigger, f'{node.namespace}/save_recording')
        peer.node.create_timer(RECORDING_PERIOD_S, lambda: recorder.call_async(Trigger.Request()))
        play(drive, [node], BUSY_LIDAR_HZ / drive.scan_rate_hz(), then=(SETTLING_S, begin))
        is_tracking = np.array([b'tracking' in state for state in states], int)
        row = [
            node.scan_count,
            f'{min(pose_count / node.scan_count, 1):.3f}',
            np.count_nonzero(np.diff(is_tracking) > 0),
            len([*bags.glob('*/metadata.yaml')]),
            f'{1000 * np.diff(node.transform_times_s).max():.0f}',
            f'{1000 * np.diff(beat_times_s).max():.0f}',
        ]
    header = ['scans', 'share answered', 'recoveries', 'bags', 'worst gap in TF, ms', 'in the bond of 10 Hz, ms']
    print_table(header, [row])
