"""What is learned about the wheels on the way: their scale, their drift and how noisy they are."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose

STRETCH = 1.0  # metres plus radians. Over less, jitter in the stamps would pass for noise of the wheels.
SCALE_SIGMA, TURN_SCALE_SIGMA, DRIFT_SIGMA_RAD_M = 0.05, 0.1, 0.03  # of wheels that nobody has calibrated
MEMORY_SCALE_SIGMA = 0.005  # The memory teaches the scale, and its own is no truer than this.
WANDER = 1e-5  # of those variances per stretch, since loads and floors change
NOISE_STRETCHES = 10.0  # over which the noise is averaged
LEAST_NOISE = 0.005  # of the variance that the alphas give. The memory itself is no better.


class Regression:
    """A recursive least-squares fit of one error of the wheels, which also learns the size of what is left."""

    def __init__(self, sigmas: list[float]) -> None:
        self.coefficients = [0.0] * len(sigmas)
        self.covariance = np.diag(np.square(sigmas))
        self.noise = 1.0  # as a share of the variance that the alphas give
        self._wander = WANDER * self.covariance
        self.lessons, self._seen_noise = 0, 0.0

    def learn(self, causes: Array, error: float, variance: float) -> None:
        """Take in the error over one stretch, for which the alphas give `variance`."""
        covariance = self.covariance + self._wander
        left = error - float(causes @ self.coefficients)
        expected = float(causes @ covariance @ causes) + self.noise * variance + 1e-8
        gain = covariance @ causes / max(expected, left**2 / 9)  # One slip teaches little.
        self.coefficients = (self.coefficients + gain * left).tolist()
        self.covariance = covariance - np.outer(gain, causes @ covariance)
        self.lessons += 1
        self._seen_noise += (self.noise * left**2 / expected - self._seen_noise) / min(self.lessons, NOISE_STRETCHES)
        self.noise = max(self._seen_noise, 0.5**self.lessons, LEAST_NOISE)


class Wheels:
    """Corrects the steps that the wheels report, by what the readings have shown about earlier ones.

    Variances come in threes: ahead, to the left, and of the turn.
    """

    def __init__(self) -> None:
        self._travel = Regression([SCALE_SIGMA])
        self._turn = Regression([TURN_SCALE_SIGMA, DRIFT_SIGMA_RAD_M])
        self._stretch = _Stretch()
        self._unchecked_m = 0.0

    @property
    def noises(self) -> tuple[float, float, float]:
        """The variance of the wheels on each axis, as a share of what the alphas give."""
        return self._travel.noise, self._travel.noise, self._turn.noise

    @property
    def are_known(self) -> bool:
        """Whether their noise rests on measurements more than on the alphas."""
        return self._travel.lessons > 1

    def corrected(self, reported: Pose) -> Pose:
        """Return the likeliest true step."""
        scale = 1 + self._travel.coefficients[0]
        per_turn, per_m = self._turn.coefficients
        extra_rad = per_turn * reported.yaw + per_m * reported.x
        x, y = scale * reported.x, scale * reported.y
        return Pose(x - extra_rad / 2 * y, y + extra_rad / 2 * x, reported.yaw + extra_rad)

    def learn(self, reported: Pose, measured: Pose, by_alphas: list[float]) -> None:
        """Compare a step with one that the readings measured in full."""
        travel_m, stretch = math.hypot(reported.x, reported.y), self._stretch
        if not travel_m and not reported.yaw:
            return
        if travel_m:
            stretch.travel_error_m += (measured.x * reported.x + measured.y * reported.y) / travel_m - travel_m
        stretch.travel_m += travel_m
        stretch.ahead_m += reported.x
        stretch.turn_rad += reported.yaw
        stretch.turn_error_rad += measured.yaw - reported.yaw
        stretch.travel_variance += by_alphas[0]
        stretch.turn_variance += by_alphas[2]
        stretch.size += travel_m + abs(reported.yaw)
        if stretch.size >= STRETCH:
            self._travel.learn(np.array([stretch.travel_m]), stretch.travel_error_m, stretch.travel_variance)
            causes = np.array([stretch.turn_rad, stretch.ahead_m])
            self._turn.learn(causes, stretch.turn_error_rad, stretch.turn_variance)
            self._stretch, self._unchecked_m = _Stretch(), 0.0

    def unchecked_variances(self, reported: Pose, by_alphas: list[float]) -> list[float]:
        """Return what a step that no reading checks adds to the doubt about the pose.

        The errors of the scale and the drift are the same in each such step, so they add up faster than noise does.
        Until something has been learned, the alphas stand for them too.
        """
        travel, turn = self._travel, self._turn
        travel_m = math.hypot(reported.x, reported.y)
        learned = 1 - 0.5**travel.lessons
        so_far_m = learned * (2 * self._unchecked_m + travel_m)
        self._unchecked_m += travel_m
        from_turn_fit = turn.covariance.item(3) * so_far_m * travel_m
        from_turn_fit += turn.covariance.item(0) * learned * abs(reported.yaw)
        scale_variance = travel.covariance.item(0) + MEMORY_SCALE_SIGMA**2
        return [
            travel.noise * by_alphas[0] + scale_variance * so_far_m * abs(reported.x),
            travel.noise * by_alphas[1] + scale_variance * so_far_m * abs(reported.y),
            turn.noise * by_alphas[2] + from_turn_fit,
        ]


class _Stretch:
    """Sums over the steps since the last lesson."""

    size = travel_m = ahead_m = turn_rad = 0.0
    travel_error_m = turn_error_rad = travel_variance = turn_variance = 0.0
