"""Cuts a drive into slices, and hands each to the judge of causes."""

from __future__ import annotations

import itertools
import math

from ..geometry import SECOND_NS, Pose
from ..localizer.estimate import Estimate, State
from ..localizer.models import Evidence
from ..odometry.motion import Motion
from ..sensors.observation import Observation
from ..world.field import FIRST_FREE, FIRST_UNKNOWN, DistanceField
from .episodes import Episode
from .inquest import Inquest
from .slices import Slice
from .watchdog import Watchdog

SLICE_NS = SECOND_NS // 2
LANDMARK_SILENCE_NS = 10 * SECOND_NS  # A detector has nothing to say while no landmark is in sight.
STUCK_M, STUCK_RAD = 3.0, 1.0  # A working range sensor cannot read the same over so much travel or turn.


class Chronicle:
    """The episodes of one run. Times are those of arrival."""

    def __init__(self, watchdog: Watchdog) -> None:
        self.origin_ns: int | None = None  # the time from which episodes count; by default the first one seen
        self.field: DistanceField | None = None
        self._watchdog, self._inquest = watchdog, Inquest()
        self._slice, self._began_ns = Slice(), 0
        self._last: Estimate | None = None
        self._landmark_topics: set[str] = set()
        self._repeats: dict[str, tuple[bytes, float]] = {}  # a sparse reading, and how far it is toward being stuck
        self._progress = 0.0  # of the robot, in units of what makes a sensor stuck

    def episodes(self) -> list[Episode]:
        """Return all episodes so far, by their start."""
        return sorted([*self._inquest.ended, *self._inquest.current()], key=lambda episode: episode.start_s)

    def current(self) -> list[Episode]:
        """Return the episodes that have not ended yet."""
        return self._inquest.current()

    def latest_ended(self, count: int) -> list[Episode]:
        """Return up to so many of the episodes that have ended, the oldest first."""
        return list(itertools.islice(reversed(self._inquest.ended), count))[::-1]

    def add(self, topic: str, evidence: Evidence, motion: Motion, estimate: Estimate) -> None:
        """Take in a reading that was used."""
        self._slice.add(topic, evidence, motion, estimate, self._last)
        self._last = estimate
        self._progress += math.hypot(motion.step.x, motion.step.y) / STUCK_M + abs(motion.step.yaw) / STUCK_RAD
        if not isinstance(evidence, Observation):
            self._landmark_topics.add(topic)
        elif motion.steady_rays is None and len(evidence):
            self._watch_for_repeats(topic, evidence)

    def note_unusable(self, cause: str, is_for_lack_of_odometry: bool) -> None:
        """Take in a reading that could not be used. Before the first good one, that is a matter for the findings."""
        if self._last is None:
            return
        self._slice.state = State.WAITING
        if is_for_lack_of_odometry:
            self._slice.odometry_fault = f'readings could not be used: {cause}'
        else:
            self._slice.unusable = cause

    def note_reset(self, old: Pose, new: Pose) -> None:
        """Take in a leap of the odometry."""
        self._slice.odometry_fault = (
            f'the odometry leapt by {old.distance_to(new):.1f} m, from {old} to {new}. That was taken as a reset, not '
            'as motion. Check whether the base driver restarts, or whether two nodes publish odometry.'
        )

    def check(self, now_ns: int) -> None:
        """Let time pass. Call this before each reading arrives, and about once a second without any."""
        if 0 <= now_ns - self._began_ns < SLICE_NS:
            return
        if self.origin_ns is None and now_ns:  # Simulated time is 0 until /clock speaks.
            self.origin_ns = now_ns
        if self._last and now_ns < self._began_ns:  # The clock went back.
            self._inquest.close_all()
        elif self._last and not self._close_slice(now_ns):
            return
        self._slice, self._began_ns = Slice(), now_ns

    def _close_slice(self, now_ns: int) -> bool:
        """Hand the slice on and say so, unless it has yet to get its first reading, as from a slow sensor."""
        now, origin_ns = self._slice, self.origin_ns or 0
        now.start_s, now.end_s = (self._began_ns - origin_ns) / SECOND_NS, (now_ns - origin_ns) / SECOND_NS
        for topic, silence_ns in self._watchdog.silences(now_ns).items():
            if topic not in self._landmark_topics or silence_ns > LANDMARK_SILENCE_NS:
                now.silent.add(topic)
                now.silent_s = max(now.silent_s, silence_ns / SECOND_NS)
        if not now.readings:
            if not (now.silent or now.unusable or now.odometry_fault):
                return False
            now.last, now.state = self._last, State.WAITING
        if now.pose and self.field:
            now.is_on_unknown_ground = _is_unknown(self.field, now.pose)
        self._inquest.add(now)
        return True

    def _watch_for_repeats(self, topic: str, reading: Observation) -> None:
        content = reading.rays.tobytes()
        former, since = self._repeats.get(topic, (b'', 0.0))
        if content != former:
            self._repeats[topic] = content, self._progress
        elif self._progress - since > 1:
            self._slice.frozen.add(topic)


def _is_unknown(field: DistanceField, pose: Pose) -> bool:
    x, y, _ = field.map_from_cells.step_to(pose)
    row, column = math.floor(y / field.resolution_m), math.floor(x / field.resolution_m)
    rows, columns = field.codes.shape
    is_inside = 0 <= row < rows and 0 <= column < columns
    return not is_inside or FIRST_UNKNOWN <= field.codes.item(row, column) < FIRST_FREE
