"""Odometry made by adding up speeds, for robots that report nothing else."""

from __future__ import annotations

import bisect
import math

from ..geometry import SECOND_NS, Pose
from .transform_tree import HISTORY_NS, MAX_SAMPLES


class DeadReckoning:
    """A speed holds from its stamp until the next one, or until it times out, as a motor controller has it."""

    def __init__(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self._stamps: list[int] = []
        self._samples: list[tuple[Pose, Pose]] = []  # the pose at each stamp, and the speeds from then on

    def add(self, stamp_ns: int, velocity: Pose) -> None:
        if self._stamps and stamp_ns < self._stamps[-1]:
            if stamp_ns > self._stamps[-1] - SECOND_NS:
                return
            self._stamps, self._samples = [stamp_ns], self._samples[-1:]  # The clock went back.
        self._samples.append((self.pose_at(stamp_ns), velocity))
        self._stamps.append(stamp_ns)
        while len(self._stamps) > MAX_SAMPLES or (len(self._stamps) > 2 and self._stamps[1] < stamp_ns - HISTORY_NS):
            del self._stamps[0], self._samples[0]

    def pose_at(self, stamp_ns: int) -> Pose:
        if not self._stamps:
            return Pose()
        index = max(bisect.bisect(self._stamps, stamp_ns) - 1, 0)
        pose, velocity = self._samples[index]
        seconds = min(max((stamp_ns - self._stamps[index]) / SECOND_NS, 0.0), self.timeout_s)
        half_turn = velocity.yaw * seconds / 2
        chord_s = seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
        return pose @ Pose(yaw=half_turn) @ Pose(velocity.x * chord_s, velocity.y * chord_s, half_turn)
