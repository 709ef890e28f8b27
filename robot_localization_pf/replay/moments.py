"""The samples and the moments of the report, in few bytes. page/data.js reads them."""

from __future__ import annotations

import math
from array import array
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..localizer.estimate import Estimate, State
from ..matching.fit import FitMeter
from ..world.grid import OccupancyGrid
from .ray_kinds import IN_UNKNOWN, LANDMARK, kinds_of
from .snapshots import Snapshot

STATES = tuple(State)
COLUMNS = (
    *('time', 'leaps', 'state', 'quality', 'onWall', 'throughWall', 'unmapped', 'x', 'y', 'yaw'),
    *('varianceX', 'covarianceXY', 'varianceY', 'varianceYaw'),
)
COMPARED_COLUMNS = ('x', 'y', 'yaw', 'onWall', 'ownOnWall')  # of each other localizer, after COLUMNS
MOST_RAYS, MOST_RIVALS = 240, 12
MOST_RAYS_WITH_STARTS = 64  # More make a fan, which is drawn from the base.
CALM_PARTICLES, DOUBTFUL_PARTICLES = 100, 800
FINEST_STEP_M = 0.004
NO_HEADING = 255
_MOMENT_OVERHEAD_BYTES = 200


class Sample(NamedTuple):
    """One point of the report's curves."""

    time_s: float
    leaps: int  # so far; no line joins the path across one
    estimate: Estimate
    compared: tuple[float, ...] = ()  # further columns, about other localizers


class Moment(NamedTuple):
    """A sample with what was seen and believed."""

    row: array[float]
    counts: tuple[int, ...]  # of ends, starts, particles and rivals
    corner: tuple[float, float]  # The points count from here,
    step_m: float  # in steps of this size.
    points: bytes  # 16-bit x and y of the ends, the starts, the particles and the rivals
    codes: bytes  # the kind of each end, and the heading of each particle and rival

    def size(self) -> int:
        """Return about how many bytes it takes."""
        return len(self.points) + len(self.codes) + _MOMENT_OVERHEAD_BYTES


def row_of(sample: Sample) -> array[float]:
    """Return the values of COLUMNS, and then the compared ones. What is missing is NaN."""
    estimate, fit = sample.estimate, sample.estimate.fit
    row = array('d', (sample.time_s, sample.leaps, STATES.index(estimate.state), estimate.quality))
    row.extend((fit.on_wall, fit.through_any_wall, fit.unmapped))
    if estimate.pose and estimate.covariance is not None:
        row.extend((*estimate.pose, *map(estimate.covariance.item, (0, 1, 4, 8))))
    row.extend((math.nan,) * (len(COLUMNS) - len(row)) + sample.compared)
    return row


def moment_of(sample: Sample, snapshot: Snapshot, meter: FitMeter | None) -> Moment:
    """Thin a snapshot out, sort its rays, and round it."""
    estimate = sample.estimate
    ends, starts, kinds = _sorted_rays(snapshot, meter)
    starts = starts[:, : MOST_RAYS_WITH_STARTS * (starts.shape[1] <= MOST_RAYS_WITH_STARTS)]
    most = CALM_PARTICLES if estimate.state is State.TRACKING else DOUBTFUL_PARTICLES
    particles = _cells_of(snapshot.belief) if snapshot.belief else snapshot.particles
    particles = particles[:, _evenly(particles.shape[1], most)]
    rivals = np.reshape(estimate.rivals[:MOST_RIVALS], (-1, 3)).T
    points = np.concatenate([ends, starts, particles[:2], rivals[:2]], 1)
    corner = points.min(axis=1) if points.size else np.zeros(2)
    offsets_m = points.T - corner
    step_m = max(offsets_m.max(initial=0.0) / 0xFFFF, FINEST_STEP_M)
    turns = np.concatenate([particles[2], rivals[2]]) / math.tau
    headings = np.where(np.isnan(turns), NO_HEADING, np.rint(turns * NO_HEADING) % NO_HEADING)
    return Moment(
        row_of(sample),
        counts=(ends.shape[1], starts.shape[1], particles.shape[1], rivals.shape[1]),
        corner=(corner.item(0), corner.item(1)),
        step_m=step_m,
        points=np.rint(offsets_m / step_m).astype('<u2').tobytes(),
        codes=kinds.tobytes() + headings.astype(np.uint8).tobytes(),
    )


def _sorted_rays(snapshot: Snapshot, meter: FitMeter | None) -> tuple[Array, Array, Array]:
    """Return the ends that are shown, the starts of those that are rays, and the kind of each end."""
    ends, starts, pose = snapshot.ends, snapshot.starts, snapshot.estimate.pose
    if starts is None:
        starts = np.zeros_like(ends) + ([[pose.x], [pose.y]] if pose else 0.0)
    shown = _evenly(starts.shape[1], MOST_RAYS)
    rays, sighted = np.concatenate([starts[:, shown], ends[:, shown]]), ends[:, starts.shape[1] :][:, :MOST_RAYS]
    kinds = np.full(len(shown) + sighted.shape[1], LANDMARK, np.uint8)
    kinds[: len(shown)] = kinds_of(rays, meter) if meter else IN_UNKNOWN
    return np.concatenate([rays[2:], sighted], 1), rays[:2], kinds


def _cells_of(belief: OccupancyGrid) -> Array:
    """Return the likely cells of the grid filter as poses without a heading."""
    rows, columns = np.nonzero(belief.cells > 0)
    x, y = belief.origin.transform((np.array([columns, rows]) + 0.5) * belief.resolution_m)
    return np.array([x, y, np.full(len(x), np.nan)])


def _evenly(count: int, most: int) -> Array:
    return np.arange(count) if count <= most else np.arange(most) * count // most
