"""Reads a table of expected and measured distances, as people record it on a bench."""

from __future__ import annotations

import csv
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..cell_numbers import is_ambiguous, number_in, thousands_mark_in, without_grouping_spaces
from ..errors import LocalizationError, suggestion
from ..geometry import Array
from ..textfiles import read_text

UNITS_M = {'m': 1.0, 'cm': 0.01, 'mm': 0.001}
MAX_BYTES = 200_000_000
_UNIT_WORDS = {'mm': r'mm|millimet(re|er)s?|мм', 'cm': r'cm|centimet(re|er)s?|см', 'm': r'm|met(re|er)s?|м'}
# In order of preference: `range` may be what was measured, if `true` is there too.
_EXPECTED_WORDS = (r'expected|true|truth|actual|reference|ref|real|target|nominal|tape|gt', r'range|distance|dist')
_NOT_DISTANCES = r'time|timestamp|stamp|t|index|n|no|nr|id|sample|angle'
_SPACE_BEFORE_UNIT = re.compile(r'(?<=\d)[ \xa0](?=[mc]?m\b)')
_UNIT_IN_CELL = re.compile(r'(?<=\d)[mc]?m$')
_NEAREST_TARGET_M = 0.02
_NO_VALUE = ('', '-', 'n/a', 'na', 'none', 'null')

_log = logging.getLogger(__name__)


class TableError(LocalizationError):
    """A table cannot be read, or can be read in more than one way."""


class Table(NamedTuple):
    """The distances of a bench test, row by row."""

    expected_m: Array
    measured_m: dict[str, Array]  # by column; NaN where a cell is empty


def read_table(
    path: Path, expected: str | None = None, measured: list[str] | None = None, unit: str | None = None
) -> Table:
    """Columns are named by their heading or their number, from 1."""
    text = _SPACE_BEFORE_UNIT.sub('', without_grouping_spaces(read_text(path, TableError, MAX_BYTES)))
    lines = [line for line in text.splitlines() if line.strip(' \t;,')]
    try:
        columns, title = _columns(lines)
        expected = _named(expected, columns) if expected else _guess_expected(columns)
        others = [name for name in columns if name != expected and not _has_word(name, _NOT_DISTANCES)]
        scales = {name: _scale_between(columns[name], columns[expected]) for name in columns}
        chosen = [_named(name, columns) for name in measured] if measured else [name for name in others if scales[name]]
        if not chosen:
            raise TableError(
                f"no column follows '{expected}'. Name one with --measured; there are: {', '.join(columns)}."
            )
        unit_m = _unit_of_expected(expected, chosen, scales, columns[expected], unit, title)
        if 0 < np.nanmax(columns[expected], initial=0) * unit_m < _NEAREST_TARGET_M:
            raise TableError(
                f"no distance in '{expected}' reaches {100 * _NEAREST_TARGET_M:g} cm. "
                'Check its unit, and write its numbers without a mark between the thousands.'
            )
    except (TableError, csv.Error) as error:
        raise TableError(f'{path}: {error}') from None
    _log.info("Expected distances: column '%s', in units of %g m. Measured: %s.", expected, unit_m, ', '.join(chosen))
    units_m = {name: UNITS_M.get(_unit_in(name) or '', unit_m / (scales[name] or 1)) for name in chosen}
    return Table(columns[expected] * unit_m, {name: columns[name] * units_m[name] for name in chosen})


def _columns(lines: list[str]) -> tuple[dict[str, Array], str]:
    """Try each separator, and keep the first that makes most lines into rows of numbers. Also return the title."""
    for separator in (';', '\t', '|', ' ', ','):
        cells = [line.split() for line in lines] if separator == ' ' else list(csv.reader(lines, delimiter=separator))
        rows = [[_number(cell) for cell in row] for row in cells]
        is_data = [sum(value is not None and not math.isnan(value) for value in row) >= 2 for row in rows]
        if sum(is_data) >= max(len(lines) / 2, 2):
            break
    else:
        raise TableError('it holds no two columns of numbers, divided by commas, semicolons, tabs or spaces.')
    width = Counter(len(row) for row, good in zip(rows, is_data, strict=True) if good).most_common(1)[0][0]
    first = is_data.index(True)
    while first and _is_incomplete(
        rows[first - 1], first > 1 and len(rows[first - 2]) == width and not any(rows[first - 2])
    ):
        first -= 1
    if any(len(row) > width and any(row[width:]) for row, good in zip(rows, is_data, strict=True) if good):
        raise TableError('its rows differ in length. Are commas both the separator and the decimal mark?')
    heading = cells[first - 1] if first else []
    if first > 1 and len(cells[first - 2]) == len(heading) and all(map(_is_unit_cell, heading)):
        heading = [f'{name} {unit}'.strip(' -') for name, unit in zip(cells[first - 2], heading, strict=True)]
    if separator == ' ' and len(heading) != width:
        heading = re.split(r'\s+(?![(\[])', lines[first - 1].lstrip('#% ').strip()) if first else []
    if separator == ',' and first and width == 2 * len(heading):
        raise TableError('its rows have twice as many cells as its heading. Are commas also the decimal mark?')
    names = _distinct([name.strip('#% "') for name in heading] if len(heading) == width else [''] * width)
    data = [
        (row + [''] * width)[:width]
        for row, numbers in zip(cells[first:], rows[first:], strict=True)
        if any(value is not None for value in numbers)
    ]
    mark = thousands_mark_in(cell for row in data for cell in row)
    columns = {}
    for name, column in zip(names, zip(*data, strict=True), strict=True):
        named, values = _column(name, column, mark)
        columns[named] = values
    return columns, ' '.join(lines[: max(first - 1, 0)])


def _column(name: str, cells: Sequence[str], thousands_mark: str) -> tuple[str, Array]:
    """Return a column's name and values. Units that were typed into its cells move into the name."""
    bare = [_UNIT_IN_CELL.sub('', cell.strip().lower()) for cell in cells]
    _check_marks(name, bare, thousands_mark)
    numbers = [_number(cell, thousands_mark) for cell in cells]
    words = [cell.strip() for cell, number in zip(cells, numbers, strict=True) if number is None]
    if 0 < len(words) < len(cells):
        _log.warning("Column '%s': skipping what is no number, such as '%s' (%d in all).", name, words[0], len(words))
    values = np.array(numbers, float)
    units = [cell.strip().lower()[len(number) :] for cell, number in zip(cells, bare, strict=True)]
    if not any(units):
        return name, values
    own = _unit_in(name) or next(filter(None, units))
    values *= [UNITS_M[unit or own] / UNITS_M[own] for unit in units]
    return name if _unit_in(name) else f'{name} ({own})', values


def _check_marks(name: str, cells: list[str], thousands_mark: str) -> None:
    """Refuse a column such as 500, 750, 1,000 and 1,250, if nothing else in the file says what the mark is."""
    marked = [cell for cell in cells if ',' in cell or '.' in cell]
    hundreds_count = sum(len(cell) == 3 and cell.isdecimal() for cell in set(cells))
    # Among numbers with points, one such value may be a sensor's code for no echo.
    if marked and hundreds_count > (',' not in marked[0]) and not thousands_mark and all(map(is_ambiguous, marked)):
        raise TableError(
            f"'{marked[0]}' in column '{name}' may have a decimal mark or a mark between the thousands. "
            'Save the table without marks between the thousands.'
        )


def _is_incomplete(row: list[float | None], is_below_words: bool) -> bool:
    """Tell a row of data from a heading. It may have an empty cell, or below the heading a word."""
    has_number = any(value is not None and not math.isnan(value) for value in row)
    return has_number and (None not in row or is_below_words)


def _distinct(names: list[str]) -> list[str]:
    """A column without a heading goes by its number. One with a repeated heading gets its number as well."""
    numbered = [f'{name} {place}' if names.count(name) > 1 else name for place, name in enumerate(names, 1)]
    numbered = [name.strip() or str(place) for place, name in enumerate(numbered, 1)]
    return numbered if len(set(numbered)) == len(numbered) else [str(place + 1) for place in range(len(names))]


def _is_unit_cell(cell: str) -> bool:
    return bool(re.fullmatch(r'[(\[].*[)\]]|[mc]?m(/s)?|m?[sv]|-?', cell.strip().lower()))


def _number(cell: str, thousands_mark: str = '') -> float | None:
    text = cell.strip().lower()
    if text.endswith(',') or text.startswith('#'):
        return None
    try:
        return math.nan if text in _NO_VALUE else number_in(_UNIT_IN_CELL.sub('', text), thousands_mark)
    except ValueError:
        return None


def _has_word(name: str, words: str) -> bool:
    return bool(re.search(rf'(?<![^\W\d_])({words})(?![^\W\d_])', re.sub(r'(?<=[a-z])(?=[A-Z])', ' ', name).lower()))


def _unit_in(name: str) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if _has_word(name, words)), None)


def _named(name: str, columns: dict[str, Array]) -> str:
    by_spelling = {str(place + 1): known for place, known in enumerate(columns)} | {
        known.lower(): known for known in columns
    }
    if name.lower() not in by_spelling:
        raise TableError(f"it has no column '{name}', only: {', '.join(columns)}.{suggestion(name, columns)}")
    return by_spelling[name.lower()]


def _guess_expected(columns: dict[str, Array]) -> str:
    for words in _EXPECTED_WORDS:
        matches = [name for name in columns if _has_word(name, words) and not _has_word(name, 'measured|sensor|read')]
        if len(matches) == 1:
            return matches[0]
    raise TableError(
        f'it is not clear which column holds the true distance. Name it with --expected: {", ".join(columns)}.'
    )


def _scale_between(values: Array, expected: Array) -> float | None:
    """Return the power of ten by which a column follows the expected one, or None if it does not."""
    with np.errstate(invalid='ignore', divide='ignore'):
        shares = {
            scale: np.mean(np.abs(values / (scale * expected) - 1) < 0.2)
            for scale in (1, 10, 100, 1e3, 0.1, 0.01, 1e-3)
        }
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > 0.4 else None


def _unit_of_expected(
    expected: str, measured: list[str], scales: dict[str, float | None], values: Array, unit: str | None, title: str
) -> float:
    if stated := _unit_in(expected) or unit:
        return UNITS_M[stated]
    for name in measured:
        if (stated := _unit_in(name)) and (scale := scales[name]):
            return UNITS_M[stated] * scale
    if stated := _unit_in(title):
        return UNITS_M[stated]
    largest = float(np.max(values[np.isfinite(values)], initial=0))
    if 15 < largest <= 1000:
        raise TableError(f'its distances reach {largest:g}, which may be m, cm or mm. Say which with --unit.')
    return 1.0 if largest <= 15 else 0.001
