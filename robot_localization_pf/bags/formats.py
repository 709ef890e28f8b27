"""The storages and versions of a ROS 2 bag that can be written."""

from __future__ import annotations

from typing import NamedTuple

STORAGES = ('sqlite3', 'mcap')
VERSIONS = range(4, 10)  # of metadata.yaml: Foxy writes 4, Humble 5, and Jazzy 8 or 9


class BagFormat(NamedTuple):
    """Stock Humble plays sqlite3 alone, and no version above 8."""

    storage: str = 'mcap'
    version: int = 8

    def with_choices(self, storage: str | None, version: int | None) -> BagFormat:
        """Return this format with whatever the user has chosen in place of its own."""
        return BagFormat(storage or self.storage, version or self.version)
