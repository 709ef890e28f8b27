"""A position from ranges to known points."""

from __future__ import annotations

import numpy as np

from ..errors import LocalizationError
from ..geometry import Array

MIN_WIDTH_SIGMAS = 2.0  # how far the points must stand off one line, against the noise of a range


class DegenerateGeometryError(LocalizationError):
    """The ranges do not fix one position."""


def trilaterate(points: Array, ranges_m: Array, sigma_m: float) -> tuple[Array, Array]:
    """Return the least-squares position and its covariance, for points of shape (2, N)."""
    if points.shape[1] < 3:
        raise DegenerateGeometryError(f'only {points.shape[1]} of the 3 beacons needed are heard')
    centre = points.mean(axis=1)
    offsets = points.T - centre
    if np.linalg.svd(offsets, compute_uv=False)[1] < MIN_WIDTH_SIGMAS * sigma_m:
        raise DegenerateGeometryError('the beacons heard stand in one line, so the robot could be on either side of it')
    # Subtracting the mean of the circles' equations leaves a linear system. Gauss-Newton then weighs the ranges fairly.
    constants = np.sum(offsets**2, axis=1) - ranges_m**2
    position = np.linalg.lstsq(2 * offsets, constants - constants.mean(), rcond=None)[0]
    for _ in range(10):
        distances_m = np.hypot(*(position - offsets).T) + 1e-9
        gradients, errors_m = (position - offsets) / distances_m[:, None], ranges_m - distances_m
        information = gradients.T @ gradients + 1e-6 * np.eye(2)
        position = position + np.linalg.solve(information, gradients.T @ errors_m)
    variance = max(sigma_m**2, errors_m @ errors_m / (len(errors_m) - 2))
    return position + centre, variance * np.linalg.inv(information)
