"""`pfloc replay`: a recording in, a folder of results out."""

from __future__ import annotations

import contextlib
import logging
from functools import partial
from pathlib import Path
from typing import Any

from ..bags.recording import Recording
from ..diagnosis.findings import Level
from ..pipeline.pipeline import Outcome
from ..settings.tree import Settings
from .history import snapshot_of
from .output_folder import staged_output
from .result_bag import ResultBag
from .results import FILES, Results
from .session import Job, Session
from .tum import read_tum

BAG_NAME = 'localized_bag'

_log = logging.getLogger(__name__)


def replay(
    job: Job,
    out: Path,
    reference_file: Path | None = None,
    write_bag: bool = False,
    bag_storage: str | None = None,
    bag_version: int | None = None,
) -> dict[str, Any]:
    """Localize through a recording, write the results into `out`, and return the summary.

    The bag that `write_bag` asks for has the input's storage and version, unless others are given.
    """
    job.settings()
    reference = read_tum(reference_file) if reference_file else None
    names = FILES + (BAG_NAME,) * write_bag
    with Recording(job.bag) as bag, staged_output(out, names, 'replay') as scratch, contextlib.ExitStack() as files:
        session = Session(job, bag)
        localizer, _ = session.require_map()
        choices = session.choices()
        for name, choice in choices.items():
            _log.info('%-9s %s', f'{name}:', choice)
        results = files.enter_context(Results(scratch, reference))
        bag_format = bag.format.with_choices(bag_storage, bag_version)
        result_bag = files.enter_context(ResultBag(scratch / BAG_NAME, session, bag_format)) if write_bag else None
        for event in session.events():
            if isinstance(event, Outcome):
                results.add(
                    event.estimate,
                    event.update_s,
                    partial(snapshot_of, event, localizer) if event.observation is not None else None,
                    session.now_ns,
                )
                if result_bag:
                    result_bag.add_outcome(event)
            elif result_bag:
                result_bag.add_input(event)
        session.require_readings()
        findings = session.findings()
        for finding in findings:
            _log.log(logging.INFO if finding.level is Level.NOTE else logging.WARNING, '%s', finding.text)
        episodes = session.episodes()
        for episode in episodes:
            _log.info('%-9s %s', 'episode:', episode)
        facts = {'input': choices, 'parameters': changed_parameters(job.settings()[0]), 'seed': localizer.seed}
        facts['sensors'] = {topic: str(count) for topic, count in session.pipeline.watchdog.sensors.items()}
        grid = session.require_map()[1].grid
        return results.finish(f'Replay of {job.bag}', grid, facts, findings, names, session.margins(), episodes)


def changed_parameters(settings: Settings) -> dict[str, Any]:
    defaults = Settings().as_parameters()
    return {name: value for name, value in settings.as_parameters().items() if value != defaults.get(name)}
