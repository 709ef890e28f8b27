"""Scores a replay of one of the recordings against its reference."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import NamedTuple

import numpy as np

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.geometry import SECOND_NS, Array, Pose, wrap_angle
from robot_localization_pf.localizer.estimate import Estimate, State
from robot_localization_pf.replay.session import Job, Session
from robot_localization_pf.replay.tum import read_tum

from .common import data_path

RIGHT_M, RIGHT_RAD = 0.5, math.radians(10)
SECONDS_TO_NOTICE = 2.0


class Misses(NamedTuple):
    """One entry for each stamp of the reference. A missing pose is infinitely far off."""

    stamps_s: Array
    distances_m: Array
    angles_rad: Array
    is_tracking: Array

    @property
    def rmse_cm(self) -> float:
        return 100 * math.sqrt(np.mean(self.distances_m**2))

    @property
    def yaw_rmse_deg(self) -> float:
        return math.degrees(math.sqrt(np.mean(self.angles_rad**2)))

    @property
    def median_cm(self) -> float:
        return 100 * float(np.median(self.distances_m))

    @property
    def right(self) -> float:
        return float(np.mean(self.distances_m < RIGHT_M))

    @property
    def wrong_while_tracking(self) -> float:
        return float(np.mean(self.is_tracking & (self.distances_m >= RIGHT_M)))

    def where(self, chosen: Array) -> Misses:
        return Misses(*(values[chosen] for values in self))

    def seconds_to_settle(self, start_s: float) -> float:
        """Return the time to the first stamp from which the pose stays right."""
        wrong = np.flatnonzero((self.distances_m >= RIGHT_M) | (self.angles_rad >= RIGHT_RAD))
        first = wrong[-1] + 1 if len(wrong) else 0
        return self.stamps_s[first] - start_s if first < len(self.stamps_s) else math.inf


def estimates_of(job: Job) -> list[Estimate]:
    with Recording(job.bag) as bag:
        return [outcome.estimate for outcome in Session(job, bag).outcomes()]


def reference_of(name: str) -> Array:
    return read_tum(data_path(f'runs/{name}/reference.tum'))


def misses_of(estimates: list[Estimate], reference: Array) -> Misses:
    stamps_s, rows = np.array([estimate.stamp_ns / SECOND_NS for estimate in estimates]), []
    for stamp_s, *truth in reference.tolist():
        index = int(np.searchsorted(stamps_s, stamp_s + 1e-3)) - 1
        pose = estimates[index].pose if index >= 0 and stamp_s - stamps_s[index] < 1e-3 else None
        error = (pose.distance_to(Pose(*truth)), abs(wrap_angle(pose.yaw - truth[2]))) if pose else (math.inf, math.inf)
        rows.append((stamp_s, *error, bool(pose) and estimates[index].state is State.TRACKING))
    times_s, distances_m, angles_rad, is_tracking = np.array(rows).T
    return Misses(times_s, distances_m, angles_rad, is_tracking > 0)


def joined(parts: list[Misses]) -> Misses:
    return Misses(*map(np.concatenate, zip(*parts, strict=True)))


def after_kidnaps(name: str, job: Job) -> tuple[Array, Misses]:
    """Return the seconds to recover from each cut, and the misses that count. A job without a pose restarts at each."""
    run, reference = json.loads(data_path(f'runs/{name}/run.json').read_text()), reference_of(name)
    whole = estimates_of(job) if job.initial_pose else None
    waits_s, parts = [], []
    for start_s, end_s in zip(run['kidnaps'], [*run['kidnaps'][1:], reference[-1, 0] + 1], strict=True):
        piece = dataclasses.replace(job, start_s=start_s - run['bag_start'] - 0.01, duration_s=end_s - start_s - 0.1)
        inside = (reference[:, 0] >= start_s - 1e-3) & (reference[:, 0] < end_s - 1e-3)
        misses = misses_of(whole or estimates_of(piece), reference[inside])
        waits_s.append(misses.seconds_to_settle(start_s))
        parts.append(misses.where(misses.stamps_s >= start_s + SECONDS_TO_NOTICE) if whole else misses)
    return np.array(waits_s), joined(parts)
