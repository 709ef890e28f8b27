"""Long runs with everything going wrong: dropouts, odometry resets, clock jumps, map swaps and kidnaps."""

from __future__ import annotations

import math
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages.decode import decode_uncertain_pose
from robot_localization_pf.messages.types import POSE_TYPE, SCAN_TYPE
from robot_localization_pf.ros import qos
from robot_localization_pf.simulation.pilot import Pilot
from robot_localization_pf.simulation.scene import Scene, load_scene
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.simulator import Simulator
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid

from .common import memory_mb, print_table

PLACES = [(2.8, 2.0), (8.5, 1.9), (14.6, 3.2), (11.0, 5.4), (6.6, 8.2), (1.5, 5.2), (3.3, 8.0)]
PARTS = 6


class Mayhem:
    """Drives a robot about, and does something bad to it at regular times."""

    def __init__(self, simulator: Simulator, swap_map: Callable[[OccupancyGrid], None], period_s: float) -> None:
        self._simulator, self._swap_map, self._period_s = simulator, swap_map, period_s
        self._pilot, self._random = Pilot(simulator), np.random.default_rng(0)
        self.elapsed_s = self.last_fault_s = 0.0
        self.faults: Counter[str] = Counter()
        self._silent_until_s = 0.0

    def step(self) -> list[Published]:
        simulator = self._simulator
        self.elapsed_s += simulator.step_s
        if self.elapsed_s - self.last_fault_s > self._period_s:
            self.last_fault_s = self.elapsed_s
            self._strike(['dropout', 'odometry reset', 'clock jump', 'map swap', 'kidnap'][self.faults.total() % 5])
        if self._pilot.is_idle:
            self._pilot.go_to(*PLACES[self._random.integers(len(PLACES))])
        self._pilot.believe(simulator.truth @ simulator.odometry.inverse())
        self._pilot.steer()
        return [m for m in simulator.step() if m.type_name != SCAN_TYPE or self.elapsed_s > self._silent_until_s]

    def _strike(self, fault: str) -> None:
        simulator, grid = self._simulator, self._simulator.scene.grid
        self.faults[fault] += 1
        if fault == 'dropout':
            self._silent_until_s = self.elapsed_s + 3
        elif fault == 'odometry reset':
            simulator.odometry = Pose()
        elif fault == 'clock jump':
            simulator.shift_clock(round(self._random.choice([-30, -3, 3, 30]) * SECOND_NS))
        elif fault == 'map swap':
            cells = grid.cells.copy()
            cells[0, 0] = self.faults[fault] % 20
            self._swap_map(OccupancyGrid(cells, grid.resolution_m, grid.origin))
        else:
            simulator.carry_to(Pose(*PLACES[self._random.integers(len(PLACES))], self._random.uniform(-3, 3)))


def soak_scene(rate_hz: float) -> Scene:
    lidar = {'rate': rate_hz, 'beams': 180, 'missing': 0.02, 'random': 0.005}
    return load_scene('lidar', sensors=[lidar], robot={'odometry_rate': 2 * rate_hz}, people={}, goals=[])


def engine_errors(hours: float, parts: int) -> Iterator[tuple[Mayhem, list[float]]]:
    """Yield, for each part of the run, the errors of the poses that came ten seconds or more after a fault."""
    trial = Trial(soak_scene(5))
    mayhem = Mayhem(trial.simulator, lambda grid: trial.pipeline.set_map(DistanceField(grid)), 30)
    for part in range(1, parts + 1):
        errors_m = []
        while mayhem.elapsed_s < 3600 * hours * part / parts:
            for message in mayhem.step():
                trial.deliver(message)
            while outcome := trial.pipeline.next_outcome(trial.simulator.time_ns):
                pose, covariance = outcome.estimate.pose, outcome.estimate.covariance
                if pose and covariance is not None and not math.isfinite(sum(pose) + covariance.sum()):
                    raise ArithmeticError(f'NaN after {mayhem.elapsed_s:.0f} s')
                if mayhem.elapsed_s - mayhem.last_fault_s > 10:
                    errors_m.append(
                        pose.distance_to(trial.simulator.truth_at(outcome.estimate.stamp_ns)) if pose else math.inf
                    )
        yield mayhem, errors_m


def engine_soak() -> None:
    """24 simulated hours through the pipeline, with a fault every 30 s"""
    rows = (
        (
            f'{mayhem.elapsed_s / 3600:.0f}',
            mayhem.faults.total(),
            f'{np.mean(np.less(errors_m, 0.1)):.4f}',
            f'{memory_mb(os.getpid(), "VmRSS"):.0f}',
        )
        for mayhem, errors_m in engine_errors(24, PARTS)
    )
    print_table(['hours', 'faults', 'within 10 cm, from 10 s after each', 'MB'], rows)


def node_soak() -> None:
    """Ten minutes of the real node at 40 Hz, with a fault every 15 s"""
    from .live import Peer
    from .node import localizer

    simulator = Simulator(soak_scene(40))
    sent_s: dict[int, tuple[float, Pose, bool]] = {}
    delays_s: list[float] = []
    errors_m: list[float] = []

    def on_pose(data: bytes) -> None:
        message = decode_uncertain_pose(data)  # raises on NaN
        if message.stamp_ns in sent_s:
            at_s, truth, is_settled = sent_s.pop(message.stamp_ns)
            delays_s.append(time.perf_counter() - at_s)
            errors_m.extend([message.pose.distance_to(truth)] * is_settled)

    def rows(process_id: int) -> Iterator[tuple[object, ...]]:
        began_s = time.perf_counter()
        for part in range(1, PARTS + 1):
            while mayhem.elapsed_s < 600 * part / PARTS:
                time.sleep(max(began_s + mayhem.elapsed_s - time.perf_counter(), 0))
                messages = mayhem.step()
                peer.publish_clock(simulator.time_ns)
                for message in messages:
                    if message.type_name == SCAN_TYPE:
                        is_settled = mayhem.elapsed_s - mayhem.last_fault_s > 10
                        sent_s[simulator.reading('scan').stamp_ns] = time.perf_counter(), simulator.truth, is_settled
                    peer.publish(message)
            right, delay_ms = np.mean(np.less(errors_m, 0.1)), 1000 * np.percentile(delays_s, 99)
            yield (
                f'{mayhem.elapsed_s:.0f}',
                len(delays_s),
                f'{right:.4f}',
                f'{delay_ms:.0f}',
                f'{memory_mb(process_id, "VmRSS"):.0f}',
            )
            delays_s.clear()
            errors_m.clear()

    with Peer() as peer, localizer({'use_sim_time': True}) as child:
        mayhem = Mayhem(simulator, peer.publish_map, 15)
        peer.listen('amcl_pose', POSE_TYPE, on_pose, qos.reliable(100))
        peer.publish(simulator.static_transforms())
        peer.publish_map(simulator.scene.grid)
        print_table(
            ['s', 'poses', 'within 10 cm, from 10 s after each', '99 % of delays under, ms', 'MB'],
            rows(child.process.pid),
        )
        print(f'\nExit status {child.stop()}; internal errors in the log: {child.log().count("Traceback")}')
