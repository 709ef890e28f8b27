"""The velocity motion model (Probabilistic Robotics, table 5.3): an arc, then a final rotation.

The time step cancels out, so the model works on the arc's length and turn.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..settings.estimation import MotionSettings
from .model import squared_sizes


class VelocityModel:
    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings

    def move(self, states: Array, step: Pose, random: np.random.Generator) -> None:
        length_m, sideways_m = _as_arc(step)
        noise = self._sigmas(step)[:, None] * random.standard_normal((3, states.shape[1]))
        turns = step.yaw + noise[1]
        chords = (length_m + noise[0]) * np.sinc(turns / math.tau)  # This form stays exact as the turn goes to zero.
        cos, sin = np.cos(states[2] + turns / 2), np.sin(states[2] + turns / 2)
        states[0] += chords * cos - sideways_m * sin
        states[1] += chords * sin + sideways_m * cos
        states[2] = (states[2] + turns + noise[2] + math.pi) % math.tau - math.pi

    def covariance(self, step: Pose) -> Array:
        cos, sin = math.cos(step.yaw / 2), math.sin(step.yaw / 2)
        factor = np.array([[cos, -step.y / 2, 0], [sin, step.x / 2, 0], [0, 1, 1]]) * self._sigmas(step)
        return factor @ factor.T

    def _sigmas(self, step: Pose) -> Array:
        alphas = self._settings
        travel, turn = squared_sizes(math.hypot(*_as_arc(step)), step.yaw)
        return np.sqrt(
            [
                alphas.speed_from_speed * travel + alphas.speed_from_rate * turn,
                alphas.rate_from_speed * travel + alphas.rate_from_rate * turn,
                alphas.final_from_speed * travel + alphas.final_from_rate * turn,
            ]
        )


def _as_arc(step: Pose) -> tuple[float, float]:
    """Return the length of the arc, and what remains sideways when the speeds changed during the step."""
    along, across, _ = Pose(yaw=step.yaw / 2).step_to(step)
    return along / float(np.sinc(step.yaw / math.tau)), across
