"""From the counts to the walls that have come and those that have gone."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from .cells import is_among, is_wall, pieces_of, steps_within
from .people import has_stayed
from .tally import Tally

SAME_WALL_M = 0.115  # Two drives draw one wall up to this far apart.
LINK_M = 0.2  # Cells this near each other belong to one thing.
PROOF = 3  # views
SOLID = 0.6  # of the views that reach a new wall end on it
CREST = 0.4  # A cell with less than this share of its neighbour's hits has only caught the noise.
STRAY_HITS = 0.1  # per pass: people walk where a wall once stood


def is_solid(counts: Array) -> Array:
    """Say in which cells most rays have ended, the last ones too. A far wall gets only a hit or two in each."""
    hits, passes = counts['hits'].astype(int), counts['passes']
    return (hits > 0) & (hits >= SOLID * (hits + passes)) & (counts['streak'] < PROOF)


def is_clear(counts: Array) -> Array:
    """Say which cells rays have kept passing through."""
    return (counts['passes'] >= PROOF) & (counts['hits'] <= STRAY_HITS * counts['passes'])


def most_hits_near(tally: Tally, cells: Array, radius: float) -> Array:
    """Return the hits of the cell that has the most, within so many cells of each."""
    return np.max([tally.at(cells + step)['hits'] for step in steps_within(radius)], axis=0)


def is_gone(tally: Tally, clear_walls: Array) -> Array:
    """Say which of the map's walls that rays pass through have no surface right beside them either."""
    hits = most_hits_near(tally, clear_walls, _same_wall(tally))
    return hits <= STRAY_HITS * tally.at(clear_walls)['passes']


def new_walls(tally: Tally, solid: Array, removed: Array) -> Array:
    """Return those solid cells that are neither a wall of the map, drawn a little aside, nor a person."""
    solid = solid[:, tally.at(solid)['hits'] >= CREST * most_hits_near(tally, solid, 1)]
    is_known = np.zeros(solid.shape[1], bool)
    for step in steps_within(_same_wall(tally)):
        is_known |= is_wall(tally.occupancy, solid + step) & ~is_among(solid + step, removed)
    new = solid[:, ~is_known]
    counts, is_kept = tally.at(new), np.zeros(new.shape[1], bool)
    for piece in pieces_of(new, link_of(tally)):
        if counts['hits'][piece].max() >= PROOF:
            is_kept[piece] = has_stayed(counts[piece], np.hypot(*np.ptp(new[:, piece], axis=1)) * tally.cell_m)
    new, known = new[:, is_kept], solid[:, is_known]
    # Where a new wall meets an old one, no gap is left between them.
    proven = new[:, counts['hits'][is_kept] >= PROOF]
    is_joint = np.any([is_among(known + step, proven) for step in steps_within(_same_wall(tally))], axis=0)
    return np.hstack([new, known[:, is_joint & (tally.at(known)['hits'] >= PROOF)]])


def link_of(tally: Tally) -> int:
    """Return LINK_M in cells."""
    return max(round(LINK_M / tally.cell_m), 1)


def _same_wall(tally: Tally) -> float:
    return max(SAME_WALL_M / tally.cell_m, 1.5)
