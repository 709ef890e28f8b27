"""`pfloc replay`: a recording in, a folder of results out."""

from __future__ import annotations

import contextlib
import logging
from pathlib import Path
from typing import Any

from ..diagnosis.findings import Level
from ..geometry import SECOND_NS, Array
from ..mending.mender import Mender
from ..pipeline.outcome import Outcome
from ..settings.tree import Settings
from .comparison import Comparison, in_words
from .history import History
from .output_folder import staged_output
from .reference import GuardedRecording, take_reference
from .report_data import Extras
from .result_bag import ResultBag
from .results import FILES, Results
from .session import Job, Session
from .snapshots import LatestReadings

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

    `reference_file` may also name a topic or a TF frame of the bag.
    The bag that `write_bag` asks for has the input's storage and version, unless others are given.
    """
    settings, _ = job.settings()
    names = FILES + (BAG_NAME,) * write_bag
    with contextlib.ExitStack() as files:
        bag = files.enter_context(GuardedRecording(job.bag))
        reference = take_reference(reference_file, bag, settings) if reference_file else None
        scratch = files.enter_context(staged_output(out, names, 'replay'))
        session = Session(job, bag)
        localizer, _ = session.require_map()
        choices = session.choices() | ({'reference': reference.source} if reference else {})
        for name, choice in choices.items():
            _log.info('%-9s %s', f'{name}:', choice)
        true_poses = (
            reference.of_base(session.survey.settings.frames.base, session.pipeline.frames.tf) if reference else None
        )
        history = History((job.start_s, (session.stop_ns - bag.start_ns) / SECOND_NS), session.episodes)
        results = files.enter_context(Results(scratch, true_poses, history))
        bag_format = bag.format.with_choices(bag_storage, bag_version)
        result_bag = files.enter_context(ResultBag(scratch / BAG_NAME, session, bag_format)) if write_bag else None
        extras = _follow(session, results, result_bag)
        session.require_readings()
        findings = session.findings()
        for finding in findings:
            _log.log(logging.INFO if finding.level is Level.NOTE else logging.WARNING, '%s', finding.text)
        for episode in extras.episodes or ():
            _log.info('%-9s %s', 'episode:', episode)
        for other in extras.other_localizers:
            _log.info('%-9s %s', 'compared:', in_words(other))
        facts = {'input': choices, 'parameters': changed_parameters(settings), 'seed': localizer.seed}
        facts['sensors'] = {topic: str(count) for topic, count in session.pipeline.watchdog.sensors.items()}
        grid = session.require_map()[1].grid
        return results.finish(f'Replay of {job.bag}', grid, facts, findings, names, session.margins(), extras)


def _follow(session: Session, results: Results, result_bag: ResultBag | None) -> Extras:
    """Run through the recording, and return what it showed beyond the estimates."""
    localizer, field = session.require_map()
    readings, comparison, mender = LatestReadings(localizer), Comparison(session), Mender(field.grid)
    for event in session.events():
        if not isinstance(event, Outcome):
            comparison.take(event)
            if result_bag:
                result_bag.add_input(event)
            continue
        _, field = session.require_map()
        if field.grid is not mender.grid:
            mender = Mender(field.grid)
        mender.add(event)
        results.history.use_map(field)
        is_used = event.observation is not None
        if is_used:
            readings.add(event)
        take_snapshot = readings.snapshot if is_used else None
        results.add(
            event.estimate, event.update_s, take_snapshot, session.now_ns, session.bag_time_s, comparison.add(event)
        )
        if result_bag:
            result_bag.add_outcome(event)
    landmarks = session.pipeline.observer.landmarks
    return Extras(
        episodes=session.episodes(),
        other_sources=comparison.names(),
        other_localizers=comparison.figures(),
        changes=_changed_cells(mender),
        landmarks=landmarks.positions[:2] if landmarks else None,
    )


def _changed_cells(mender: Mender) -> dict[str, Array]:
    changes = mender.changes()
    return {'added': changes.centres(changes.added), 'removed': changes.centres(changes.removed)}


def changed_parameters(settings: Settings) -> dict[str, Any]:
    """Return the values that differ from the defaults."""
    return settings.changed_parameters()
