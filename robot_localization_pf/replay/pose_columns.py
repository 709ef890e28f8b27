"""Which column of a table of poses holds what, and in which unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..cell_numbers import number_in
from ..geometry import Pose
from ..messages.decode import planar_pose

_TUM_ORDER = ('stamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw')
_QUATERNION = _TUM_ORDER[4:]
_LENGTHS = {'m': 1.0, 'cm': 0.01, 'mm': 0.001}
_UNITS = {
    'stamp': {'s': 1.0, 'sec': 1.0, 'ms': 1e-3, 'us': 1e-6, 'µs': 1e-6, 'ns': 1e-9},
    'x': _LENGTHS,
    'y': _LENGTHS,
    'yaw': {'rad': 1.0, 'radians': 1.0, 'deg': math.pi / 180, 'degrees': math.pi / 180, '°': math.pi / 180},
}
# Each pattern matches a whole name whose words are joined by '_', as in `field_pose_orientation_x` or `q_rs_w`.
_MEANINGS = {
    'stamp': r'(.*_)?(t|time|stamp|timestamp)',
    'yaw': r'(.*_)?(yaw|theta|heading)',
    **{f'q{axis}': rf'((.*_)?(q|quat|quaternion|orientation|rot|rotation)(_.*_|_)?){axis}' for axis in 'xyzw'},
    **{axis: rf'((.*_)?(t|p|pos|position|trans|translation|pose)(_.*_|_)?)?{axis}' for axis in 'xyz'},
}


class Columns(NamedTuple):
    """The place of each quantity in a row, and the factor that brings it to seconds, metres or radians."""

    width: int
    places: dict[str, int]
    factors: dict[str, float]

    def stamp_s(self, cells: Sequence[str]) -> float:
        """Raises ValueError."""
        return self._number(cells, 'stamp')

    def pose(self, cells: Sequence[str]) -> Pose:
        """Raises ValueError, and MessageError for numbers that are no pose."""
        x, y = self._number(cells, 'x'), self._number(cells, 'y')
        return planar_pose((x, y, 0.0, *self.quaternion(cells)))

    def quaternion(self, cells: Sequence[str]) -> list[float]:
        """Return x, y, z and w. Raises ValueError."""
        if self.places.keys() >= set(_QUATERNION):
            return [self._number(cells, name) for name in _QUATERNION]
        half_turn = self._number(cells, 'yaw') / 2
        return [0.0, 0.0, math.sin(half_turn), math.cos(half_turn)]

    def _number(self, cells: Sequence[str], name: str) -> float:
        return number_in(cells[self.places[name]]) * self.factors.get(name, 1.0)


TUM_COLUMNS = Columns(len(_TUM_ORDER), {name: place for place, name in enumerate(_TUM_ORDER)}, {})


def is_row_of_units(cells: Sequence[str]) -> bool:
    """Return whether a line below the heading holds its units, as in `s, m, m, deg`."""
    names = [cell.strip('()[] ').lower() for cell in cells]
    return any(name in units for name in names for units in _UNITS.values()) and not any(
        name[-1:] == 'x' for name in names
    )


def columns_named(headings: Sequence[str]) -> Columns | None:
    """Return None for a line that is no heading. Raises ValueError, with the reason, for one that cannot be used."""
    places: dict[str, int] = {}
    factors: dict[str, float] = {}
    repeated = []
    for place, heading in enumerate(headings):
        words = re.findall(r'[^\W_]+|°', heading.lower())
        unit = words.pop() if len(words) > 1 and any(words[-1] in units for units in _UNITS.values()) else ''
        if not unit and re.search(r'[(\[]\s*[^\W\d]+\s*[)\]]', heading) and words[:1] in (['x'], ['y'], ['yaw']):
            raise ValueError(f"the unit of '{heading}' is unknown. Use m, cm or mm, and rad or deg")
        name = '_'.join(words)
        meaning = next((key for key, pattern in _MEANINGS.items() if re.fullmatch(pattern, name)), None)
        meaning = meaning or ('qw' if name == 'w' else None)
        if meaning is None:
            continue
        if meaning in places and meaning != 'stamp':
            repeated.append(meaning)
        elif meaning not in places or 'stamp' in name:  # A message's stamp beats the time of its arrival.
            places[meaning] = place
            factors[meaning] = _UNITS.get(meaning, {}).get(unit, 1.0)
    if not places.keys() >= {'x', 'y'}:
        return None
    if repeated:
        raise ValueError(f'it names {repeated[0]} twice. Call the columns x, y, z, qx, qy, qz and qw')
    if 'stamp' not in places or not ('yaw' in places or places.keys() >= set(_QUATERNION)):
        raise ValueError('it must name stamp, x and y, and either yaw or qx, qy, qz and qw')
    return Columns(len(headings), places, factors)
