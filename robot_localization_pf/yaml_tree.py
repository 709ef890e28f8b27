"""From YAML text to lists and dictionaries, without the guesses that misread a file in silence.

PyYAML's own loader reads `010` as 8, `12:34` as 754 and the key `on` as true, and drops all but the last of a
repeated key. So only its parser is used, which is also ten times as fast.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import yaml

MAX_DEPTH = 50
MAX_VALUES = 2_000_000  # Aliases let a small file stand for a huge tree.

_PARSER = getattr(yaml, 'CSafeLoader', yaml.SafeLoader)
_NOTHING = ('', '~', 'null', 'Null', 'NULL')
_FLAGS = {'true': True, 'yes': True, 'on': True, 'false': False, 'no': False, 'off': False}
_WHOLE = re.compile(r'[-+]?(0|[1-9][0-9]{0,30})')
_FRACTION = re.compile(r'[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)')
_NOT_FINITE = re.compile(r'[-+]?\.(inf|nan)', re.IGNORECASE)
_STANDARD_TAG = 'tag:yaml.org,2002:'

_log = logging.getLogger(__name__)


class TreeError(Exception):
    """The text is YAML, but cannot be used. The message follows the file's name."""


def plain_value(text: str) -> Any:
    """Return a flag or a decimal number for text that is one, and any other text as it is."""
    if _WHOLE.fullmatch(text):
        return int(text)
    if _FRACTION.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace('.', ''))
    return _FLAGS.get(text.lower(), text)


class Dialect(NamedTuple):
    """How one kind of file is read."""

    value_of: Callable[[str], Any] = plain_value  # for a value without quotes
    is_case_blind: bool = True  # whether `X` repeats the key `x`
    keeps_first: Callable[[Collection[str]], bool] = lambda keys: False  # of a repeated key, given its neighbours


class _Entry(NamedTuple):
    """One `key: value` of a mapping."""

    key: str
    value: Any
    line: int


class _Anchored(NamedTuple):
    """What an alias stands for."""

    value: Any
    size: int


def documents_of(text: str, name: str, dialect: Dialect) -> list[Any]:
    """Return the documents that are not empty. Keys are text. Raises TreeError and PyYAML's errors."""
    return _Builder(text, name, dialect).documents()


class _Builder:
    """Turns the parser's events into values."""

    def __init__(self, text: str, name: str, dialect: Dialect) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _PARSER)
        self._name = name
        self._dialect = dialect
        self._anchors: dict[str, _Anchored] = {}
        self._size = 0

    def documents(self) -> list[Any]:
        """Read the text to its end."""
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        documents = [self._value(next(self._events), ()) for _ in starts]
        return [document for document in documents if document is not None]

    def _value(self, event: Any, keys: tuple[str, ...]) -> Any:
        """`keys` lead from the top to the value, with '' for each list on the way."""
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if len(keys) > MAX_DEPTH:
            raise TreeError(f'is nested more than {MAX_DEPTH} levels deep')
        if event.tag and not event.tag.startswith(_STANDARD_TAG):
            raise TreeError(f'has the unknown tag {event.tag} at line {_line(event)}. Remove it')
        size_before = self._size
        self._size += 1
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(keys)
        else:
            value = self._mapping(keys)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._size - size_before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise TreeError(f'refers to itself at line {_line(event)}, or to a &{event.anchor} that it lacks')
        self._size += self._anchors[event.anchor].size
        if self._size > MAX_VALUES:
            raise TreeError(f'stands for more than {MAX_VALUES} values through its aliases')
        return self._anchors[event.anchor].value

    def _scalar(self, event: Any) -> Any:
        is_text = event.tag == f'{_STANDARD_TAG}str' if event.tag else bool(event.style)
        if is_text:
            return event.value
        return None if event.value in _NOTHING else self._dialect.value_of(event.value)

    def _list(self, keys: tuple[str, ...]) -> list[Any]:
        # A map's lines take any count of numbers, so only the spaces tell `4,5` from `4, 5`. Such a pair stays whole.
        keeps_pairs = any(key.lower() == 'lines' for key in keys)
        items: list[Any] = []
        previous = None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            value = self._value(event, (*keys, ''))
            if keeps_pairs and _are_joined_by_a_comma(previous, event):
                items[-1] = f'{items[-1]},{event.value}'
            else:
                items.append(value)
            previous = event
        return items

    def _mapping(self, keys: tuple[str, ...]) -> dict[str, Any]:
        entries: list[_Entry] = []
        inherited: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise TreeError(f'has a key that is no plain word at line {_line(event)}')
            value = self._value(next(self._events), (*keys, event.value))
            if event.value == '<<':
                inherited = _inherited(value, _line(event)) | inherited
            elif value is None and event.value.isdecimal() and entries and isinstance(entries[-1].value, int | str):
                # In braces, the decimal comma of `x: 1,5` has made a key of the 5.
                entries[-1] = entries[-1]._replace(value=f'{entries[-1].value},{event.value}')
            else:
                entries.append(_Entry(event.value, value, _line(event)))
        return inherited | self._without_repeats(entries)

    def _without_repeats(self, entries: list[_Entry]) -> dict[str, Any]:
        names = [entry.key.lower() if self._dialect.is_case_blind else entry.key for entry in entries]
        chosen: dict[str, _Entry] = {}
        for name, entry in zip(names, entries, strict=True):
            first = chosen.setdefault(name, entry)
            if first is entry:
                continue
            if self._dialect.keeps_first(chosen.keys() | names):
                outcome = 'The first is used'
            else:
                chosen[name] = first._replace(value=_merged(first.value, entry.value))
                is_merged = isinstance(first.value, dict) and isinstance(entry.value, dict)
                outcome = 'They are merged, and the later values win' if is_merged else 'The later is used'
            _log.warning(
                "%s: '%s' is given twice, at lines %d and %d. %s.",
                self._name,
                entry.key,
                first.line,
                entry.line,
                outcome,
            )
        return {entry.key: entry.value for entry in chosen.values()}


def _merged(earlier: Any, later: Any) -> Any:
    """ROS adds up the sections of a parameter file."""
    if not isinstance(earlier, dict) or not isinstance(later, dict | None):
        return later
    return earlier | {key: _merged(earlier.get(key), value) for key, value in (later or {}).items()}


def _inherited(value: Any, line: int) -> dict[str, Any]:
    """Return what `<<:` brings in. Of several mappings, the first wins."""
    sources = value if isinstance(value, list) else [value]
    if not all(isinstance(source, dict) for source in sources):
        raise TreeError(f"has a '<<' at line {line} that names no 'key: value' lines")
    return {key: item for source in reversed(sources) for key, item in source.items()}


def _are_joined_by_a_comma(left: Any, right: Any) -> bool:
    if not isinstance(left, yaml.ScalarEvent) or not isinstance(right, yaml.ScalarEvent) or left.style or right.style:
        return False
    end: Any = left.end_mark
    start: Any = right.start_mark
    return (start.line, start.column) == (end.line, end.column + 1)


def _line(event: Any) -> int:
    return event.start_mark.line + 1
