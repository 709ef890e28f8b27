"""An occupancy grid, with the meaning that nav_msgs/OccupancyGrid gives it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import MapError
from ..geometry import Array, Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
# Graded maps, such as Cartographer's, rarely reach 0 or 100.
MAX_FREE, MIN_OCCUPIED = 25, 65
MAX_CELLS = 400_000_000
MIN_RESOLUTION_M, MAX_RESOLUTION_M = 0.002, 2.0


def check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_CELLS:
        raise MapError(f'the map is {width} x {height} cells, but it must have between 1 and {MAX_CELLS:,} cells.')


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """`cells[row, column]` is 0 to 100, or -1 for unknown. `origin` is the outer corner of cell (0, 0)."""

    cells: Array
    resolution_m: float
    origin: Pose = field(default_factory=Pose)

    def __post_init__(self) -> None:
        if np.ndim(self.cells) != 2:
            raise MapError(f"a map's cells must have two dimensions, not {np.ndim(self.cells)}.")
        object.__setattr__(self, 'cells', np.require(self.cells, np.int8, ['C', 'W']))
        check_size(self.cells.shape[1], self.cells.shape[0])
        if not MIN_RESOLUTION_M <= self.resolution_m <= MAX_RESOLUTION_M:
            raise MapError(
                f"the map's resolution is {self.resolution_m:g}, but it must be between "
                f'{MIN_RESOLUTION_M} and {MAX_RESOLUTION_M} metres per cell.'
            )
        if not all(abs(value) < 1e9 for value in self.origin):
            raise MapError(f"the map's origin is {tuple(self.origin)}, but it must be three finite numbers.")
        # The message carries a float32, and a map must act the same from a file and from a topic.
        object.__setattr__(self, 'resolution_m', float(f'{np.float32(self.resolution_m):.7g}'))
        object.__setattr__(self, 'origin', Pose(*map(float, self.origin)))

    @property
    def size_m(self) -> tuple[float, float]:
        return self.cells.shape[1] * self.resolution_m, self.cells.shape[0] * self.resolution_m

    @cached_property
    def identity(self) -> str:
        """A digest that differs between any two maps. Saved poses hold it, so its recipe must not change."""
        layout = ' '.join(str(round(value * 1e4)) for value in (*self.cells.shape, self.resolution_m, *self.origin))
        digest = hashlib.sha256(layout.encode())
        digest.update(self.cells.data)
        return digest.hexdigest()[:32]

    def __str__(self) -> str:
        return f'{self.cells.shape[1]} x {self.cells.shape[0]} cells of {self.resolution_m * 100:g} cm'
