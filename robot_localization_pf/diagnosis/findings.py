"""What is wrong with a setup, in words. The node logs these, and `pfloc doctor` prints the same for a bag."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from ..geometry import SECOND_NS

SHOWN_NS = 3 * SECOND_NS
MAX_FINDINGS = 100


class Level(IntEnum):
    NOTE = 0
    WARNING = 1
    ERROR = 2


class Finding(NamedTuple):
    key: str  # stays the same while the figures in the text change
    level: Level
    text: str


class Findings:
    """A finding is current from when it has lasted long enough until it is cleared or no longer repeated."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[Finding, int, int, int]] = {}

    def report(self, finding: Finding, now_ns: int, patience_ns: int = 0) -> None:
        entry = self._entries.get(finding.key)
        if entry or len(self._entries) < MAX_FINDINGS:
            is_repeat = entry is not None and entry[1] <= now_ns <= entry[2] + SHOWN_NS
            self._entries[finding.key] = finding, entry[1] if entry and is_repeat else now_ns, now_ns, patience_ns

    def clear(self, key: str) -> None:
        self._entries.pop(key, None)

    def current(self, now_ns: int) -> list[Finding]:
        self._entries = {key: entry for key, entry in self._entries.items() if abs(now_ns - entry[2]) <= SHOWN_NS}
        return [finding for finding, first, last, patience in self._entries.values() if last - first >= patience]


def in_words(duration_ns: float) -> str:
    seconds = abs(duration_ns) / SECOND_NS
    for unit, length in [('years', 365.25 * 86400), ('days', 86400), ('hours', 3600), ('minutes', 60)]:
        if seconds >= 2 * length:
            return f'{seconds / length:.1f} {unit}'
    return f'{seconds:.1f} s'
