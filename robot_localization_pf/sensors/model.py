"""What the filter asks of a sensor model."""

from __future__ import annotations

from typing import Any, Protocol

from ..geometry import Array


class SensorModel(Protocol):
    def log_likelihoods(self, poses: Array, observation: Any) -> Array:
        """Return the observation's log-likelihood, up to a constant, at each of the poses of shape (3, N)."""


def tempering(beam_count: int, independent_beams: float) -> float:
    """Return the exponent on a product of beams. Neighbouring beams share their errors, so it would be too sharp."""
    return min(1.0, independent_beams / max(beam_count, 1))
