"""CDR, the wire format of ROS 2.

The node takes and sends raw bytes, because building rclpy's message objects costs more than the whole filter.
"""

from __future__ import annotations

import functools
import struct
from typing import Any

import numpy as np

from ..errors import MessageError
from ..geometry import SECOND_NS, Array

_PREAMBLE = b'\0\1\0\0'  # plain CDR, little endian; alignment counts from its end
_SIZES = {'b': 1, 'B': 1, '?': 1, 'H': 2, 'i': 4, 'I': 4, 'f': 4, 'd': 8}


@functools.cache
def _packing(layout: str) -> tuple[struct.Struct, int]:
    """Return a compiled layout and its alignment."""
    return struct.Struct(layout), _SIZES[layout[-1]]


def _as_text(data: bytes) -> str:
    return str(data, 'utf-8', 'replace').rstrip('\0')


@functools.lru_cache(maxsize=1000)
def _as_frame(data: bytes) -> str:
    return _as_text(data).removeprefix('/')


class Reader:
    """Reads fields in order. A layout is a `struct` format whose fields all have one size, such as '7d' or 'iI'."""

    def __init__(self, data: bytes) -> None:
        if len(data) < 4 or data[0] != 0 or data[1] > 1:
            raise MessageError('it is not in the CDR format')
        self._data, self._order, self._at = data, '<' if data[1] else '>', 4

    def values(self, layout: str) -> tuple[Any, ...]:
        packing, alignment = _packing(self._order + layout)
        return packing.unpack_from(self._data, self._take(alignment, packing.size))

    def count(self) -> int:
        return self.values('I')[0]

    def text(self) -> str:
        return _as_text(self._bytes(self.count()))

    def frame(self) -> str:
        return _as_frame(self._bytes(self.values('I')[0]))

    def header(self) -> tuple[int, str]:
        """Return the stamp and the frame."""
        seconds, nanoseconds, size = self.values('iII')
        return seconds * SECOND_NS + nanoseconds, _as_frame(self._bytes(size))

    def stamp_ns(self) -> int:
        seconds, nanoseconds = self.values('iI')
        return seconds * SECOND_NS + nanoseconds

    def sequence(self, code: str, numbers_each: int = 1) -> Array:
        """Return a flat, read-only view of a sequence."""
        count = self.count() * numbers_each
        start = self._take(_SIZES[code] if count else 1, count * _SIZES[code])
        return np.frombuffer(self._data, self._order + code, count, start)

    def _bytes(self, size: int) -> bytes:
        start = self._take(1, size)
        return bytes(self._data[start : start + size])

    def _take(self, alignment: int, size: int) -> int:
        start = self._at + (4 - self._at) % alignment
        self._at = start + size
        if self._at > len(self._data):
            raise MessageError('it is cut short')
        return start


class Writer:
    """Writes fields in order. Each method returns the writer, so calls can be chained."""

    def __init__(self) -> None:
        self._data = bytearray(_PREAMBLE)

    def values(self, layout: str, *values: Any) -> Writer:
        packing, alignment = _packing('<' + layout)
        return self._put(alignment, packing.pack(*values))

    def text(self, text: str) -> Writer:
        data = text.encode() + b'\0'
        return self._put(4, len(data).to_bytes(4, 'little') + data)

    def stamp(self, stamp_ns: int) -> Writer:
        return self.values('iI', *divmod(stamp_ns, SECOND_NS))

    def header(self, stamp_ns: int, frame: str) -> Writer:
        return self.stamp(stamp_ns).text(frame)

    def sequence(self, code: str, rows: Array) -> Writer:
        """Write a sequence with one element for each row."""
        self.values('I', len(rows))
        return self._put(_SIZES[code], np.asarray(rows, '<' + code).tobytes()) if len(rows) else self

    def finish(self) -> bytes:
        return bytes(self._put(4, b'')._data)

    def _put(self, alignment: int, data: bytes) -> Writer:
        self._data += bytes((4 - len(self._data)) % alignment)
        self._data += data
        return self
