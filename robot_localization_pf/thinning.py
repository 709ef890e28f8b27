"""An even sample of a stream whose length is not known."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar('Item')


class Thinned(Generic[Item]):
    """Keeps between `limit` / 2 and `limit` evenly spaced items of a stream."""

    def __init__(self, limit: int) -> None:
        self.items: list[Item] = []
        self._limit, self._stride, self._offered = limit, 1, 0

    def offer(self, make: Callable[[], Item]) -> None:
        """Count one item. It is made only if it is kept."""
        if self._offered % self._stride == 0:
            self.items.append(make())
            if len(self.items) > self._limit:
                self.items, self._stride = self.items[::2], 2 * self._stride
        self._offered += 1
