"""The calibration of the odometry."""

from __future__ import annotations

import math
from collections.abc import Sequence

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
    OUTLIER_SIGMAS,
    Path,
    Stretches,
    fit_systematic,
    fit_variances,
    log_likelihood,
)
from .results import Measured, Section, held_out, rounded

SPARSE_STRETCH_SIZE = 4.0
SMALLEST_ALPHA = 1e-4
# Where each alpha shows: the axis (along, across, heading) and the column (1: travel, 2: turn)
_ALPHAS = {'alpha1': [(2, 2)], 'alpha2': [(2, 1)], 'alpha3': [(0, 1)], 'alpha4': [(0, 2), (1, 2)], 'alpha5': [(1, 1)]}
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
    """Each variance is a constant, plus an alpha each for travel and turn, plus a term that is none of the model's."""
    is_held_out, residuals = held_out(stretches.stamps_s), stretches.residuals(values)
    sizes, (speeds, turn_rates) = stretches.true_sizes(values), stretches.squared_speeds()
    bending = sizes[:, 1] ** 2 * (sizes[:, 1] + sizes[:, 2])  # what errors of heading do sideways
    designs = [np.column_stack([sizes, other]) for other in (speeds, bending, turn_rates)]
    seen_residuals, seen_designs = residuals[:, ~is_held_out], [design[~is_held_out] for design in designs]
    weights, errors = zip(*map(fit_variances, seen_residuals, seen_designs), strict=True)
    margins = _margins(stretches.is_shortest()[~is_held_out], seen_residuals, seen_designs, weights)
    new = {}
    for name, places in _ALPHAS.items():
        if name != 'alpha5' or given.model == OMNI:
            sureness = np.array([errors[axis][column] ** -2 for axis, column in places])
            mean = sureness @ [weights[axis][column] for axis, column in places] / sureness.sum()
            alpha = Measured(float(mean), float(sureness.sum() ** -0.5))
            if alpha.error > max(alpha.value, 0.002):
                section.notes.append(f'The drive does not determine {name}.')
                continue
            section.add(name, alpha)
            if is_written:
                new[name] = rounded(max(alpha.value, alpha.error, SMALLEST_ALPHA) + margins.get(name, 0))
                if name in margins:
                    section.rows.append((f'added to {name} for jitter and slips', f'{margins[name]:.4f}'))
    section.parameters |= new
    section.rows.append(('jitter of timing', f'{1000 * math.sqrt(max(weights[0][3], weights[2][3])):.0f} ms'))

    def variances(alphas: dict[str, float]) -> Array:
        pairs = [(0, alphas['alpha3'], alphas['alpha4']), (2, alphas['alpha2'], alphas['alpha1'])]
        return np.array([designs[axis] @ [weights[axis][0] + 1e-8, *pair, weights[axis][3]] for axis, *pair in pairs])

    old = {parameter.name: getattr(given, attribute) for attribute, parameter in given.parameters().items()}
    as_given = stretches.residuals(np.array([given.distance_scale, given.turn_scale, given.drift_rad_m, *values[3:]]))
    if is_held_out.any():
        _compare(section, as_given[::2], residuals[::2], variances(old), variances(old | new), is_held_out)


def _margins(is_short: Array, residuals: Array, designs: list[Array], weights: Sequence[Array]) -> dict[str, float]:
    """Return what to add to the alphas for the errors that their fit sets aside, since the filter still meets those.

    It has no term for jittery stamps, and it follows a slip only if its widest particles reach that far.
    """
    margins = {}
    for name, axis, column in [('alpha1', 2, 2), ('alpha3', 0, 1)]:
        design, squares = designs[axis], residuals[axis] ** 2
        is_slip = squares > OUTLIER_SIGMAS**2 * (design @ weights[axis])
        jitter = weights[axis][3] * design[is_short, 3].sum() / max(design[is_short, column].sum(), 1e-9)
        slips = squares[is_slip].sum() / WIDE_FACTOR**2 / design[:, 1:3].sum()
        margins[name] = float(jitter + slips)
    return margins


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
