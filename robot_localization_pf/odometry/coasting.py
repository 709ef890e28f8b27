"""The motion of a robot whose wheels say nothing, or nothing true: it is expected to go on as it did."""

from __future__ import annotations

import math

from ..geometry import Pose

ACCELERATION_M_S2, ACCELERATION_RAD_S2 = 2.0, 4.0  # brisk for a mobile robot
SPEED_SIGMA = 0.5  # m/s and rad/s: how far a speed strays when nothing checks it for long
CREEP = 0.1  # The same for a robot that stands, since it mostly goes on standing.
FADING_S = 10.0  # over which such a speed is taken back to zero
LAG_S = 0.1  # of the velocity behind the steps


class Coasting:
    """`velocity` is in the frame of the base. Variances come in threes: ahead, to the left, and of the turn."""

    def __init__(self) -> None:
        self.velocity = Pose()
        self._unchecked_s = 0.0

    def step(self, seconds: float) -> Pose:
        """Return the expected step."""
        seconds = math.copysign(FADING_S * math.expm1(-abs(seconds) / FADING_S), seconds)
        x, y, yaw = self.velocity
        return Pose(x * seconds, y * seconds, yaw * seconds)

    def variances(self, seconds: float) -> list[float]:
        """Return the variances of the expected step."""
        seconds = min(seconds, 1.0)
        reach_s2 = seconds * max(seconds, LAG_S)
        return [(ACCELERATION_M_S2 * reach_s2) ** 2] * 2 + [(ACCELERATION_RAD_S2 * reach_s2) ** 2]

    def unchecked_variances(self, seconds: float) -> list[float]:
        """Return what a step that no reading checks adds to the doubt. An error of the speed lasts, so it adds up."""
        self._unchecked_s += seconds
        speed_sigma = min(SPEED_SIGMA, CREEP + sum(map(abs, self.velocity)), ACCELERATION_M_S2 * self._unchecked_s)
        return [speed_sigma**2 * seconds * (2 * self._unchecked_s - seconds)] * 3

    def note_check(self) -> None:
        """Say that the velocity is known again."""
        self._unchecked_s = 0.0

    def follow(self, step: Pose, seconds: float) -> None:
        """Bring the velocity up to date."""
        if seconds:
            # Taking a whole step would ring, since the velocity de-skews the scan that measures the next one.
            share = min(seconds / LAG_S, 0.6)
            kept, rate = 1 - share, share / seconds
            x, y, yaw = self.velocity
            self.velocity = Pose(kept * x + rate * step.x, kept * y + rate * step.y, kept * yaw + rate * step.yaw)
