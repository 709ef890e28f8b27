"""What one outside fix says about a pose. It is right within its covariance, or else wild and anywhere on the map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose, wrap_angle
from ..matching.track import Track

WILD_SHARE = 0.05  # of the fixes. At one in twenty, a single one cannot refute a pose.


class Fix(NamedTuple):
    """Where an outside source saw the base in the map."""

    stamp_ns: int
    source: str
    pose: Pose
    covariance: Array  # 3 x 3, or 2 x 2 for a position without a heading


class Correction(NamedTuple):
    """What a fix makes of a track."""

    track: Track
    evidence: float  # the log-likelihood ratio against a robot that could be anywhere
    agrees: bool  # If the track is right, the fix is more likely true than wild.


class FixModel:
    """A fix as the present pose sees it. `step_back` leads from that pose to the one at the fix's stamp."""

    def __init__(self, fix: Fix, step_back: Pose, area_m2: float) -> None:
        self.fix, self.step_back = fix, step_back
        self._area_m2, self._size = area_m2, len(fix.covariance)

    def log_likelihoods(self, poses: Array, step: Pose) -> Array:
        """Return the evidence for each of the poses of shape (3, N), from which `step` leads to the present."""
        errors = self._errors(poses, step @ self.step_back)
        return np.logaddexp(self._evidence_if_true(errors, self.fix.covariance), math.log(WILD_SHARE))

    def correct(self, track: Track) -> Correction:
        """Return the Gaussian that is nearest to the mixture of a Kalman update and no update."""
        pose, covariance = track
        then = pose @ self.step_back
        by_pose = np.array([[1, 0, pose.y - then.y], [0, 1, then.x - pose.x], [0, 0, 1]])[: self._size]
        spread = by_pose @ covariance @ by_pose.T + self.fix.covariance
        errors = self._errors(np.reshape(pose, (3, 1)), self.step_back)
        if_true = self._evidence_if_true(errors, spread).item()
        evidence = float(np.logaddexp(if_true, math.log(WILD_SHARE)))
        chance = math.exp(if_true - evidence)
        gain = np.linalg.solve(spread, by_pose @ covariance).T
        shift = gain @ errors[:, 0]
        covariance = covariance - chance * gain @ spread @ gain.T + chance * (1 - chance) * np.outer(shift, shift)
        x, y, yaw = (chance * shift + pose).tolist()
        return Correction(Track(Pose(x, y, wrap_angle(yaw)), (covariance + covariance.T) / 2), evidence, chance > 0.5)

    def _errors(self, poses: Array, step: Pose) -> Array:
        """Return the fix less each pose after a step."""
        x, y, yaw = poses
        cos, sin, seen = np.cos(yaw), np.sin(yaw), self.fix.pose
        errors = [
            seen.x - (x + cos * step.x - sin * step.y),
            seen.y - (y + sin * step.x + cos * step.y),
            (seen.yaw - yaw - step.yaw + math.pi) % math.tau - math.pi,
        ]
        return np.array(errors[: self._size])

    def _evidence_if_true(self, errors: Array, spread: Array) -> Array:
        """A Gaussian's density over that of "anywhere". One that is wider than the map says nothing either way."""
        root = np.linalg.cholesky(spread)
        widths = math.sqrt(math.tau) * root.diagonal()
        peak = max(self._area_m2 / (widths[0] * widths[1]), 1.0)
        if self._size == 3:
            peak *= max(math.tau / widths[2], 1.0)
        surprises = np.square(np.linalg.inv(root) @ errors).sum(axis=0)
        return math.log((1 - WILD_SHARE) * peak) - surprises / 2
