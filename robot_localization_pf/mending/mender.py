"""Compares a drive with its map, one reading at a time."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array, Pose
from ..odometry.outline import OWN_BODY_M
from ..pipeline.outcome import Outcome
from ..world.grid import OccupancyGrid
from ..world.mapping import LONGEST_RAY_M
from .cells import is_free, is_inside, is_wall
from .changes import Changes
from .glass import is_glass
from .people import ends_on_round_things
from .tally import Tally
from .views import View, Views
from .walls import is_clear, is_gone, is_solid, new_walls

FINEST_CELL_M = 0.05  # Finer cells are counted in blocks, since the ends of rays scatter by about this much.
PATH_STEP_M = 0.1
MOST_RAYS = 720  # of one view
EMPTY_REACH = 0.5  # of its range: farther off, a sensor misses much that is there


class Mender:
    """Finds what has changed on a map. Readings of few beams, of wide cones or of landmarks change nothing."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid, self.views = grid, Views()
        self._block = max(int(FINEST_CELL_M / grid.resolution_m + 1e-3), 1)
        self._tally = Tally(_in_blocks(grid.cells, self._block), self._block * grid.resolution_m)
        self._visited: set[tuple[int, int]] = set()  # squares of PATH_STEP_M
        self._has_left_image = False

    def add(self, outcome: Outcome) -> None:
        """Take in the next outcome of a pipeline that localizes on the map."""
        for view in self.views.add(outcome):
            self._count(view)

    def changes(self) -> Changes:
        """Return what the drive has shown so far."""
        for view in self.views.rest():
            self._count(view)
        tally = self._tally
        solid, clear_walls, explored = self._candidates()
        glass, gone = is_glass(tally, clear_walls), is_gone(tally, clear_walls)
        removed = clear_walls[:, gone & ~glass]
        added = new_walls(tally, solid, removed)
        return Changes(
            self.grid,
            added=self._map_cells(added),
            removed=self._wall_cells(removed),
            explored=self._map_cells(explored),
            glass=self._wall_cells(clear_walls[:, gone & glass]),
        )

    def viewpoints(self) -> Array:
        """Return the places, of shape (2, N) in the map's frame, from which the scans in `changes` were taken."""
        return PATH_STEP_M * np.array(sorted(self._visited), float).reshape(-1, 2).T

    def _count(self, view: View) -> None:
        self._visited.add((round(view.pose.x / PATH_STEP_M), round(view.pose.y / PATH_STEP_M)))
        pose, cell_m = self.grid.origin.step_to(view.pose), self._tally.cell_m
        width_m, height_m = self.grid.size_m
        self._has_left_image |= not (0 <= pose.x < width_m and 0 <= pose.y < height_m)
        rays, empty_rays = _thinned(view.scan.rays), _thinned(view.scan.empty_rays)
        lengths_m = np.hypot(*(rays[2:] - rays[:2]))
        rays = np.ascontiguousarray(rays[:, (lengths_m > OWN_BODY_M) & (lengths_m < LONGEST_RAY_M)])
        share = EMPTY_REACH * min(LONGEST_RAY_M / view.scan.max_range_m, 1.0)
        empty_rays = np.vstack([empty_rays[:2], empty_rays[:2] + share * (empty_rays[2:] - empty_rays[:2])])
        if rays.size:
            is_round = ends_on_round_things(rays)
            self._tally.add(_placed(pose, rays) / cell_m, is_round, _placed(pose, empty_rays) / cell_m, view.seconds)

    def _candidates(self) -> tuple[Array, Array, Array]:
        """Return the solid cells that are no walls on the map, the clear ones that are, and the clear unknown ones."""
        occupancy, nothing = self._tally.occupancy, np.empty((2, 0), int)
        solid, clear_walls, explored = [nothing], [nothing], [nothing]
        for cells, counts in self._tally.seen():
            wall, clear = is_wall(occupancy, cells), is_clear(counts)
            solid.append(cells[:, is_solid(counts) & ~wall])
            clear_walls.append(cells[:, clear & wall])
            explored.append(cells[:, clear & ~wall & ~is_free(occupancy, cells)])
        return np.hstack(solid), np.hstack(clear_walls), np.hstack(explored)

    def _map_cells(self, blocks: Array) -> Array:
        """Return the map's cells in some blocks. A mere glimpse beyond the image must not move its origin."""
        within = np.indices((self._block, self._block)).reshape(2, 1, -1)
        cells = (self._block * blocks[:, :, None] + within).reshape(2, -1)
        return cells if self._has_left_image else cells[:, is_inside(self.grid.cells, cells)]

    def _wall_cells(self, blocks: Array) -> Array:
        cells = self._map_cells(blocks)
        return cells[:, is_wall(self.grid.cells, cells)]


def _in_blocks(occupancy: Array, block: int) -> Array:
    """Return a coarser map, which keeps every wall."""
    for axis in (0, 1) if block > 1 else ():
        occupancy = np.maximum.reduceat(occupancy, np.arange(0, occupancy.shape[axis], block), axis)
    return occupancy


def _thinned(rays: Array) -> Array:
    return rays[:, :: max(math.ceil(rays.shape[1] / MOST_RAYS), 1)]


def _placed(pose: Pose, rays: Array) -> Array:
    return np.vstack([pose.transform(rays[:2]), pose.transform(rays[2:])])
