"""Writes a changed copy of a map file. Its mode and thresholds stay, and so does each pixel whose cell is the same."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..errors import MapError
from ..geometry import Array, Pose
from ..textfiles import write_atomically
from .grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from .map_file import SAVED_UNKNOWN_GREY, ImageMap, describe_map, save_map
from .map_image import read_pixels, write_image

_USUAL_GREYS = {OCCUPIED: 0, FREE: 254, UNKNOWN: SAVED_UNKNOWN_GREY}
_OPAQUE = 255


class MapOriginal:
    """A map file of which a changed copy is to be written. Raises MapError."""

    def __init__(self, path: Path) -> None:
        self._described = described = describe_map(path)
        self._pixels = read_pixels(described.image)[::-1] if described else np.empty((0, 0, 1), np.uint8)
        self._greys = _greys_of(described) if described else _USUAL_GREYS
        if not {OCCUPIED, FREE} <= self._greys.keys():
            raise MapError(f'{path}: no grey stands for a wall, or none for free space. Check its thresholds.')
        is_pgm = not described or described.image.suffix.lower() == '.pgm'
        self.image_suffix = '.pgm' if is_pgm and self._pixels.shape[2] == 1 and UNKNOWN in self._greys else '.png'

    def save_copy(self, old: OccupancyGrid, new: OccupancyGrid, path: Path) -> None:
        """Write `new` to `path`, with its image beside it. It has the cells of `old`, and maybe more around them."""
        if not self._described:
            save_map(new, path)
            return
        offset = new.origin.step_to(old.origin)
        column, row = round(offset.x / old.resolution_m), round(offset.y / old.resolution_m)
        window = np.s_[row : row + old.cells.shape[0], column : column + old.cells.shape[1]]
        is_changed = np.ones(new.cells.shape, bool)
        is_changed[window] = new.cells[window] != old.cells
        pixels = self._pixels
        if new.cells.shape != old.cells.shape and UNKNOWN not in self._greys and pixels.shape[2] % 2:
            pixels = np.dstack([pixels, np.full(old.cells.shape, _OPAQUE, np.uint8)])
        painted = np.empty((*new.cells.shape, pixels.shape[2]), np.uint8)
        painted[window] = pixels
        for occupancy in _USUAL_GREYS:
            painted[is_changed & (new.cells == occupancy)] = self._pixel(occupancy, pixels.shape[2])
        origin = Pose(round(new.origin.x, 9), round(new.origin.y, 9), old.origin.yaw) if column or row else old.origin
        copy = self._described._replace(image=path.with_suffix(self.image_suffix), origin=origin)
        write_image(copy.image, painted[::-1])
        write_atomically(path, copy.as_yaml())

    def _pixel(self, occupancy: int, channels: int) -> Array:
        """Where no grey stands for unknown space, as in the mode `scale`, transparency does."""
        pixel = np.full(channels, self._greys.get(occupancy, SAVED_UNKNOWN_GREY), np.uint8)
        if channels % 2 == 0:
            pixel[-1] = _OPAQUE if occupancy in self._greys else 0
        return pixel


def _greys_of(described: ImageMap) -> dict[int, int]:
    """Return a grey for walls, free space and unknown space, as far as there is one. The usual one is preferred."""
    table, greys = described.occupancy_of_grey(), {}
    for occupancy, usual in _USUAL_GREYS.items():
        usual = 255 - usual if described.negate else usual
        choices = np.flatnonzero(table == occupancy)
        if len(choices):
            greys[occupancy] = usual if usual in choices else int(choices[len(choices) // 2])
    return greys
