"""Counts what arrives and when, and turns that into findings that name the cause and the cure."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from ..geometry import SECOND_NS
from ..localizer.estimate import Estimate, State
from ..messages.types import Transform
from .findings import Finding, Findings, Level, in_words

PATIENCE_NS = SECOND_NS  # Drivers start in any order, so a first failure is no fault.
SILENCE_NS = 2 * SECOND_NS
SKEW_NS = SECOND_NS
ODOMETRY_SKEW_NS = 3 * SECOND_NS  # Odometry that is further off is not late: it runs on another clock.
MISFIT_NS = 5 * SECOND_NS
MISFIT_SCORE = 0.7  # The best of all places on a wrong map reaches about 0.6.
NEVER_HEARD = 'Nothing has arrived'  # The node knows these findings by their first words.


@dataclass
class SensorCount:
    received: int = 0
    used: int = 0
    skipped: int = 0  # whole readings, and sightings of unknown landmarks
    dropped: int = 0  # to make room for newer ones
    last_arrival_ns: int | None = None
    period_ns: float = 0.0
    last_fault: Finding | None = None

    def is_overdue(self, silence_ns: int) -> bool:
        """Say whether a silence is longer than the sensor's rate explains."""
        return silence_ns > SILENCE_NS + 3 * self.period_ns

    def __str__(self) -> str:
        rate = f' at {SECOND_NS / self.period_ns:.1f} Hz' if self.period_ns else ''
        return f'{self.received} received{rate}, {self.used} used, {self.skipped} skipped, {self.dropped} dropped'


class Watchdog:
    """`clock_name` says what the times of arrival are measured by."""

    def __init__(self, clock_name: str) -> None:
        self.sensors: dict[str, SensorCount] = defaultdict(SensorCount)
        self._findings, self._clock_name = Findings(), clock_name
        self._first_look_ns, self._has_tracked = 0, False

    def expect(self, topics: list[str]) -> None:
        self.sensors = defaultdict(SensorCount, {topic: self.sensors[topic] for topic in topics})

    def begin_listening(self) -> None:
        """Count silences from the next look on, as after a pause in which nothing was taken in."""
        self._first_look_ns, self._has_tracked = 0, False
        for count in self.sensors.values():
            count.last_arrival_ns = None

    def report(self, key: str, level: Level, text: str, now_ns: int, patience_ns: int = 0) -> None:
        self._findings.report(Finding(key, level, text), now_ns, patience_ns)

    def note_arrival(self, topic: str, now_ns: int) -> None:
        count = self.sensors[topic]
        if count.last_arrival_ns is not None and now_ns > count.last_arrival_ns:
            gap_ns = now_ns - count.last_arrival_ns
            count.period_ns += 0.1 * (min(gap_ns, 3 * count.period_ns) - count.period_ns) if count.period_ns else gap_ns
        count.received, count.last_arrival_ns = count.received + 1, now_ns

    def check_stamp(self, topic: str, stamp_ns: int, now_ns: int) -> None:
        if abs(stamp_ns - now_ns) <= SKEW_NS:
            self._findings.clear(f'clock {topic}')
            return
        text = (
            f'The stamps on {topic} are {in_words(stamp_ns - now_ns)} {"ahead of" if stamp_ns > now_ns else "behind"} '
            f'{self._clock_name} ({stamp_ns / SECOND_NS:.1f} against {now_ns / SECOND_NS:.1f}). Synchronize the '
            "machines' clocks, and give every node the same use_sim_time."
        )
        self.report(f'clock {topic}', Level.WARNING, text, now_ns, PATIENCE_NS)

    def note_used(self, topic: str, has_content: bool, now_ns: int) -> None:
        self.sensors[topic].used += 1
        self._findings.clear(f'unused {topic}')
        if has_content:
            self._findings.clear(f'empty {topic}')
        else:
            text = (
                f'No reading on {topic} is usable. Check that the sensor sees something, and check laser_min_range, '
                'laser_max_range and, for a cloud, the height band.'
            )
            self.report(f'empty {topic}', Level.WARNING, text, now_ns, MISFIT_NS)

    def note_unused(self, topic: str, cause: str, now_ns: int) -> None:
        fault = Finding(f'unused {topic}', Level.ERROR, f'Readings on {topic} cannot be used: {cause}')
        self.sensors[topic].last_fault = fault
        self.sensors[topic].skipped += 1
        self._findings.report(fault, now_ns, PATIENCE_NS)

    def unusable_topics(self) -> list[Finding]:
        """Return why each topic that has not given a single usable reading failed."""
        return [count.last_fault for count in self.sensors.values() if count.last_fault and not count.used]

    def note_malformed(self, topic: str, error: Exception, now_ns: int) -> None:
        text = f'A message on {topic} is ignored, because {str(error).rstrip(".")}.'
        self.report(f'malformed {topic}', Level.WARNING, text, now_ns)

    def note_unknown_landmarks(self, topic: str, ids: list[str], now_ns: int) -> None:
        if ids:
            self.sensors[topic].skipped += len(ids)
            text = f"The landmark '{ids[0]}' on {topic} is not in landmarks_file, so its sightings are skipped."
            self.report(f'unknown {topic}', Level.WARNING, text, now_ns)

    def note_foreign_parent(self, transform: Transform, map_frame: str, now_ns: int) -> None:
        text = (
            f"Another node publishes {transform.parent}→{transform.child}, but '{transform.child}' can have one parent "
            f'only, and this node publishes {map_frame}→{transform.child}. Stop the other localizer, SLAM node or '
            'static publisher, or set tf_broadcast: false here.'
        )
        self.report('second publisher', Level.WARNING, text, now_ns)

    def note_no_odometry(self, cause: str, is_published: bool, now_ns: int) -> None:
        """Say that the scans alone give the motion, and why no odometry was found."""
        offer = (
            'This node publishes odom→base.'
            if is_published
            else 'If the robot has none, set publish_odometry: true, and this node publishes odom→base.'
        )
        text = f'There is no odometry, so the motion is measured from the scans alone. {offer} If it has: {cause}'
        self.report('no odometry', Level.NOTE, text, now_ns)

    def note_frozen(self, topic: str, now_ns: int) -> None:
        """Say that a sensor repeats itself."""
        text = (
            f'{topic} repeats one reading under fresh stamps while the robot moves, so it is not believed. '
            'Restart its driver, and check its cable.'
        )
        self.report(f'frozen {topic}', Level.ERROR, text, now_ns, PATIENCE_NS)  # One repeat is no fault.

    def note_unsigned_odometry(self, now_ns: int) -> None:
        """Say that the odometry has been caught with the wrong direction of travel."""
        text = (
            'The odometry reports reversing as driving forward, as encoders without a sign do. The particles allow '
            'for it. Correct the sign in the base driver, or set odom_reversals: 0.1 to expect it from the start.'
        )
        self.report('unsigned odometry', Level.WARNING, text, now_ns)

    def note_disputed(self, topic: str, distance_m: float, now_ns: int) -> None:
        """Say that outside fixes agree with each other, but not with the pose."""
        text = (
            f'The fixes on {topic} keep contradicting the pose, and lie {distance_m:.1f} m from it. Check that they '
            "give the base's pose on this map with an honest covariance, and whether allow_jumps holds the pose back."
        )
        self.report(f'disputed {topic}', Level.WARNING, text, now_ns, MISFIT_NS)

    def check_estimate(self, estimate: Estimate, now_ns: int) -> None:
        """Blame the map if no pose on it has ever been proven, or if the pose has been lost for a while."""
        self._has_tracked |= estimate.state is State.TRACKING
        is_unproven = estimate.state in (State.SEARCHING, State.AMBIGUOUS) and not self._has_tracked
        fits = estimate.fit.on_wall - estimate.fit.through_wall >= MISFIT_SCORE
        if fits or not (is_unproven or estimate.state is State.LOST):
            self._findings.clear('misfit')
            return
        text = (
            f'The map does not fit the scans: at the best pose, {estimate.fit.on_wall:.0%} of the rays end on a wall '
            f'and {estimate.fit.through_wall:.0%} pass through one. Check that this is the right map, its resolution, '
            "and the sensor's mount."
        )
        self.report('misfit', Level.ERROR, text, now_ns, MISFIT_NS)

    def silences(self, now_ns: int) -> dict[str, int]:
        """Return the topics that spoke once and have fallen silent, and for how many nanoseconds."""
        return {
            topic: now_ns - count.last_arrival_ns
            for topic, count in self.sensors.items()
            if count.last_arrival_ns is not None and count.is_overdue(now_ns - count.last_arrival_ns)
        }

    def findings(self, now_ns: int) -> list[Finding]:
        """Return what is wrong now, the worst first."""
        if not self._first_look_ns or now_ns < self._first_look_ns:  # Simulated time is 0 until /clock speaks.
            self._first_look_ns = now_ns
        found = self._findings.current(now_ns)
        silences = {
            topic: now_ns - (self._first_look_ns if count.last_arrival_ns is None else count.last_arrival_ns)
            for topic, count in self.sensors.items()
        }
        silent = [topic for topic, count in self.sensors.items() if count.is_overdue(silences[topic])]
        level = Level.ERROR if len(silent) == len(self.sensors) else Level.WARNING
        for topic in silent:
            if self.sensors[topic].received:
                text = f'{topic} has been silent for {in_words(silences[topic])}. Check the sensor and its driver.'
            else:
                text = f'{NEVER_HEARD} on {topic}. Start its driver, or correct its name in the parameters.'
            found.append(Finding(f'silent {topic}', level, text))
        return sorted(found, key=lambda finding: -finding.level)


def odometry_miss(stamp_ns: int, newest_ns: int, newest_at_arrival_ns: int | None, waited_ns: int) -> str:
    """Say why odometry exists, but not for a reading's stamp: it has stopped, is late, or has another clock."""
    gap_ns = stamp_ns - (newest_ns if newest_at_arrival_ns is None else newest_at_arrival_ns)
    if gap_ns > 0 and newest_ns == newest_at_arrival_ns:
        return f'odometry has stopped; its newest stamp is {in_words(gap_ns)} older. Check the base driver.'
    if 0 < gap_ns <= ODOMETRY_SKEW_NS:
        return (
            f'odometry arrives {in_words(gap_ns)} late, and a reading waits {in_words(waited_ns)}. '
            'Find the delay, or raise transform_tolerance.'
        )
    return (
        f"their clock is {in_words(gap_ns)} {'ahead of' if gap_ns > 0 else 'behind'} the odometry's clock "
        f'({stamp_ns / SECOND_NS:.1f} against {(stamp_ns - gap_ns) / SECOND_NS:.1f}). Synchronize the '
        "machines' clocks, and give both drivers the same use_sim_time."
    )
