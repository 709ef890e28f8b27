"""What a calibration finds, in a form that the parameter file, the report and the summary are all made from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..errors import LocalizationError
from ..geometry import Array

BLOCKS, HELD_OUT_EVERY = 16, 4


class TooLittleDataError(LocalizationError):
    """Something cannot be estimated from what is there."""


class Measured(NamedTuple):
    value: float
    error: float  # standard error

    def differs_from(self, other: float) -> bool:
        return abs(self.value - other) > 3 * self.error

    def text(self, unit: str = '', scale: float = 1.0) -> str:
        return f'{scale * self.value:.5g} ± {scale * self.error:.2g} {unit}'.strip()


@dataclass
class Section:
    """The findings on one sensor, or on the odometry."""

    title: str
    parameters: dict[str, Any] = field(default_factory=dict)  # for params.yaml
    estimates: dict[str, Any] = field(default_factory=dict)  # for summary.json
    rows: list[tuple[str, str]] = field(default_factory=list)  # for the report
    held_out: dict[str, tuple[float, float]] = field(default_factory=dict)  # mean log-likelihood before and after
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def add(self, name: str, measured: Measured, unit: str = '', scale: float = 1.0) -> None:
        self.estimates[name] = measured.value
        self.rows.append((name, measured.text(unit, scale)))


def held_out(places: Array) -> Array:
    """Mark a quarter of data that is in order, in whole blocks, since neighbouring readings are nearly the same."""
    span = np.ptp(places) if len(places) else 0
    blocks = np.minimum((places - places[:1]) / (span or 1) * BLOCKS, BLOCKS - 1).astype(int)
    return blocks % HELD_OUT_EVERY == HELD_OUT_EVERY // 2


def rounded(value: float) -> float:
    return float(f'{value:.5g}')
