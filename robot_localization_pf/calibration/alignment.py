"""A sensor's yaw and delay against poses that do not come from that sensor alone."""

from __future__ import annotations

import numpy as np

from ..geometry import SECOND_NS, Array, Pose
from ..sensors.model import SensorModel
from .drive import Sample, sensor_position
from .odometry_fit import NAMES, USABLE_ERRORS
from .results import Measured

YAWS_RAD, DELAYS_S = np.linspace(-0.09, 0.09, 37), np.linspace(-0.15, 0.15, 13)
MOST_SAMPLES, PARTS = 1200, 8
_SPAN_S = 0.1


def fit_alignment(model: SensorModel, samples: list[Sample], odometry: Array) -> dict[str, Measured]:
    """Find where the readings are likeliest. How much parts of the drive disagree gives the uncertainty."""
    if len(samples) < 5 * PARTS:
        return {}
    mount = Pose(*sensor_position(samples))
    turns = np.array([mount @ Pose(yaw=yaw) @ mount.inverse() for yaw in YAWS_RAD]).T
    surfaces, samples = np.zeros((PARTS, len(DELAYS_S), len(YAWS_RAD))), samples[:: len(samples) // MOST_SAMPLES + 1]
    for index, (pose, seen) in enumerate(samples):
        around_s = seen.stamp_ns / SECOND_NS + np.array([-_SPAN_S, _SPAN_S])
        before, after = (
            Pose(*row) for row in np.array([np.interp(around_s, odometry[:, 0], v) for v in odometry.T[1:]]).T
        )
        velocity = np.array(before.step_to(after)) / (2 * _SPAN_S)
        shifts = (turns[:, None, :] + velocity[:, None, None] * DELAYS_S[:, None]).reshape(3, -1)
        poses = np.vstack([pose.transform(shifts[:2]), pose.yaw + shifts[2]])
        surfaces[index * PARTS // len(samples)] += model.log_likelihoods(poses, seen).reshape(surfaces.shape[1:])
    total = surfaces.sum(axis=0)
    best, jackknife = _peak(total), np.array([_peak(total - part) for part in surfaces])
    errors = np.sqrt(PARTS - 1) * jackknife.std(axis=0)
    return {
        NAMES[3 + i]: Measured(float(best[i]), float(errors[i])) for i in (0, 1) if errors[i] < USABLE_ERRORS[3 + i]
    }


def _peak(surface: Array) -> Array:
    """Return yaw and delay, from a parabola through the best point. NaN where that lies on the edge."""
    row, column = np.unravel_index(np.argmax(surface), surface.shape)
    found = []
    for values, line, index in [(YAWS_RAD, surface[row], int(column)), (DELAYS_S, surface[:, column], int(row))]:
        low, middle, high = line[index - 1 : index + 2] if 0 < index < len(line) - 1 else (0, 0, 0)
        bend = low - 2 * middle + high
        found.append(values[index] + 0.5 * (low - high) / bend * (values[1] - values[0]) if bend < 0 else np.nan)
    return np.array(found)
