"""Makes a readable copy of a bag file that was cut off, as by a power loss. The original is not touched."""

from __future__ import annotations

import bz2
import contextlib
import io
import os
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from rosbags import rosbag1
from rosbags.typesys.msg import normalize_msgtype

from ..errors import BagError

_MCAP_MAGIC, _SQLITE_MAGIC, _ROS1_MAGIC = b'\x89MCAP0\r\n', b'SQLite format 3\0', b'#ROSBAG V2.0\n'
_MCAP_FOOTER_WITHOUT_SUMMARY = struct.pack('<BQQQI', 0x02, 20, 0, 0, 0)
_MCAP_DATA_RECORDS = {0x01, 0x03, 0x04, 0x05, 0x06, 0x07, 0x09, 0x0C}
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b'\2', b'\5', b'\7'


def salvage(path: Path, folder: Path) -> Path:
    """Return the copy, which is made in `folder`. Raises if nothing can be saved."""
    with open(path, 'rb') as file:
        start = file.read(len(_SQLITE_MAGIC))
    for magic, suffix, mend in [
        (_MCAP_MAGIC, 'mcap', _mcap),
        (_SQLITE_MAGIC, 'db3', _sqlite),
        (_ROS1_MAGIC, 'bag', _ros1),
    ]:
        if start.startswith(magic):
            mend(path, folder / f'salvaged.{suffix}')
            return folder / f'salvaged.{suffix}'
    raise BagError(f'{path} is in no known format.')


def _mcap(source: Path, target: Path) -> None:
    """Keep the whole records, and end them with a footer."""
    shutil.copyfile(source, target)
    size, end = target.stat().st_size, len(_MCAP_MAGIC)
    with open(target, 'r+b') as file:
        while end + 9 <= size:
            file.seek(end)
            kind, length = struct.unpack('<BQ', file.read(9))
            if kind not in _MCAP_DATA_RECORDS or end + 9 + length > size:
                break
            end += 9 + length
        file.seek(end)
        file.write(_MCAP_FOOTER_WITHOUT_SUMMARY + _MCAP_MAGIC)
        file.truncate()


def _sqlite(source: Path, target: Path) -> None:
    """Copy rows into a new database until a missing page stops it."""
    damaged = target.with_name('damaged.db3')
    shutil.copyfile(source, damaged)
    if os.path.exists(f'{source}-wal'):
        shutil.copyfile(f'{source}-wal', f'{damaged}-wal')
    with open(damaged, 'r+b') as file:  # SQLite refuses a file that is shorter than its header says.
        page_size, page_count = struct.unpack('>16xH10xI', file.read(32))
        file.truncate(max(page_count * (65536 if page_size == 1 else page_size), damaged.stat().st_size))
    with contextlib.closing(sqlite3.connect(damaged)) as old, contextlib.closing(sqlite3.connect(target)) as new:
        for table, definition in old.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'").fetchall():
            if table in ('schema', 'topics', 'messages', 'message_definitions'):
                new.execute(definition)
                with contextlib.suppress(sqlite3.DatabaseError):
                    for row in old.execute(f'SELECT * FROM {table}'):
                        new.execute(f'INSERT INTO {table} VALUES ({",".join("?" * len(row))})', row)
        new.commit()
    damaged.unlink()


def _ros1(source: Path, target: Path) -> None:
    """Write the messages anew, since the index at the end is what is missing."""
    with open(source, 'rb') as file, rosbag1.Writer(target) as writer:
        file.seek(len(_ROS1_MAGIC))
        by_id, by_topic = {}, {}
        for header, data in _ros1_records(file):
            if header[b'op'] == _ROS1_CONNECTION:
                topic, fields = header[b'topic'].decode(), _ros1_fields(data)
                if topic not in by_topic:
                    kind, text, digest = (fields[key].decode() for key in (b'type', b'message_definition', b'md5sum'))
                    by_topic[topic] = writer.add_connection(topic, normalize_msgtype(kind), msgdef=text, md5sum=digest)
                by_id[header[b'conn']] = by_topic[topic]
            elif header[b'op'] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack('<II', header[b'time'])
                writer.write(by_id[header[b'conn']], seconds * 10**9 + nanoseconds, data)


def _ros1_records(file: BinaryIO) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    with contextlib.suppress(EOFError, OSError, KeyError, RuntimeError):
        while True:
            header = _ros1_fields(_sized(file))
            if header[b'op'] != _ROS1_CHUNK:
                yield header, _sized(file)
            elif header[b'compression'] == b'none':
                file.read(4)  # Its records follow as they are, even if it was never closed.
            else:
                unpack = bz2.decompress if header[b'compression'] == b'bz2' else lz4.frame.decompress
                yield from _ros1_records(io.BytesIO(unpack(_sized(file))))


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b'=')
        fields[name] = value
    return fields


def _sized(file: BinaryIO) -> bytes:
    prefix = file.read(4)
    size = int.from_bytes(prefix, 'little')
    data = file.read(size)
    if len(prefix) < 4 or len(data) < size:
        raise EOFError
    return data
