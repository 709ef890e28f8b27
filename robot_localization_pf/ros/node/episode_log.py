"""Tells the log when an episode begins, and when it has ended."""

from __future__ import annotations

import logging

from ...diagnosis.chronicle import Chronicle
from ...diagnosis.episodes import Cause, Episode

RECENT = 2 * len(Cause)  # More than so many cannot end between two looks.

_log = logging.getLogger(__name__)


class EpisodeLog:
    """`current` and `last_ended` are as of the last look."""

    def __init__(self) -> None:
        self.current: list[Episode] = []
        self.last_ended: Episode | None = None
        self._ended: list[Episode] = []

    def look_at(self, chronicle: Chronicle) -> None:
        """Log what is new."""
        ended, current = chronicle.latest_ended(RECENT), chronicle.current()
        known = {(episode.cause, episode.start_s) for episode in self.current}
        for episode in ended:
            if episode not in self._ended:
                _log.warning('An episode has ended: %s', episode)
                self.last_ended = episode
        for episode in current:
            if (episode.cause, episode.start_s) not in known:
                _log.warning('An episode has begun, with the cause %s: %s', episode.cause, episode.text)
        self._ended, self.current = ended, current
