"""What the localizer asks of a Bayes filter."""

from __future__ import annotations

from typing import Any, Protocol

from ..geometry import Array, Pose
from ..motion.model import MotionModel
from ..sensors.model import SensorModel
from ..settings.estimation import FilterSettings
from .clustering import Cluster


class Filter(Protocol):
    settings: FilterSettings

    def weighted_poses(self) -> tuple[Array, Array]:
        """Return the belief as poses of shape (3, N) and weights that sum to one."""

    def restart(self, poses: Array) -> None:
        """Take these poses as equally likely."""

    def restart_around(self, pose: Pose, covariance: Array) -> None:
        """Take a Gaussian as the belief."""

    def restart_anywhere(self) -> None:
        """Take all free space as equally likely."""

    def mix_in(self, poses: Array, share: float) -> None:
        """Give a share of the belief to these poses."""

    def predict(self, model: MotionModel, step: Pose) -> None: ...

    def correct(self, model: SensorModel, observation: Any) -> None: ...

    def best_cluster(self) -> Cluster: ...

    def resample_if_needed(self, may_shrink: bool = True) -> bool: ...

    def reseed(self, pose: Pose, covariance: Array) -> None:
        """Draw the belief a little toward a refined pose."""
