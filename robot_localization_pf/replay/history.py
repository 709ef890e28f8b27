"""What the report shows of a run. Its memory stays bounded however long the run is."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from ..diagnosis.episodes import Episode
from ..geometry import SECOND_NS, Pose
from ..localizer.estimate import Estimate, Jump, State
from ..matching.fit import FitMeter
from ..thinning import Thinned as Thinned  # It can be imported from here too.
from ..world.field import DistanceField
from .detail import Interest, Sieve
from .moments import Moment, Sample, moment_of, row_of
from .snapshots import Snapshot
from .timeline import Margins, Timeline

MOST_JUMPS = 500
# A run in which nothing happens gets the first figure. The rest of the budget is for what does happen.
CALM_SAMPLES, MOST_SAMPLES = 15_000, 40_000
CALM_MOMENTS, MOMENT_BYTES = 2500, 16_000_000
# Just under the periods of 5 and 20 Hz, so that jitter drops no reading of such a sensor.
CALM_SNAPSHOT_S, DOUBTFUL_SNAPSHOT_S = 0.19, 0.045
LEAP_M = 2.0  # A longer step between two readings was not driven, as when the user gave a new pose.


class History:
    """Collects the states, the jumps, and a selection of samples and moments.

    Its times are the seconds of the episodes. `span_s` holds the first and the last of them, as far as is known.
    """

    def __init__(
        self, span_s: tuple[float, float] = (0.0, 0.0), episodes: Callable[[], Sequence[Episode]] = tuple
    ) -> None:
        self.span_s, self.interest = span_s, Interest(episodes)
        duration_s = span_s[1] - span_s[0]
        self.samples: Sieve[Sample, array[float]] = Sieve(
            self.interest, duration_s / CALM_SAMPLES, MOST_SAMPLES, row_of, lambda _: 1
        )
        self.moments: Sieve[tuple[Sample, Snapshot, FitMeter | None], Moment] = Sieve(
            self.interest, duration_s / CALM_MOMENTS, MOMENT_BYTES, lambda raw: moment_of(*raw), Moment.size
        )
        self.timeline = Timeline()  # by the readings' stamps
        self.shown_timeline = Timeline()  # by the report's times
        self.reading_count = self.jump_count = 0
        self.jumps: list[tuple[float, Jump]] = []
        self.last: Estimate | None = None
        self.last_pose: Pose | None = None
        self._leaps = 0
        self._field: DistanceField | None = None
        self._meter: FitMeter | None = None
        self._time_s = self._snapshot_s = -math.inf

    def use_map(self, field: DistanceField) -> None:
        """Sort the rays of the coming snapshots by this map."""
        if field is not self._field:
            self._field, self._meter = field, FitMeter(field)

    def add(
        self,
        time_s: float,
        estimate: Estimate,
        take_snapshot: Callable[[], Snapshot] | None,
        arrival_ns: int | None = None,
        compared: tuple[float, ...] = (),
    ) -> None:
        """Take the next estimate. `take_snapshot` is called only if one is due."""
        self._time_s = time_s = max(time_s, self._time_s)
        self.reading_count += 1
        self.timeline.add(estimate.stamp_ns, estimate.state, arrival_ns)
        self.shown_timeline.add(round(time_s * SECOND_NS), estimate.state)
        if estimate.jump:
            self.jump_count += 1
            if len(self.jumps) < MOST_JUMPS:
                self.jumps.append((time_s, estimate.jump))
        has_leapt = bool(estimate.jump or _is_leap(self.last_pose, estimate.pose))
        self._leaps += has_leapt
        is_event = has_leapt or not self.last or estimate.state is not self.last.state
        if is_event:
            self.interest.note_event(time_s)
        self.last, self.last_pose = estimate, estimate.pose or self.last_pose
        sample = Sample(time_s, self._leaps, estimate, compared)
        self.samples.offer(time_s, sample, is_event)
        if is_event or self._is_snapshot_due(estimate.state):
            self._snapshot_s = time_s
            snapshot = take_snapshot() if take_snapshot else Snapshot(estimate, np.empty((2, 0)), np.empty((3, 0)))
            self.moments.offer(time_s, (sample, snapshot, self._meter), is_event)

    def finish(self, margins: Margins) -> None:
        """Settle what waited for the end of the run."""
        self.span_s = self.span_s[0], max(self.span_s[1], self._time_s)
        self.timeline.finish(margins)
        self.shown_timeline.finish(margins)
        self.samples.finish()
        self.moments.finish()

    def _is_snapshot_due(self, state: State) -> bool:
        period_s = CALM_SNAPSHOT_S if state is State.TRACKING else DOUBTFUL_SNAPSHOT_S
        return self._time_s - self._snapshot_s >= max(period_s, self.moments.spacing_s / self.moments.near_detail)


def _is_leap(old: Pose | None, new: Pose | None) -> bool:
    return bool(old and new and old.distance_to(new) > LEAP_M)


def sigmas(estimate: Estimate) -> tuple[float, float]:
    """Return the standard deviation of position (both axes together) and of heading."""
    assert estimate.covariance is not None
    variance_x, variance_y, variance_yaw = estimate.covariance.diagonal().tolist()
    return math.sqrt(max(variance_x + variance_y, 0.0)), math.sqrt(max(variance_yaw, 0.0))
