"""The errors that this package raises for bad input. Each message names the cause and the way out."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable


class LocalizationError(Exception):
    """Base of every error that a user's input can cause."""


class SettingsError(LocalizationError):
    """A parameter is unknown or has a value that cannot be used."""


class MapError(LocalizationError):
    """A map cannot be read or cannot serve for localization."""


class MessageError(LocalizationError):
    """A message is malformed."""


class TransformError(LocalizationError):
    """A transform is invalid or cannot be looked up."""


class BagError(LocalizationError):
    """A recording cannot be read or lacks something."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or nothing if none is near."""
    known = list(known)
    inside = [other for other in known if name.endswith(other) or other.endswith(name)]
    matches = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.7) or inside
    return f" Did you mean '{matches[0]}'?" if matches and name else ''


def comma_hint(value: object) -> str:
    """Return a sentence on decimal commas for text that is a number with one, or else nothing."""
    if isinstance(value, str) and re.fullmatch(r'[-+]?\d+,\d+([eE][-+]?\d+)?', value.strip()):
        return f' Write {value.strip().replace(",", ".")}, with a point in place of the comma.'
    return ''


def reason(error: BaseException) -> str:
    """Return a library's error as one line that can be quoted in our own message."""
    text = getattr(error, 'strerror', None) or str(error) or type(error).__name__
    return ' '.join(text.split()).rstrip('.')
