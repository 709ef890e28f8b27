"""Landmark maps: named points in a YAML file."""

from __future__ import annotations

import os
import reprlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MapError, suggestion
from ..geometry import Array, Pose
from ..textfiles import check_format, read_yaml_mapping
from .grid import OCCUPIED, OccupancyGrid

FORMAT = 1
MAX_LANDMARKS = 20_000
_KEYS = ('id', 'x', 'y', 'z')
_GROUND_CELLS = 200


@dataclass(frozen=True, eq=False)
class Landmarks:
    """`positions` has shape (3, N). Several landmarks may share an id, as look-alike markers do."""

    ids: tuple[str, ...]
    positions: Array

    @cached_property
    def signatures(self) -> dict[str, int]:
        """Number the distinct ids."""
        return {name: number for number, name in enumerate(dict.fromkeys(self.ids))}

    def open_ground(self) -> OccupancyGrid:
        """Return an empty, fenced field around the landmarks, to stand in where there is no map of walls."""
        low, high = self.positions[:2].min(axis=1), self.positions[:2].max(axis=1)
        margin_m = max(0.5 * (high - low).max(), 3.0)
        size_m = high - low + 2 * margin_m
        resolution_m = min(size_m.max() / _GROUND_CELLS, 2.0)
        cells = np.pad(np.zeros(np.ceil(size_m[::-1] / resolution_m).astype(int)), 1, constant_values=OCCUPIED)
        return OccupancyGrid(cells, resolution_m, Pose(*(low - margin_m - resolution_m)))


def load_landmarks(path: str | os.PathLike[str]) -> Landmarks:
    """Raises MapError."""
    path = Path(os.path.expanduser(path))
    keys = {str(key).lower(): value for key, value in read_yaml_mapping(path, MapError).items()}
    check_format(path, keys, FORMAT, MapError)
    entries = keys.get('landmarks')
    if not isinstance(entries, list) or not 0 < len(entries) <= MAX_LANDMARKS:
        raise MapError(
            f"{path} needs 'landmarks:', a list of 1 to {MAX_LANDMARKS} entries like {{id: 7, x: 1.0, y: 2.5}}."
        )
    try:
        ids, positions = zip(*(_read_entry(number, entry) for number, entry in enumerate(entries, 1)), strict=True)
    except MapError as error:
        raise MapError(f'{path}: {error}') from None
    return Landmarks(ids, np.ascontiguousarray(np.transpose(positions)))


def _read_entry(number: int, entry: Any) -> tuple[str, list[float]]:
    fault = f'landmark {number} is {reprlib.repr(entry)}, but it needs finite numbers x and y, and may have id and z.'
    if not isinstance(entry, dict) or any(isinstance(value, list | dict | bool) for value in entry.values()):
        raise MapError(fault)
    values: dict[str, Any] = {'id': '', 'z': 0.0} | {str(key).lower(): value for key, value in entry.items()}
    for key in values.keys() - _KEYS:
        raise MapError(f"landmark {number} has the unknown key '{key}'.{suggestion(key, _KEYS)}")
    try:
        position = [float(values[axis]) for axis in 'xyz']
    except (KeyError, TypeError, ValueError, OverflowError):
        raise MapError(fault) from None
    if not all(abs(value) < 1e7 for value in position):
        raise MapError(fault)
    name = values['id']
    return str(int(name) if isinstance(name, float) and name.is_integer() else name), position
