"""`pfloc doctor`: what the node would say about the setup that made a recording."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from ..bags.recording import Recording
from ..diagnosis.episodes import Episode
from ..diagnosis.findings import Finding, Level
from ..errors import LocalizationError, MapError
from ..localizer.estimate import State
from ..pipeline.outcome import Outcome
from ..settings.params_file import read_parameters
from ..settings.tree import Settings
from ..world.landmarks import load_landmarks
from .session import Job, Session
from .timeline import Timeline


def examine(job: Job) -> tuple[dict[str, str], list[Finding], list[Episode]]:
    """Return facts about the recording, what is wrong with its setup, and what went wrong on the way."""
    faults = _unusable_parameters(job)
    job = dataclasses.replace(job, ignored=frozenset(faults))
    timeline = Timeline()
    with Recording(job.bag) as bag:
        session = Session(job, bag)
        for event in session.events():
            if isinstance(event, Outcome):
                timeline.add(event.estimate.stamp_ns, event.estimate.state, session.now_ns)
        timeline.finish(session.margins())
        facts, findings = session.choices(), session.findings()
    findings += [Finding(f'parameter {name}', Level.WARNING, text) for name, text in faults.items()]
    for topic, count in session.pipeline.watchdog.sensors.items():
        facts[topic] = str(count)
    if session.grid and timeline.stretches:
        facts['tracking'] = f'{timeline.shares().get(State.TRACKING, 0):.1%} of the time'
    elif not session.grid:
        text = 'There is no map in the bag, so the fit of the scans was not checked. Give a map file with --map.'
        findings.append(Finding('no map', Level.WARNING, text))
    if needed := _needed_on_robot(job, session):
        text = f'The node does not guess names as this command does. On the robot, set {needed}.'
        findings.append(Finding('names', Level.WARNING, text))
    return facts, sorted(findings, key=lambda finding: -finding.level), session.episodes()


def _unusable_parameters(job: Job) -> dict[str, str]:
    """Return what is wrong with each value of the file that the node would leave out at its start."""
    typed = job.typed_values()
    in_file = read_parameters(job.params_file) if job.params_file else {}
    in_file = {name: value for name, value in in_file.items() if name not in typed}
    if not _fault_in(in_file | typed, in_file):
        return {}
    usable = {} if _fault_in(typed, {}) else typed
    faults = {}
    for name in [*in_file, *in_file]:  # twice, as one limit may have to wait for its partner
        candidate = {name: in_file[name]}
        if fault := _fault_in(usable | candidate, candidate):
            faults[name] = f'A parameter is ignored, as the node would ignore it: {fault}'
        else:
            usable = usable | candidate
            faults.pop(name, None)
    return faults


def _fault_in(values: dict[str, Any], in_file: dict[str, Any]) -> str:
    """The files that a parameter file names may lie on the robot alone."""
    try:
        inputs = Settings().with_parameters(values).inputs
        if in_file.get('landmarks_file'):
            load_landmarks(inputs.landmarks_file)
        if in_file.get('yaml_filename') and not Path(inputs.map_file).expanduser().exists():
            raise MapError(f'yaml_filename is {inputs.map_file}, which does not exist.')
    except LocalizationError as error:
        return str(error)
    return ''


def _needed_on_robot(job: Job, session: Session) -> str:
    asked, survey = job.settings()[0], session.survey
    found = survey.settings.frames
    needed = {}
    if found.odom != asked.frames.odom:
        needed['odom_frame_id'] = found.odom
    if found.base != asked.frames.base and (asked.frames.base, found.base) != ('base_footprint', 'base_link'):
        needed['base_frame_id'] = found.base
    inputs = survey.settings.inputs
    if inputs.odom_topic and inputs.odom_topic.lstrip('/') != (asked.inputs.odom_topic or 'odom').lstrip('/'):
        needed['odom_topic'] = inputs.odom_topic
    listened = {topic.lstrip('/') for topic in asked.inputs.sensor_topics()}
    for kind in {kind for topic, kind in inputs.sensor_topics().items() if topic.lstrip('/') not in listened}:
        needed[f'{kind}_topics'] = f'[{", ".join(getattr(inputs, f"{kind}_topics"))}]'
    return ', '.join(f'{name}: {value}' for name, value in needed.items())
