"""The best guess of a step before any reading: the wheels where they are sound, and else the last speeds."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..matching.solver import Match
from ..matching.track import Track
from .coasting import Coasting
from .trust import FAULT_SIGMAS, Trust
from .wheels import Wheels

JITTER_M, JITTER_RAD = 0.005, 0.003  # how far one match in the memory is off, as the next one shows


class Hint:
    """A step is `reported` by the wheels, or None without any. `by_alphas` are its variances by the motion model."""

    def __init__(self) -> None:
        self.wheels, self.coasting = Wheels(), Coasting()
        self._trusts = Trust(), Trust(), Trust()

    @property
    def wheels_are_sound(self) -> bool:
        """Whether they are believed on every axis."""
        ahead, left, turn = self._trusts
        return ahead.is_sound and left.is_sound and turn.is_sound

    @property
    def wheels_have_failed(self) -> bool:
        """Whether they have lately been wrong about the way ahead."""
        return self._trusts[0].fault_variance > 1e-4

    def step(self, reported: Pose | None, seconds: float) -> Pose:
        """Return the expected step."""
        if reported is None:
            return self.coasting.step(seconds)
        if self.wheels_are_sound:
            return self.wheels.corrected(reported)
        return Pose(*self._by_trust(self.wheels.corrected(reported), self.coasting.step(seconds)))

    def smoothed_step(self, reported: Pose | None, by_alphas: list[float], seconds: float) -> Pose:
        """Return the likeliest step. Over a moment as short as a sweep, noisy wheels gain from the last speeds."""
        rolled, coasted = self.step(reported, seconds), self.coasting.step(seconds)
        parts, coasting_variances = [], self.coasting.variances(abs(seconds))
        for axis, noise in enumerate(self.wheels.noises):
            variance = noise * by_alphas[axis] * self.wheels.are_known
            share = variance / (variance + coasting_variances[axis] / 4 + 1e-12)
            parts.append(rolled[axis] + share * (coasted[axis] - rolled[axis]))
        return Pose(*parts)

    def guess(self, reported: Pose | None, by_alphas: list[float], seconds: float) -> Track:
        """Return the expected step with its covariance."""
        step, variances = self.step(reported, seconds), self.coasting.variances(seconds)
        if reported is not None:
            # A sudden change of speed is as often a fault of the wheels, or of their stamps, as it is real.
            coasted = self.coasting.step(seconds)
            for axis, trust in enumerate(self._trusts):
                if trust.is_sound:
                    from_faults = trust.fault_variance * seconds**2
                    variances[axis] = by_alphas[axis] + (step[axis] - coasted[axis]) ** 2 + from_faults
        ahead, left, turn = variances
        return Track(step, diagonal([ahead + JITTER_M**2, left + JITTER_M**2, turn + JITTER_RAD**2]))

    def unchecked_covariance(self, reported: Pose | None, by_alphas: list[float], seconds: float) -> Array:
        """Return what the expected step adds to the doubt about the pose, if no reading checks it."""
        if reported is None:
            return diagonal(self.coasting.unchecked_variances(seconds))
        ordinary = zip(self.wheels.unchecked_variances(reported, by_alphas), self._trusts, strict=True)
        variances = [variance + trust.fault_variance * seconds for variance, trust in ordinary]
        if self.wheels_are_sound:
            self.coasting.note_check()
            return diagonal(variances)
        return diagonal(self._by_trust(variances, self.coasting.unchecked_variances(seconds)))

    def rules_out(self, reported: Pose | None, match: Match, seconds: float) -> bool:
        """Say whether a match has a steadily rolling robot reverse or bolt at once.

        Then it is what the lidar sees that has moved, as the floor does when the robot tips onto a ramp.
        """
        if reported is None or not reported.x or not self.wheels_are_sound:
            return False
        if match.track.pose.x / reported.x > 0 and abs(match.track.pose.x) < abs(reported.x) + FAULT_SIGMAS * JITTER_M:
            return False  # the usual case, found quickly
        reach_m = FAULT_SIGMAS * math.sqrt(self.coasting.variances(seconds)[0] + JITTER_M**2)
        possible = 0.0, reported.x, self.coasting.step(seconds).x
        return not min(possible) - reach_m < match.track.pose.x < max(possible) + reach_m

    def judge(
        self, reported: Pose, by_alphas: list[float], match: Match | None, seconds: float, weakness: float
    ) -> bool:
        """Judge the wheels by the step that a match found, if there is one. Say whether a verdict has changed."""
        rolled, is_rolling, has_changed = self.wheels.corrected(reported), any(reported), False
        for axis, trust in enumerate(self._trusts):
            was_sound = trust.is_sound
            if match and match.measures(axis):
                gap = match.track.pose[axis] - rolled[axis]
                trust.judge(gap, by_alphas[axis], match.track.covariance.item(4 * axis), is_rolling, seconds, weakness)
            else:
                trust.wait(is_rolling, seconds)
            has_changed |= trust.is_sound != was_sound
        return has_changed

    def pardon(self, reported: Pose | None) -> None:
        """Believe wheels that turn again, because the memory that accused them has lost its own hold."""
        for trust in self._trusts:
            trust.wait(reported is not None and any(reported), math.inf)

    def _by_trust(self, if_sound: Pose | list[float], if_faulty: Pose | list[float]) -> list[float]:
        choices = zip(self._trusts, if_sound, if_faulty, strict=True)
        return [sound if trust.is_sound else faulty for trust, sound, faulty in choices]


def diagonal(variances: list[float]) -> Array:
    """Return a 3 x 3 covariance without correlations, several times faster than `np.diag` does."""
    matrix = np.zeros((3, 3))
    matrix[0, 0], matrix[1, 1], matrix[2, 2] = variances
    return matrix
