"""Measures each step against the memory, with the wheels as a hint, and notices when the motion is broken."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from ..errors import SettingsError
from ..fastmath import product
from ..geometry import SECOND_NS, Array, Pose
from ..jit import kernel
from ..matching.solver import POINTS, TYPICAL_RANGE_M, Match, fuse
from ..matching.track import Track
from ..motion.model import MotionModel, without_bias
from ..motion.odometry import OdometryModel
from ..sensors.observation import Observation
from ..settings.estimation import MotionSettings
from .continuity import ScanHistory
from .hint import Hint
from .memory import CELL_M, Memory
from .motion import NO_DOUBT, Motion
from .outline import outline_of
from .wheels import Wheels

LONGEST_STEP_S = 60.0
STANDING_SPEED = 0.05  # m/s plus rad/s
RETRY_BELOW = 0.8  # of the usual agreement with the memory: the match may have started too far off
PASSING = 0.1  # of a match's variance is taken back by the next one
RENEWAL = 0.75  # metres plus radians. As its pieces are replaced, the memory drifts by one match's error in each.
_BASIN = np.diag([(CELL_M / 2) ** 2, (CELL_M / 2) ** 2, (CELL_M / 2 / TYPICAL_RANGE_M) ** 2])
_NO_VARIANCES = [0.0, 0.0, 0.0]


class Odometer:
    """Follows the base in a frame of its own, which drifts slowly and never jumps."""

    def __init__(self, model: MotionModel, settings: MotionSettings) -> None:
        self.pose = Pose()
        self.odom_pose: Pose | None = None  # what the wheels last read; None makes their next reading a beginning
        self.since_scan_s = math.inf
        self.last_motion = Motion(Pose(), NO_DOUBT, 0.0, None)
        self._model, self._settings = model, settings
        self._memory, self._hint = Memory(), Hint()
        self._histories: dict[str, ScanHistory] = defaultdict(ScanHistory)
        self._stamp_ns: int | None = None
        self._between_scans: Motion | None = None  # the steps to readings of other sensors, joined

    @property
    def velocity(self) -> Pose:
        """The speeds of the base in its own frame."""
        return self._hint.coasting.velocity

    def reconfigure(self, model: MotionModel, settings: MotionSettings) -> None:
        """Take other settings. What was learned about the wheels is relative to them, so it goes."""
        if settings != self._settings:
            self._hint.wheels = Wheels()
        self._model, self._settings = model, settings

    def expected_step(self, reported: Pose | None, seconds: float) -> Pose:
        """Return the likeliest motion over the next moment, for which the wheels report `reported`."""
        reported = reported and without_bias(reported, self._settings)
        return self._hint.smoothed_step(reported, self._by_alphas(reported), seconds)

    def step_until(self, odom_pose: Pose | None, stamp_ns: int) -> Pose:
        """Return the likeliest motion from the last reading to another, without taking that one in."""
        reported = self.odom_pose and odom_pose and self.odom_pose.step_to(odom_pose)
        return self.expected_step(reported, (stamp_ns - (self._stamp_ns or stamp_ns)) / SECOND_NS)

    def brought_up_to_date(self, track: Track, odom_pose: Pose | None) -> Track:
        """Carry a pose that held when the wheels read `odom_pose` on to the last reading.

        Without `odom_pose`, the pose is to hold at the next reading, whatever the wheels do until then.
        """
        if odom_pose is None or self.odom_pose is None:
            self.odom_pose, self._stamp_ns = odom_pose, None
            return track
        reported = without_bias(odom_pose.step_to(self.odom_pose), self._settings)
        return track.moved(self._hint.wheels.corrected(reported), self._model.covariance(reported), 0.0)

    def follow(self, odom_pose: Pose | None, stamp_ns: int, scan: Observation | None) -> Motion:
        """Return the motion up to a reading. `scan` is that reading, if its sensor is dense enough for the memory."""
        self.last_motion = self._follow(self._read_wheels(odom_pose), self._read_clock(stamp_ns), scan)
        return self.last_motion

    def _follow(self, reported: Pose | None, seconds: float, scan: Observation | None) -> Motion:
        if scan is None:
            return self._carry_on(reported, seconds)
        history = self._histories[scan.source]
        x, y, yaw = reported if reported and self._hint.wheels_are_sound else self._hint.step(reported, seconds)
        history.note(scan.rays, math.hypot(x, y) + abs(yaw) > STANDING_SPEED * seconds, seconds)
        if history.is_frozen:
            return self._carry_on(reported, seconds)._replace(is_frozen=True)
        if self._between_scans is None:
            return self._measure(self.pose, reported, seconds, scan, history)
        return self._measure_since_last_scan(self._between_scans, reported, seconds, scan, history)

    def _read_wheels(self, odom_pose: Pose | None) -> Pose | None:
        if odom_pose is not None and not math.isfinite(sum(odom_pose)):
            raise SettingsError(f'the odometry must be finite, but it is {tuple(odom_pose)}.')
        before, self.odom_pose = self.odom_pose, odom_pose
        if odom_pose is None or before is None:
            return None
        return without_bias(before.step_to(odom_pose), self._settings)

    def _read_clock(self, stamp_ns: int) -> float:
        before_ns, self._stamp_ns = self._stamp_ns, stamp_ns
        seconds = 0.0 if before_ns is None else (stamp_ns - before_ns) / SECOND_NS
        return min(max(seconds, 0.0), LONGEST_STEP_S)

    def _by_alphas(self, reported: Pose | None) -> list[float]:
        if reported is None:
            return _NO_VARIANCES
        if isinstance(self._model, OdometryModel):
            return self._model.variances(reported)
        return self._model.covariance(reported).diagonal().tolist()

    def _carry_on(self, reported: Pose | None, seconds: float) -> Motion:
        """Take a step that no scan checks."""
        self.since_scan_s += seconds
        if not self._histories:  # Nothing has been learned, so the wheels are taken at their word.
            step = reported or Pose()
            self.pose @= step
            return Motion(step, self._model.covariance(step) if any(step) else NO_DOUBT, seconds, reported)
        by_alphas = self._by_alphas(reported)
        if reported is not None:
            self._hint.judge(reported, by_alphas, None, seconds, 1.0)
        step = self._hint.step(reported, seconds)
        motion = Motion(step, self._hint.unchecked_covariance(reported, by_alphas, seconds), seconds, reported)
        self.pose @= step
        earlier = self._between_scans
        self._between_scans = _joined(earlier, step, reported, seconds) if earlier else motion
        return motion

    def _measure_since_last_scan(
        self, earlier: Motion, reported: Pose | None, seconds: float, scan: Observation, history: ScanHistory
    ) -> Motion:
        """Measure the whole way from the last scan, and return the part that has not been made yet."""
        self._between_scans, now = None, self.pose
        if earlier.seconds > 1:  # After so long, the steps made are the best guess of where the scan belongs.
            self._memory.advance(math.hypot(earlier.step.x, earlier.step.y), earlier.seconds)
            return self._measure(now, reported, seconds, scan, history)
        whole = _joined(earlier, Pose(), reported, seconds)
        motion = self._measure(now @ earlier.step.inverse(), whole.reported, whole.seconds, scan, history)
        return motion._replace(step=now.step_to(self.pose), seconds=seconds, reported=reported)

    def _measure(
        self, before: Pose, reported: Pose | None, seconds: float, scan: Observation, history: ScanHistory
    ) -> Motion:
        """Take a step by matching a scan against the memory."""
        hint, memory, by_alphas = self._hint, self._memory, self._by_alphas(reported)
        outline, guess = outline_of(scan.spread(POINTS)), hint.guess(reported, by_alphas, seconds)
        memory.advance(math.hypot(guess.pose.x, guess.pose.y), seconds)
        match = memory.match(before, Track(guess.pose, guess.covariance + _BASIN), outline)
        if match.agreeing < RETRY_BELOW * history.usual:
            match = self._retried(before, reported, seconds, outline, RETRY_BELOW * history.usual, match)
        if reported and hint.wheels_have_failed and not match.measures(0) and abs(guess.pose.x) > CELL_M / 4:
            match = self._tried_backward(before, guess.pose, outline, match)
        carried, weakness = history.chance_of_break(match.agreeing, outline.shape[1]), history.weakness
        if history.is_suspect and not hint.wheels_are_sound:
            hint.pardon(reported)
            guess = hint.guess(reported, by_alphas, seconds)
        if history.is_suspect or hint.rules_out(reported, match, seconds):
            match = memory.match(before, guess, np.empty((len(outline), 0)))
        if reported is not None and hint.judge(reported, by_alphas, match, seconds, weakness):
            guess = hint.guess(reported, by_alphas, seconds)
        step, matched = fuse(guess, match, weakness).track
        covariance, slack = self._errors(step, matched, match, reported, by_alphas, seconds)
        hint.coasting.follow(step, seconds)
        self.pose, self.since_scan_s = before @ step, 0.0
        new_m = 0.0 if history.is_suspect and not carried else memory.add(self.pose, outline)
        is_sure = match.is_complete and weakness < 2 and hint.wheels_are_sound and reported is not None
        steady_rays = memory.without_passers_by(self.pose, scan.rays)
        history.note_passers_by(1 - steady_rays.shape[1] / max(len(scan), 1))
        return Motion(
            step,
            covariance,
            seconds,
            reported,
            slack,
            carried,
            new_m,
            steady_rays,
            history.was_let_out,
            weakness,
            is_sure,
            not match.is_complete,
        )

    def _retried(
        self, before: Pose, reported: Pose | None, seconds: float, outline: Array, needed: float, best: Match
    ) -> Match:
        """Start from each guess, and from the best of all steps. Only a match that mends the agreement counts."""
        starts = [self._hint.coasting.step(seconds)]
        starts += [self._hint.wheels.corrected(reported)] if reported else []
        reach_m = min(0.2 + seconds, 1.0)
        farthest_m = CELL_M + max(reach_m, *(2 * math.hypot(start.x, start.y) for start in starts))  # More is a kidnap.
        starts += [self._memory.best_step(before, outline, reach_m, min(0.2 + 2 * seconds, 1.0))]
        for start in starts:
            match = self._memory.match(before, Track(start, _BASIN), outline)
            is_in_reach = math.hypot(match.track.pose.x, match.track.pose.y) <= farthest_m
            if is_in_reach and match.agreeing > max(needed, best.agreeing / RETRY_BELOW):
                best = match
        return best

    def _tried_backward(self, before: Pose, step: Pose, outline: Array, ahead: Match) -> Match:
        """If the wheels have the wrong sign, the few things that would show it lie out of a match's reach."""
        backward = self._memory.match(before, Track(step._replace(x=-step.x), _BASIN), outline)
        return backward if backward.measures(0) and backward.agreeing > ahead.agreeing / RETRY_BELOW else ahead

    def _errors(
        self, step: Pose, matched: Array, match: Match, reported: Pose | None, by_alphas: list[float], seconds: float
    ) -> tuple[Array, Array]:
        """Return the lasting and the passing error of a step, and let a step that is measured in full teach."""
        # Where half of a scan disagrees with the memory, some of the other half agrees by chance.
        doubt = 1 / max(match.agreeing, 0.4) ** 2
        renewed = min((math.hypot(step.x, step.y) + abs(step.yaw)) / RENEWAL, 1.0)
        lasting, passing = renewed * doubt * matched, PASSING * doubt * matched
        if not match.is_complete:
            unchecked = self._hint.unchecked_covariance(reported, by_alphas, seconds)
            return _joined_along(lasting, match.unmeasured, unchecked), _joined_along(
                passing, match.unmeasured, matched
            )
        self._hint.coasting.note_check()
        if reported is not None and self._hint.wheels_are_sound:
            self._hint.wheels.learn(reported, match.track.pose, by_alphas)
        return lasting, passing


def _joined(earlier: Motion, step: Pose, reported: Pose | None, seconds: float) -> Motion:
    both = earlier.reported and reported and earlier.reported @ reported
    return Motion(earlier.step @ step, NO_DOUBT, earlier.seconds + seconds, both)


@kernel
def _joined_along(if_measured: Array, unmeasured: Array, if_unmeasured: Array) -> Array:
    """Join two covariances, each along its own directions."""
    measured = np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            measured[row, column] = (row == column) - unmeasured[row, column]
    result = product(product(measured, if_measured, False), measured, True)
    rest = product(product(unmeasured, if_unmeasured, False), unmeasured, True)
    for row in range(3):
        for column in range(3):
            result[row, column] += rest[row, column]
    return result
