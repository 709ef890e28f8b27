"""What the report shows of a run. Its memory stays bounded however long the run is."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..geometry import Array, Pose
from ..localizer.estimate import Estimate, Jump
from ..localizer.localizer import Localizer
from ..pipeline.pipeline import Outcome
from ..world.grid import OccupancyGrid
from .timeline import Timeline

MAX_EVENTS, PARTICLES_SHOWN = 5000, 3000

Item = TypeVar('Item')


class Thinned(Generic[Item]):
    """Keeps between `limit` / 2 and `limit` evenly spaced items of a stream."""

    def __init__(self, limit: int) -> None:
        self.items: list[Item] = []
        self._limit, self._stride, self._offered = limit, 1, 0

    def offer(self, make: Callable[[], Item]) -> None:
        """Count one item. It is made only if it is kept."""
        if self._offered % self._stride == 0:
            self.items.append(make())
            if len(self.items) > self._limit:
                self.items, self._stride = self.items[::2], 2 * self._stride
        self._offered += 1


class Sample(NamedTuple):
    """One point of the report's curves."""

    stamp_ns: int
    x: float
    y: float
    sigma_m: float
    sigma_rad: float
    quality: float


class Snapshot(NamedTuple):
    """What is needed to draw one moment of a run."""

    estimate: Estimate
    ends: Array  # of the rays, in the map
    particles: Array
    belief: OccupancyGrid | None = None  # of the grid filter


def snapshot_of(outcome: Outcome, localizer: Localizer) -> Snapshot:
    pose, seen, belief = outcome.estimate.pose, outcome.observation, localizer.belief_grid()
    ends = pose.transform(seen.ends()) if pose and seen else np.empty((2, 0))
    particles = np.empty((3, 0)) if belief else localizer.particles()[0]
    return Snapshot(
        outcome.estimate, ends, particles[:, :: particles.shape[1] // PARTICLES_SHOWN + 1].astype(np.float32), belief
    )


class History:
    """Collects the states, the jumps, and a thinned selection of poses and snapshots."""

    def __init__(self, snapshot_limit: int = 8) -> None:
        self.samples: Thinned[Sample] = Thinned(8000)
        self.snapshots: Thinned[Snapshot] = Thinned(snapshot_limit)
        self.timeline = Timeline()
        self.reading_count = 0
        self.first_ns = 0
        self.jumps: list[tuple[int, Jump]] = []
        self.jump_count = 0
        self.last: Estimate | None = None
        self.last_pose: Pose | None = None

    def add(
        self, estimate: Estimate, take_snapshot: Callable[[], Snapshot] | None, arrival_ns: int | None = None
    ) -> None:
        """Take the next estimate. `take_snapshot` is called only if one is to be kept."""
        self.reading_count += 1
        self.timeline.add(estimate.stamp_ns, estimate.state, arrival_ns)
        if not self.last:
            self.first_ns = estimate.stamp_ns
        if estimate.jump:
            self.jump_count += 1
            if len(self.jumps) < MAX_EVENTS:
                self.jumps.append((estimate.stamp_ns, estimate.jump))
        self.last = estimate
        if pose := estimate.pose:
            self.last_pose = pose
            self.samples.offer(lambda: Sample(estimate.stamp_ns, pose.x, pose.y, *sigmas(estimate), estimate.quality))
            if take_snapshot:
                self.snapshots.offer(take_snapshot)


def sigmas(estimate: Estimate) -> tuple[float, float]:
    """Return the standard deviation of position (both axes together) and of heading."""
    assert estimate.covariance is not None
    variance_x, variance_y, variance_yaw = estimate.covariance.diagonal().tolist()
    return math.sqrt(max(variance_x + variance_y, 0.0)), math.sqrt(max(variance_yaw, 0.0))
