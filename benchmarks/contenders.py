"""Nodes that are measured side by side: each is a process with a namespace and a TF topic of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.messages.decode import decode_stamp_ns, decode_transforms
from robot_localization_pf.messages.types import POSE_TYPE, SCAN_TYPE, TF_TYPE
from robot_localization_pf.ros import qos
from robot_localization_pf.simulation.sensors import Published

from .common import ROOT, memory_mb
from .drives import Drive, restamped
from .live import Peer

LOCALIZER, FLOOR = 'robot_localization_pf.ros.node', 'benchmarks.empty_node'
TURN_NS = 35_000_000  # Each node gets a message this much later than the one before, so that they do not compete.


class Contender:
    """Starts `module` from `checkout`, with `variables` in its environment. Use it in a `with` block."""

    def __init__(
        self, peer: Peer, module: str, drive: Drive, parameters: dict[str, Any], checkout: Path = ROOT, **variables: str
    ) -> None:
        self._peer = peer
        self.namespace = f'/contender{time.monotonic_ns()}'
        self.scan_count = 0
        self.transform_times_s: list[float] = []
        self.delays_s: list[float] = []  # from a scan to the next transform
        self.pose_delays_s: list[float] = []  # from a scan to its pose, which waits for the odometry and the match
        self._scan_sent_s: float | None = None
        self._sent_by_stamp_s: dict[int, float] = {}
        self.listen('tf', TF_TYPE, self._on_tf)
        self.listen('amcl_pose', POSE_TYPE, self._on_pose)
        self.send(Published('tf_static', TF_TYPE, drive.static_transforms))
        self._folder = tempfile.TemporaryDirectory()
        self.home = Path(self._folder.name)
        command = [sys.executable, '-m', module, '--ros-args', '-r', f'__ns:={self.namespace}']
        for topic in ('tf', 'tf_static', 'clock'):
            command += ['-r', f'/{topic}:={topic}']
        for name, value in parameters.items():
            command += ['-p', f'{name}:={json.dumps(value)}']
        environment = {**os.environ, 'PYTHONPATH': str(checkout), 'ROS_HOME': str(self.home), **variables}
        environment.pop('PYTHONDONTWRITEBYTECODE', None)  # An install has its bytecode.
        self.started_s = time.perf_counter()
        with open(self.home / 'node.log', 'wb') as log:
            self.process = subprocess.Popen(command, cwd=checkout, env=environment, stdout=log, stderr=log)

    def __enter__(self) -> Contender:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()
        self._folder.cleanup()

    def send(self, message: Published) -> None:
        """Publish a message within the node's namespace."""
        if message.type_name == SCAN_TYPE:
            self.scan_count += 1
            self._scan_sent_s = self._sent_by_stamp_s[decode_stamp_ns(SCAN_TYPE, message.data)] = time.perf_counter()
        self._peer.publish(message._replace(topic=f'{self.namespace}/{message.topic.lstrip("/")}'))

    def listen(self, topic: str, type_name: str, take: Callable[[bytes], None]) -> None:
        """Hand the messages of one of the node's topics to `take`."""
        self._peer.listen(f'{self.namespace}/{topic}', type_name, take, qos.reliable(1000))

    def log(self) -> str:
        """Return what the node has written. Raises RuntimeError if it has ended."""
        text = (self.home / 'node.log').read_text(errors='replace')
        if self.process.poll() is not None:
            raise RuntimeError(f'A node has ended:\n{text}')
        return text

    def wait_until_ready(self, drive: Drive) -> None:
        """Wait until the node has its map, and hears the drive's scans."""
        for topic, type_name in {message[:2] for _, message in drive.messages}:
            self._peer.advertise(f'{self.namespace}/{topic.lstrip("/")}', type_name)
        scans = self._peer.publishers[f'{self.namespace}/scan']
        while 'is ready' not in self.log() or not scans.get_subscription_count():
            time.sleep(0.1)

    def cpu_s(self) -> float:
        """Return the CPU time of the node's threads so far."""
        files = Path(f'/proc/{self.process.pid}/task').glob('*/schedstat')
        return sum(int(file.read_text().split()[0]) for file in files) / SECOND_NS

    def peak_mb(self) -> float:
        """Return the most memory that the node has held."""
        return memory_mb(self.process.pid)

    def _on_tf(self, data: bytes) -> None:
        now_s = time.perf_counter()
        if decode_transforms(data)[0].parent != 'map':
            return
        self.transform_times_s.append(now_s)
        if self._scan_sent_s is not None:
            self.delays_s.append(now_s - self._scan_sent_s)
            self._scan_sent_s = None

    def _on_pose(self, data: bytes) -> None:
        if sent_s := self._sent_by_stamp_s.pop(decode_stamp_ns(POSE_TYPE, data), None):
            self.pose_delays_s.append(time.perf_counter() - sent_s)


def play(
    drive: Drive,
    contenders: Sequence[Contender],
    speed: float = 1.0,
    then: tuple[float, Callable[[], None]] | None = None,
) -> None:
    """Send a drive to each contender, stamped by the wall clock. `then` is called once, so many seconds into it."""
    turns = [
        (round((time_ns - drive.start_ns) / speed) + place * TURN_NS, place, message)
        for time_ns, message in drive.messages
        for place in range(len(contenders))
    ]
    turns.sort(key=lambda turn: turn[0])
    start_ns = time.time_ns()
    for due_ns, place, message in turns:
        if then and due_ns > then[0] * SECOND_NS:
            then[1]()
            then = None
        current = restamped(message, drive.start_ns, start_ns + place * TURN_NS, speed)
        time.sleep(max(start_ns + due_ns - time.time_ns(), 0) / SECOND_NS)
        contenders[place].send(current)
