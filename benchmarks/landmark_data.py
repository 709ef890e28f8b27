"""Turns public landmark data sets into bags, so that they go through the same path as a user's recording."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from robot_localization_pf.bags.writer import BagWriter
from robot_localization_pf.geometry import Array, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.cdr import Writer
from robot_localization_pf.messages.encode import encode_odometry, encode_transforms, rigid_of
from robot_localization_pf.messages.encode_sensors import encode_echo, encode_markers
from robot_localization_pf.messages.types import Detections, Echo, Transform
from robot_localization_pf.replay.session import Job

from .common import data_path

BASE = 'base_footprint'

Entry = tuple[int, str, str, bytes]  # time, topic, type, message
Prepared = tuple[Job, Array]  # with the reference: rows of stamp, x, y, yaw


def in_ns(seconds: float) -> int:
    return round(seconds * 1e6) * 1000


def write_bag(folder: Path, entries: Iterable[Entry]) -> Path:
    with BagWriter(folder / 'bag') as bag:
        for time_ns, topic, type_name, data in sorted(entries, key=lambda entry: entry[0]):
            bag.write(topic, type_name, time_ns, data)
    return folder / 'bag'


def odometry_entry(seconds: float, pose: Pose) -> Entry:
    data = encode_odometry(Transform(in_ns(seconds), 'odom', BASE, rigid_of(pose)), Pose())
    return in_ns(seconds), '/odom', types.ODOMETRY_TYPE, data


def _speed_entry(seconds: float, forward: float, turn: float) -> Entry:
    data = Writer().header(in_ns(seconds), BASE).values('6d', forward, 0, 0, 0, 0, turn).finish()
    return in_ns(seconds), '/cmd_vel', types.TWIST_TYPES[1], data


def _marker_entry(seconds: float, frame: str, ids: Array, x: Array, y: Array) -> Entry:
    detections = Detections(in_ns(seconds), frame, tuple(str(int(name)) for name in ids), np.array([x, y, 0 * x]))
    return in_ns(seconds), '/markers', types.MARKERS_TYPE, encode_markers(detections)


def _job(folder: Path, entries: Iterable[Entry], landmarks: Array, start: Array | None, values: dict[str, Any]) -> Job:
    listed = [{'id': int(name), 'x': x, 'y': y} for name, x, y in landmarks.tolist()]
    (folder / 'landmarks.yaml').write_text(yaml.safe_dump({'landmarks': listed}))
    pose = None if start is None else Pose(*start.tolist())
    return Job(
        write_bag(folder, entries), None, pose, overrides={'landmarks_file': str(folder / 'landmarks.yaml'), **values}
    )


def woods(folder: Path, has_signatures: bool) -> Prepared:
    """The noise of range and bearing is set to twice what the data set states."""
    from scipy.io import loadmat

    data = {name: np.squeeze(value) for name, value in loadmat(data_path('landmarks/woods.mat')).items()}
    times_s = data['t'] + 1

    def entries() -> Iterator[Entry]:
        mount = Transform(0, BASE, 'laser', rigid_of(Pose(float(data['d']))))
        yield 0, '/tf_static', types.TF_TYPE, encode_transforms([mount])
        for step, seconds in enumerate(times_s):
            yield _speed_entry(seconds - 0.1, data['v'][step], data['om'][step])  # It led up to this step.
            seen = np.flatnonzero(data['r'][step])
            ranges, bearings = data['r'][step, seen], data['b'][step, seen]
            yield _marker_entry(seconds, 'laser', seen, ranges * np.cos(bearings), ranges * np.sin(bearings))

    truth = np.array([times_s, data['x_true'], data['y_true'], data['th_true']]).T[data['true_valid'] == 1]
    values = {
        'twist_topic': 'cmd_vel',
        'landmark_range_sigma': 2 * math.sqrt(data['r_var']),
        'landmark_bearing_sigma': 2 * math.sqrt(data['b_var']),
        'landmark_cues': ['range', 'bearing'] + ['signature'] * has_signatures,
    }
    return _job(folder, entries(), np.column_stack([np.arange(17), data['l']]), truth[0, 1:], values), truth


def mrclam(folder: Path, robot: int) -> Prepared:
    """Its cameras report depth along the axis, 3 % long, as range."""
    source = data_path('landmarks/mrclam6')
    truth, seen, speeds = (
        np.loadtxt(source / f'Robot{robot}_{part}.dat.gz') for part in ('Groundtruth', 'Measurement', 'Odometry')
    )
    barcodes, landmarks = (
        dict(np.loadtxt(source / 'Barcodes.dat')),
        np.loadtxt(source / 'Landmark_Groundtruth.dat')[:, :3],
    )
    landmarks[:, 0] = [barcodes[subject] for subject in landmarks[:, 0]]
    entries = [_speed_entry(*row) for row in speeds.tolist()]
    for rows in np.split(seen, np.flatnonzero(np.diff(seen[:, 0])) + 1):
        entries.append(_marker_entry(rows[0, 0], BASE, rows[:, 1], rows[:, 2], rows[:, 2] * np.tan(rows[:, 3])))
    values = {'twist_topic': 'cmd_vel', 'twist_timeout': 10.0, 'robot_model_type': 'velocity', 'range_scale': 1.03}
    values |= {'landmark_range_sigma': 0.1, 'landmark_bearing_sigma': 0.03}
    return _job(folder, entries, landmarks, truth[np.searchsorted(truth[:, 0], seen[0, 0]), 1:], values), truth


def plaza(folder: Path, number: int) -> Prepared:
    """Its radios read 7 % long, with 0.55 m of noise. Its odometry has a good gyro. There is no initial pose."""
    source = data_path('landmarks/plaza')
    steps, truth, ranges, beacons = (
        np.loadtxt(source / f'Plaza{number}_{part}.csv', delimiter=',') for part in ('DR', 'GT', 'TD', 'TL')
    )
    entries, pose = [], Pose()
    for seconds, distance_m, turn_rad in steps.tolist():
        pose = pose @ Pose(yaw=turn_rad / 2) @ Pose(distance_m, 0, turn_rad / 2)
        entries.append(odometry_entry(seconds, pose))
    for seconds, _, beacon, range_m in ranges.tolist():
        echo = Echo(in_ns(seconds), str(int(beacon)), 0.0, 0.0, 200.0, range_m)
        entries.append((in_ns(seconds), '/beacons', types.RANGE_TYPE, encode_echo(echo)))
    values = {'range_scale': 1.07, 'landmark_range_sigma': 0.55, 'landmark_outliers': 0.01}
    values |= {'alpha1': 1e-4, 'alpha2': 3e-6, 'alpha3': 1e-3, 'alpha4': 1e-4, 'odom_reversals': 0.0}
    return _job(folder, entries, beacons, None, values), truth
