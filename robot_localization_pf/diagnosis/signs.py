"""How strongly one slice of a drive speaks for each cause. Signs that add up to one make an episode."""

from __future__ import annotations

import math

from ..localizer.estimate import State
from .episodes import Cause
from .slices import Slice

ABSENT = -0.25  # per second in which nothing speaks for a cause
USUAL_MISFIT, MISFIT_S = 0.22, 1.0  # People and chairs keep so many rays off the walls. The excess adds up to this.
USUAL_HIDDEN, HIDDEN_S = 0.2, 2.0  # the same for rays that end on passers-by
MOST_BODY = 0.5  # So much of the view may always be hidden, by the robot's own body.
USUAL_UNKNOWN, UNKNOWN_S = 0.7, 1.0  # the same for rays that end in unknown space
WHEEL_SHARE = 0.12  # Sound wheels are off by less than this share of a motion.
WHEEL_JITTER, WHEEL_FAULT = 0.03, 0.4  # metres or radians: what stamps explain per slice, and what makes a fault
WIDE_M = 0.15  # a standard deviation at which a pose is about to lose `tracking`
BLIND_S, DOUBT_S, FIRST_SEARCH_S = 2.0, 10.0, 60.0  # how long each has to last. A few beams need a long first search.


class Signs:
    """Judges the slices of one drive, in their order."""

    def __init__(self) -> None:
        self._has_tracked = False
        self._body = MOST_BODY  # the least share of the view that has ever been hidden

    def of(self, now: Slice) -> dict[Cause, float]:
        """Return the sign of each cause that one slice can show. It is negative if the slice speaks against it."""
        self._has_tracked |= now.ends_sure
        per_second = {
            Cause.FROZEN_SENSOR: 1.0 if now.frozen else ABSENT,
            Cause.NO_READINGS: math.inf if now.silent else 0.5 if now.unusable else -math.inf,
            Cause.BLOCKED_VIEW: self._blocked_view(now),
            Cause.OFF_MAP: _off_map(now),
            Cause.FEATURELESS: self._featureless(now),
            Cause.MAP_CHANGED: _map_changed(now),
            Cause.LIKE_PLACES: self._like_places(now),
        }
        signs = {cause: rate * now.seconds for cause, rate in per_second.items()}
        return signs | {Cause.ODOMETRY: _odometry(now)}

    def _blocked_view(self, now: Slice) -> float:
        if not now.beams:
            return ABSENT
        hidden = now.hidden / now.beams
        self._body = min(self._body, hidden)
        return ((hidden - self._body) / (1 - self._body) - USUAL_HIDDEN) / HIDDEN_S

    def _featureless(self, now: Slice) -> float:
        if not now.last or not now.last.pose or now.last.rivals:
            return ABSENT
        if now.scans:
            is_blind = 2 * now.blind_scans > now.scans
            return min((now.sigma_m / WIDE_M) ** 4, 1.0) / BLIND_S if is_blind else ABSENT
        is_vague = self._has_tracked and now.state is State.AMBIGUOUS
        return 1 / DOUBT_S if is_vague and _map_changed(now) < 0 else ABSENT

    def _like_places(self, now: Slice) -> float:
        if not now.last or now.last.state not in (State.AMBIGUOUS, State.SEARCHING, State.LOST):
            return ABSENT
        return 1 / (DOUBT_S if now.scans or self._has_tracked else FIRST_SEARCH_S)


def _off_map(now: Slice) -> float:
    """Standing on unknown ground says half of it. The rays of a scan can say all of it."""
    if not now.pose or not (now.scans or now.is_on_unknown_ground) or now.frozen:
        return ABSENT
    usual = USUAL_UNKNOWN / 2 if now.is_on_unknown_ground else USUAL_UNKNOWN
    return (1 - sum(now.fit) - usual) / UNKNOWN_S if now.returns or not now.scans else ABSENT


def _map_changed(now: Slice) -> float:
    if not now.readings or now.frozen:
        return ABSENT
    misfit = sum(now.fit) - now.fit.on_wall
    if not now.scans:  # A few beams rest on one chair for a long time.
        return (misfit - 2 * USUAL_MISFIT) / (4 * MISFIT_S)
    seen = min(2 * (now.returns - now.hidden) / max(now.beams, 1), 1.0)  # A few legs in an empty hall are no change.
    return (seen * misfit - USUAL_MISFIT) / MISFIT_S


def _odometry(now: Slice) -> float:
    if now.odometry_fault:
        return 1.0
    if not now.measured or not now.reported or now.is_broken:
        return ABSENT * now.seconds
    gap_m, gap_rad = now.wheel_gap
    travel_m, turn_rad = math.hypot(now.measured.x, now.measured.y), abs(now.measured.yaw)
    jitter = WHEEL_JITTER if now.scans else WHEEL_JITTER + 2 * now.sigma_m
    excess_m = gap_m - WHEEL_SHARE * travel_m
    excess_rad = gap_rad - WHEEL_SHARE * (turn_rad + travel_m / 2)
    return (max(excess_m, excess_rad) - jitter) / WHEEL_FAULT
