"""Maps on matplotlib axes, and figures as files or as parts of a page."""

from __future__ import annotations

import base64
import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from ..geometry import Array, Pose
from ..world.grid import MAX_FREE, MIN_OCCUPIED, OccupancyGrid

Window = tuple[float, float, float, float]  # x_min, y_min, x_max, y_max

MAX_PIXELS_ACROSS = 1600
BLUE, ORANGE, RED, GREEN = '#1f6fd0', '#f08c00', '#d6293e', '#2f9e44'
_FREE_GREY, _UNKNOWN_GREY, _WALL_GREY = 255, 228, 60


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=110, constrained_layout=True)


def figure_for(window: Window, width_in: float) -> Figure:
    height_in = 0.9 * width_in * (window[3] - window[1]) / (window[2] - window[0])
    return new_figure(width_in, min(max(height_in, 2.5), 0.8 * width_in) + 0.5)


def window_around(points: Array, margin_m: float) -> Window:
    (x_min, y_min), (x_max, y_max) = points.min(axis=1) - margin_m, points.max(axis=1) + margin_m
    return x_min, y_min, x_max, y_max


def whole_map(grid: OccupancyGrid) -> Window:
    """Return the window around the map's walls."""
    walls = grid.cells >= MIN_OCCUPIED
    rows, columns = (np.flatnonzero(walls.any(axis=axis))[[0, -1]] for axis in (1, 0))
    corners = np.array([np.repeat(columns, 2), np.tile(rows, 2)]) * grid.resolution_m
    return window_around(grid.origin.transform(corners), 0.5)


def draw_map(axes: Axes, grid: OccupancyGrid, window: Window, walls_only: bool = False) -> None:
    """Draw the part of a map that a window shows. Thinning a large map keeps its walls."""
    corners = np.array([[window[0], window[2]] * 2, [window[1]] * 2 + [window[3]] * 2])
    in_cells = grid.origin.inverse().transform(corners) / grid.resolution_m
    size = np.array(grid.cells.shape[::-1])
    low = np.clip(in_cells.min(axis=1), 0, size - 1).astype(int)
    high = np.clip(in_cells.max(axis=1) + 1, low + 1, size).astype(int)
    cells = grid.cells[low[1] : high[1], low[0] : high[0]]
    stride = math.ceil(max(cells.shape) / MAX_PIXELS_ACROSS)
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], stride), axis) if stride > 1 else cells
    grey = np.where(
        cells >= MIN_OCCUPIED, _WALL_GREY, np.where((cells < 0) | (cells > MAX_FREE), _UNKNOWN_GREY, _FREE_GREY)
    )
    corner = grid.origin @ Pose(*(low * grid.resolution_m))
    opacity = np.where((cells < MIN_OCCUPIED) & walls_only, 0, 255)
    draw_image(axes, np.dstack([grey, grey, grey, opacity]).astype(np.uint8), corner, stride * grid.resolution_m)
    axes.set_facecolor(str(_UNKNOWN_GREY / 255))
    axes.set(xlim=(window[0], window[2]), ylim=(window[1], window[3]), aspect='equal')
    axes.tick_params(labelsize=8)


def draw_image(axes: Axes, image: Array, corner: Pose, cell_m: float, **style: Any) -> Any:
    """Draw cells whose first one has its outer corner at a pose in the map."""
    placing = Affine2D().rotate(corner.yaw).translate(corner.x, corner.y) + axes.transData
    extent = (0, image.shape[1] * cell_m, 0, image.shape[0] * cell_m)
    limits = {'xlim': axes.get_xlim(), 'ylim': axes.get_ylim()}
    drawn = axes.imshow(image, origin='lower', extent=extent, transform=placing, **style)
    axes.set(**limits)
    return drawn


def draw_robot(axes: Axes, pose: Pose, colour: str, size: float = 11) -> None:
    dart = Pose(yaw=pose.yaw).transform(np.array([[1, -0.7, -0.3, -0.7, 1], [0, 0.6, 0, -0.6, 0]]))
    axes.plot(
        pose.x, pose.y, marker=dart.T, markersize=size, color=colour, markeredgecolor='white', markeredgewidth=0.5
    )


def as_html(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    figure.savefig(data, format='png', metadata={'Software': None})
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'
