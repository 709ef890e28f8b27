"""Compares stretches of odometry with the localized path: scales, drift, noise, and a sensor's yaw and delay."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..motion.model import REFERENCE_TRAVEL_M, REFERENCE_TURN_RAD
from .results import Measured, TooLittleDataError, held_out

NAMES = ('odom_distance_scale', 'odom_turn_scale', 'odom_drift', 'yaw_offset', 'time_offset')
NEUTRAL = np.array([1.0, 1.0, 0.0, 0.0, 0.0])
USABLE_ERRORS = np.array([0.02, 0.02, 0.02, 0.01, 0.02])  # An estimate that is less sure than this is not given.
STRETCH_M, STRETCH_RAD = 0.4, 0.4
# Stretches of several sizes tell the odometry's noise, which grows, from the path's own, which does not.
STRETCH_SIZES = (0.3, 0.6, 0.3, 1.2, 0.6, 3.0)
MIN_STRETCHES, MIN_STRETCHES_FOR_NOISE = 15, 80
SYSTEMATIC_SIZE = 1.7  # On short stretches, the odometry's own noise would bias its scales.
SMOOTHING_S = 0.2
OUTLIER_SIGMAS = 4.0
REVERSAL_SHARE, REVERSAL_M = 0.01, 1.0  # of the stretches, and how far off those end


class Path(NamedTuple):
    """Rows of stamp in seconds, x, y and unwrapped yaw. `pieces` numbers the unbroken runs of `poses`."""

    odometry: Array
    poses: Array
    pieces: Array
    sensor_position: tuple[float, float]


class Stretches:
    def __init__(self, path: Path, size: float = 1.0) -> None:
        self._path, (stamps_s, x, y, yaw) = path, path.odometry.T
        cos, sin = np.cos((yaw[1:] + yaw[:-1]) / 2), np.sin((yaw[1:] + yaw[:-1]) / 2)
        self._steps = np.array([cos * np.diff(x) + sin * np.diff(y), cos * np.diff(y) - sin * np.diff(x), np.diff(yaw)])
        # The odometry's noise would pass for motion, so the size of a step is measured on a smoothed copy.
        around_s = stamps_s + np.linspace(-SMOOTHING_S, SMOOTHING_S, 5)[:, None]
        dx, dy, turns = (np.diff(np.interp(around_s, stamps_s, values).mean(axis=0)) for values in (x, y, yaw))
        travels_m, turns_rad = np.hypot(dx, dy), np.abs(turns)
        sizes = [
            travels_m * np.maximum(travels_m, REFERENCE_TRAVEL_M),
            turns_rad * np.maximum(turns_rad, REFERENCE_TURN_RAD),
        ]
        self._step_sizes = np.array(sizes)
        budget, *totals = (
            np.interp(path.poses[:, 0], stamps_s, np.append(0, np.cumsum(values)))
            for values in (travels_m / STRETCH_M + turns_rad / STRETCH_RAD, *sizes)
        )
        ends, first = [], 0
        for wanted in itertools.cycle(STRETCH_SIZES):
            last = int(np.searchsorted(budget, budget[first] + size * wanted)) if len(budget) else 0
            if last >= len(budget):
                break
            if path.pieces[first] == path.pieces[last]:
                ends.append((first, last))
            first = last
        if len(ends) < MIN_STRETCHES:
            raise TooLittleDataError(
                f'the robot moved too little while it was tracked: {len(ends)} of {MIN_STRETCHES} stretches. '
                'Drive 20 m or more, with turns both ways'
            )
        self._first, self._last = np.array(ends).T
        self.stamps_s = path.poses[self._first, 0]
        # What the alphas multiply: a constant for the path's own noise, squared travel and squared turn.
        self.sizes = np.array([np.ones(len(ends)), *(total[self._last] - total[self._first] for total in totals)]).T

    def true_sizes(self, values: Array) -> Array:
        """Return `sizes` without the odometry's scales, and without the noise that interpolating it smooths away."""
        stamps_s = self._path.odometry[:, 0]
        places = np.interp(self._path.poses[:, 0] + values[4], stamps_s, np.arange(len(stamps_s)))
        steps = np.minimum(places.astype(int), len(stamps_s) - 2)
        lost = self._step_sizes[:, steps] * (places - steps) * (1 - places + steps)
        sizes = self.sizes.copy()
        sizes[:, 1:] = np.maximum(sizes[:, 1:] - (lost[:, self._first] + lost[:, self._last]).T, sizes[:, 1:] / 2)
        return sizes / [1, values[0], values[1]]

    def is_shortest(self) -> Array:
        """Return which stretches are the shortest third, and so most like a step of the filter."""
        lengths = self.sizes[:, 1] / (REFERENCE_TRAVEL_M * STRETCH_M) + self.sizes[:, 2] / (
            REFERENCE_TURN_RAD * STRETCH_RAD
        )
        return lengths <= np.quantile(lengths, 1 / 3)

    def squared_speeds(self) -> Array:
        """Return what an error of timing multiplies: speed² and turn rate², summed over both ends, of shape (2, N)."""
        stamps_s, x, y, yaw = self._path.odometry.T
        around_s = self._path.poses[:, 0] + np.array([[-0.1], [0.1]])
        dx, dy, turn = (np.diff(np.interp(around_s, stamps_s, values), axis=0)[0] / 0.2 for values in (x, y, yaw))
        squares = np.array([dx**2 + dy**2, turn**2])
        return squares[:, self._first] + squares[:, self._last]

    def residuals(self, values: Array) -> Array:
        """Return each stretch's error along, across and in heading, of shape (3, N), for values of NAMES."""
        distance_scale, turn_scale, drift, yaw_offset, time_offset = values
        ahead, left = self._steps[:2] / distance_scale
        turns = (self._steps[2] - drift * ahead) / turn_scale
        cos, sin = np.cos(np.cumsum(turns) - turns / 2), np.sin(np.cumsum(turns) - turns / 2)
        driven = [np.append(0, np.cumsum(step)) for step in (cos * ahead - sin * left, sin * ahead + cos * left, turns)]
        stamps_s, x, y, yaw = self._path.poses.T
        # A sensor that is turned on its mount turns the localized base about the sensor.
        mount, position = complex(*self._path.sensor_position), x + 1j * y
        position += np.exp(1j * yaw) * mount * (1 - np.exp(-1j * yaw_offset))
        found = self._steps_between(position, yaw - yaw_offset)
        x, y, yaw = (np.interp(stamps_s + time_offset, self._path.odometry[:, 0], series) for series in driven)
        predicted = self._steps_between(x + 1j * y, yaw)
        error = found[0] - predicted[0]
        return np.array([error.real, error.imag, found[1] - predicted[1]])

    def _steps_between(self, position: Array, yaw: Array) -> tuple[Array, Array]:
        middle = (yaw[self._first] + yaw[self._last]) / 2
        return (position[self._last] - position[self._first]) * np.exp(-1j * middle), yaw[self._last] - yaw[self._first]


def fit_variances(residuals: Array, sizes: Array) -> tuple[Array, Array]:
    """Fit variance = sizes . weights by maximum likelihood, without outliers. Return the weights and their errors."""
    squares = residuals**2 + 1e-14
    weights = np.median(squares) / np.maximum(sizes.mean(axis=0), 1e-9)
    for _ in range(300):  # A multiplicative update, so that no weight turns negative.
        variances = sizes @ weights + 1e-14
        inliers = sizes * (squares < OUTLIER_SIGMAS**2 * variances)[:, None]
        weights = weights * (inliers.T @ (squares / variances**2) + 1e-30) / (inliers.T @ (1 / variances) + 1e-30)
    information = (inliers.T / (2 * variances**2)) @ inliers
    return weights, np.sqrt(np.abs(np.linalg.inv(information + 1e-6 * np.eye(len(weights))).diagonal()))


def fit_systematic(path: Path, size: float = 1.0) -> dict[str, Measured]:
    """Fit NAMES to what is not held out, and return those that the motion determines."""
    stretches, count = Stretches(path, SYSTEMATIC_SIZE * size), len(NAMES)
    chosen = ~held_out(stretches.stamps_s)
    values, sizes = NEUTRAL.copy(), stretches.sizes[chosen]
    prior = np.diag(1 / (10 * USABLE_ERRORS) ** 2)
    for _ in range(8):
        residuals = stretches.residuals(values)[:, chosen]
        variances = np.array([sizes @ fit_variances(row, sizes)[0] + 1e-10 for row in residuals])
        weights = ((residuals**2 < OUTLIER_SIGMAS**2 * variances).all(axis=0) / variances).ravel()
        # The nudge in time spans several readings, so that the odometry's own noise does not pass for speed.
        nudges = np.diag([1e-3, 1e-3, 1e-3, 1e-3, 0.05])
        slopes = np.array(
            [
                (stretches.residuals(values + d) - stretches.residuals(values - d))[:, chosen].ravel() / (2 * d.sum())
                for d in nudges
            ]
        )
        covariance = np.linalg.inv((slopes * weights) @ slopes.T + prior)
        values -= covariance @ ((slopes * weights) @ residuals.ravel() + prior @ (values - NEUTRAL))
    errors = np.sqrt(covariance.diagonal())
    return {
        NAMES[i]: Measured(float(values[i]), float(errors[i])) for i in range(count) if errors[i] < USABLE_ERRORS[i]
    }


def log_likelihood(residuals: Array, variances: Array, wide_share: float, wide_factor: float) -> float:
    """Return the mean over stretches, under what the motion model has: heavy tails, and reversals along row 0."""
    wide = variances * wide_factor**2
    reversal = np.vstack([np.full(wide.shape[1], REVERSAL_M**2), wide[1:]])
    parts = [(1 - wide_share - REVERSAL_SHARE, variances), (wide_share, wide), (REVERSAL_SHARE, reversal)]
    logs = [
        math.log(share) - 0.5 * np.sum(residuals**2 / spread + np.log(math.tau * spread), axis=0)
        for share, spread in parts
    ]
    return float(np.mean(np.logaddexp.reduce(logs)))
