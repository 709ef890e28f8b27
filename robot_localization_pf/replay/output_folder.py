"""Results appear in the output folder whole or not at all, and never replace files that someone else put there."""

from __future__ import annotations

import contextlib
import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ..errors import LocalizationError, reason

SUMMARY = 'summary.json'
MAKER = 'robot_localization_pf'


@contextlib.contextmanager
def staged_output(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well, the `names` written there move into `folder`, the summary last."""
    is_new = not folder.exists()
    try:
        earlier = _files_of_earlier_run(folder)
        foreign = [name for name in names if (folder / name).exists() and name not in earlier]
        if foreign:
            raise LocalizationError(
                f'{folder} already holds {", ".join(foreign)}, which no earlier run wrote. Choose another --out.'
            )
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix='.unfinished-', dir=folder) as scratch:
            yield Path(scratch)
            for name in sorted(earlier, key=lambda name: name != SUMMARY):
                shutil.move(folder / name, Path(scratch) / f'.old-{name}')
            for name in sorted(names, key=lambda name: name == SUMMARY):
                (Path(scratch) / name).rename(folder / name)
    except OSError as error:
        raise LocalizationError(f'cannot write to {folder}: {reason(error)}.') from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if it is empty


@contextlib.contextmanager
def staged_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to in a scratch folder. If all goes well, all that is in there moves beside `path`."""
    if path.exists() and not overwrite:
        raise LocalizationError(f'{path} exists. Choose another --out, or add --overwrite.')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix='.unfinished-', dir=path.parent) as scratch:
            yield Path(scratch) / path.name
            written = sorted(Path(scratch).iterdir(), key=lambda file: file.name == path.name)
            for file in written:
                if (path.parent / file.name).exists() and not overwrite:
                    raise LocalizationError(
                        f'{path.parent / file.name} exists. Choose another --out, or add --overwrite.'
                    )
            for file in written:
                file.replace(path.parent / file.name)
    except OSError as error:
        raise LocalizationError(f'cannot write {path}: {reason(error)}.') from None


def write_summary(scratch: Path, figures: dict[str, Any], names: Collection[str]) -> None:
    """The summary lists the run's files, which is how a later run knows that it may replace them."""
    text = json.dumps({**figures, 'made_by': MAKER, 'files': sorted(names)}, indent=2, allow_nan=False)
    (scratch / SUMMARY).write_text(text + '\n', encoding='utf-8')


def _files_of_earlier_run(folder: Path) -> set[str]:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding='utf-8'))
        listed = summary['files'] if summary['made_by'] == MAKER else []
        return {path.name for path in folder.iterdir() if path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
