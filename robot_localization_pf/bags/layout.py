"""Which files make up a bag. Of metadata.yaml little is used, since people edit it and recorders fail to write it."""

from __future__ import annotations

import logging
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import yaml

from ..errors import BagError, reason
from ..textfiles import read_text

METADATA = 'metadata.yaml'
ZSTD_SUFFIXES = ('.zstd', '.zst')
_SUFFIXES = ('.mcap', '.db3', '.bag', '.active')

_log = logging.getLogger(__name__)


class Layout(NamedTuple):
    """A bag's files in order, and what its metadata.yaml says of them."""

    files: list[Path]
    version: int | None
    listed_counts: dict[str, int]  # of messages, by topic


def layout_of(path: Path) -> Layout:
    """`path` is a bag's folder or one file. Raises BagError."""
    if not path.exists():
        raise BagError(f'the bag {path} does not exist.')
    if not path.is_dir():
        return Layout([path], None, {})
    present = _storage_files(path)
    fault = f'has no {METADATA}'
    listed = None
    if (path / METADATA).exists():
        try:
            listed = _read_metadata(path)
        except (BagError, yaml.YAMLError) as error:
            fault = f'cannot be opened through its {METADATA} ({reason(error)})'
        except (KeyError, TypeError, ValueError):
            fault = f'has a {METADATA} that is empty or incomplete'
    if listed:
        missing = [file.name for file in listed.files if not file.exists()]
        if listed.files and not missing:
            _warn_of_unlisted(present, listed.files)
            return listed
        fault = f'lacks {", ".join(missing)}, which its {METADATA} lists' if missing else f'lists no file in {METADATA}'
    if not present:
        raise BagError(f'{path} is no bag: it {fault}, and it holds no .mcap, .db3 or .bag file.')
    if present[0].suffix != '.bag':
        _log.warning('%s %s. Reading its files one by one.', path, fault)
    return listed._replace(files=present) if listed else Layout(present, None, {})


def unpacked_name(path: Path) -> str:
    """Return a file's name without the suffix that compressing it has added."""
    return path.stem if path.suffix.lower() in ZSTD_SUFFIXES else path.name


def _read_metadata(folder: Path) -> Layout:
    text = read_text(folder / METADATA, BagError)
    keys = yaml.load(text, getattr(yaml, 'CSafeLoader', yaml.SafeLoader))['rosbag2_bagfile_information']
    files = [folder / PureWindowsPath(name).name for name in keys['relative_file_paths']]  # either kind of slash
    counts: dict[str, int] = {}
    for entry in keys['topics_with_message_count']:
        topic = str(entry['topic_metadata']['name'])
        counts[topic] = counts.get(topic, 0) + int(entry['message_count'])
    return Layout(list(dict.fromkeys(files)), int(keys['version']), counts)


def _storage_files(folder: Path) -> list[Path]:
    """A compressed file and its unpacked copy count once. The unpacked one is whole even if compressing was cut off."""
    by_name: dict[str, Path] = {}
    for file in sorted(folder.iterdir(), key=_natural_order):
        if unpacked_name(file).lower().endswith(_SUFFIXES):
            by_name.setdefault(unpacked_name(file), file)
    return list(by_name.values())


def _warn_of_unlisted(present: list[Path], listed: list[Path]) -> None:
    names = {unpacked_name(file) for file in listed}
    for file in present:
        if unpacked_name(file) not in names:
            _log.warning('%s is left out, since %s does not list it.', file, METADATA)


def _natural_order(path: Path) -> str:
    """Put bag_2 before bag_10."""
    return re.sub(r'\d+', lambda digits: digits[0].zfill(12), path.name)
