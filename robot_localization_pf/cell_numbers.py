"""Numbers in the cells of a table, as spreadsheets of any country write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_GROUPING_SPACE = re.compile(r"(?<=\d)[\xa0\u202f\u2009'](?=\d{3}(?!\d))")
# By the mark that divides the thousands. Only with the other mark after it, or twice, can it be nothing else.
_GROUPED = {
    ',': re.compile(r'[-+]?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})'),
    '.': re.compile(r'[-+]?\d{1,3}((\.\d{3})+,\d*|(\.\d{3}){2,})'),
}
_AMBIGUOUS = re.compile(r'[-+]?[1-9]\d{0,2}[.,]\d{3}')


def without_grouping_spaces(text: str) -> str:
    """Remove the no-break spaces and apostrophes between thousands, so that they are not taken to divide cells."""
    return _GROUPING_SPACE.sub('', text)


def number_in(cell: str, thousands_mark: str = '') -> float:
    """A lone comma or point is the decimal mark, unless it is the `thousands_mark`. Raises ValueError."""
    text = cell.strip() if cell.isascii() else unicodedata.normalize('NFKC', cell).strip()
    if thousands_mark and is_ambiguous(text):
        text = text.replace(thousands_mark, '')
    elif mark := thousands_mark_in([text]):
        text = text.replace(mark, '')
    return float(text.replace(',', '.'))


def is_ambiguous(cell: str) -> bool:
    """Return whether a cell is like `1,500`, which may be one and a half."""
    return bool(_AMBIGUOUS.fullmatch(cell.strip()))


def thousands_mark_in(cells: Iterable[str]) -> str:
    """Return the mark that some cell proves to divide thousands, or nothing."""
    for cell in cells:
        if cell.count(',') + cell.count('.') > 1:
            for mark, pattern in _GROUPED.items():
                if pattern.fullmatch(cell.strip()):
                    return mark
    return ''
