"""The calibration of the odometry."""

from __future__ import annotations

import numpy as np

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
    """A path from sparse sensors leans on the odometry, and so cannot show that it is less noisy than assumed."""
    size = 1.0 if is_path_sharp else SPARSE_STRETCH_SIZE
    found, values, stretches = fit_systematic(path, size), NEUTRAL.copy(), Stretches(path, size)
    is_held_out = held_out(stretches.stamps_s)
    for index, name in enumerate(NAMES):
        if name in found and found[name].differs_from(NEUTRAL[index]):
            values[index] = found[name].value
        if index < 3 and name in found:
            section.add(name, found[name], _UNITS.get(name, ''))
            section.parameters[name] = rounded(values[index])
        elif index < 3:
            section.notes.append(
                f'The drive does not determine {name}. Drive further, both straight and in turns both ways.'
            )
    if (~is_held_out).sum() < MIN_STRETCHES_FOR_NOISE:
        section.notes.append('The drive is too short to measure the noise of the odometry.')
        return
    residuals, sizes = stretches.residuals(values), stretches.sizes
    old = np.array(
        [[0, given.travel_from_travel, given.travel_from_turn], [0, given.turn_from_travel, given.turn_from_turn]]
    )
    new = old.copy()
    for row, axis, names in [
        (0, 0, ('alpha3', 'alpha4')),
        (1, 2, ('alpha2', 'alpha1')),
        (2, 1, ('alpha5',) * (given.model == OMNI)),
    ]:
        weights, errors = fit_variances(residuals[axis, ~is_held_out], sizes[~is_held_out])
        for column, name in enumerate(names, 1):
            alpha = Measured(float(weights[column]), float(errors[column]))
            if alpha.error > max(alpha.value, 0.002):
                section.notes.append(f'The drive does not determine {name}.')
                continue
            section.add(name, alpha)
            if is_path_sharp:
                section.parameters[name] = rounded(max(alpha.value, alpha.error, SMALLEST_ALPHA))
                if row < 2:
                    new[row, column] = section.parameters[name]
        if row < 2:
            old[row, 0] = new[row, 0] = weights[0] + 1e-8
    if not is_path_sharp:
        section.notes.append(
            'The alphas are not written: with these sensors the path leans on the odometry, so they come out too low.'
        )
    as_given = stretches.residuals(np.array([given.distance_scale, given.turn_scale, given.drift_rad_m, *values[3:]]))
    old_variances, new_variances = old @ sizes.T, new @ sizes.T
    if is_held_out.any():
        before, after = (
            log_likelihood(errors[::2, is_held_out], variances[:, is_held_out], WIDE_SHARE, WIDE_FACTOR)
            for errors, variances in [(as_given, old_variances), (residuals, new_variances)]
        )
        section.held_out['odometry'] = before, after
    ratios = np.sqrt(np.median(old_variances / new_variances, axis=1)).tolist()
    panels = [
        (
            f'error {label}, in fitted σ',
            residuals[2 * row] / np.sqrt(new_variances[row]),
            Bell(ratios[row], 1, 1),
            Bell(1, 1, 1),
        )
        for row, label in enumerate(['along the way', 'of heading'])
    ]
    section.figures.append(bell_figure(panels))
