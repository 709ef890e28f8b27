"""One pass over a recording, keeping the readings whose pose is sure."""

from __future__ import annotations

import dataclasses
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from ..bags.recording import Recording
from ..frames.rigid import planar
from ..geometry import SECOND_NS, Array, Pose
from ..localizer.estimate import State
from ..localizer.models import Evidence
from ..localizer.senses import is_dense
from ..matching.solver import POINTS
from ..matching.track import Track
from ..matching.walls import WallMatcher
from ..pipeline.outcome import Outcome
from ..replay.accuracy import Accuracy
from ..replay.session import Job, Session
from ..replay.tum import pose_at
from ..sensors.observation import Observation
from ..thinning import Thinned
from .odometry_fit import Path

DOUBT_NS = 2 * SECOND_NS  # Readings this near to a moment of doubt are left out too.
LEAST_SCORE = 0.4  # A pose may be held where the map says little, but such readings teach nothing.
DENSE_SAMPLES, SPARSE_SAMPLES = 1500, 20_000
_LOOSE_PRIOR = np.diag([0.1**2, 0.1**2, 0.05**2])


class Sample(NamedTuple):
    pose: Pose
    evidence: Evidence


class Drive:
    """With `reference`, its poses stand in for the localizer's wherever it has one."""

    def __init__(self, job: Job, bag: Recording, reference: Array | None) -> None:
        # Poses that the wheels have given would say nothing about the wheels.
        job = dataclasses.replace(job, overrides=job.overrides | {'match_every_scan': True})
        self.session = session = Session(job, bag)
        _, self.field = session.require_map()
        self._reference, self._matcher = reference, WallMatcher(self.field)
        self.accuracy = None if reference is None else Accuracy(reference)
        self.samples: dict[str, Thinned[Sample]] = {}
        self.has_wheels = False
        self.reading_count = self.sure_count = 0
        self._odometry: list[tuple[float, ...]] = []
        self._poses: dict[str, list[tuple[float, ...]]] = defaultdict(list)  # by sensor: stamp, pose and piece
        self._piece, self._doubt_ns = 0, -DOUBT_NS
        waiting: deque[Outcome] = deque()
        for outcome in session.outcomes():
            if self._take(outcome):
                waiting.append(outcome)
            elif reference is None:
                waiting.clear()
            while waiting and outcome.estimate.stamp_ns - waiting[0].estimate.stamp_ns > DOUBT_NS:
                self._keep(waiting.popleft())
        for outcome in waiting:
            self._keep(outcome)
        self.odometry = np.array(self._odometry)
        self.odometry[:, 3] = np.unwrap(self.odometry[:, 3])

    def is_dense(self, topic: str) -> bool:
        return bool(np.mean([is_dense(sample.evidence) for sample in self.samples[topic].items]) > 0.5)

    def path(self, topic: str) -> Path:
        """Return the poses at one sensor's readings. Those of a dense sensor come from its own readings alone."""
        rows = np.array(self._poses[topic])
        rows[:, 3] = np.unwrap(rows[:, 3])
        if self._reference is not None:  # Its poses may lie more than half a turn apart.
            turned = np.interp(rows[:, 0], self.odometry[:, 0], self.odometry[:, 3])
            rows[:, 3] = turned + np.unwrap(rows[:, 3] - turned)
        return Path(self.odometry, rows[:, :4], rows[:, 4], sensor_position(self.samples[topic].items))

    def _take(self, outcome: Outcome) -> bool:
        """Note the odometry, and say whether the pose is sure so far."""
        estimate, stamp_s = outcome.estimate, outcome.estimate.stamp_ns / SECOND_NS
        assert outcome.odom_from_base is not None
        self.reading_count += 1
        self.has_wheels |= outcome.has_wheels
        if self._odometry and stamp_s < self._odometry[-1][0]:
            return False
        self._odometry.append((stamp_s, *planar(outcome.odom_from_base)))
        if self.accuracy:
            if estimate.pose:
                self.accuracy.add(stamp_s, estimate.pose)
            return True
        if (
            estimate.state is not State.TRACKING
            or estimate.jump
            or estimate.fit.score < LEAST_SCORE
            or self.reading_count == 1
        ):
            self._piece, self._doubt_ns = self._piece + 1, estimate.stamp_ns
        return estimate.stamp_ns - self._doubt_ns > DOUBT_NS

    def _keep(self, outcome: Outcome) -> None:
        evidence, stamp_ns = outcome.observation, outcome.estimate.stamp_ns
        pose = outcome.estimate.pose if self._reference is None else pose_at(self._reference, stamp_ns)
        if pose is None or evidence is None:
            return
        if self._reference is None and isinstance(evidence, Observation) and is_dense(evidence):
            match = self._matcher.match_and_learn(Track(pose, _LOOSE_PRIOR), evidence.spread(POINTS))
            pose = match.track.pose
        self.sure_count += 1
        self._poses[evidence.source].append((stamp_ns / SECOND_NS, *pose, self._piece))
        if evidence.source not in self.samples:
            self.samples[evidence.source] = Thinned(DENSE_SAMPLES if is_dense(evidence) else SPARSE_SAMPLES)
        sample = Sample(pose, evidence)
        self.samples[evidence.source].offer(lambda: sample)


def sensor_position(samples: list[Sample]) -> tuple[float, float]:
    origins = [
        seen.rays[:2, 0] if isinstance(seen, Observation) else seen.origin[:2] for _, seen in samples[:200] if len(seen)
    ]
    x, y = np.median(np.array(origins or [(0, 0)]), axis=0).tolist()
    return x, y
