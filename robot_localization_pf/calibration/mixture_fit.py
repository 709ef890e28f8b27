"""Maximum-likelihood fits of range models, by expectation maximization (Probabilistic Robotics, table 6.2)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..sensors.mixture import Mixture
from .results import Measured, TooLittleDataError

MIN_READINGS, MIN_HITS = 60, 30
MIN_SPREAD_M = 0.2  # of the expected ranges, to tell a scale from an offset
MIN_SIGMA_M, MIN_WEIGHT = 0.001, 0.001  # No reading may become impossible.
_FIRST_GUESS = Mixture(0.7, 0.1, 0.1, 0.1, 0.1, 0.5)
_DECAYS = np.geomspace(0.01, 20, 300)
_DEPTH_BINS = 64


class Ranges(NamedTuple):
    measured_m: Array  # infinite without a return
    expected_m: Array
    max_range_m: float

    def where(self, chosen: Array) -> Ranges:
        return Ranges(self.measured_m[chosen], self.expected_m[chosen], self.max_range_m)

    def without_bias(self, scale: float, offset_m: float) -> Ranges:
        return Ranges((self.measured_m - offset_m) / scale, self.expected_m, (self.max_range_m - offset_m) / scale)

    def log_likelihood(self, mixture: Mixture) -> float:
        return float(np.mean(np.log(mixture.normalized().terms(*self).sum(axis=0) + 1e-12)))


def fit_bias(measured_m: Array, expected_m: Array) -> tuple[Measured | None, Measured]:
    """Fit measured = scale * expected + offset, robustly. The scale is None if all ranges are much the same."""
    is_finite = np.isfinite(measured_m) & np.isfinite(expected_m)
    measured_m, expected_m = measured_m[is_finite], expected_m[is_finite]
    errors_m = measured_m - expected_m
    if len(errors_m) < MIN_HITS:
        raise TooLittleDataError(f'only {len(errors_m)} readings have a return, and {MIN_HITS} are needed')
    has_scale = expected_m.std() >= MIN_SPREAD_M
    design = np.array([np.ones(len(errors_m)), expected_m][: 1 + has_scale]).T
    residuals_m = errors_m - np.median(errors_m)
    for _ in range(15):
        sigma_m = max(1.48 * np.median(np.abs(residuals_m)), MIN_SIGMA_M)
        weights = np.maximum(1 - (residuals_m / (4 * sigma_m)) ** 2, 0) ** 2
        inverse = np.linalg.pinv((design.T * weights) @ design)
        solution = inverse @ (design.T * weights) @ errors_m
        residuals_m = errors_m - design @ solution
    uncertainties = sigma_m * np.sqrt(inverse.diagonal())
    scale = Measured(float(1 + solution[1]), float(uncertainties[1])) if has_scale else None
    return scale, Measured(float(solution[0]), float(uncertainties[0]))


def fit_mixture(ranges: Ranges, usual_decay: float) -> tuple[Mixture, bool]:
    """Return the fit, and whether there were enough short readings for their decay; if not, it stays the usual one."""
    if len(ranges.measured_m) < MIN_READINGS:
        raise TooLittleDataError(f'there are {len(ranges.measured_m)} readings, and {MIN_READINGS} are needed')
    # A sensor drops what is nearer than its minimum range, so lengths are counted from there.
    blind_m = float(np.clip(ranges.measured_m.min(), 0, 0.5 * max(ranges.expected_m.min(), 0.2)))
    ranges = Ranges(
        ranges.measured_m - blind_m, np.maximum(ranges.expected_m - blind_m, 0.01), ranges.max_range_m - blind_m
    )
    has_return = ranges.measured_m < ranges.max_range_m
    measured_m, reach_m = ranges.measured_m[has_return], np.minimum(ranges.expected_m, ranges.max_range_m)[has_return]
    errors_m = measured_m - np.minimum(ranges.expected_m, 1e6)[has_return]
    edges_m = np.unique(np.quantile(reach_m, np.linspace(0, 1, _DEPTH_BINS + 1))[1:-1]) if len(reach_m) else reach_m
    bins = np.searchsorted(edges_m, reach_m)
    depths_m = np.maximum(np.bincount(bins, reach_m) / np.maximum(np.bincount(bins), 1), 0.01)
    log_scales = np.log(_DECAYS[:, None] / -np.expm1(-_DECAYS[:, None] * depths_m))
    mixture, last, has_decay = _FIRST_GUESS, -np.inf, False
    for _ in range(300):
        terms = mixture.terms(*ranges)
        densities = terms.sum(axis=0) + 1e-300
        shares = terms / densities
        hits, shorts = shares[0, has_return], shares[1, has_return]
        if hits.sum() < MIN_HITS:
            raise TooLittleDataError(f'only {hits.sum():.0f} readings agree with the expected distance')
        sigma_m = max(math.sqrt(hits @ errors_m**2 / hits.sum()), MIN_SIGMA_M)
        # The exponential is cut off at each expected range, so its decay has no closed form.
        decay = _DECAYS[np.argmax(log_scales @ np.bincount(bins, shorts) - _DECAYS * (shorts @ measured_m))]
        has_decay = shorts.sum() >= MIN_HITS
        weights = np.maximum(shares.mean(axis=1), MIN_WEIGHT).tolist()
        mixture = Mixture(*weights[:4], sigma_m, float(decay) if has_decay else usual_decay).normalized()  # type: ignore[call-arg]
        likelihood = np.log(densities).mean()
        if abs(likelihood - last) < 2e-6:
            break
        last = likelihood
    return mixture, has_decay


class Bell(NamedTuple):
    """Errors that are normal around zero, or else anywhere within `reach` of it."""

    sigma: float
    inlier_share: float
    reach: float

    def density(self, errors: Array) -> Array:
        return self._inliers(errors) + (1 - self.inlier_share) / (2 * self.reach)

    def log_likelihood(self, errors: Array) -> float:
        return float(np.mean(np.log(self.density(errors) + 1e-12)))

    def _inliers(self, errors: Array) -> Array:
        return self.inlier_share * np.exp(-0.5 * (errors / self.sigma) ** 2) / (self.sigma * math.sqrt(math.tau))


def fit_bell(errors: Array, reach: float) -> Bell:
    if len(errors) < MIN_READINGS:
        raise TooLittleDataError(f'there are {len(errors)} readings, and {MIN_READINGS} are needed')
    bell = Bell(max(1.48 * float(np.median(np.abs(errors))), MIN_SIGMA_M), 0.8, reach)
    for _ in range(40):
        shares = bell._inliers(errors) / bell.density(errors)
        sigma = max(math.sqrt(shares @ errors**2 / shares.sum()), MIN_SIGMA_M)
        bell = Bell(sigma, min(float(shares.mean()), 1 - MIN_WEIGHT), reach)
    return bell
