"""Which scans may change a map: those at a sure pose that show something new."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Array, Pose, wrap_angle
from ..localizer.estimate import State
from ..localizer.senses import is_dense
from ..pipeline.outcome import Outcome
from ..sensors.observation import Observation

NEW_VIEW = 0.1  # metres plus radians
FIRST_WAIT_S = 0.5  # A robot that stands still waits twice as long for each further view.
HINDSIGHT_S = 2.0  # The localizer may take this long to notice that a pose has gone wrong.


class View(NamedTuple):
    """A scan at a sure pose."""

    pose: Pose
    scan: Observation
    seconds: float  # of the drive


class _Last(NamedTuple):
    """A sensor's latest view, and the wait for the next one at the same place."""

    view: View
    wait_s: float


class Views:
    """Picks the views of a drive. A long stop counts for little, so whoever stands beside the robot does too."""

    def __init__(self) -> None:
        self.scans = self.sure_scans = 0
        self._held: deque[View] = deque()
        self._last: dict[str, _Last] = {}
        self._ranges: dict[str, Array] = {}  # of each sensor's latest scan
        self._stamp_ns: int | None = None
        self._seconds = 0.0

    def add(self, outcome: Outcome) -> list[View]:
        """Return the earlier views that this outcome bears out."""
        estimate, scan = outcome.estimate, scan_in(outcome)
        if outcome.observation is None:
            return []
        self._follow_clock(estimate.stamp_ns)
        pose = estimate.pose if estimate.state is State.TRACKING else None
        if pose is None or estimate.jump:
            self._held.clear()
        if scan is not None:
            self.scans += 1
            self.sure_scans += pose is not None
            if not self._is_repeated(scan) and pose is not None:
                self._consider(View(pose, scan, self._seconds))
        ripe = []
        while self._held and self._seconds - self._held[0].seconds >= HINDSIGHT_S:
            ripe.append(self._held.popleft())
        return ripe

    def rest(self) -> list[View]:
        """Return the views that are still held back, as at the end of a drive."""
        rest, self._held = list(self._held), deque()
        return rest

    def _follow_clock(self, stamp_ns: int) -> None:
        if self._stamp_ns is not None:
            self._seconds += max(stamp_ns - self._stamp_ns, 0) / SECOND_NS  # The stamps of a looped bag go back.
        self._stamp_ns = stamp_ns

    def _is_repeated(self, scan: Observation) -> bool:
        """Say whether a frozen driver has sent the same ranges again."""
        ranges_m = np.hypot(scan.rays[2] - scan.rays[0], scan.rays[3] - scan.rays[1])
        former_m, self._ranges[scan.source] = self._ranges.get(scan.source), ranges_m
        return former_m is not None and len(former_m) == len(scan) and bool((abs(former_m - ranges_m) < 1e-6).all())

    def _consider(self, view: View) -> None:
        last, wait_s = self._last.get(view.scan.source), FIRST_WAIT_S
        if last and _moved(last.view.pose, view.pose) < NEW_VIEW:
            if view.seconds - last.view.seconds < last.wait_s:
                return
            wait_s = 2 * last.wait_s
        self._last[view.scan.source] = _Last(view, wait_s)
        self._held.append(view)


def scan_in(outcome: Outcome) -> Observation | None:
    """Return an outcome's reading if it has enough narrow beams to show the shape of things."""
    reading = outcome.observation
    return reading if isinstance(reading, Observation) and is_dense(reading) and not reading.cone_rad else None


def _moved(start: Pose, end: Pose) -> float:
    return math.hypot(end.x - start.x, end.y - start.y) + abs(wrap_angle(end.yaw - start.yaw))
