"""Decides which of the causes that a slice shows are real, and which are only effects of another."""

from __future__ import annotations

from collections import deque

from .episodes import Cause, Episode
from .kidnap import KidnapWatch
from .signs import Signs
from .slices import Slice
from .spell import Spell

MOST_EPISODES = 10_000  # A node runs for months.
# These are read off the map at the pose, so they mean nothing while another cause keeps the pose wrong.
BY_THE_POSE = (Cause.OFF_MAP, Cause.MAP_CHANGED, Cause.LIKE_PLACES)
# Each cause, with those whose signs it brings about. If several are present when the pose is lost, the first is blamed.
EFFECTS = {
    Cause.CARRIED: (Cause.FEATURELESS, *BY_THE_POSE),
    Cause.NO_READINGS: (Cause.FEATURELESS, Cause.LIKE_PLACES),
    Cause.FROZEN_SENSOR: (Cause.FEATURELESS, *BY_THE_POSE),
    Cause.OFF_MAP: (Cause.FEATURELESS, Cause.MAP_CHANGED, Cause.LIKE_PLACES),
    Cause.BLOCKED_VIEW: (Cause.FEATURELESS, Cause.MAP_CHANGED, Cause.LIKE_PLACES),
    Cause.FEATURELESS: (Cause.LIKE_PLACES,),
    Cause.MAP_CHANGED: (Cause.LIKE_PLACES,),
    Cause.ODOMETRY: (),
    Cause.LIKE_PLACES: (),
}


class Inquest:
    """Takes slices in their order."""

    def __init__(self) -> None:
        self.ended: deque[Episode] = deque(maxlen=MOST_EPISODES)
        self._signs, self._kidnap = Signs(), KidnapWatch()
        self._spells: dict[Cause, Spell] = {}
        self._culprit: Spell | None = None  # of the doubt that the pose is in

    def current(self) -> list[Episode]:
        """Return the episodes that have not ended yet."""
        return [spell.episode() for spell in self._spells.values() if spell.is_proven]

    def add(self, now: Slice) -> None:
        """Judge the next slice."""
        signs = self._signs.of(now)
        signs[Cause.CARRIED] = self._kidnap.sign(now, fits=signs[Cause.MAP_CHANGED] < 0)
        muted: set[Cause] = set()
        if self._culprit and self._culprit.cause not in BY_THE_POSE:
            muted.update(cause for cause in BY_THE_POSE if not self._is_present(cause))
            muted.update(EFFECTS[self._culprit.cause])
        for cause, effects in EFFECTS.items():
            if signs[cause] <= 0 and cause not in self._spells:
                continue
            self._follow(cause, now, min(signs[cause], -now.seconds) if cause in muted else signs[cause])
            if self._is_present(cause) or (cause is Cause.CARRIED and signs[cause] > 0):
                muted.update(effects)
        self._blame(now)
        for spell in list(self._spells.values()):
            if spell.is_over(now.end_s) and spell is not self._culprit:
                self._close(spell)

    def close_all(self) -> None:
        """End every episode, since what follows is another drive."""
        for spell in list(self._spells.values()):
            self._close(spell)
        self._culprit, self._kidnap = None, KidnapWatch()

    def _is_present(self, cause: Cause) -> bool:
        return cause in self._spells and self._spells[cause].is_present

    def _follow(self, cause: Cause, now: Slice, sign: float) -> None:
        if cause not in self._spells:
            if sign <= 0:
                return
            self._spells[cause] = Spell(cause, self._onset_s(cause, now))
        spell = self._spells[cause]
        was_proven = spell.is_proven
        spell.add(now, sign)
        if cause is Cause.CARRIED and now.jump:
            first = spell.testimony.jump or now.jump  # A search may need several jumps to settle.
            spell.testimony.jump = now.jump._replace(old_pose=first.old_pose, old_fit=first.old_fit)
        if spell.is_proven and not was_proven:
            self._take_back_effects(spell)

    def _onset_s(self, cause: Cause, now: Slice) -> float:
        if cause is Cause.NO_READINGS and now.silent:
            return now.end_s - now.silent_s
        if cause is Cause.CARRIED and self._kidnap.before:
            return self._kidnap.before.end_s
        return now.start_s

    def _take_back_effects(self, spell: Spell) -> None:
        for effect in filter(None, map(self._spells.get, EFFECTS[spell.cause])):
            effect.cut_off(spell.start_s)
            if effect is self._culprit:
                self._culprit = None

    def _blame(self, now: Slice) -> None:
        """The episode that put the pose in doubt lasts until the pose is proven again."""
        if self._culprit is None or self._culprit.cause is Cause.LIKE_PLACES:
            present = (self._spells[cause] for cause in EFFECTS if self._is_present(cause))
            self._culprit = None if now.ends_sure else next(present, None)
        if self._culprit:
            self._culprit.prolong(now)
        if now.ends_sure:
            self._culprit = None

    def _close(self, spell: Spell) -> None:
        del self._spells[spell.cause]
        if spell.is_proven:
            self.ended.append(spell.episode())
