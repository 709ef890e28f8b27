"""Sums up what the estimator saw in half a second. Judging only these sums keeps each reading cheap."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..geometry import Pose, wrap_angle
from ..localizer.estimate import Estimate, Jump, State
from ..localizer.models import Evidence
from ..matching.fit import Fit
from ..matching.track import widest_variance
from ..odometry.motion import BROKEN, Motion
from ..sensors.observation import Observation

_WORST_LAST = [State.TRACKING, State.AMBIGUOUS, State.SEARCHING, State.WAITING, State.LOST]


def worse(first: State, second: State) -> State:
    """Return the state in which the pose deserves less trust."""
    return first if first is second else max(first, second, key=_WORST_LAST.index)


@dataclass
class Slice:
    """A short stretch of a drive."""

    start_s: float = 0.0
    end_s: float = 0.0
    state: State = State.TRACKING  # the worst
    last: Estimate | None = None
    readings: int = 0  # that were used
    scans: int = 0  # among them
    blind_scans: int = 0  # which left a direction of the motion open
    beams: int = 0  # of the scans, with a return or without
    returns: int = 0
    hidden: int = 0  # returns from passers-by, or from close beside the sensor
    measured: Pose | None = None  # the motion by the readings, as far as there were wheels to compare it with
    reported: Pose | None = None  # the same motion by the wheels
    is_broken: bool = False  # The view changed at once, or a lift's door opened.
    is_on_unknown_ground: bool = False
    jump: Jump | None = None
    frozen: set[str] = field(default_factory=set)  # topics
    silent: set[str] = field(default_factory=set)  # topics
    silent_s: float = 0.0  # since the one that has been silent longest
    unusable: str = ''  # why readings that arrived could not be used
    odometry_fault: str = ''  # a reset or a gap, in words

    @property
    def seconds(self) -> float:
        """How long it lasted."""
        return self.end_s - self.start_s

    @property
    def ends_sure(self) -> bool:
        """Whether the pose was proven at its end."""
        return self.last is not None and self.last.state is State.TRACKING

    @property
    def pose(self) -> Pose | None:
        """Where it ended."""
        return self.last.pose if self.last else None

    @property
    def fit(self) -> Fit:
        """How the last reading fitted the map."""
        return self.last.fit if self.last else Fit()

    @property
    def sigma_m(self) -> float:
        """The standard deviation of the position at its end, along the worse axis."""
        if self.last is None or self.last.covariance is None:
            return math.inf
        return math.sqrt(widest_variance(self.last.covariance))

    @property
    def wheel_gap(self) -> tuple[float, float]:
        """By how many metres and radians the wheels and the readings disagree."""
        if not self.measured or not self.reported:
            return 0.0, 0.0
        return self.measured.distance_to(self.reported), abs(wrap_angle(self.measured.yaw - self.reported.yaw))

    def add(self, topic: str, evidence: Evidence, motion: Motion, estimate: Estimate, before: Estimate | None) -> None:
        """Take in a reading. `before` is the estimate from the one before it."""
        self.readings += 1
        self.state, self.last = worse(self.state, estimate.state), estimate
        self.jump = estimate.jump or self.jump
        if motion.is_frozen:
            self.frozen.add(topic)
        if motion.steady_rays is not None and isinstance(evidence, Observation):
            self._add_scan(evidence, motion, motion.steady_rays.shape[1])
        if motion.reported and (step := _measured_step(motion, estimate, before)):
            self.measured = self.measured @ step if self.measured else step
            self.reported = self.reported @ motion.reported if self.reported else motion.reported

    def _add_scan(self, scan: Observation, motion: Motion, steady: int) -> None:
        self.scans += 1
        self.blind_scans += motion.is_blind
        self.beams += len(scan) + scan.empty_rays.shape[1]
        self.returns += len(scan)
        self.hidden += len(scan) - steady
        self.is_broken |= motion.carried > BROKEN or motion.is_let_out


def _measured_step(motion: Motion, estimate: Estimate, before: Estimate | None) -> Pose | None:
    """A scan measures the step itself. Sparse readings only correct the pose, so the step of a sure pose serves."""
    if motion.steady_rays is not None or motion.step != motion.reported:
        return motion.step
    if before and before.pose and estimate.pose and before.state is estimate.state is State.TRACKING:
        return None if estimate.jump else before.pose.step_to(estimate.pose)
    return None
