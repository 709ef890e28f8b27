"""Map files (YAML and image), read by the rules of nav2_map_server from Jazzy 1.3.7 on."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import reprlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import yaml

from ..errors import MapError, comma_hint, suggestion
from ..files_read import note_input
from ..geometry import Array, Pose
from ..settings.parameter import numbers
from ..settings.units import angle_doubts
from ..textfiles import read_yaml_mapping, warn_of_unknown_keys, write_atomically
from ..yaml_tree import Dialect
from .grid import FREE, MAX_FREE, MAX_RESOLUTION_M, MIN_OCCUPIED, OCCUPIED, UNKNOWN, OccupancyGrid
from .map_image import read_image, write_image
from .segments import DEFAULT_RESOLUTION_M, rasterize, segments_in

SAVED_UNKNOWN_GREY = 205
_REQUIRED = ('image', 'resolution', 'origin', 'occupied_thresh', 'free_thresh', 'negate')
_MODES = ('trinary', 'scale', 'raw')
_ORIGIN_SHAPE = '[x, y, yaw], with finite numbers'
_FLAGS = {'true': 1, 'yes': 1, 'on': 1, 'false': 0, 'no': 0, 'off': 0}
# Of a key that is given twice, map_server takes the first.
_DIALECT = Dialect(value_of=str, keeps_first=lambda keys: 'image' in keys)

_log = logging.getLogger(__name__)


class ImageMap(NamedTuple):
    """What a map's YAML file says about its image."""

    image: Path
    resolution_m: float
    origin: Pose
    mode: str
    negate: bool
    occupied_thresh: float
    free_thresh: float

    def occupancy_of_grey(self) -> Array:
        """Return the occupancy that each of the 256 grey values stands for."""
        return _occupancy_table(self.mode, self.negate, self.occupied_thresh, self.free_thresh)

    def as_yaml(self) -> str:
        """Return the text of a YAML file that lies beside the image."""
        keys = {'image': self.image.name, 'mode': self.mode, 'resolution': self.resolution_m}
        keys |= {'origin': list(self.origin), 'negate': int(self.negate)}
        keys |= {'occupied_thresh': self.occupied_thresh, 'free_thresh': self.free_thresh}
        return yaml.safe_dump(keys, sort_keys=False, default_flow_style=None)


def load_map(path: str | os.PathLike[str]) -> OccupancyGrid:
    """Load a map's YAML file and the image that it names, or a file of line segments. Raises MapError."""
    path = Path(os.path.expanduser(path))
    with _keys_of(path) as keys:
        if (segments := segments_in(keys)) is not None:
            return rasterize(segments, _resolution_of_lines(path, keys))
        return _load_image(path, _described(path, keys))


def describe_map(path: Path) -> ImageMap | None:
    """Read a map's YAML file without its image. A file of line segments gives None. Raises MapError."""
    path = Path(os.path.expanduser(path))
    with _keys_of(path) as keys:
        return _described(path, keys) if segments_in(keys) is None else None


def save_map(grid: OccupancyGrid, path: str | os.PathLike[str]) -> None:
    """Write an ordinary trinary map: the YAML file at `path`, and a PGM image beside it."""
    path = Path(path)
    is_free = (grid.cells >= 0) & (grid.cells <= MAX_FREE)
    grey = np.where(grid.cells >= MIN_OCCUPIED, 0, np.where(is_free, 254, SAVED_UNKNOWN_GREY)).astype(np.uint8)
    image = path.with_suffix('.pgm')
    write_image(image, grey[::-1])
    origin = Pose(*(round(value, 6) for value in grid.origin))
    write_atomically(path, ImageMap(image, grid.resolution_m, origin, 'trinary', False, 0.65, 0.196).as_yaml())


@contextlib.contextmanager
def _keys_of(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the keys of a map file, and name the file in each MapError."""
    if path.suffix.lower() in ('.pgm', '.png', '.bmp', '.jpg'):
        raise MapError(f"{path} is an image. Give the map's YAML file, such as {path.with_suffix('.yaml').name}.")
    keys = read_yaml_mapping(path, MapError, _DIALECT)
    try:
        yield {key.lower(): value for key, value in keys.items()}
    except MapError as error:
        raise MapError(f'{path}: {error}') from None


def _described(path: Path, keys: dict[str, Any]) -> ImageMap:
    for key in _REQUIRED:
        if keys.get(key) in (None, ''):
            near = [other for other in keys if other not in _REQUIRED and suggestion(other, [key, 'lines', 'world'])]
            hint = f" Is '{near[0]}' misspelt?" if near else ''
            raise MapError(
                f"the key '{key}' is missing.{hint} A map file needs 'lines', or else: {', '.join(_REQUIRED)}."
            )
    warn_of_unknown_keys(path, keys, (*_REQUIRED, 'mode'))
    try:
        origin = Pose(*numbers(keys['origin'] if isinstance(keys['origin'], list) else (), 3, _ORIGIN_SHAPE))
    except ValueError as error:
        raise MapError(f'origin is {reprlib.repr(keys["origin"])}, but {error}') from None
    for doubt in angle_doubts('origin', [origin.yaw]):
        _log.warning('%s: %s', path, doubt)
    resolution_m = _number('resolution', keys['resolution'])
    if resolution_m > MAX_RESOLUTION_M:
        raise MapError(
            f'resolution is {resolution_m:g}, but it must be at most {MAX_RESOLUTION_M:g} metres per cell. '
            f'If it is in centimetres, write {resolution_m / 100:g}.'
        )
    mode = _text('mode', keys.get('mode', 'trinary')).lower()
    if mode not in _MODES:
        raise MapError(f"mode is '{mode}', but it must be one of: {', '.join(_MODES)}.{suggestion(mode, _MODES)}")
    negate = _FLAGS.get(_text('negate', keys['negate']).lower(), keys['negate'])
    occupied, free = _number('occupied_thresh', keys['occupied_thresh']), _number('free_thresh', keys['free_thresh'])
    if max(occupied, free) > 1 and mode != 'raw':
        _log.warning('%s: occupied_thresh and free_thresh are shares from 0 to 1. Were they meant in percent?', path)
    is_negated = bool(_number('negate', negate))
    image = _find_image(path, _text('image', keys['image']))
    note_input(image)
    return ImageMap(image, resolution_m, origin, mode, is_negated, occupied, free)


def _load_image(path: Path, described: ImageMap) -> OccupancyGrid:
    occupancy_of_grey = described.occupancy_of_grey()
    grey, opaque = read_image(described.image)
    cells = occupancy_of_grey[grey[::-1]]
    if opaque is not None and described.mode != 'raw':
        cells[~opaque[::-1]] = UNKNOWN
    if occupancy_of_grey[SAVED_UNKNOWN_GREY] == FREE and np.mean(grey[::3, ::3] == SAVED_UNKNOWN_GREY) > 0.01:
        _log.warning(
            '%s: with free_thresh %g, the grey (205) that marks unknown space loads as free. Set free_thresh: 0.196.',
            path.name,
            described.free_thresh,
        )
    return OccupancyGrid(cells, described.resolution_m, described.origin)


def _resolution_of_lines(path: Path, keys: dict[str, Any]) -> float:
    """It may stand beside the lines under `world`, or at the top."""
    world = keys['world'] if isinstance(keys.get('world'), dict) else {}
    world = {key.lower(): value for key, value in world.items()}
    # Files with `world` come from simulators too, and there they describe the robot as well.
    warn_of_unknown_keys(path, keys.keys() - {'robot'} if world else keys, ('lines', 'resolution', 'world'))
    warn_of_unknown_keys(f'{path}, under world', world, ('lines', 'resolution'))
    if 'lines' in keys and 'lines' in world:
        _log.warning("%s: 'lines' is given twice. Those under 'world' are used.", path)
    return _number('resolution', keys.get('resolution', world.get('resolution', DEFAULT_RESOLUTION_M)))


def _text(key: str, value: Any) -> str:
    if isinstance(value, list | dict):
        raise MapError(f'{key} is {reprlib.repr(value)}, but it must be a single value.')
    return str(value).strip()


def _number(key: str, value: Any) -> float:
    try:
        number = float(_text(key, value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise MapError(
            f'{key} holds {reprlib.repr(value)}, but it must be a finite number such as 0.05.{comma_hint(value)}'
        )
    return number


def _occupancy_table(mode: str, negate: bool, occupied: float, free: float) -> Array:
    grey = np.arange(256)
    if mode == 'raw':
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    shade = grey.astype(np.float32) / np.float32(255)
    occupancy = shade if negate else np.float32(1) - shade
    table = np.full(256, UNKNOWN, np.int8)
    if mode == 'scale' and occupied > free:
        table[:] = np.floor(np.clip(100 * (occupancy - free) / (occupied - free), 0, 100) + 0.5)
    table[occupancy >= np.float32(occupied)] = OCCUPIED
    table[occupancy <= np.float32(free)] = FREE
    return table


def _find_image(yaml_path: Path, name: str) -> Path:
    named, beside = yaml_path.parent / name, yaml_path.parent / PureWindowsPath(name).name
    if os.path.isfile(named):
        return named
    if os.path.isfile(beside):
        _log.warning('%s names the image %s, which does not exist. Using %s beside it.', yaml_path, name, beside.name)
        return beside
    raise MapError(f'its image {named} does not exist.')
