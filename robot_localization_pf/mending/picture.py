"""The picture of what a drive has changed on a map."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..geometry import Array, Pose
from ..pictures.canvas import BLUE, GREEN, ORANGE, RED, Window, draw_image, draw_map, figure_for, window_around
from .changes import Changes

MARGIN_M = 3.0
WIDTH_IN = 11
MOST_SQUARES_ACROSS = 900  # Each must get a pixel of the picture.
_PALE_GREEN = '#d3f0d8'


def changes_figure(changes: Changes, viewpoints: Array) -> Figure:
    """Draw the old map around the drive, with the changes and the places from which they were seen."""
    layers = [
        ('newly seen floor', _PALE_GREEN, changes.explored),
        ('seen through, but kept as glass', ORANGE, changes.glass),
        ('removed', BLUE, changes.removed),
        ('added', RED, changes.added),
    ]
    walls = changes.centres(np.hstack([changes.added, changes.removed, changes.glass]))
    window = window_around(np.hstack([viewpoints, walls]), MARGIN_M)
    figure = figure_for(window, WIDTH_IN)
    axes = figure.add_subplot()
    draw_map(axes, changes.grid, window)
    _draw_cells(axes, changes, window, [(colour, cells) for _, colour, cells in layers])
    axes.plot(*viewpoints, '.', color=GREEN, markersize=1.5)
    axes.set(xlabel='x, m', ylabel='y, m')
    keys = [Patch(color=colour, label=label) for label, colour, cells in layers[::-1] if cells.size]
    drive = Line2D([], [], color=GREEN, linestyle=':', label='the drive, where its pose was sure')
    axes.legend(handles=[*keys, drive], loc='lower center', bbox_to_anchor=(0.5, 1), ncol=5, frameon=False, fontsize=9)
    return figure


def _draw_cells(axes: Axes, changes: Changes, window: Window, layers: list[tuple[str, Array]]) -> None:
    """On a large site, a square of several cells takes the colour of any of them, so that no change is lost."""
    grid = changes.grid
    corners = np.array([[window[0], window[2]] * 2, [window[1]] * 2 + [window[3]] * 2])
    in_cells = grid.origin.inverse().transform(corners) / grid.resolution_m
    low, high = np.floor(in_cells.min(axis=1)).astype(int), np.ceil(in_cells.max(axis=1)).astype(int)
    stride = math.ceil((high - low).max() / MOST_SQUARES_ACROSS)
    image = np.zeros((*((high - low)[::-1] // stride + 1), 4))
    for colour, cells in layers:
        shown = cells[:, ((cells >= low[:, None]) & (cells <= high[:, None])).all(axis=0)]
        columns, rows = (shown - low[:, None]) // stride
        image[rows, columns] = to_rgba(colour)
    corner = grid.origin @ Pose(*(low * grid.resolution_m))
    draw_image(axes, image, corner, stride * grid.resolution_m, interpolation='nearest')
