"""`pfloc doctor`: what the node would say about the setup that made a recording."""

from __future__ import annotations

from collections import Counter

from ..bags.recording import Recording
from ..diagnosis.findings import Finding, Level
from ..localizer.estimate import State
from ..pipeline.pipeline import Outcome
from .session import Job, Session


def examine(job: Job) -> tuple[dict[str, str], list[Finding]]:
    """Return facts about the recording, and what is wrong with it."""
    with Recording(job.bag) as bag:
        session = Session(job, bag)
        states = Counter(event.estimate.state for event in session.events() if isinstance(event, Outcome))
    facts, findings = session.choices(), session.findings()
    for topic, count in session.pipeline.watchdog.sensors.items():
        facts[topic] = str(count)
    if session.grid and states:
        facts['tracking'] = f'{states[State.TRACKING] / sum(states.values()):.1%} of the readings'
    elif not session.grid:
        text = 'There is no map in the bag, so the fit of the scans was not checked. Give a map file with --map.'
        findings.append(Finding('no map', Level.WARNING, text))
    if needed := _needed_on_robot(job, session):
        text = f'The node does not guess names as this command does. On the robot, set {needed}.'
        findings.append(Finding('names', Level.WARNING, text))
    return facts, sorted(findings, key=lambda finding: -finding.level)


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
