"""Trajectories in the TUM format: `stamp x y z qx qy qz qw` on each line."""

from __future__ import annotations

import csv
import logging
import re
from pathlib import Path

import numpy as np

from ..cell_numbers import number_in, without_grouping_spaces
from ..errors import LocalizationError, MessageError
from ..geometry import SECOND_NS, Array, Pose
from ..messages.encode import rigid_of
from ..textfiles import read_text
from .pose_columns import TUM_COLUMNS, Columns, columns_named, is_row_of_units

SAME_STAMP_S, DENSE_GAP_S = 1e-3, 0.25
_SHAPE = 'stamp x y z qx qy qz qw'
_FEWEST_COLUMNS = 4  # stamp, x, y and yaw
_FAR_TILTED = 0.25  # qx² + qy² at a tilt of 60°
_FASTEST_M_S = 20.0

_log = logging.getLogger(__name__)


def stamp_text(stamp_ns: int) -> str:
    seconds, nanoseconds = divmod(abs(stamp_ns), SECOND_NS)
    return f'{"-" * (stamp_ns < 0)}{seconds}.{nanoseconds:09d}'


def tum_line(stamp_ns: int, pose: Pose) -> str:
    x, y, _, _, _, qz, qw = rigid_of(pose)
    return f'{stamp_text(stamp_ns)} {x:.5f} {y:.5f} 0 0 0 {qz:.8f} {qw:.8f}\n'


def pose_at(rows: Array, stamp_ns: int) -> Pose | None:
    """Return the pose of `read_tum`'s rows at a stamp: one of them, or one between two that are close together."""
    stamp_s = stamp_ns / SECOND_NS
    index = int(np.searchsorted(rows[:, 0], stamp_s - SAME_STAMP_S))
    if index == len(rows):
        return None
    later_s, *later = rows[index].tolist()
    if later_s - stamp_s <= SAME_STAMP_S:
        return Pose(*later)
    earlier_s, *earlier = rows[index - 1].tolist()
    if not 0 < later_s - earlier_s <= DENSE_GAP_S:
        return None
    return Pose(*earlier).toward(Pose(*later), (stamp_s - earlier_s) / (later_s - earlier_s))


def read_tum(path: Path) -> Array:
    """Return rows of stamp in seconds, x, y and yaw, in order of time. A heading may name other columns."""
    lines = without_grouping_spaces(read_text(path, LocalizationError)).splitlines() or ['']
    first = next((index for index, line in enumerate(lines) if _is_row(line)), 0)
    above = set(lines[:first])
    columns = _columns(path, lines[:first], len(_cells(lines[first])))
    rows: list[tuple[float, ...]] = []
    tilted_count = 0
    for number, line in enumerate(lines[first:], first + 1):
        cells = _cells(_without_comment(line))
        if not any(cells) or line in above:  # Joined files repeat the heading.
            continue
        try:
            if any(cells[columns.width :]) or not abs(stamp_s := columns.stamp_s(cells)) < 1e11:
                raise ValueError
            rows.append((stamp_s, *columns.pose(cells)))
        except (ValueError, IndexError):
            raise LocalizationError(f'{path}, line {number}: {_row_fault(line, columns)}') from None
        except MessageError as error:
            raise LocalizationError(f'{path}, line {number}: {error}.') from None
        qx, qy, _, _ = columns.quaternion(cells)
        tilted_count += qx * qx + qy * qy > _FAR_TILTED
    if not rows:
        raise LocalizationError(f'{path} holds no poses.')
    poses = np.array(sorted(rows))
    _warn_of_doubts(path, poses, columns, tilted_count)
    return poses


def _without_comment(line: str) -> str:
    """A spreadsheet's error, such as #DIV/0!, is a bad value and no comment. The fence around pasted text is one."""
    return re.split(r'#(?!N/A|[A-Z/0]+[!?])|^```', line, maxsplit=1)[0]


def _cells(line: str) -> list[str]:
    """Commas divide the cells only where nothing else does, since they may be decimal commas."""
    if ';' in line:
        cells = line.split(';')
    elif ',' not in line or _has_decimal_commas(line):
        cells = line.split('\t') if _has_tabs_alone(line) else re.split(r'\s+(?![(\[])', line.strip())
    else:
        cells = next(csv.reader([line], skipinitialspace=True)) if '"' in line else line.split(',')
        if _is_number(cells[0].strip().partition(' ')[0]):
            cells = [word for cell in cells for word in cell.split() or ['']]
    return [cell.strip().strip('"') for cell in cells]


def _has_tabs_alone(line: str) -> bool:
    return '\t' in line.strip() and not re.search(r'\t\s*\t|\d +[-\d]', line.strip())


def _has_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) >= _FEWEST_COLUMNS and all(_is_number(word) and not word.endswith(',') for word in words)


def _is_number(cell: str) -> bool:
    try:
        number_in(cell)
    except ValueError:
        return False
    return True


def _is_row(line: str) -> bool:
    return sum(map(_is_number, _cells(_without_comment(line)))) >= _FEWEST_COLUMNS - 1


def _columns(path: Path, lines_above: list[str], width: int) -> Columns:
    """The heading may be a comment, and have titles above it."""
    units: list[str] = []
    unknown_line = 0
    for number, line in reversed(list(enumerate(lines_above, 1))):
        is_comment = line.lstrip().startswith('#')
        text = re.sub(r'^\w+:\s', '', line.lstrip('#% \t'))  # as in '# format: stamp x y …'
        headings = _cells(text)
        if is_comment and len(headings) != width:
            continue
        if len(headings) == width and is_row_of_units(headings):
            units = headings
            continue
        if len(units) == len(headings):
            headings = [f'{name} {unit}' for name, unit in zip(headings, units, strict=True)]
        try:
            if columns := columns_named(headings):
                return columns
        except ValueError as error:
            if not is_comment:
                raise LocalizationError(f'{path}, line {number}: the heading cannot be used: {error}.') from None
        if len(headings) == width and not any(map(_is_number, headings)) and not is_comment:
            unknown_line = number
    if unknown_line:
        _log.warning("%s: the names in line %d are unknown. The order is taken as '%s'.", path, unknown_line, _SHAPE)
    return TUM_COLUMNS


def _row_fault(line: str, columns: Columns) -> str:
    shape = f"'{_SHAPE}'" if columns is TUM_COLUMNS else f'{columns.width} cells, as in the heading,'
    text = f'expected {shape} with the stamp in seconds, but found {line[:80]!r}.'
    cells = _cells(_without_comment(line))
    if ',' in line and len(cells) > columns.width:
        return f'{text} Are commas both the separator and the decimal mark?'
    return f"{text} A heading can name other columns and units, such as 'stamp [ns], x [cm], y [cm], yaw [deg]'."


def _warn_of_doubts(path: Path, poses: Array, columns: Columns, tilted_count: int) -> None:
    if tilted_count > len(poses) / 4 and columns is TUM_COLUMNS:
        _log.warning('%s: the robot seems to lie on its side or back. If qw comes first, add a heading.', path)
    steps = np.diff(poses, axis=0)
    too_fast_count = np.count_nonzero((steps[:, 0] > 0) & (np.hypot(*steps[:, 1:3].T) > _FASTEST_M_S * steps[:, 0]))
    if too_fast_count > max(len(steps) / 4, 2):
        _log.warning(
            "%s: the robot seems to pass %g m/s. If the unit is not metres, name it in a heading, as in 'x [cm]'.",
            path,
            _FASTEST_M_S,
        )
