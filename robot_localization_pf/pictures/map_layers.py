"""A map as PNG images for a web page: all of it coarsely, and the part that matters in full detail."""

from __future__ import annotations

import base64
import io
import math
from typing import Any

import numpy as np
from PIL import Image

from ..geometry import Array, Pose
from ..world.grid import MAX_FREE, MIN_OCCUPIED, OccupancyGrid

OVERVIEW_ACROSS = 1200
DETAIL_PIXELS, DETAIL_ACROSS = 16_000_000, 8192  # Browsers decode and draw this much without a pause.
MOST_BYTES = 1_200_000  # of one image
MARGIN_M = 30.0  # around the path, for what the sensors see
_GREYS = (228, 231, 235, 255, 255, 255, 70, 76, 84)  # red, green and blue of unknown, free and wall


def map_layers(grid: OccupancyGrid, path: Array) -> list[dict[str, Any]]:
    """Return images of a map, the coarsest first. The finer one covers the points of `path`, of shape (2, N)."""
    layers = [_layer(grid, (0, 0), grid.cells, math.ceil(max(grid.cells.shape) / OVERVIEW_ACROSS))]
    if layers[0]['cell'] > grid.resolution_m:
        low, high = _window(grid, path)
        cells = grid.cells[low[1] : high[1], low[0] : high[0]]
        stride = math.ceil(max(math.sqrt(cells.size / DETAIL_PIXELS), max(cells.shape) / DETAIL_ACROSS))
        layers.append(_layer(grid, low, cells, stride))
    return layers


def _window(grid: OccupancyGrid, path: Array) -> tuple[Array, Array]:
    """Return the first column and row that are worth the detail, and those after the last."""
    size = np.array(grid.cells.shape[::-1])
    if grid.cells.size <= DETAIL_PIXELS / 4 or not path.size:
        return np.zeros(2, int), size
    in_grid_m = grid.origin.inverse().transform(path)
    low = np.clip((in_grid_m.min(axis=1) - MARGIN_M) / grid.resolution_m, 0, size - 1).astype(int)
    return low, np.clip((in_grid_m.max(axis=1) + MARGIN_M) / grid.resolution_m, low + 1, size).astype(int)


def _layer(grid: OccupancyGrid, first_cell: Any, cells: Array, stride: int) -> dict[str, Any]:
    """The image's first row is the map's first, so it is drawn with y upward."""
    while len(data := _png(_pooled(cells, stride))) > MOST_BYTES:
        stride *= 2
    corner = grid.origin @ Pose(first_cell[0] * grid.resolution_m, first_cell[1] * grid.resolution_m)
    image = f'data:image/png;base64,{base64.b64encode(data).decode()}'
    return {'image': image, 'corner': corner._asdict(), 'cell': stride * grid.resolution_m}


def _pooled(cells: Array, stride: int) -> Array:
    """Return the highest cell of each block, so that thin walls stay."""
    for _ in range(2 * (stride > 1)):
        pooled = cells[::stride].copy()
        for offset in range(1, stride):
            rows = cells[offset::stride]
            np.maximum(pooled[: len(rows)], rows, out=pooled[: len(rows)])
        cells = pooled.T
    return cells


def _png(cells: Array) -> bytes:
    colours = ((cells >= 0) & (cells <= MAX_FREE)).astype(np.uint8)
    colours[cells >= MIN_OCCUPIED] = 2
    image = Image.fromarray(np.ascontiguousarray(colours))
    image.putpalette(_GREYS)
    data = io.BytesIO()
    image.save(data, 'PNG', bits=2)
    return data.getvalue()
