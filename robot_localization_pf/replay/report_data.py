"""What the report's scripts draw: JSON, and compressed columns of numbers. page/data.js reads both."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..diagnosis.episodes import Episode
from ..geometry import SECOND_NS, Array
from ..pictures.map_layers import map_layers
from ..world.grid import OccupancyGrid
from .accuracy import Accuracy
from .detail import Interest
from .history import History
from .moments import COLUMNS, COMPARED_COLUMNS, NO_HEADING, STATES
from .ray_kinds import RAY_KINDS

MOST_ERRORS, MOST_CHANGED_CELLS = 20_000, 60_000

Table = dict[str, Array]


@dataclass(frozen=True)
class Extras:
    """What only some runs have."""

    episodes: Sequence[Episode] | None = None  # None if nobody looked for them
    other_sources: Sequence[str] = ()  # whose columns the samples hold, even if they stayed silent
    other_localizers: Sequence[dict[str, Any]] = ()  # the summary's entries for those that spoke
    changes: dict[str, Array] = field(default_factory=dict)  # centres of the cells that were 'added' and 'removed'
    landmarks: Array | None = None  # shape (2, N)


def scene_data(grid: OccupancyGrid, history: History, extras: Extras) -> dict[str, Any]:
    """Return the part that is plain JSON."""
    samples = _rows(history.samples.items, extras)
    path = samples[:, [COLUMNS.index('x'), COLUMNS.index('y')]]
    timeline = history.shown_timeline
    return {
        'span': history.span_s,
        'origin': grid.origin[:2],
        'cell': grid.resolution_m,
        'layers': map_layers(grid, path[np.isfinite(path[:, 0])].T),
        'states': [state.value for state in STATES],
        'rayKinds': RAY_KINDS,
        'noHeading': NO_HEADING,
        'stretches': [
            (*_seconds(start_ns, length_ns), state.value) for start_ns, length_ns, state in timeline.stretches
        ],
        'gaps': [_seconds(start_ns, length_ns) for start_ns, length_ns, _ in timeline.gaps],
        'episodes': [
            {'start': e.start_s, 'end': e.end_s, 'cause': e.cause.value, 'state': e.state.value, 'place': e.place}
            for e in extras.episodes or ()
        ],
        'jumps': [(time_s, *jump.old_pose[:2], *jump.new_pose[:2]) for time_s, jump in history.jumps],
        'others': [figures['source'] for figures in extras.other_localizers],
    }


def column_data(grid: OccupancyGrid, history: History, accuracy: Accuracy | None, extras: Extras) -> dict[str, Any]:
    """Return the tables, as one compressed block and the name, type and length of each column in it."""
    moments = history.moments.items
    tables = _sample_tables('samples', history.samples.items, extras)
    tables |= _sample_tables('moments', [moment.row for moment in moments], extras)
    counts = np.reshape([moment.counts for moment in moments], (-1, 4)).astype('<u2')
    tables['contents'] = dict(zip(('ends', 'starts', 'particles', 'rivals'), counts.T, strict=True))
    tables['contents'] |= _points(np.reshape([moment.corner for moment in moments], (-1, 2)).T)
    tables['contents']['step'] = np.array([moment.step_m for moment in moments])
    tables['packed'] = {
        'points': np.frombuffer(b''.join(moment.points for moment in moments), '<u2'),
        'codes': np.frombuffer(b''.join(moment.codes for moment in moments), np.uint8),
    }
    if accuracy and len(accuracy.times_s()):
        tables |= _error_tables(accuracy, history.interest)
    for name, centres in extras.changes.items():
        tables[name] = _points(centres[:, :: centres.shape[1] // MOST_CHANGED_CELLS + 1])
    if extras.landmarks is not None:
        tables['landmarks'] = _points(extras.landmarks)
    return _compressed(tables, {'x': grid.origin.x, 'y': grid.origin.y})


def _seconds(start_ns: int, length_ns: int) -> tuple[float, float]:
    return round(start_ns / SECOND_NS, 3), round((start_ns + length_ns) / SECOND_NS, 3)


def _points(points: Array) -> Table:
    return {'x': points[0], 'y': points[1]}


def _rows(rows: Sequence[Any], extras: Extras) -> Array:
    width = len(COLUMNS) + len(COMPARED_COLUMNS) * len(extras.other_sources)
    return np.frombuffer(b''.join(rows)).reshape(-1, width)


def _sample_tables(name: str, rows: Sequence[Any], extras: Extras) -> dict[str, Table]:
    columns = _rows(rows, extras).T
    tables = {name: dict(zip(COLUMNS, columns, strict=False))}
    for number, figures in enumerate(extras.other_localizers):
        first = len(COLUMNS) + len(COMPARED_COLUMNS) * extras.other_sources.index(figures['source'])
        tables[f'{name} of {number}'] = dict(zip(COMPARED_COLUMNS, columns[first:], strict=False))
    return tables


def _error_tables(accuracy: Accuracy, interest: Interest) -> dict[str, Table]:
    times_s, errors = accuracy.times_s(), accuracy.errors()
    kept = _worst_of_each_slot(times_s, errors[:, 1], interest)
    stamps_s, distances_m, angles_rad = errors[kept].T
    _, x, y, yaw = accuracy.reference[np.searchsorted(accuracy.reference[:, 0], stamps_s)].T
    absolute = {'time': times_s[kept], 'distance': distances_m, 'angle': abs(angles_rad), 'x': x, 'y': y, 'yaw': yaw}
    times_s, distances_m, _ = accuracy.relative_errors().T
    kept = _worst_of_each_slot(times_s, distances_m, interest)
    return {'errors': absolute, 'relative': {'time': times_s[kept], 'distance': distances_m[kept]}}


def _worst_of_each_slot(times_s: Array, errors: Array, interest: Interest) -> Array:
    """Return the indices to keep. Thinning hides no peak."""
    kept, spacing_s = np.arange(len(times_s)), 0.01
    while len(kept) > MOST_ERRORS:
        slots = np.cumsum(np.diff(interest.slots(times_s[kept], spacing_s), prepend=np.inf) != 0)
        order = np.lexsort((-errors[kept], slots))
        kept, spacing_s = kept[order[np.diff(slots[order], prepend=0) != 0]], 2 * spacing_s
    return kept


def _compressed(tables: dict[str, Table], origin: dict[str, float]) -> dict[str, Any]:
    """Positions count from the map's origin, since 32 bits are too few for coordinates such as UTM's."""
    layout, parts = [], []
    for table_name, table in tables.items():
        for name, values in table.items():
            if values.dtype.kind == 'f':
                values = (values - origin.get(name, 0.0)).astype('<f8' if name == 'time' else '<f4')
            layout.append((table_name, name, values.dtype.name, len(values)))
            # The like bytes of all numbers stand together, which compresses much better.
            parts.append(np.ascontiguousarray(values).view(np.uint8).reshape(-1, values.itemsize).T.tobytes())
    return {'layout': layout, 'block': base64.b64encode(zlib.compress(b''.join(parts), 1)).decode()}
