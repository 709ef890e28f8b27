"""One moment of a run, as pictures need it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Array
from ..localizer.estimate import Estimate
from ..localizer.localizer import Localizer
from ..pipeline.outcome import Outcome
from ..sensors.observation import Observation
from ..world.grid import OccupancyGrid

PARTICLES_SHOWN, RAYS_SHOWN = 3000, 750
SHOWN_FOR_NS = SECOND_NS // 2  # A reading is drawn with those of other sensors for this long.


class Snapshot(NamedTuple):
    """What is needed to draw one moment of a run."""

    estimate: Estimate
    ends: Array  # of the rays, in the map
    particles: Array
    belief: OccupancyGrid | None = None  # of the grid filter
    starts: Array | None = None  # Ends beyond these are sightings of landmarks. Default: all rays start at the base.


class LatestReadings:
    """The last reading of each sensor. A robot with single beams sees something only with all of them together."""

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self._outcomes: dict[str, Outcome] = {}

    def add(self, outcome: Outcome) -> None:
        """Take the next outcome that has an observation."""
        assert outcome.observation is not None
        if outcome.estimate.jump:
            self._outcomes.clear()
        self._outcomes.pop(outcome.observation.source, None)
        self._outcomes[outcome.observation.source] = outcome

    def snapshot(self) -> Snapshot:
        """Return the moment of the latest outcome."""
        *earlier, latest = self._outcomes.values()
        now_ns = latest.estimate.stamp_ns
        recent = [outcome for outcome in earlier if abs(now_ns - outcome.estimate.stamp_ns) <= SHOWN_FOR_NS]
        return snapshot_of(latest, self._localizer, recent)


def snapshot_of(outcome: Outcome, localizer: Localizer, earlier: Sequence[Outcome] = ()) -> Snapshot:
    """Return the moment of the localizer's latest outcome. Each reading lies where its own pose puts it."""
    nothing = np.empty((2, 0))
    starts, ends, sighted = [nothing], [nothing], []
    for shown in (*earlier, outcome):
        pose, seen = shown.estimate.pose, shown.observation
        if pose and isinstance(seen, Observation):
            rays = seen.rays[:, :: len(seen) // RAYS_SHOWN + 1]
            starts.append(pose.transform(rays[:2]))
            ends.append(pose.transform(rays[2:]))
        elif pose and seen:
            sighted.append(pose.transform(seen.ends()))
    belief = localizer.belief_grid()
    particles = np.empty((3, 0)) if belief else localizer.particles()[0]
    particles = particles[:, :: particles.shape[1] // PARTICLES_SHOWN + 1].astype(np.float32)
    return Snapshot(outcome.estimate, np.concatenate(ends + sighted, 1), particles, belief, np.concatenate(starts, 1))
