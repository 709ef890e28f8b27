"""Whether the wheels tell the truth just now. Each of the three axes of a step is judged on its own."""

from __future__ import annotations

import math

FAULT_SIGMAS = 3.5  # Sound wheels stray this far once in two thousand steps.
SUMMING_S = 1.0  # over which small gaps add up to a fault, as when a robot is pushed slowly
RECORD_S = 60.0  # Wheels that have failed within about this time are likely to fail again.
FAULT_S = 2.0  # Wheels that turn are believed again once their fault has gone unseen this long.


class Trust:
    """The verdict on one axis. A gap is the measured step less that of the wheels."""

    def __init__(self) -> None:
        self.is_sound = True
        self.fault_variance = 0.0  # what faults have lately added to the error, per second
        self._gap = self._variance = self._unseen_s = 0.0

    def judge(
        self,
        gap: float,
        wheel_variance: float,
        match_variance: float,
        is_rolling: bool,
        seconds: float,
        weakness: float,
    ) -> None:
        """Take in a step that was measured along this axis. A crowd drags slowly, so `weakness` bears on the sum."""
        kept = math.exp(-seconds / SUMMING_S)
        self._gap = kept * self._gap + gap
        self._variance = kept**2 * self._variance + wheel_variance
        self._unseen_s = 0.0
        # The errors of successive matches cancel in the sum, but for the first and the last.
        squared_sigmas = gap**2 / (wheel_variance + 2 * match_variance)
        if self.is_sound:
            summed = self._gap**2 / (self._variance + 4 * weakness * match_variance)
            self.is_sound = max(squared_sigmas, summed) < FAULT_SIGMAS**2
        elif is_rolling and squared_sigmas < 1:  # Dead wheels agree with a standing robot too.
            self._acquit()
        from_fault = 0.0 if self.is_sound else gap**2 * SUMMING_S / max(seconds, 1e-3) ** 2
        self.fault_variance += min(seconds / RECORD_S, 1.0) * (from_fault - self.fault_variance)

    def wait(self, is_rolling: bool, seconds: float) -> None:
        """Take in a step that nothing measured along this axis."""
        self._unseen_s += seconds
        if is_rolling and self._unseen_s > FAULT_S:
            self._acquit()

    def _acquit(self) -> None:
        self.is_sound, self._gap = True, 0.0
