"""The calibration of one range sensor or one landmark sensor."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ..geometry import Array
from ..sensors.beam import mixture_of
from ..sensors.likelihood_field import CLUTTER_RANGE_M
from ..sensors.mixture import Mixture
from ..settings.tree import Settings
from .expected import FIELD_REACH_M, BeamTable, SightingTable, freed_of_position
from .figures import beam_figure, bell_figure
from .mixture_fit import MIN_READINGS, Bell, Ranges, fit_bell, fit_bias, fit_mixture
from .results import Measured, Section, TooLittleDataError, held_out, rounded

INCIDENCE_EDGES_DEG = (30, 60, 75, 90)
PLAIN_INCIDENCE_RAD = math.radians(65)
MIN_READINGS_PER_ANGLE = 400
# A smaller bias than this is the map's as likely as the sensor's.
WORTH_SCALE, WORTH_OFFSET_M = 0.004, 0.01
_MIXTURE_NAMES = ('z_hit', 'z_short', 'z_max', 'z_rand', 'sigma_hit', 'lambda_short')


def add_bias(section: Section, measured_m: Array, expected_m: Array, applied: Settings) -> tuple[float, float]:
    """Add the bias on top of the one already applied. Return the scale and offset that are still to be undone."""
    scale, offset = fit_bias(measured_m, expected_m)
    old_scale, old_offset_m = applied.correction.range_scale, applied.correction.range_offset_m
    total_scale = Measured(old_scale * scale.value, scale.error) if scale else Measured(old_scale, 0.0)
    total_offset = Measured(old_offset_m + old_scale * offset.value, offset.error)
    if not 0.5 < total_scale.value < 2:
        raise TooLittleDataError(
            f'the readings are {total_scale.value:.3g} times the expected distances, which is no calibration error'
        )
    if scale:
        section.add('range_scale', total_scale)
    else:
        section.notes.append('The expected distances vary too little to tell a scale; only an offset is fitted.')
    section.add('range_offset', total_offset, 'm')
    is_scaled = total_scale.differs_from(1) and abs(total_scale.value - 1) > WORTH_SCALE
    if is_scaled or (total_offset.differs_from(0) and abs(total_offset.value) > WORTH_OFFSET_M):
        section.parameters |= {'range_scale': rounded(total_scale.value), 'range_offset': rounded(total_offset.value)}
        return total_scale.value / old_scale, offset.value
    section.parameters |= {'range_scale': 1.0, 'range_offset': 0.0}
    return 1 / old_scale, -old_offset_m / old_scale


def add_beam_model(
    section: Section, ranges: Ranges, is_held_out: Array, given: Settings, applied: Settings
) -> tuple[float, float]:
    """Fit bias and mixture, and return the scale and offset that the readings still have."""
    bias = add_bias(section, *ranges.where(~is_held_out)[:2], applied)
    corrected, before = ranges.without_bias(*bias), mixture_of(given.laser)
    mixture, has_decay = fit_mixture(corrected.where(~is_held_out), before.decay_per_m)
    values = {name: rounded(value) for name, value in zip(_MIXTURE_NAMES, mixture, strict=True)}
    if not has_decay:
        del values['lambda_short']
        section.notes.append('There are too few short readings to fit lambda_short.')
    section.parameters |= values
    section.estimates['beam'] = values
    section.rows.append(('beam model', _in_words(values)))
    if is_held_out.any():
        scale = given.correction.range_scale / applied.correction.range_scale
        offset_m = (
            given.correction.range_offset_m - applied.correction.range_offset_m
        ) / applied.correction.range_scale
        as_given = ranges.without_bias(scale, offset_m).where(is_held_out)
        section.held_out['beam model'] = (
            as_given.log_likelihood(before),
            corrected.where(is_held_out).log_likelihood(mixture),
        )
    section.figures.append(beam_figure(corrected, before, mixture))
    return bias


def add_range_sensor(section: Section, table: BeamTable, given: Settings, applied: Settings) -> None:
    """`given` are the user's settings for this sensor, and `applied` those that the table was made with."""
    is_held_out = held_out(table.stamps_s)
    # Near an edge or at a grazing angle, an error says more about the map's cells than about the sensor.
    is_plain = table.is_steady & (table.incidences_rad < PLAIN_INCIDENCE_RAD)
    bias = add_beam_model(section, table.ranges.where(is_plain), is_held_out[is_plain], given, applied)
    corrected = table.ranges.without_bias(*bias)
    rows, lower_deg = [], -1.0
    for upper_deg in INCIDENCE_EDGES_DEG:
        chosen = (
            ~is_held_out
            & (np.degrees(table.incidences_rad) > lower_deg)
            & (np.degrees(table.incidences_rad) <= upper_deg)
        )
        with contextlib.suppress(TooLittleDataError):  # What has too few readings joins the next row.
            if chosen.sum() >= MIN_READINGS_PER_ANGLE:
                mixture, _ = fit_mixture(
                    corrected.where(chosen), section.parameters.get('lambda_short', given.laser.short_decay)
                )
                rows.append((upper_deg, mixture))
                section.rows.append((f'{max(lower_deg, 0):g}° to {upper_deg}° off square', _in_words(_named(mixture))))
                lower_deg = upper_deg
    section.estimates['by_incidence'] = {str(upper_deg): _named(mixture) for upper_deg, mixture in rows}
    section.parameters['beam_by_incidence'] = tuple(' '.join(f'{x:.4g}' for x in (edge, *fit)) for edge, fit in rows)
    _add_field_model(section, table, is_held_out, given)


def add_landmark_sensor(section: Section, table: SightingTable, given: Settings, applied: Settings) -> None:
    is_held_out, old = held_out(table.stamps_s), given.landmarks
    seen = SightingTable(*(column[~is_held_out] for column in table))
    if len(seen.stamps_s) < MIN_READINGS:
        raise TooLittleDataError(f'there are {len(seen.stamps_s)} sightings, and {MIN_READINGS} are needed')
    scale, offset_m = add_bias(section, seen.measured_m, freed_of_position(seen), applied)
    panels = []
    for name, unit, errors, old_sigma, reach in [
        (
            'range',
            'm',
            (table.measured_m - offset_m) / scale - table.expected_m,
            old.range_sigma_m,
            CLUTTER_RANGE_M / 2,
        ),
        ('bearing', 'rad', table.bearing_errors_rad, old.bearing_sigma_rad, math.pi),
    ]:
        if np.isfinite(errors).all():
            before, bell = Bell(old_sigma, 1 - old.outlier_share, reach), fit_bell(errors[~is_held_out], reach)
            section.parameters[f'landmark_{name}_sigma'] = section.estimates[f'landmark_{name}_sigma'] = rounded(
                bell.sigma
            )
            outliers = max(section.parameters.get('landmark_outliers', 0.01), 1 - bell.inlier_share)
            section.parameters['landmark_outliers'] = rounded(min(outliers, 0.9))
            section.rows.append((name, f'σ {bell.sigma:.4g} {unit}, {1 - bell.inlier_share:.1%} outliers'))
            if is_held_out.any():
                section.held_out[name] = (
                    before.log_likelihood(errors[is_held_out]),
                    bell.log_likelihood(errors[is_held_out]),
                )
            panels.append((f'error of {name} ({unit})', errors, before, bell))
    section.figures.append(bell_figure(panels))


def _add_field_model(section: Section, table: BeamTable, is_held_out: Array, given: Settings) -> None:
    """The field's z_hit is the height of its bell, not its mass, as in amcl."""
    has_end, laser = np.isfinite(table.heights_m), given.laser
    bell, clutter_m = (
        fit_bell(table.heights_m[has_end & ~is_held_out], FIELD_REACH_M),
        min(table.ranges.max_range_m, CLUTTER_RANGE_M),
    )
    old_mass = laser.hit_weight * laser.sigma_hit_m * math.sqrt(math.tau)
    before = Bell(
        laser.sigma_hit_m, old_mass / (old_mass + laser.random_weight / clutter_m * 2 * FIELD_REACH_M), FIELD_REACH_M
    )
    sigma_m = bell.sigma
    peak, floor = (
        bell.inlier_share / (sigma_m * math.sqrt(math.tau)),
        (1 - bell.inlier_share) / (2 * FIELD_REACH_M) * clutter_m,
    )
    values = {
        'z_hit': rounded(peak / (peak + floor)),
        'z_rand': rounded(floor / (peak + floor)),
        'sigma_hit': rounded(sigma_m),
    }
    section.estimates['likelihood_field'] = values
    section.rows.append(('likelihood field', _in_words(values)))
    if laser.model.startswith('likelihood_field'):
        section.parameters |= values
    if (has_end & is_held_out).any():
        unseen = table.heights_m[has_end & is_held_out]
        section.held_out['likelihood field'] = before.log_likelihood(unseen), bell.log_likelihood(unseen)
    section.figures.append(
        bell_figure([('end of a beam over the nearest wall (m)', table.heights_m[has_end], before, bell)])
    )


def _named(mixture: Mixture) -> dict[str, float]:
    return {name: rounded(value) for name, value in zip(_MIXTURE_NAMES, mixture, strict=True)}


def _in_words(values: dict[str, float]) -> str:
    return ', '.join(f'{name} {value:.3g}' for name, value in values.items())
