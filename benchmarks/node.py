"""What the whole node costs, as a process on real DDS."""

from __future__ import annotations

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.messages.decode import decode_transforms
from robot_localization_pf.messages.types import POSE_TYPE, SCAN_TYPE, TF_TYPE
from robot_localization_pf.ros import qos
from robot_localization_pf.ros.tools.children import ChildNode
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.simulator import Simulator

from .common import ROOT, data_path, memory_mb, print_table
from .live import Peer, in_real_time
from .maps import huge_map_file

OFFICE = ROOT / 'maps' / 'office.yaml'
WARM_UP_S, MEASURED_S = 8.0, 20.0
STARTS = 6  # DDS may take up to 3 s to find the peer, by chance.


@contextlib.contextmanager
def localizer(parameters: dict[str, Any], **variables: str) -> Iterator[ChildNode]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        ChildNode('node', parameters, Path(scratch) / 'node.log', ROS_HOME=scratch, **variables) as child,
    ):
        yield child


def circling(scene_changes: dict[str, Any] | None = None, **lidar: Any) -> Simulator:
    changes = {'start': [13.5, 1.0, 0], 'sensors': [lidar], 'people': {}, 'robot': {'odometry_rate': 100}}
    simulator = Simulator(load_scene('lidar', **changes | (scene_changes or {})), start_ns=time.time_ns())
    simulator.drive(0.5, 0.6)
    return simulator


def send_step(peer: Peer, simulator: Simulator) -> list[Published]:
    messages = [message for message in simulator.step() if message.type_name in (TF_TYPE, SCAN_TYPE)]
    for message in messages:
        peer.publish(message)
    return messages


def _cpu_s(process_id: int) -> float:
    return sum(int(file.read_text().split()[0]) for file in Path(f'/proc/{process_id}/task').glob('*/schedstat')) / 1e9


def _first_pose(map_file: Path, **variables: str) -> tuple[float, float]:
    """Return the seconds from the process's start to its first pose, and its peak memory a few seconds later."""
    with Peer() as peer:
        simulator, poses = circling(), []
        peer.listen('amcl_pose', POSE_TYPE, lambda _: poses.append(time.perf_counter()), qos.latched())
        peer.publish(simulator.static_transforms())
        began_s = time.perf_counter()
        with localizer({'yaml_filename': str(map_file), 'set_initial_pose': map_file != OFFICE}, **variables) as child:
            while not poses or time.perf_counter() < poses[0] + 5:
                in_real_time(simulator, 0.1, lambda: send_step(peer, simulator) and None)
            return poses[0] - began_s, memory_mb(child.process.pid)


def start_up() -> None:
    """From starting the node to its first pose, and its peak memory"""

    def row(name: str, map_file: Path, starts: int) -> tuple[str, ...]:
        times_s, peaks_mb = zip(*(_first_pose(map_file, NUMBA_CACHE_DIR=cache) for _ in range(starts)), strict=True)
        return name, str(starts), f'{min(times_s):.1f}', f'{max(times_s):.1f}', f'{max(peaks_mb):.0f}'

    def rows() -> Iterator[tuple[str, ...]]:
        yield row('the very first start, finding itself in the office', OFFICE, 1)
        yield row('a later start', OFFICE, STARTS)
        yield row('the `intel` map', data_path('runs/intel/map.yaml'), STARTS)
        yield row('a map of 31 million cells', huge_map_file(), STARTS)

    with tempfile.TemporaryDirectory() as cache:
        print_table(['', 'starts', 'fastest, s', 'slowest, s', 'MB'], rows())


def _costs(has_fast_clock: bool) -> tuple[list[float], list[float]]:
    """Return the CPU shares of our node and the two empty ones, which all run at once, and our delays."""
    clock = ['--ros-args', '-p', f'use_sim_time:={has_fast_clock}']
    with Peer(is_quick=True) as peer, localizer({'yaml_filename': str(OFFICE), 'use_sim_time': has_fast_clock}) as ours:
        empties = [
            subprocess.Popen([sys.executable, '-m', 'benchmarks.empty_node', kind, *clock])
            for kind in ('raw', 'decoded')
        ]
        simulator, sent_s, delays_s = circling(beams=720, sweep=0.09), [0.0], []

        def on_tf(data: bytes) -> None:
            if sent_s[0] and decode_transforms(data)[0].child == 'odom':
                delays_s.append(time.perf_counter() - sent_s[0])
                sent_s[0] = 0.0

        def step() -> None:
            for message in simulator.step():
                if message.type_name == SCAN_TYPE:
                    sent_s[0] = time.perf_counter()
                if message.type_name in (TF_TYPE, SCAN_TYPE):
                    peer.publish(message)
            for tick in range(10 * has_fast_clock):
                time.sleep(max((simulator.time_ns - time.time_ns()) / SECOND_NS + tick / 1000, 0))
                peer.publish_clock(simulator.time_ns + tick * SECOND_NS // 1000)

        try:
            peer.listen('/tf', TF_TYPE, on_tf)
            peer.publish(simulator.static_transforms())
            while len(delays_s) < 10 * WARM_UP_S:
                in_real_time(simulator, 1, step)
            process_ids = [process.pid for process in (ours.process, *empties)]
            delays_s.clear()
            before_s = [_cpu_s(process_id) for process_id in process_ids]
            in_real_time(simulator, MEASURED_S, step)
            return [
                (_cpu_s(each) - start_s) / MEASURED_S for each, start_s in zip(process_ids, before_s, strict=True)
            ], delays_s
        finally:
            for process in empties:
                process.terminate()
                process.wait()


def node_cost() -> None:
    """The node with 10 Hz x 720 beams and 100 Hz of TF, beside empty nodes on the same executor"""

    def row(has_fast_clock: bool) -> list[str]:
        (ours, raw, decoded), delays_s = _costs(has_fast_clock)
        shares = [f'{100 * share:.1f}' for share in (ours, raw, decoded)]
        ratios = f'{ours / raw:.2f} ×', f'{ours / decoded:.2f} ×'
        return [
            '1 kHz `/clock`' if has_fast_clock else 'wall',
            *shares,
            *ratios,
            f'{1000 * statistics.median(delays_s):.1f}',
        ]

    header = [
        'clock',
        'ours, % of a core',
        'empty, raw',
        'empty, decoding',
        'against raw',
        'against decoding',
        'scan to TF, ms',
    ]
    print_table(header, map(row, (False, True)))
