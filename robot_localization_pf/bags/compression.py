"""rosbag2's two kinds of zstd compression, of whole files and of each message, told by their first bytes."""

from __future__ import annotations

import contextlib
import importlib
from pathlib import Path

# Python has it from 3.14 on. Before that, rosbags brings one of the others with it, depending on its release.
for _name in ('compression.zstd', 'backports.zstd', 'zstandard'):
    with contextlib.suppress(ImportError):
        _zstd = importlib.import_module(_name)
        break

_MAGIC = b'\x28\xb5\x2f\xfd'  # A message in CDR starts with a zero.
_BLOCK_BYTES = 2**16


def unpacked_message(data: bytes) -> bytes:
    """Return a message as it was published. A damaged one stays as it is, and its decoder refuses it."""
    if data[:4] == _MAGIC:
        with contextlib.suppress(_zstd.ZstdError):
            return _zstd.decompress(data)
    return data


def is_compressed(path: Path) -> bool:
    """Return whether a whole file is compressed."""
    with open(path, 'rb') as file:
        return file.read(len(_MAGIC)) == _MAGIC


def unpack_file(source: Path, target: Path) -> None:
    """Unpack as much as is whole. What was cut off then shows when the target is opened."""
    with _zstd.open(source) as packed, open(target, 'wb') as plain, contextlib.suppress(EOFError, _zstd.ZstdError):
        while block := packed.read1(_BLOCK_BYTES):
            plain.write(block)
