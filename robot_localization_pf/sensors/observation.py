"""One reading of a range sensor, as rays in the plane of the robot's base."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import MessageError
from ..geometry import Array, Pose
from ..jit import kernel, leaf_kernel

# Closer ends than this differ by noise, not by the shape of what they hit.
_FINEST_SPACING_M = 0.03


@dataclass(frozen=True, eq=False)
class Observation:
    """Rays have shape (4, N): x and y of the start, x and y of the end, in the base's frame and in order of bearing."""

    stamp_ns: int
    rays: Array
    max_range_m: float
    empty_rays: Array = field(default_factory=lambda: np.empty((4, 0)))  # those without a return, at full range
    source: str = ''  # the sensor's topic
    kind: str = 'scan'
    cone_rad: float = 0.0  # width of each beam

    def __post_init__(self) -> None:
        for name in ('rays', 'empty_rays'):
            rays = np.ascontiguousarray(getattr(self, name), np.float64)
            if not rays.flags.writeable:  # numba would compile each kernel once more for it.
                rays = rays.copy()
            if rays.ndim != 2 or len(rays) != 4 or (rays.size and not math.isfinite(rays.sum())):
                raise MessageError(f'{name} must be finite numbers of shape (4, N); the shape is {rays.shape}.')
            object.__setattr__(self, name, rays)

    @classmethod
    def from_ranges(
        cls,
        stamp_ns: int,
        ranges_m: Array,
        bearings_rad: Array,
        max_range_m: float,
        base_from_sensor: Pose | None = None,
    ) -> Observation:
        """Make one from a level scan. Zero, negative and NaN ranges are dropped; longer ones count as no return."""
        ranges_m, mount = np.asarray(ranges_m, float), base_from_sensor or Pose()
        ends = mount.transform(np.fmin(ranges_m, max_range_m).clip(0) * [np.cos(bearings_rad), np.sin(bearings_rad)])
        rays = np.vstack([np.broadcast_to([[mount.x], [mount.y]], ends.shape), ends])
        has_return = (ranges_m > 0) & (ranges_m < max_range_m)
        return cls(stamp_ns, rays[:, has_return], float(max_range_m), rays[:, ranges_m >= max_range_m])

    def __len__(self) -> int:
        return self.rays.shape[1]

    @property
    def view(self) -> str:
        """Observations with the same view show the same thing until the robot moves."""
        return self.source

    def seen_from(self, new_from_old: Pose, stamp_ns: int) -> Observation:
        """Restate this as if it had been made from another pose of the base."""

        def moved(rays: Array) -> Array:
            return np.vstack([new_from_old.transform(rays[:2]), new_from_old.transform(rays[2:])])

        return replace(self, stamp_ns=stamp_ns, rays=moved(self.rays), empty_rays=moved(self.empty_rays))

    def ends(self) -> Array:
        return self.rays[2:]

    def spread(self, count: int) -> Array:
        """Return at most `count` rays, evenly spaced along the outline that their ends draw.

        Even spacing by angle would give a person beside the robot as much say as all the walls.
        """
        return spread_rays(self.rays, count)


def spread_rays(rays: Array, count: int) -> Array:
    """Return at most `count` of the rays, evenly spaced along the outline that their ends draw."""
    return rays if rays.shape[1] <= count else _spread(rays, count)


@leaf_kernel
def _distance(rays: Array, first: int, second: int) -> float:
    return math.sqrt((rays[2, first] - rays[2, second]) ** 2 + (rays[3, first] - rays[3, second]) ** 2)


@kernel
def _spread(rays: Array, count: int) -> Array:
    total = rays.shape[1]
    gaps = np.empty(total)
    last = 0
    for index in range(total):
        gap, following = _distance(rays, index, last), min(index + 1, total - 1)
        around = min(_distance(rays, following, last), _distance(rays, min(index + 2, total - 1), last))
        if 2 * around < gap:  # A stray reading, as from dust, is no piece of outline.
            gaps[index] = around / 2 + 1e-4
        elif gap >= _FINEST_SPACING_M:
            gaps[index], last = gap, index
        else:
            gaps[index] = 1e-4
    gaps[0] = gaps[1]
    # A ray stands for at most one spacing of outline, so jumps in depth count once.
    spacing, length = np.inf, 0.0
    for _ in range(20):
        short, capped = 0.0, 0
        for index in range(total):
            short += gaps[index] if gaps[index] < spacing else 0.0
            capped += gaps[index] >= spacing
        length = short + (capped * spacing if capped else 0.0)
        if capped >= count or short / (count - capped) >= spacing:
            break
        spacing = short / (count - capped)
    chosen = np.empty((4, count))
    taken, walked = 0, 0.0
    for index in range(total):
        walked += min(gaps[index], spacing)
        if taken < count and (walked >= (taken + 0.5) * length / count or total - index <= count - taken):
            for row in range(4):
                chosen[row, taken] = rays[row, index]
            taken += 1
    return chosen
