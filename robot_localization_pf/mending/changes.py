"""The differences between a map and the place as a drive saw it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..world.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid


@dataclass(frozen=True, eq=False)
class Changes:
    """Cells of `grid`, each set of shape (2, N): columns and rows. If the drive left the image, so may they."""

    grid: OccupancyGrid  # the old map
    added: Array  # have become walls
    removed: Array  # were walls, and are free
    explored: Array  # were unknown, and are free
    glass: Array  # walls that stay although rays pass through them

    def centres(self, cells: Array) -> Array:
        """Return the centres of some cells in the map's frame, in metres."""
        return self.grid.origin.transform((cells + 0.5) * self.grid.resolution_m)

    def growth(self) -> tuple[Array, Array]:
        """Return the columns and rows that the image lacks before its first cell, and those after its last."""
        last = np.array(self.grid.cells.shape[::-1]) - 1
        reached = np.hstack([self.added, self.explored])
        return -reached.min(axis=1, initial=0), np.maximum(reached.max(axis=1, initial=0) - last, 0)

    def mended(self) -> OccupancyGrid:
        """Return the new map. Its cells lie where the old ones do."""
        before, after = self.growth()
        margins = [(before[1], after[1]), (before[0], after[0])]
        occupancy = np.pad(self.grid.cells, margins, constant_values=UNKNOWN)
        for cells, value in ((self.explored, FREE), (self.removed, FREE), (self.added, OCCUPIED)):
            occupancy[cells[1] + before[1], cells[0] + before[0]] = value
        x, y = self.grid.origin.transform(-before * self.grid.resolution_m)
        return OccupancyGrid(occupancy, self.grid.resolution_m, self.grid.origin._replace(x=x, y=y))
