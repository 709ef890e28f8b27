"""Keeps people out of the map. One who walks on is seen through; one who stands still has the shape of a person."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from ..odometry.outline import BULGE_M, small_things

PERSON_M = 0.75  # No person is wider.
ROUND = 0.5  # With this share of its hits on something round, a thing of any width may be a group of people.
PERSON_STAY_S, THING_STAY_S = 120, 2  # how long something must have stayed put, if it may be a person and if not


def ends_on_round_things(rays: Array) -> Array:
    """Say which rays, in order of bearing, end on something small that bulges as a body or a leg does."""
    is_round = np.zeros(rays.shape[1], bool)
    for first, end in small_things(rays).T.tolist():
        left, middle, right = (complex(rays[2, ray], rays[3, ray]) for ray in (first, (first + end - 1) // 2, end - 1))
        chord = right - left
        is_round[first:end] = abs((chord.conjugate() * (middle - left)).imag) > BULGE_M * abs(chord)
    return is_round


def has_stayed(counts: Array, width_m: float) -> Array:
    """Say which cells of one thing, given by their counts, have stayed for too long to be a person's."""
    stay_s = counts['stay_s'].max()
    may_be_people = width_m < PERSON_M or counts['round_hits'].sum() >= ROUND * counts['hits'].sum()
    if may_be_people or stay_s < THING_STAY_S:
        return np.full(len(counts), stay_s >= PERSON_STAY_S)
    # Somebody may stand right beside the thing.
    return (counts['round_hits'] <= ROUND * counts['hits']) | (counts['stay_s'] >= PERSON_STAY_S)
