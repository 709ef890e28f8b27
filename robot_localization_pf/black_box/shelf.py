"""The folder of bags. A bag appears there whole or not at all, and only a node's own untouched bags are removed."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
import time
from collections.abc import Callable
from pathlib import Path

from ..bags import plain_writer
from ..errors import BagError
from .label import LABEL, LANDMARKS, PARAMS, Label, read_label

_OWN_FILES = (*plain_writer.FILES, PARAMS, LANDMARKS, LABEL)


class Shelf:
    """Nodes that share a folder differ in their name or their ROS domain. Methods raise OSError."""

    def __init__(self, folder: str, node_name: str, max_bytes: int) -> None:
        self.folder = Path(os.path.abspath(os.path.expanduser(folder)))
        self._max_bytes = max_bytes
        self._prefix = node_name.strip('/').replace('/', '.')
        self._owner = f'{self._prefix}.domain{os.environ.get("ROS_DOMAIN_ID") or 0}'
        self._draft = self.folder / f'.{self._owner}.unfinished'

    def prepare(self) -> None:
        """Make the folder, try that it can be written, and remove what a killed node left half written."""
        self._begin_draft()
        self._remove_draft()

    def add(self, write: Callable[[Path], Label]) -> Path:
        """Let `write` fill a new bag's folder, and return where it is. The oldest bags then make room."""
        self._begin_draft()
        try:
            label = write(self._draft)
            older = self._own_bags()
            path = self._free_path(label.cause)
            number = older[-1].number + 1 if older else 1  # A robot's clock may start anew at each boot.
            label = dataclasses.replace(
                label, node=self._owner, name=path.name, number=number, sizes=_sizes_in(self._draft)
            )
            (self._draft / LABEL).write_text(label.text(), encoding='utf-8')
            for file in [*self._draft.iterdir(), self._draft]:
                _flush(file)
            self._draft.rename(path)
        finally:
            with contextlib.suppress(OSError):
                self._remove_draft()
        _flush(self.folder)
        self._make_room(older, label)
        return path

    def _begin_draft(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._remove_draft()
        self._draft.mkdir()

    def _remove_draft(self) -> None:
        if self._draft.is_dir() and not self._draft.is_symlink():
            for name in _OWN_FILES:
                (self._draft / name).unlink(missing_ok=True)
            self._draft.rmdir()

    def _free_path(self, cause: str) -> Path:
        name = f'{self._prefix}_{time.strftime("%Y-%m-%d_%H-%M-%S")}_{cause}'
        names = itertools.chain([name], (f'{name}_{count}' for count in itertools.count(2)))
        return next(self.folder / name for name in names if not os.path.lexists(self.folder / name))

    def _own_bags(self) -> list[Label]:
        """Return them oldest first. One that was renamed, copied, edited or added to belongs to the user."""
        labels = []
        for path in self.folder.iterdir():
            with contextlib.suppress(OSError, BagError):
                if path.name.startswith(self._prefix) and not path.is_symlink() and _is_plain_file(path / LABEL):
                    label = read_label(path)
                    is_untouched = label.name == path.name and label.sizes == _sizes_in(path)
                    if label.node == self._owner and is_untouched and {*label.sizes} <= {*_OWN_FILES}:
                        labels.append(label)
        return sorted(labels, key=lambda label: label.number)

    def _make_room(self, older: list[Label], newest: Label) -> None:
        total = sum(map(_size_of, [*older, newest]))
        for label in older:
            if total <= self._max_bytes:
                return
            (self.folder / label.name).rename(self._draft)  # so that a half-removed bag does not look whole either
            self._remove_draft()
            total -= _size_of(label)


def _size_of(label: Label) -> int:
    return sum(label.sizes.values()) + len(label.text())


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _sizes_in(folder: Path) -> dict[str, int]:
    """Return the size of each file but the label, and -1 for a link or a folder."""
    paths = [path for path in folder.iterdir() if path.name != LABEL]
    return {path.name: path.stat().st_size if _is_plain_file(path) else -1 for path in paths}


def _flush(path: Path) -> None:
    """A robot that gets lost is often switched off next."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # Some file systems cannot flush a folder.
            raise
    finally:
        os.close(descriptor)
