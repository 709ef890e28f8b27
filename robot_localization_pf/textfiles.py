"""Text and YAML files as people's editors save them, and files that are written whole or not at all."""

from __future__ import annotations

import codecs
import contextlib
import glob
import logging
import os
import re
import reprlib
import time
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import yaml

from .errors import LocalizationError, reason, suggestion
from .files_read import note_input
from .yaml_tree import MAX_DEPTH, Dialect, TreeError, documents_of, plain_value

MAX_YAML_BYTES = 2_000_000
MAX_YAML_DEPTH = MAX_DEPTH
_PLAIN = Dialect()
_LONGEST_WRITE_S = 60.0
# What web pages and word processors put in place of a space and a minus sign.
_LOOK_ALIKES = re.compile(r'(?<![^\s:,\-])\xa0|\xa0(?![^\s#])|(?<!\w)[\u2212\u2013](?=\.?\d)')

_log = logging.getLogger(__name__)


def read_text(path: Path, error_type: type[LocalizationError], max_bytes: int | None = None) -> str:
    """Read UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    try:
        note_input(path)
        with open(path, 'rb') as file:
            size = os.fstat(file.fileno()).st_size  # A pipe has none, so the reading is limited too.
            data = file.read() if max_bytes is None else file.read(max_bytes + 1 if size <= max_bytes else 0)
    except (OSError, ValueError) as error:
        raise error_type(f'cannot read {path}: {reason(error)}.') from None
    if max_bytes is not None and max(size, len(data)) > max_bytes:
        raise error_type(f'{path} is larger than {max_bytes} bytes. Is it the right file?')
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = 'utf-16'
    elif b'\0' in data[:2]:
        encoding = 'utf-16-le' if data[0] else 'utf-16-be'
    else:
        encoding = 'utf-8-sig'
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode('cp1252', errors='replace')  # Another code page spoils only comments and names.
    return text if text.isascii() else _LOOK_ALIKES.sub(lambda found: ' ' if found[0] == '\xa0' else '-', text)


def read_yaml_mapping(path: Path, error_type: type[LocalizationError], dialect: Dialect = _PLAIN) -> dict[str, Any]:
    """Read a YAML file whose top level is `key: value` lines. A key that is given twice gets a warning."""
    text = read_text(path, error_type, MAX_YAML_BYTES)
    try:
        documents = documents_of(text, str(path), dialect)
    except TreeError as error:
        raise error_type(f'{path} {error}.') from None
    except yaml.MarkedYAMLError as error:
        raise error_type(f'{path} is not valid YAML{_syntax_fault(text, error)}') from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise error_type(f'{path} is not a YAML text file: {reason(error)}.') from None
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise error_type(f"{path} must hold one YAML document of 'key: value' lines.")
    return documents[0]


def _syntax_fault(text: str, error: yaml.MarkedYAMLError) -> str:
    if not error.problem_mark:
        return f': {error.problem}.'
    index = error.problem_mark.line
    line = ''.join(text.splitlines()[index : index + 1])
    if re.match(r' *\t', line):
        return f' at line {index + 1}: it is indented with a tab. Use spaces.'
    if line.startswith('```'):
        return f' at line {index + 1}: the code fence ``` was copied with the text. Remove it.'
    return f' at line {index + 1} ({line.strip()[:60]!r}): {error.problem}.'


def warn_of_unknown_keys(where: object, keys: Iterable[str], known: Collection[str]) -> None:
    """Name each key that is passed over, since it may be misspelt or at the wrong depth."""
    for key in keys:
        if key not in known:
            _log.warning("%s: the key '%s' is unknown here, and is ignored.%s", where, key, suggestion(key, known))


def check_format(path: Path, keys: dict[str, Any], newest: int, error_type: type[LocalizationError]) -> None:
    """Refuse a file from a later release. One without the key `format` has format 1."""
    found = keys.get('format', 1)
    found = plain_value(found) if isinstance(found, str) else found
    if isinstance(found, bool) or found not in range(1, newest + 1):
        raise error_type(f'{path} has format {reprlib.repr(found)}, but this release reads formats up to {newest}.')


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old content."""
    path = Path(os.path.realpath(path))  # A link stays a link.
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_drafts(path)
    draft = path.with_name(f'{path.name}.{os.getpid()}.tmp')
    try:
        with open(draft, 'wb') as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _remove_abandoned_drafts(path: Path) -> None:
    """A process that is killed or loses power while it writes cannot remove its own."""
    for draft in path.parent.glob(f'{glob.escape(path.name)}.*.tmp'):
        writer = draft.name[len(path.name) + 1 : -len('.tmp')]
        with contextlib.suppress(OSError):
            if re.fullmatch('[0-9]{1,7}', writer) and not _may_be_writing(int(writer), draft):
                draft.unlink()


def _may_be_writing(process_id: int, draft: Path) -> bool:
    """After a restart another process may have the number, so the draft's age counts too."""
    try:
        os.kill(process_id, 0)  # This only asks whether it exists.
    except ProcessLookupError:
        return False
    except PermissionError:
        pass  # It is another user's.
    return abs(time.time() - draft.stat().st_mtime) < _LONGEST_WRITE_S
