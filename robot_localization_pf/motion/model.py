"""What the filter asks of a motion model."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..geometry import Array, Pose


class MotionModel(Protocol):
    def move(self, poses: Array, step: Pose, random: np.random.Generator) -> None:
        """Move poses of shape (3, N) in place by a noisy `step`, which is given in the robot's frame."""

    def covariance(self, step: Pose) -> Array:
        """Return the 3 x 3 covariance of an ordinary step, in the robot's frame before it."""
