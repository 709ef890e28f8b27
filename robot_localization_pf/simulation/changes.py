"""How the true world differs from its map: things added, removed and moved, glass, and rooms that were never mapped."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import MapError
from ..geometry import Array
from ..world.grid import FREE, MIN_OCCUPIED, OCCUPIED, UNKNOWN, OccupancyGrid
from ..world.segments import rasterize
from .walls import NO_WALLS

_TOUCHING_M = 1e-6  # A wall this near to a rectangle's edge is inside, and a shorter piece is no wall.
_FLOOR_CELL_M = 0.05
_FLOOR_MARGIN_M = 2.0  # room to drive around the outermost wall


class Rectangle(NamedTuple):
    """A part of the map's frame, edges included."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float

    def __str__(self) -> str:
        return f'[{self.x_min:g}, {self.y_min:g}, {self.x_max:g}, {self.y_max:g}]'


class Move(NamedTuple):
    """The walls that the map has in `source` really stand this far away."""

    source: Rectangle
    dx_m: float
    dy_m: float


class Cut(NamedTuple):
    """The pieces of walls on both sides of a rectangle's edge."""

    inside: Array
    outside: Array


class TrueWalls(NamedTuple):
    """What stands in the world, as rows of x0, y0, x1, y1."""

    opaque: Array
    glass: Array


@dataclass(frozen=True, eq=False)
class Changes:
    """The `changes:` section of a scene. Each rectangle means the walls where the map has them."""

    added: Array = field(default_factory=NO_WALLS.copy)
    removed: tuple[Rectangle, ...] = ()
    moved: tuple[Move, ...] = ()
    glass: tuple[Rectangle, ...] = ()
    unmapped: tuple[Rectangle, ...] = ()

    def true_walls(self, walls: Array, picture: OccupancyGrid | None) -> TrueWalls:
        """Apply the changes to a world's walls. `picture` is the grid that they are the outline of, if any."""
        placed, glass = [self.added], [NO_WALLS]
        for rectangle in self.removed:
            walls = _take('removed', walls, rectangle, picture).outside
        for move in self.moved:
            taken, walls = _take('moved', walls, move.source, picture)
            placed.append(taken + np.tile([move.dx_m, move.dy_m], 2))
        for rectangle in self.glass:
            taken, walls = _take('glass', walls, rectangle, picture)
            glass.append(taken)
        return TrueWalls(np.vstack([walls, *placed]), np.vstack(glass))

    def mapped(self, grid: OccupancyGrid) -> OccupancyGrid:
        """Return the map with every cell unknown whose centre is in an unmapped rectangle."""
        if not self.unmapped:
            return grid
        cells = grid.cells.copy()
        x, y = grid.origin.transform((np.indices(cells.shape)[::-1] + 0.5) * grid.resolution_m)
        for rectangle in self.unmapped:
            is_inside = (x >= rectangle.x_min - _TOUCHING_M) & (x <= rectangle.x_max + _TOUCHING_M)
            is_inside &= (y >= rectangle.y_min - _TOUCHING_M) & (y <= rectangle.y_max + _TOUCHING_M)
            if not is_inside.any():
                raise MapError(f'unmapped has {rectangle}, but no cell of the map is there. Give it in metres.')
            cells[is_inside] = UNKNOWN
        if not np.any(cells == FREE):
            raise MapError('unmapped leaves no free cell in the map. Make its rectangles smaller.')
        return OccupancyGrid(cells, grid.resolution_m, grid.origin)


def floor_plan(walls: Array, places: Array) -> OccupancyGrid:
    """Return a grid for planning, free wherever no wall stands. It spans the walls and `places`, rows of x and y."""
    points = np.vstack([walls.reshape(-1, 2), places])
    corners = np.array([points.min(axis=0) - _FLOOR_MARGIN_M, points.max(axis=0) + _FLOOR_MARGIN_M])
    drawn = rasterize(np.vstack([walls, np.tile(corners, 2)]), _FLOOR_CELL_M)
    return OccupancyGrid(np.where(drawn.cells == OCCUPIED, OCCUPIED, FREE), drawn.resolution_m, drawn.origin)


def _take(key: str, walls: Array, rectangle: Rectangle, picture: OccupancyGrid | None) -> Cut:
    cut = _cut(walls, rectangle)
    if not len(cut.inside):
        raise MapError(f'{key} has {rectangle}, but no wall is there. Give it in metres, around a wall of the map.')
    if picture is None:
        return cut
    faces = _cut_faces(picture, rectangle)
    return Cut(np.vstack([cut.inside, faces]), np.vstack([cut.outside, faces]))


def _cut(walls: Array, rectangle: Rectangle) -> Cut:
    """Clip each wall to the rectangle, by the shares of its length at which it enters and leaves (Liang and Barsky)."""
    starts, spans = walls[:, :2], walls[:, 2:] - walls[:, :2]
    safe_spans = np.where(spans == 0, 1e-30, spans)
    to_low = (np.array(rectangle[:2]) - _TOUCHING_M / 4 - starts) / safe_spans
    to_high = (np.array(rectangle[2:]) + _TOUCHING_M / 4 - starts) / safe_spans
    enters = np.minimum(to_low, to_high).max(axis=1).clip(0, 1)
    leaves = np.maximum(to_low, to_high).min(axis=1).clip(0, 1)
    is_cut = (leaves - enters) * np.hypot(*spans.T) > _TOUCHING_M
    entries = (starts + enters[:, None] * spans)[is_cut]
    exits = (starts + leaves[:, None] * spans)[is_cut]
    stumps = np.vstack([np.hstack([starts[is_cut], entries]), np.hstack([exits, walls[is_cut, 2:]])])
    is_long = np.hypot(*(stumps[:, 2:] - stumps[:, :2]).T) > _TOUCHING_M
    return Cut(np.hstack([entries, exits]), np.vstack([walls[~is_cut], stumps[is_long]]))


def _cut_faces(picture: OccupancyGrid, rectangle: Rectangle) -> Array:
    """Return the stretches of the rectangle's edge that run through wall cells, so that a cut wall is not hollow."""
    reach_m = math.hypot(*picture.size_m)
    centre = np.tile(picture.origin[:2], 2)
    x_min, y_min, x_max, y_max = np.clip(rectangle, centre - reach_m, centre + reach_m)
    corners = np.array([[x_min, y_min], [x_max, y_min], [x_max, y_max], [x_min, y_max]])
    faces = [NO_WALLS]
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        points = np.linspace(start, end, math.ceil(8 * math.dist(start, end) / picture.resolution_m) + 2)
        is_wall = _is_wall(picture, (points[:-1] + points[1:]) / 2)
        steps = np.diff(np.pad(is_wall, 1).astype(np.int8))
        faces.append(np.hstack([points[steps == 1], points[steps == -1]]))
    return np.vstack(faces)


def _is_wall(picture: OccupancyGrid, points: Array) -> Array:
    columns, rows = np.floor(picture.origin.inverse().transform(points.T) / picture.resolution_m).astype(int)
    height, width = picture.cells.shape
    is_on_map = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return is_on_map & (picture.cells[rows.clip(0, height - 1), columns.clip(0, width - 1)] >= MIN_OCCUPIED)
