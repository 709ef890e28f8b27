"""What one sensor's scans say about the continuity of the motion, and about the sensor itself."""

from __future__ import annotations

import math

from ..geometry import Array
from ..jit import kernel
from .motion import BROKEN
from .outline import OWN_BODY_M

KIDNAP_ODDS = 1e-3  # of any one scan, before it is looked at
AFTER_KIDNAP = 0.15  # of the usual agreement with the memory is left by chance, give or take as much again
USUAL_SCANS, SCATTER_SCANS = 5.0, 50.0  # over which the agreement and its scatter are averaged
CROWDED = 0.2  # With this share of the rays on passers-by, a match has twice the variance.
MOST_WEAKNESS = 25.0  # Even in a throng, the memory must still be able to show that the wheels run backward.
CHANCE_POINTS = 3.0  # So few points come and go with a passer-by, and prove nothing.
CABIN_M, RIDE_S = 2.2, 3.0  # What encloses the robot this closely and this long may be a lift, and travel with it.


class ScanHistory:
    """The little that is kept about the earlier scans of one sensor."""

    def __init__(self) -> None:
        self.usual = 0.0  # the share of the points that agree with the memory
        self.is_suspect = False  # whether the last scan disagreed with the memory, so that its match is not believed
        self.is_frozen = False
        self.was_let_out = False  # whether the last scan showed the end of what may have been a ride in a lift
        self._points, self._scatter = 0, 0.1**2
        self._total_m = self._shut_in_s = self._covered_s = 0.0
        self._was_open = self._awaits_second_look = False
        self._crowding = 0.0  # the share of the rays that end on passers-by

    @property
    def weakness(self) -> float:
        """By how many times a crowd makes a match less sure than it seems. People who stand, then leave, drag it."""
        return min(1 + (self._crowding / CROWDED) ** 4, MOST_WEAKNESS)

    def note_passers_by(self, share: float) -> None:
        """Take in the share of a scan's rays that end on passers-by."""
        self._crowding += (share - self._crowding) / (2 * USUAL_SCANS)

    def note(self, rays: Array, is_moving: bool, seconds: float) -> None:
        """Take in a scan. A simulator's scans may well repeat while the robot stands."""
        total_m, farthest_m = _lengths(rays)
        is_repeat = abs(total_m - self._total_m) < 1e-9 * total_m
        self.is_frozen = is_repeat and (is_moving or self.is_frozen)
        self._total_m = total_m
        self._covered_s = self._covered_s + seconds if 0 < farthest_m < OWN_BODY_M else 0.0
        self._watch_door(farthest_m, is_moving, seconds)

    def chance_of_break(self, agreeing: float, points: int) -> float:
        """Return how likely the robot was carried off, given how well a scan of `points` agrees with the memory.

        A fall in the agreement is measured against its recent scatter, so it means less in a crowd. One odd
        scan is no break, as when the robot nods or somebody brushes past, so the answer for the first is zero.
        """
        if self._covered_s:  # The longer a sensor is covered, the likelier it is that somebody has picked the robot up.
            return -math.expm1(-self._covered_s / RIDE_S)
        weight = points or self._points  # A view that goes blank is a break too.
        ratio = (agreeing * weight + CHANCE_POINTS) / (self.usual * weight + CHANCE_POINTS)
        squared_fall = (1 - min(ratio, 1.5)) ** 2
        if_carried = math.exp(-0.5 * max(ratio / AFTER_KIDNAP - 1, 0.0) ** 2) / AFTER_KIDNAP
        if_unbroken = (1 + squared_fall / self._scatter / 4) ** -2.5 / math.sqrt(self._scatter)  # Student's, of 4
        odds = KIDNAP_ODDS * if_carried / if_unbroken
        chance = odds / (1 + odds)
        self.is_suspect = chance > BROKEN
        self._awaits_second_look = self.is_suspect and not self._awaits_second_look
        if self._awaits_second_look:
            return 0.0
        self._points = points
        self.usual += (agreeing - self.usual) / (1 if self.is_suspect else USUAL_SCANS)
        self._scatter += (min(squared_fall, 9 * self._scatter) + 0.02**2 - self._scatter) / SCATTER_SCANS
        return chance

    def _watch_door(self, farthest_m: float, is_moving: bool, seconds: float) -> None:
        """A ride is an open view that closes around a standing robot, and opens again."""
        is_open = farthest_m > 1.5 * CABIN_M
        self.was_let_out = is_open and self._shut_in_s > RIDE_S
        if is_open:
            self._was_open, self._shut_in_s = True, 0.0
        elif is_moving:
            self._was_open = False
        elif self._was_open and OWN_BODY_M < farthest_m < CABIN_M:
            self._shut_in_s += seconds


@kernel
def _lengths(rays: Array) -> tuple[float, float]:
    total_m = farthest_m = 0.0
    for index in range(rays.shape[1]):
        length_m = math.sqrt((rays[2, index] - rays[0, index]) ** 2 + (rays[3, index] - rays[1, index]) ** 2)
        total_m += length_m
        farthest_m = max(farthest_m, length_m)
    return total_m, farthest_m
