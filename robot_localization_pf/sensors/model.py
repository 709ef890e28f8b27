"""What the filter asks of a sensor model."""

from __future__ import annotations

from typing import Any, Protocol

from ..geometry import Array
from ..settings.sensing import LaserSettings


class SensorModel(Protocol):
    def log_likelihoods(self, poses: Array, observation: Any) -> Array:
        """Return the observation's log-likelihood, up to a constant, at each of the poses of shape (3, N)."""


def tempering(beam_count: int, settings: LaserSettings) -> float:
    """Return the exponent on a product of beams. Beams share their errors, so it would be too sharp."""
    return min(settings.beam_exponent, settings.independent_beams / max(beam_count, 1))
