"""How well the scans fit the map under this localizer's poses and under another's. It needs no ground truth."""

from __future__ import annotations

import math
import statistics
from typing import Any

from ..bags.recording import Message
from ..geometry import SECOND_NS, Pose
from ..matching import fit
from ..matching.fit import Fit, FitMeter
from ..pipeline.outcome import Outcome
from ..sensors.observation import Observation
from ..thinning import Thinned
from ..world.field import DistanceField
from .moments import COMPARED_COLUMNS
from .other_localizers import PoseTopic, RecordedCorrection, localizer_topics
from .session import Session

JUDGED_EVERY_NS = SECOND_NS * 19 // 100  # of each sensor; just under the period of 5 Hz
CURVE_RAYS = 30  # The curves blend readings with fewer rays, or a single beam would flip them between 0 and 1.
APART_M = 0.5
_NO_POSE = (math.nan,) * len(COMPARED_COLUMNS)


class _Duel:
    """One other localizer against this one, over the readings at which both had a pose."""

    def __init__(self, other: PoseTopic | RecordedCorrection) -> None:
        self.other = other
        self.readings = 0
        self.recent_own = self.recent_other = math.nan  # the shares of rays on a wall
        self._own = self._theirs = Fit()  # the means
        self._apart_count = 0
        self._distances_m: Thinned[float] = Thinned(20_000)

    def count(self, own: Fit, theirs: Fit, ray_count: int, distance_m: float) -> None:
        """Take the fits of one reading."""
        if not self.readings:
            self.recent_own, self.recent_other = own.on_wall, theirs.on_wall
        self.readings += 1
        self._own = self._own.toward(own, 1 / self.readings)
        self._theirs = self._theirs.toward(theirs, 1 / self.readings)
        weight = min(ray_count / CURVE_RAYS, 1.0)
        self.recent_own += weight * (own.on_wall - self.recent_own)
        self.recent_other += weight * (theirs.on_wall - self.recent_other)
        self._apart_count += distance_m > APART_M
        self._distances_m.offer(lambda: distance_m)

    def figures(self) -> dict[str, Any]:
        """Return the entry for summary.json."""
        return {
            'source': self.other.name,
            'compared_readings': self.readings,
            'on_wall': round(self._theirs.on_wall, 4),
            'through_wall': round(self._theirs.through_any_wall, 4),
            'own_on_wall': round(self._own.on_wall, 4),
            'own_through_wall': round(self._own.through_any_wall, 4),
            'median_distance_m': round(statistics.median(self._distances_m.items), 4),
            'apart': round(self._apart_count / self.readings, 4),
        }


class Comparison:
    """Lays the same rays on the same map under each localizer's pose."""

    def __init__(self, session: Session) -> None:
        self._session, self._correction = session, RecordedCorrection(session)
        self._duels = [*map(_Duel, localizer_topics(session)), _Duel(self._correction)]
        self._judged_ns: dict[str, int] = {}
        self._meter: tuple[DistanceField, FitMeter] | None = None

    def take(self, message: Message) -> None:
        """Take the next message of the bag."""
        self._correction.take(message)

    def add(self, outcome: Outcome) -> tuple[float, ...]:
        """Take the next outcome, and return COMPARED_COLUMNS for each of `names`."""
        poses = [duel.other.pose_at(outcome) for duel in self._duels]
        if any(poses):
            self._judge(outcome, poses)
        columns: tuple[float, ...] = ()
        for duel, pose in zip(self._duels, poses, strict=True):
            columns += (*pose, duel.recent_other, duel.recent_own) if pose else _NO_POSE
        return columns

    def names(self) -> list[str]:
        """Return the sources that were listened to. Some may have stayed silent."""
        return [duel.other.name for duel in self._duels]

    def figures(self) -> list[dict[str, Any]]:
        """Return an entry of summary.json for each source that could be compared."""
        return [duel.figures() for duel in self._duels if duel.readings]

    def _judge(self, outcome: Outcome, poses: list[Pose | None]) -> None:
        own_pose, seen, stamp_ns = outcome.estimate.pose, outcome.observation, outcome.estimate.stamp_ns
        if not own_pose or not isinstance(seen, Observation) or not len(seen):
            return
        if seen.source in self._judged_ns and abs(stamp_ns - self._judged_ns[seen.source]) < JUDGED_EVERY_NS:
            return
        self._judged_ns[seen.source] = stamp_ns
        meter, rays = self._current_meter(), seen.spread(fit.POINTS)
        own = meter.measure(own_pose, rays)
        for duel, pose in zip(self._duels, poses, strict=True):
            if pose:
                duel.count(own, meter.measure(pose, rays), rays.shape[1], own_pose.distance_to(pose))

    def _current_meter(self) -> FitMeter:
        _, field = self._session.require_map()
        if not self._meter or self._meter[0] is not field:
            self._meter = field, FitMeter(field)
        return self._meter[1]


def in_words(figures: dict[str, Any]) -> str:
    """Return one entry of `Comparison.figures` as a sentence."""
    return (
        f'{figures["own_on_wall"]:.1%} of the rays end on a wall under this localizer, and {figures["on_wall"]:.1%} '
        f'under {figures["source"]}; {figures["own_through_wall"]:.1%} and {figures["through_wall"]:.1%} pass through '
        f'one. The poses are a median of {figures["median_distance_m"]:.2f} m apart, and over {APART_M:g} m '
        f'at {figures["apart"]:.1%} of {figures["compared_readings"]} readings.'
    )
