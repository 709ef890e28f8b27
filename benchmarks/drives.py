"""Drives from bags and from the simulator, held in memory so that playing them live costs next to nothing."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages.cdr import Writer
from robot_localization_pf.messages.decode import decode_transforms
from robot_localization_pf.messages.encode import encode_transforms
from robot_localization_pf.messages.types import SCAN_TYPE, TF_TYPE
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.simulator import Simulator

from .common import ROOT, run_job

OFFICE = ROOT / 'maps' / 'office.yaml'
CLOCK_TYPE = 'rosgraph_msgs/msg/Clock'
_STAMP = struct.Struct('<iI')
_STAMP_AT = 4  # A header or a clock tick begins with its stamp, after the four bytes that name the encoding.
_SIMULATED_START_NS = 1000 * SECOND_NS


class Drive(NamedTuple):
    """`messages` are in the order of the times at which they were sent, which count from `start_ns` on."""

    map_file: Path
    start_pose: Pose
    static_transforms: bytes
    start_ns: int
    messages: Sequence[tuple[int, Published]]

    def parameters(self) -> dict[str, Any]:
        """Return what a localizer must be told: the map and the start pose."""
        pose = {f'initial_pose.{name}': float(value) for name, value in self.start_pose._asdict().items()}
        return {'yaml_filename': str(self.map_file), 'set_initial_pose': True, **pose}

    def scan_rate_hz(self) -> float:
        """Return how often the lidar spoke."""
        times_ns = [time_ns for time_ns, message in self.messages if message.type_name == SCAN_TYPE]
        return (len(times_ns) - 1) * SECOND_NS / (times_ns[-1] - times_ns[0])


def recorded(run: str, seconds: float) -> Drive:
    """Return the beginning of a run: its scans, its odometry and its TF."""
    job = run_job(run)
    assert job.map_file and job.initial_pose
    with Recording(job.bag) as bag:
        end_ns = bag.start_ns + round(seconds * SECOND_NS)
        static = [each for message in bag.messages(['/tf_static']) for each in decode_transforms(message.data)]
        messages = [
            (message.time_ns, Published(message.topic, bag.types[message.topic], message.data))
            for message in bag.messages(['/tf', '/odom', '/scan'], None, end_ns)
        ]
        return Drive(job.map_file, job.initial_pose, encode_transforms(static), bag.start_ns, messages)


def simulated(seconds: float, is_parked: bool = False, has_clock: bool = False) -> Drive:
    """Return circles in the office, with 10 scans a second of 720 beams, TF at 100 Hz and perhaps /clock at 1 kHz."""
    lidar = {'beams': 720, 'sweep': 0.09}
    scene = load_scene('lidar', start=[13.5, 1.0, 0], sensors=[lidar], people={}, robot={'odometry_rate': 100})
    simulator = Simulator(scene, start_ns=_SIMULATED_START_NS)
    start_pose = simulator.truth
    if not is_parked:
        simulator.drive(0.5, 0.6)
    messages = []
    for _ in range(round(seconds / simulator.step_s)):
        sent = [message for message in simulator.step() if message.type_name in (TF_TYPE, SCAN_TYPE)]
        messages += [(simulator.time_ns, message) for message in sent]
        if has_clock:
            ticks_ns = [simulator.time_ns + tick * SECOND_NS // 1000 for tick in range(10)]
            messages += [(ns, Published('/clock', CLOCK_TYPE, Writer().stamp(ns).finish())) for ns in ticks_ns]
    return Drive(OFFICE, start_pose, simulator.static_transforms().data, _SIMULATED_START_NS, messages)


def restamped(message: Published, former_start_ns: int, start_ns: int, speed: float) -> Published:
    """Move a message's stamps, as if its drive began at `start_ns` and went `speed` times as fast."""

    def moved(stamp_ns: int) -> int:
        return start_ns + round((stamp_ns - former_start_ns) / speed)

    if message.type_name == TF_TYPE:
        transforms = [each._replace(stamp_ns=moved(each.stamp_ns)) for each in decode_transforms(message.data)]
        return message._replace(data=encode_transforms(transforms))
    seconds, nanoseconds = _STAMP.unpack_from(message.data, _STAMP_AT)
    data = bytearray(message.data)
    _STAMP.pack_into(data, _STAMP_AT, *divmod(moved(seconds * SECOND_NS + nanoseconds), SECOND_NS))
    return message._replace(data=bytes(data))
