"""`pfloc calibrate`: writes params.yaml, a report and a summary."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import Array
from ..pictures.canvas import as_html
from ..pictures.page import heading, page, paragraph, table
from ..replay.output_folder import staged_output, write_summary
from ..replay.ownership import SUMMARY
from ..replay.session import Job
from ..replay.tum import read_tum
from ..settings.params_file import params_text
from ..settings.tree import Settings
from .from_drive import calibrate_drive, parameters_of, split_alignment
from .mixture_fit import Ranges
from .range_sections import add_beam_model
from .results import Section, TooLittleDataError, held_out
from .table import Table

FILES = ('params.yaml', 'report.html', SUMMARY)


def calibrate_recording(job: Job, out: Path, reference_file: Path | None = None) -> dict[str, Any]:
    """The new file holds the user's own parameters too, so it can take the place of theirs. Returns the summary."""
    given = {
        name: value for name, value in job.settings()[1].items() if not (job.initial_pose and 'initial_pose' in name)
    }
    reference = read_tum(reference_file) if reference_file else None
    with staged_output(out, FILES, 'calibrate') as scratch:
        sections, facts = calibrate_drive(job, reference)
        return _write(scratch, f'Calibration from {job.bag}', sections, facts, given)


def calibrate_table(data: Table, source: Path, out: Path, max_range_m: float | None) -> dict[str, Any]:
    """Each measured column gives the parameters of the `Range` sensor of that name."""
    names = _sensor_names(list(data.measured_m)) if len(data.measured_m) > 1 else ['range']
    with staged_output(out, FILES, 'calibrate') as scratch:
        sections = [
            _column_section(name, measured_m, data.expected_m, max_range_m)
            for name, measured_m in zip(names, data.measured_m.values(), strict=True)
        ]
        return _write(scratch, f'Calibration from {source}', sections, {'input': {'table': str(source)}}, {})


def _column_section(name: str, measured_m: Array, expected_m: Array, max_range_m: float | None) -> Section:
    section, settings = Section(name), Settings().for_sensor('', 'range')
    is_usable = (measured_m > 0) & (expected_m > 0) & np.isfinite(expected_m)
    largest_m = float(np.max(measured_m[is_usable & np.isfinite(measured_m)], initial=0.1))
    # A sensor without an echo reports its limit, again and again.
    is_limit = np.count_nonzero(measured_m == largest_m) > 2 and largest_m > 1.02 * np.nanmax(expected_m)
    ranges = Ranges(measured_m, expected_m, max_range_m or largest_m * (1 if is_limit else 1.01)).where(is_usable)
    ranges = ranges._replace(measured_m=np.where(ranges.measured_m < ranges.max_range_m, ranges.measured_m, np.inf))
    section.rows.append(('readings', f'{is_usable.sum()} usable of {len(is_usable)}, up to {ranges.max_range_m:.3g} m'))
    try:
        add_beam_model(section, ranges, held_out(np.flatnonzero(is_usable)), settings, settings)
    except TooLittleDataError as error:
        section.parameters.clear()
        section.notes.append(f'Not fitted, since {error}. The table has {is_usable.sum()} usable rows.')
    if section.parameters and not name.isascii():
        section.notes.append("No topic can have this name. In params.yaml, put the sensor's topic in its place.")
    return section


def _sensor_names(columns: list[str]) -> list[str]:
    """Return the headings without their units, as parts of parameters' names. No two are the same."""
    names: list[str] = []
    for column in columns:
        plain = re.sub(r'_([mc]?m|[мс]?м)(?=(_\d+)?$)', '', re.sub(r'\W+', '_', column).strip('_')) or 'sensor'
        numbered = (f'{plain}_{number}' for number in itertools.count(2))
        # `parameters_of` would take a sensor that is called 'odometry' for the wheels.
        names.append(next(name for name in itertools.chain([plain], numbered) if name not in (*names, 'odometry')))
    return names


def _write(
    folder: Path, title: str, sections: list[Section], facts: dict[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    if not any(section.held_out or section.figures for section in sections):
        raise TooLittleDataError(' '.join(f'{section.title}: {note}' for section in sections for note in section.notes))
    fitted, alignment = split_alignment(parameters_of(sections))
    values = Settings().with_parameters(given | fitted).as_parameters()
    text = params_text({name: values[name] for name in given | fitted if name in values})
    if any(alignment.values()):
        text += '    # Measured, but better corrected in the URDF and the driver. To correct them here, remove the #.\n'
        text += ''.join(f'    # {name}: {value:.5f}\n' for name, value in alignment.items() if value)
    (folder / 'params.yaml').write_text(text, encoding='utf-8')
    (folder / 'report.html').write_text(_report(title, sections, facts), encoding='utf-8', errors='replace')
    summary = {
        **facts,
        'estimates': {section.title: section.estimates for section in sections},
        'held_out_log_likelihood': {
            f'{section.title}: {name}': {'before': before, 'after': after}
            for section in sections
            for name, (before, after) in section.held_out.items()
        },
        'notes': [f'{section.title}: {note}' for section in sections for note in section.notes],
    }
    write_summary(folder, summary, FILES)
    return summary


def _report(title: str, sections: list[Section], facts: dict[str, Any]) -> str:
    compared = [
        (section.title, name, f'{before:.3f}', f'{after:.3f}', 'better' if after > before else 'not better')
        for section in sections
        for name, (before, after) in section.held_out.items()
    ]
    parts = [
        heading('Before and after'),
        paragraph('Mean log-likelihood on a quarter of the data that the fit did not see. Higher is better.'),
        table(compared, ['', 'model', 'before', 'after', '']),
    ]
    if facts.get('rmse_before_m') and facts.get('rmse_after_m'):
        before_cm, after_cm = 100 * facts['rmse_before_m'], 100 * facts['rmse_after_m']
        parts.append(paragraph(f'RMSE against the reference: {before_cm:.1f} cm before, {after_cm:.1f} cm after.'))
    if 'share_used' in facts:
        parts.append(paragraph(f'{facts["share_used"]:.0%} of the readings had a sure pose; the others are left out.'))
    for section in sections:
        parts += [heading(section.title), *(paragraph(note, 'warning') for note in section.notes), table(section.rows)]
        parts += [as_html(figure, 'Measured histograms under the densities') for figure in section.figures]
    return page(title, [*parts, heading('Input'), table(facts['input'].items())])
