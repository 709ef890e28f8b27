"""Results appear in the output folder whole or not at all.

A command replaces only files that the same command wrote, that are unchanged since, and that it has not read.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import logging
import os
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import LocalizationError, reason
from ..files_read import is_input
from .ownership import MAKER, SUMMARY, EarlierRun, earlier_run, files_under, sign

SET_ASIDE = 'earlier_results'

_log = logging.getLogger(__name__)


class _Move(NamedTuple):
    """One renaming of a file."""

    source: Path
    target: Path


@contextlib.contextmanager
def staged_output(folder: Path, names: Collection[str], command: str) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well, the `names` written there move into `folder`, the summary last."""
    is_new = not folder.exists()
    try:
        _check(folder, names, command, earlier_run(folder))
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix='.unfinished-', dir=folder) as scratch:
            yield Path(scratch)
            _publish(Path(scratch), folder, names, command)
    except OSError as error:
        raise LocalizationError(f'cannot write to {folder}: {reason(error)}.') from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if it is empty


@contextlib.contextmanager
def staged_file(path: Path, overwrite: bool, companions: Collection[str] = ()) -> Iterator[Path]:
    """Yield a path to write to in a scratch folder. If all goes well, all that is in there moves beside `path`.

    `companions` names other files that will be written there, so that one in the way is found before the work.
    """
    new_folders = [folder for folder in path.parents if not os.path.lexists(folder)]
    try:
        for name in (path.name, *companions):
            _check_file(path.parent / name, overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix='.unfinished-', dir=path.parent) as scratch:
            yield Path(scratch) / path.name
            written = sorted(Path(scratch).iterdir(), key=lambda file: file.name == path.name)
            for file in written:
                _check_file(path.parent / file.name, overwrite)
            for file in written:
                file.replace(path.parent / file.name)
    except OSError as error:
        raise LocalizationError(f'cannot write {path}: {reason(error)}.') from None
    finally:
        for folder in new_folders:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if it is empty


def write_summary(scratch: Path, figures: dict[str, Any], names: Collection[str]) -> None:
    """Write the run's figures and the names of its files. `staged_output` adds their digests."""
    text = json.dumps({**figures, 'made_by': MAKER, 'files': sorted(names)}, indent=2, allow_nan=False)
    (scratch / SUMMARY).write_text(text + '\n', encoding='utf-8')


def _check_file(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and is_input(path):
        raise LocalizationError(f'{path} is an input of this command, so it is not replaced. Choose another --out.')
    if os.path.lexists(path) and not overwrite:
        raise LocalizationError(f'{path} exists. Choose another --out, or add --overwrite.')


def _check(folder: Path, names: Collection[str], command: str, earlier: EarlierRun) -> None:
    """Raise if writing `names` would cost a file that this command may not replace."""
    if earlier.command not in ('', command):
        raise LocalizationError(
            f'{folder} holds the results of `pfloc {earlier.command}`. '
            f'Choose another --out, such as {folder / command}.'
        )
    for name in names:
        if obstacle := _obstacle(folder, name, earlier):
            raise LocalizationError(f'{obstacle}. Choose another --out, or move it away.')


def _obstacle(folder: Path, entry: str, earlier: EarlierRun) -> str:
    """Return why a file or a bag's folder may not be replaced, or nothing. A user's note in our bag is no reason."""
    files = {file.relative_to(folder).as_posix(): file for file in files_under(folder / entry)}
    for name, file in files.items():
        if name in earlier.changed:
            return f'{file} has changed since `pfloc {earlier.command}` wrote it'
        if name in earlier.unchanged and is_input(file):
            return f'{file} is an input of this command'
    looks_like_a_bag = any(
        name.endswith(('/metadata.yaml', '.mcap', '.db3')) for name in files.keys() - earlier.unchanged
    )
    if (entry in files and entry not in earlier.unchanged) or looks_like_a_bag:
        return f'{folder} already holds {entry}, which no earlier run wrote'
    return ''


def _publish(scratch: Path, folder: Path, names: Collection[str], command: str) -> None:
    earlier = earlier_run(folder)  # once more, since the work may have taken hours
    _check(folder, names, command, earlier)
    kept = _kept(folder, names, earlier)
    sign(scratch, command, kept if earlier.is_certain else {})
    arriving = sorted(files_under(scratch), key=lambda file: file.name == SUMMARY)
    leaving = sorted(earlier.unchanged.keys() - kept, key=lambda name: name != SUMMARY)
    bin_folder = scratch / '.replaced' if earlier.is_certain else _free_name(folder / SET_ASIDE)
    moves = [_Move(folder / name, bin_folder / name) for name in leaving]
    moves += [_Move(file, folder / file.relative_to(scratch)) for file in arriving]
    _move_all_or_none(moves)
    for emptied in {(folder / name).parent for name in leaving} - {folder}:
        with contextlib.suppress(OSError):
            emptied.rmdir()
    if not earlier.is_certain:
        _log.info('The results of an older release, which may have been edited, are now in %s.', bin_folder)


def _kept(folder: Path, names: Collection[str], earlier: EarlierRun) -> dict[str, str]:
    """Return the earlier files that stay. What this run does not write goes, unless someone has made use of it."""
    kept = {}
    for name, digest in earlier.unchanged.items():
        entry = name.split('/')[0]
        is_in_use = any(
            is_input(file) or file.relative_to(folder).as_posix() not in earlier.unchanged
            for file in files_under(folder / entry)
        )
        if entry not in names and is_in_use:
            kept[name] = digest
    return kept


def _move_all_or_none(moves: list[_Move]) -> None:
    begun = []
    try:
        for move in moves:
            if os.path.lexists(move.target):
                raise LocalizationError(f'{move.target} is in the way. Choose another --out, or move it away.')
            move.target.parent.mkdir(parents=True, exist_ok=True)
            begun.append(move)
            move.source.rename(move.target)
    except BaseException:
        for move in reversed(begun):
            with contextlib.suppress(OSError):
                move.target.rename(move.source)
        raise


def _free_name(path: Path) -> Path:
    numbered = (path.with_name(f'{path.name}_{number}') for number in itertools.count(2))
    return next(choice for choice in itertools.chain([path], numbered) if not os.path.lexists(choice))
