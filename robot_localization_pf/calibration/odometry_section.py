"""The calibration of the odometry."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Array
from ..motion.odometry import WIDE_FACTOR, WIDE_SHARE
from ..settings.estimation import OMNI, MotionSettings
from .figures import bell_figure
from .mixture_fit import Bell
from .odometry_fit import (
    MIN_STRETCHES_FOR_NOISE,
    NAMES,
    NEUTRAL,
    Path,
    Stretches,
    fit_systematic,
    fit_variances,
    log_likelihood,
)
from .results import Measured, Section, held_out, rounded

SPARSE_STRETCH_SIZE = 4.0
SMALLEST_ALPHA = 1e-4
_UNITS = {'odom_drift': 'rad/m'}


def add_odometry(section: Section, path: Path, given: MotionSettings, is_path_sharp: bool) -> None:
    size = 1.0 if is_path_sharp else SPARSE_STRETCH_SIZE
    found, values = fit_systematic(path, size), NEUTRAL.copy()
    for index, name in enumerate(NAMES):
        if name in found and found[name].differs_from(NEUTRAL[index]):
            values[index] = found[name].value
        if index < 3 and name in found:
            section.add(name, found[name], _UNITS.get(name, ''))
            section.parameters[name] = rounded(values[index])
        elif index < 3:
            section.notes.append(f'The drive does not determine {name}. Drive further, straight and in turns.')
    stretches = Stretches(path, size)
    if len(stretches.stamps_s) < MIN_STRETCHES_FOR_NOISE:
        section.notes.append('The drive is too short to measure the noise of the odometry.')
        return
    if not is_path_sharp:
        section.notes.append('Its noise is not written: a path from these sensors leans on it, and so hides some.')
    _add_noise(section, stretches, values, given, is_path_sharp)


def _add_noise(section: Section, stretches: Stretches, values: Array, given: MotionSettings, is_written: bool) -> None:
    """Each variance is a constant, plus an alpha each for travel and turn, plus a jitter of timing."""
    is_held_out, residuals = held_out(stretches.stamps_s), stretches.residuals(values)
    along, turning = (np.column_stack([stretches.sizes, speeds]) for speeds in stretches.squared_speeds())
    axes = [(0, along, ('alpha3', 'alpha4')), (2, turning, ('alpha2', 'alpha1'))]
    axes += [(1, along, ('alpha5',))] * (given.model == OMNI)
    old = {parameter.name: getattr(given, attribute) for attribute, parameter in given.parameters().items()}
    new, variances, jitters = {}, [], []
    for axis, sizes, names in axes:
        weights, errors = fit_variances(residuals[axis, ~is_held_out], sizes[~is_held_out])
        for column, name in enumerate(names, 1):
            alpha = Measured(float(weights[column]), float(errors[column]))
            if alpha.error > max(alpha.value, 0.002):
                section.notes.append(f'The drive does not determine {name}.')
            else:
                section.add(name, alpha)
                new[name] = rounded(max(alpha.value, alpha.error, SMALLEST_ALPHA))
        if len(names) == 2:
            jitters.append(math.sqrt(weights[3]))
            alphas = [[each[name] for name in names] for each in (old, old | new if is_written else old)]
            variances.append([sizes @ [weights[0] + 1e-8, *pair, weights[3]] for pair in alphas])
    section.rows.append(('jitter of timing', f'{1000 * max(jitters):.0f} ms'))
    if is_written:
        section.parameters |= new
    as_given = stretches.residuals(np.array([given.distance_scale, given.turn_scale, given.drift_rad_m, *values[3:]]))
    old_variances, new_variances = np.swapaxes(np.array(variances), 0, 1)
    if is_held_out.any():
        _compare(section, as_given[::2], residuals[::2], old_variances, new_variances, is_held_out)


def _compare(
    section: Section, old: Array, new: Array, old_variances: Array, new_variances: Array, unseen: Array
) -> None:
    before, after = (
        log_likelihood(errors[:, unseen], variances[:, unseen], WIDE_SHARE, WIDE_FACTOR)
        for errors, variances in [(old, old_variances), (new, new_variances)]
    )
    section.held_out['motion model'] = before, after
    ratios = np.sqrt(np.median(old_variances / new_variances, axis=1)).tolist()
    panels = [
        (f'error {label}, in fitted σ', new[row] / np.sqrt(new_variances[row]), Bell(ratios[row], 1, 1), Bell(1, 1, 1))
        for row, label in enumerate(['along the way', 'of heading'])
    ]
    section.figures.append(bell_figure(panels))
