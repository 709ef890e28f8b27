"""The sign of a robot that was carried. It takes a history, since a kidnap shows as a break, a doubt and a jump."""

from __future__ import annotations

from ..localizer.estimate import State
from .signs import WIDE_M
from .slices import Slice

LAG_S = 1.5  # A break is believed only at the second scan, when the pose may be in doubt already.
BREAK_S = 2.0  # A break after which the pose does not fit for so long is taken for a kidnap, even before any jump.
FAR_SIGMAS = 10.0  # No drift explains a jump of so many standard deviations.


class KidnapWatch:
    """A scan shows a break at once. A few beams show it only by the jump that mends it."""

    def __init__(self) -> None:
        self.before: Slice | None = None  # the last slice before the kidnap, while one is suspected
        self._previous: Slice | None = None
        self._last_sure: Slice | None = None

    def sign(self, now: Slice, fits: bool) -> float:
        """Judge the next slice. `fits` says whether its readings agree with the map."""
        if self._previous and self._previous.ends_sure and not self._previous.is_broken:
            self.before = None
        if self._last_sure and not now.scans:
            self.before = self._last_sure
        elif self._last_sure and now.is_broken and not self.before:
            self.before = self._last_sure if now.start_s - self._last_sure.end_s < LAG_S else self._previous
        self._previous = now
        if now.ends_sure and (fits or now.scans):
            self._last_sure = now
        return _sign(self.before, now, fits) if self.before else -1.0


def _sign(before: Slice, now: Slice, fits: bool) -> float:
    is_sudden = now.scans and before.state is State.TRACKING and before.sigma_m < WIDE_M
    if now.jump and (is_sudden or now.jump.old_pose.distance_to(now.jump.new_pose) > FAR_SIGMAS * before.sigma_m):
        return 1.0
    return now.seconds / BREAK_S if is_sudden and not (fits or now.ends_sure) else -1.0
