"""Starts the simulator and the localizer as processes of their own, and records what they publish."""

from __future__ import annotations

import logging
import os
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float32, String
from tqdm import tqdm

from ...errors import LocalizationError
from ...frames.rigid import matrix_of, rigid_of_angles
from ...geometry import SECOND_NS, Array
from ...localizer.estimate import Estimate, State
from ...matching.fit import Fit
from ...messages import types
from ...messages.decode import decode_odometry, decode_particles, decode_uncertain_pose, planar_pose
from ...messages.decode_sensors import decode_scan
from ...readings.scans import observe_scan, sweep_duration_ns
from ...replay.snapshots import PARTICLES_SHOWN, Snapshot
from ...simulation.demo import Record
from ...simulation.scene import Scene
from ...simulation.simulator import TRUTH_TOPIC
from .. import qos
from ..isolation import UNSAVED_SIMULATED, isolate
from ..process import fastest_executor
from ..subscriptions import Subscription
from .children import ChildNode
from .readiness import LocalizerWatch

START_TIMEOUT_S = 300.0

_log = logging.getLogger(__name__)


class DemoRecorder(Node):
    def __init__(self, scene: Scene) -> None:
        super().__init__('demo_recorder')
        self.record, self.localizer = Record(), LocalizerWatch(self)
        self._laser, self._state, self._quality = scene.settings().laser, State.WAITING, 0.0
        self._particles: Array = np.empty((3, 0))
        self._scans: deque[types.Scan] = deque(maxlen=20)
        self._unfiled: types.UncertainPose | None = None
        Subscription(self, types.POSE_TYPE, 'amcl_pose', self._on_pose, qos.reliable(100))
        self._truth: Subscription | None = None
        Subscription(self, types.POSES_TYPE, 'particle_poses', self._on_particles, qos.reliable(1))
        self.create_subscription(String, 'localization_state', self._on_state, qos.latched())
        self.create_subscription(Float32, 'localization_quality', self._on_quality, qos.latched())
        self._lidar = next((sensor for sensor in scene.sensors if sensor.spec.type == 'lidar'), None)
        if self._lidar:
            Subscription(self, types.SCAN_TYPE, self._lidar.spec.topic, self._on_scan, qos.reliable(10))

    def start_when_connected(self) -> None:
        """The simulator waits for this subscription, so it comes once both nodes are found, which may take seconds."""
        if not self._truth and self.localizer.is_ready and self.count_publishers(TRUTH_TOPIC):
            self._truth = Subscription(self, types.ODOMETRY_TYPE, TRUTH_TOPIC, self._on_truth, qos.reliable(5000))

    def _on_state(self, message: Any) -> None:
        self._state = State(message.data)

    def _on_quality(self, message: Any) -> None:
        self._quality = message.data

    def _on_particles(self, data: bytes) -> None:
        particles = decode_particles(data)
        self._particles = particles[:, :: particles.shape[1] // PARTICLES_SHOWN + 1].astype(np.float32)

    def _on_truth(self, data: bytes) -> None:
        truth = decode_odometry(data)
        self.record.truth.append((truth.stamp_ns / SECOND_NS, *planar_pose(truth.rigid)))

    def _on_scan(self, data: bytes) -> None:
        self._scans.append(decode_scan(data))

    def _on_pose(self, data: bytes) -> None:
        """A pose is filed when the next one comes, since its state and its particles follow it on other topics."""
        last, self._unfiled = self._unfiled, decode_uncertain_pose(data)
        if last:
            values = self.localizer.values
            fit = Fit(float(values.get('on_wall', 0)), float(values.get('through_wall', 0)))
            estimate = Estimate(last.stamp_ns, self._state, last.pose, last.covariance, self._quality, fit)
            self.record.snapshots.append(Snapshot(estimate, self._scan_ends(last, self._unfiled), self._particles))

    def _scan_ends(self, now: types.UncertainPose, following: types.UncertainPose) -> Array:
        scan = next((scan for scan in self._scans if scan.stamp_ns == now.stamp_ns), None)
        if scan is None or self._lidar is None:
            return np.empty((2, 0))
        share = min(sweep_duration_ns(scan) / max(following.stamp_ns - now.stamp_ns, 1), 1)
        sweep = now.pose.step_to(now.pose.toward(following.pose, share))
        mount = matrix_of(rigid_of_angles(*self._lidar.mount))
        return now.pose.transform(observe_scan(scan, '', mount, self._laser, sweep, 'forward').ends())


def record_over_dds(scene: Scene, scene_file: Path, seed: int, rate: float) -> Record:
    isolate()
    _log.info(
        'The simulator and the localizer run as two processes, on this machine only, in ROS domain %s.',
        os.environ['ROS_DOMAIN_ID'],
    )
    simulating = {'scene': str(scene_file), 'seed': seed, 'rate': rate}
    simulating |= {'wait_for_localizer': True, 'wait_for_observer': True, 'exit_at_end': True}
    localizing = scene.parameters | UNSAVED_SIMULATED
    # The recorder comes first: DDS finds a node that is already there at once, and a late one only after seconds.
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    recorder, executor = DemoRecorder(scene), fastest_executor()
    executor.add_node(recorder)
    try:
        with (
            tempfile.TemporaryDirectory() as scratch,
            ChildNode('node', localizing, Path(scratch) / 'localizer.log') as localizer,
            ChildNode('tools.simulator_node', simulating, Path(scratch) / 'simulator.log') as simulator,
        ):
            _spin_to_the_end(recorder, executor, localizer, simulator)
    finally:
        executor.shutdown()
        recorder.destroy_node()
        rclpy.try_shutdown()
    update_ms = recorder.localizer.values.get('update_ms_median')
    recorder.record.update_s = float(update_ms) / 1000 if update_ms else 0.0
    return recorder.record


def _spin_to_the_end(recorder: DemoRecorder, executor: Any, localizer: ChildNode, simulator: ChildNode) -> None:
    began_s, truth = time.monotonic(), recorder.record.truth
    with tqdm(
        bar_format='{desc}', desc='Starting. The first time, kernels are compiled.', disable=None, leave=False
    ) as line:
        while simulator.process.poll() is None and localizer.process.poll() is None:
            executor.spin_once(timeout_sec=0.2)
            recorder.start_when_connected()
            if truth:
                line.set_description_str(f'Driving: {truth[-1][0] - truth[0][0]:.0f} s', refresh=False)
                line.update()
            elif time.monotonic() - began_s > START_TIMEOUT_S:
                raise LocalizationError(f'the demo did not start. The localizer said:\n{localizer.log()[-1500:]}')
    for name, child, expected in [('localizer', localizer, None), ('simulator', simulator, 0)]:
        if child.process.poll() != expected:
            raise LocalizationError(f'the {name} ended early. It said:\n{child.log()[-1500:]}')
