"""A stretch of a drive in which something was wrong, and why."""

from __future__ import annotations

from enum import Enum
from typing import Any, NamedTuple

from ..geometry import Pose
from ..localizer.estimate import State


class Cause(str, Enum):
    """Why an episode happened."""

    CARRIED = 'carried'
    ODOMETRY = 'odometry'
    MAP_CHANGED = 'map_changed'
    OFF_MAP = 'off_map'
    FEATURELESS = 'featureless'
    FROZEN_SENSOR = 'frozen_sensor'
    NO_READINGS = 'no_readings'
    BLOCKED_VIEW = 'blocked_view'
    LIKE_PLACES = 'like_places'

    def __str__(self) -> str:
        return self.value


class Episode(NamedTuple):
    """Its times count from the start of the bag, or of the node."""

    start_s: float
    end_s: float
    state: State  # the worst that it came to
    cause: Cause
    text: str  # the evidence, the place and the cure
    place: Pose | None = None

    def as_json(self) -> dict[str, Any]:
        """Return the entry for summary.json."""
        return {
            'start_s': round(self.start_s, 2),
            'end_s': round(self.end_s, 2),
            'state': self.state.value,
            'cause': self.cause.value,
            'text': self.text,
        }

    def __str__(self) -> str:
        return f'{self.start_s:.1f} to {self.end_s:.1f} s, {self.cause} ({self.state}): {self.text}'
