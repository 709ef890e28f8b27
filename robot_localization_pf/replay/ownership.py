"""Who wrote the files in an output folder, and whether they have changed. The record is part of summary.json."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SUMMARY = 'summary.json'
MAKER = 'robot_localization_pf'

# Release 0.1.0 recorded names alone. It finished these after the summary, and all else before it.
_FINISHED_LATE = ('localized_bag', 'animation.gif')
_COPYING_S = 2.0  # The files of a copied folder get their new dates in any order.


@dataclass(frozen=True)
class EarlierRun:
    """The files of an earlier run that are still there, each by its path within the folder."""

    command: str = ''
    unchanged: dict[str, str] = field(default_factory=dict)  # with their digests
    changed: frozenset[str] = frozenset()
    is_certain: bool = True  # or else only their dates say that they are unchanged


def files_under(path: Path) -> Iterator[Path]:
    """Yield a file, or all the files of a folder. A link counts as a file, wherever it leads."""
    if path.is_symlink() or (path.exists() and not path.is_dir()):
        yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            yield from files_under(child)


def sign(folder: Path, command: str, kept: dict[str, str]) -> None:
    """Add the command and the digest of each file to a new folder's summary. `kept` are those of an earlier run."""
    summary = json.loads((folder / SUMMARY).read_text(encoding='utf-8'))
    written = {file.relative_to(folder).as_posix(): _digest(file) for file in files_under(folder)}
    summary |= {'command': command, 'sha256': kept | written}
    summary['sha256'][SUMMARY] = _summary_digest(summary)
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + '\n', encoding='utf-8')


def earlier_run(folder: Path) -> EarlierRun:
    """Read the folder's record and compare the files with it. Without a readable record, nothing there is ours."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding='utf-8'))
        if summary['made_by'] != MAKER:
            return EarlierRun()
        return _by_digests(folder, summary) if 'sha256' in summary else _by_dates(folder, summary)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return EarlierRun()


def _by_digests(folder: Path, summary: dict[str, Any]) -> EarlierRun:
    recorded = summary['sha256']
    found = {}
    for name, file in _present(folder, {name.split('/')[0] for name in recorded}).items():
        if name in recorded:
            found[name] = _summary_digest(summary) if name == SUMMARY else _digest(file)
    unchanged = {name: digest for name, digest in found.items() if digest == recorded[name]}
    return EarlierRun(summary['command'], unchanged, frozenset(found.keys() - unchanged))


def _by_dates(folder: Path, summary: dict[str, Any]) -> EarlierRun:
    latest_s = (folder / SUMMARY).stat().st_mtime + _COPYING_S
    unchanged, changed = {}, set()
    for name, file in _present(folder, set(summary['files'])).items():
        entry, _, inside = name.partition('/')
        if inside not in ('', 'metadata.yaml', f'{entry}.mcap'):
            continue
        if file.is_symlink() or (entry not in _FINISHED_LATE and file.stat().st_mtime > latest_s):
            changed.add(name)
        else:
            unchanged[name] = _digest(file)
    return EarlierRun(_command_behind(summary), unchanged, frozenset(changed), is_certain=False)


def _command_behind(summary: dict[str, Any]) -> str:
    if 'bag' in summary['files']:
        return 'simulate'
    if 'params.yaml' in summary['files']:
        return 'calibrate'
    return 'demo' if 'scene' in summary['input'] else 'replay'


def _present(folder: Path, entries: set[str]) -> dict[str, Path]:
    """Paths come from the folder itself, so a record cannot point outside it."""
    return {
        file.relative_to(folder).as_posix(): file
        for entry in folder.iterdir()
        if entry.name in entries
        for file in files_under(entry)
    }


def _digest(path: Path) -> str:
    if path.is_symlink() or not path.is_file():
        return ''
    digest = hashlib.sha256()
    with open(path, 'rb') as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _summary_digest(summary: dict[str, Any]) -> str:
    """The summary holds its own digest, which is therefore taken of all the rest."""
    others = {name: digest for name, digest in summary['sha256'].items() if name != SUMMARY}
    return hashlib.sha256(json.dumps(summary | {'sha256': others}, sort_keys=True).encode()).hexdigest()
