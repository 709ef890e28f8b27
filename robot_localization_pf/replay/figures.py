"""Paths and snapshots on matplotlib axes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..geometry import Array
from ..localizer.estimate import State
from ..pictures.canvas import BLUE, GREEN, ORANGE, RED, draw_image, draw_robot
from .snapshots import Snapshot

STATE_COLOURS = {
    State.WAITING: '#adb5bd',
    State.SEARCHING: BLUE,
    State.AMBIGUOUS: ORANGE,
    State.TRACKING: GREEN,
    State.LOST: RED,
}
_BREAK_M = 2.0  # A longer step is a jump, and no line joins its ends.


def broken_at_jumps(path: Array) -> Array:
    return np.insert(path, np.flatnonzero(np.hypot(*np.diff(path)) > _BREAK_M) + 1, np.nan, axis=1)


def draw_snapshot(axes: Axes, snapshot: Snapshot) -> None:
    if belief := snapshot.belief:
        shown = np.ma.masked_less(belief.cells, 1)
        draw_image(axes, shown, belief.origin, belief.resolution_m, cmap='Greens', vmin=-40, vmax=100, alpha=0.8)
    axes.plot(*snapshot.ends, '.', color=RED, markersize=2.5)
    axes.plot(*snapshot.particles[:2], '.', color=GREEN, markersize=1.5, alpha=0.5)
    for rival in snapshot.estimate.rivals:
        draw_robot(axes, rival, ORANGE)
    if snapshot.estimate.pose:
        draw_robot(axes, snapshot.estimate.pose, BLUE, 13)
