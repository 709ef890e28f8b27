"""Landmark maps: named points in a YAML file."""

from __future__ import annotations

import logging
import math
import os
import re
import reprlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MapError, comma_hint, suggestion
from ..geometry import Array, Pose
from ..textfiles import check_format, read_yaml_mapping, warn_of_unknown_keys
from ..yaml_tree import Dialect
from .grid import OCCUPIED, OccupancyGrid

FORMAT = 1
MAX_LANDMARKS = 20_000
_KEYS = ('id', 'x', 'y', 'z')
_GROUND_CELLS = 200
_WIDE_SPACING_M, _HIGH_M = 100.0, 50.0
# Values stay text, but for the '.0' that a spreadsheet or NumPy gives a whole number.
_DIALECT = Dialect(value_of=lambda text: re.sub(r'^(-?[0-9]+)\.0$', r'\1', text))

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """`positions` has shape (3, N). Several landmarks may share an id, as look-alike markers do."""

    ids: tuple[str, ...]
    positions: Array

    @cached_property
    def signatures(self) -> dict[str, int]:
        """Number the distinct ids."""
        return {name: number for number, name in enumerate(dict.fromkeys(self.ids))}

    def id_of(self, name: str) -> str:
        """Return the id that a sighting means. A marker's is a number, which the map may write as `007` or `0x07`."""
        return name if name in self.signatures else self._by_number.get(name, name)

    @cached_property
    def _by_number(self) -> dict[str, str]:
        return {str(number): name for name in self.signatures if (number := _whole_number(name)) is not None}

    def open_ground(self) -> OccupancyGrid:
        """Return an empty, fenced field around the landmarks, to stand in where there is no map of walls."""
        low, high = self.positions[:2].min(axis=1), self.positions[:2].max(axis=1)
        margin_m = max(0.5 * (high - low).max(), 3.0)
        size_m = high - low + 2 * margin_m
        resolution_m = min(size_m.max() / _GROUND_CELLS, 2.0)
        cells = np.pad(np.zeros(np.ceil(size_m[::-1] / resolution_m).astype(int)), 1, constant_values=OCCUPIED)
        return OccupancyGrid(cells, resolution_m, Pose(*(low - margin_m - resolution_m)))


def load_landmarks(path: str | os.PathLike[str]) -> Landmarks:
    """Read a landmark map. An id is the text that was written. Raises MapError."""
    path = Path(os.path.expanduser(path))
    keys = {key.lower(): value for key, value in read_yaml_mapping(path, MapError, _DIALECT).items()}
    check_format(path, keys, FORMAT, MapError)
    entries = keys.get('landmarks')
    if isinstance(entries, list) or any(suggestion(key, ['landmarks']) for key in keys):
        warn_of_unknown_keys(path, keys, ('format', 'landmarks'))
    if not isinstance(entries, list) or not 0 < len(entries) <= MAX_LANDMARKS:
        raise MapError(
            f"{path} needs 'landmarks:', a list of 1 to {MAX_LANDMARKS} entries like {{id: 7, x: 1.0, y: 2.5}}."
        )
    try:
        ids, positions = zip(*(_read_entry(number, entry) for number, entry in enumerate(entries, 1)), strict=True)
    except MapError as error:
        raise MapError(f'{path}: {error}') from None
    landmarks = Landmarks(ids, np.ascontiguousarray(np.transpose(positions)))
    if _looks_like_a_smaller_unit(landmarks.positions):
        _log.warning('%s: the positions are taken as metres. Were they meant in centimetres or millimetres?', path)
    return landmarks


def _read_entry(number: int, entry: Any) -> tuple[str, list[float]]:
    if not isinstance(entry, dict) or any(isinstance(value, list | dict) for value in entry.values()):
        raise _bad_entry(number, entry)
    values: dict[str, Any] = {'id': '', 'z': 0.0} | {key.lower(): value for key, value in entry.items()}
    for key in values.keys() - _KEYS:
        raise MapError(f"landmark {number} has the unknown key '{key}'.{suggestion(key, _KEYS)}")
    try:
        position = [float(values[axis]) for axis in 'xyz']
    except (KeyError, TypeError, ValueError):
        raise _bad_entry(number, entry, ''.join(comma_hint(values.get(axis)) for axis in 'xyz')) from None
    if not all(abs(value) < 1e7 for value in position):
        raise _bad_entry(number, entry)
    return values['id'] or '', position


def _bad_entry(number: int, entry: Any, hint: str = '') -> MapError:
    return MapError(
        f'landmark {number} is {reprlib.repr(entry)}, but it needs finite numbers x and y, and may have id and z.{hint}'
    )


def _looks_like_a_smaller_unit(positions: Array) -> bool:
    """Nobody mounts a landmark that high, or surveys ones that far apart to whole metres."""
    spacing_m = np.ptp(positions[:2], axis=1).max() / math.sqrt(positions.shape[1])
    return bool(not np.any(positions % 1) and (spacing_m >= _WIDE_SPACING_M or positions[2].max() >= _HIGH_M))


def _whole_number(name: str) -> int | None:
    if re.fullmatch(r'[-+]?[0-9]{1,20}', name):
        return int(name)
    return int(name, 16) if re.fullmatch(r'0[xX][0-9a-fA-F]{1,16}', name) else None
