"""Tells glass from a wall that has gone.

Rays pass through both. But glass answers a ray that meets it square on, and a map shows the floor on both its sides.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from .cells import is_free, is_wall, pieces_of, steps_within
from .tally import DIRECTIONS, Tally
from .walls import link_of, most_hits_near

LINE_CELLS = 6  # The wall within so many cells gives a cell its direction.
STRAIGHT = 0.15  # the most that the cells of a pane vary across it, as a share of their variance along it
BESIDE_CELLS = 3  # This far from a pane there is floor.
PANE_SHARE = 0.5  # of the cells of a piece must look like a pane
GLINTS = 0.3  # of the cells that were met square on must have answered


def is_glass(tally: Tally, cells: Array) -> Array:
    """Say which of the walls that rays pass through are glass, or may be since no ray has met them square on."""
    normals_rad, is_straight = _normals(tally, cells)
    beside = np.rint(BESIDE_CELLS * np.array([np.cos(normals_rad), np.sin(normals_rad)])).astype(int)
    is_pane = is_straight & is_free(tally.occupancy, cells + beside) & is_free(tally.occupancy, cells - beside)
    direction = np.floor(normals_rad / math.pi * DIRECTIONS).astype(int) % DIRECTIONS
    # People who walk through an open door leave hits on both its sides too.
    passers_by = np.minimum(most_hits_near(tally, cells + beside, 1), most_hits_near(tally, cells - beside, 1))
    has_answered = most_hits_near(tally, cells, 1) / 2 > passers_by
    was_faced = has_answered | (tally.at(cells)['crossings'] >> direction & 1).astype(bool)
    found = np.zeros(cells.shape[1], bool)
    for piece in pieces_of(cells, link_of(tally)):
        if is_pane[piece].mean() >= PANE_SHARE:
            found[piece] = has_answered[piece].sum() >= GLINTS * was_faced[piece].sum()
        else:  # Behind a window in an outer wall, the map may well be unknown.
            found[piece] = (has_answered & is_straight)[piece].mean() >= PANE_SHARE
    return found


def _normals(tally: Tally, cells: Array) -> tuple[Array, Array]:
    """Return the direction across the map's wall at each cell, by principal axes, and whether it is a line there."""
    sums = np.zeros((6, cells.shape[1]))
    for step in steps_within(LINE_CELLS):
        x, y = step[:, 0]
        sums += np.outer([1, x, y, x * x, x * y, y * y], is_wall(tally.occupancy, cells + step))
    mean_x, mean_y, xx, xy, yy = sums[1:] / sums[0]
    xx, xy, yy = xx - mean_x**2, xy - mean_x * mean_y, yy - mean_y**2
    half_gap = np.hypot((xx - yy) / 2, xy)
    across, along = (xx + yy) / 2 - half_gap, (xx + yy) / 2 + half_gap
    is_straight = (across < STRAIGHT * along) & (sums[0] > LINE_CELLS)
    return np.arctan2(2 * xy, xx - yy) / 2 + math.pi / 2, is_straight
