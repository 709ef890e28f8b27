"""Calibration from a recording. A first pass finds the biases; a second, with those undone, finds the noise."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..bags.recording import Recording
from ..geometry import Array
from ..localizer.models import Models
from ..replay.session import Job
from ..sensors.landmark import LandmarkModel
from ..settings.tree import Settings, sensor_name
from .alignment import fit_alignment
from .drive import Drive
from .expected import beam_table, sighting_table
from .odometry_fit import NAMES, fit_systematic
from .odometry_section import add_odometry
from .range_sections import add_landmark_sensor, add_range_sensor
from .results import Measured, Section, TooLittleDataError, rounded

BIASES = (*NAMES, 'range_scale', 'range_offset')

_log = logging.getLogger(__name__)


def calibrate_drive(job: Job, reference: Array | None) -> tuple[list[Section], dict[str, Any]]:
    """Return the findings, and facts about the passes."""
    with Recording(job.bag) as bag:
        _log.info('Pass 1: biases')
        first = Drive(job, bag, reference)
        if not first.samples:
            raise TooLittleDataError(
                'the robot was never tracked for long, so there is nothing to calibrate on. '
                'Check the map and --initial-pose, and see what `pfloc doctor` says.'
                if reference is None
                else 'no stamp of the reference matches a reading.'
            )
        given = first.session.survey.settings
        # Undoing a delay mixes the odometry's noise into a localized path, and the delay would then come out too short.
        undone = tuple(name for name in BIASES if name != 'time_offset' or reference is not None)
        biases = parameters_of(_sections(first, given, reference))
        biases = {name: value for name, value in biases.items() if name.endswith(undone)}
        _log.info('Pass 2: noise')
        second = Drive(_with(job, biases), bag, reference)
        sections = _sections(second, given, reference)
        facts: dict[str, Any] = {
            'input': first.session.choices(),
            'share_used': round(second.sure_count / second.reading_count, 3),
        }
        if first.accuracy:
            _log.info('Pass 3: the error with the new parameters')
            third = Drive(_with(job, split_alignment(parameters_of(sections))[0]), bag, reference)
            for name, drive in [('rmse_before_m', first), ('rmse_after_m', third)]:
                facts[name] = drive.accuracy and drive.accuracy.figures().get('rmse_m')
    return sections, facts


def parameters_of(sections: list[Section]) -> dict[str, Any]:
    return {
        name if section.title == 'odometry' else f'sensors.{sensor_name(section.title)}.{name}': value
        for section in sections
        for name, value in section.parameters.items()
    }


def split_alignment(parameters: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Set a sensor's yaw and delay apart. They belong in the robot's description and driver, where all nodes gain."""
    alignment = {name: value for name, value in parameters.items() if name.endswith(NAMES[3:])}
    return {name: value for name, value in parameters.items() if name not in alignment}, alignment


def _with(job: Job, parameters: dict[str, Any]) -> Job:
    return dataclasses.replace(job, overrides=job.overrides | parameters)


@contextlib.contextmanager
def _noting_lack_of_data(section: Section) -> Iterator[None]:
    try:
        yield
    except TooLittleDataError as error:
        section.notes.append(f'Not fitted, since {error}.')


def _sections(drive: Drive, given: Settings, reference: Array | None) -> list[Section]:
    applied = drive.session.survey.settings
    models, sections = Models(drive.field, applied, drive.session.pipeline.observer.landmarks), []
    for topic, kind in applied.inputs.sensor_topics().items():
        section = Section(topic)
        sections.append(section)
        if topic not in drive.samples:
            section.notes.append('Not fitted, since it gave no reading while the robot was tracked.')
            continue
        samples, own_given, own_applied = (
            drive.samples[topic].items,
            given.for_sensor(topic, kind),
            applied.for_sensor(topic, kind),
        )
        model = models.sensor(samples[0].evidence)
        with _noting_lack_of_data(section):
            if isinstance(model, LandmarkModel):
                add_landmark_sensor(section, sighting_table(model, samples), own_given, own_applied)
            else:
                table = beam_table(drive.field, samples, np.random.default_rng(0))
                add_range_sensor(section, table, own_given, own_applied)
        with _noting_lack_of_data(section):
            if drive.is_dense(topic) and reference is None:
                found = fit_systematic(drive.path(topic))
            else:
                found = fit_alignment(model, samples, drive.odometry)
            _add_alignment(section, found, own_applied, is_sure=drive.is_dense(topic) or reference is not None)
    sections.append(Section('odometry'))
    if drive.samples:
        topic = max(drive.samples, key=lambda topic: (drive.is_dense(topic), len(drive.samples[topic].items)))
        is_sharp = drive.is_dense(topic) or reference is not None
        with _noting_lack_of_data(sections[-1]):
            if drive.has_wheels:
                add_odometry(sections[-1], drive.path(topic), given.motion, is_sharp)
            else:
                sections[-1].notes.append('The bag has no odometry.')
    return sections


def _add_alignment(section: Section, found: dict[str, Measured], applied: Settings, is_sure: bool) -> None:
    correction = applied.correction
    for name, old, unit, scale in [
        ('yaw_offset', correction.yaw_offset_rad, '°', 180 / np.pi),
        ('time_offset', correction.time_offset_s, 'ms', 1e3),
    ]:
        if name in found:
            total = Measured(old + found[name].value, found[name].error)
            section.add(name, total, unit, scale)
            if is_sure and abs(total.value) < 1:
                section.parameters[name] = rounded(total.value) if total.differs_from(0) else 0.0
        elif section.estimates.get('beam') or name == 'time_offset' or 'landmark_bearing_sigma' in section.estimates:
            section.notes.append(f'The drive does not determine {name}.')
