"""Joins the signs of single readings into episodes."""

from __future__ import annotations

from .episodes import Episode


class Chronicle:
    """The episodes of one run."""

    def __init__(self) -> None:
        self.origin_ns: int | None = None  # the time from which episodes count; by default the first one seen
        self._ended: list[Episode] = []

    def episodes(self) -> list[Episode]:
        """Return all episodes so far, by their start."""
        return list(self._ended)

    def check(self, now_ns: int) -> None:
        """Let time pass. Call this about once a second, with or without readings."""
