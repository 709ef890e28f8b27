"""`pfloc map --update`: a recording and its map in, a mended map out."""

from __future__ import annotations

import dataclasses
import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..bags.recording import Recording
from ..diagnosis.findings import Finding, Level
from ..errors import BagError
from ..geometry import Array, Pose
from ..matching.fit import Fit
from ..mending.changes import Changes
from ..mending.fit_sample import FitSample
from ..mending.mender import Mender
from ..mending.picture import changes_figure
from ..mending.way_back import WayBack
from ..world.field import DistanceField
from ..world.grid import MIN_OCCUPIED, OccupancyGrid
from ..world.map_edit import MapOriginal
from .output_folder import staged_file
from .session import Job, Session

MOSTLY_SURE = 0.9  # of the scans; with fewer, the drive is localized again on the mended map
PROGRESS = 0.02  # of the scans must become sure for such a round to count
MOST_ROUNDS = 4

_log = logging.getLogger(__name__)


class Mending(NamedTuple):
    """What was changed, and what it did for the scans that had a sure pose."""

    changes: Changes
    mended: OccupancyGrid
    scans: int
    sure_scans: list[int]  # in each round
    fit_before: Fit
    fit_after: Fit
    picture: Path

    def in_words(self) -> dict[str, str]:
        """Return the lines to print, by their headings."""
        changes, old = self.changes, self.changes.grid
        walls = np.count_nonzero(old.cells >= MIN_OCCUPIED)

        def counted(cells: Array) -> str:
            return f"{cells.shape[1]} wall cells ({cells.shape[1] / walls:.1%} of the old map's)"

        lines = {
            'scans': f'{self.sure_scans[-1]} of {self.scans} had a sure pose',
            'added': counted(changes.added),
            'removed': counted(changes.removed),
        }
        if len(self.sure_scans) > 1:
            lines['scans'] += f' in round {len(self.sure_scans)}, and {self.sure_scans[0]} on the old map'
        if changes.glass.size:
            lines['kept'] = f'{counted(changes.glass)} that rays pass through, since they may be glass'
        if changes.explored.size:
            lines['floor'] = f'{changes.explored.shape[1] * old.resolution_m**2:.1f} square metres that were unknown'
        if self.mended.cells.shape != old.cells.shape:
            lines['grown'] = f'from {old} to {self.mended}, in the same frame'
        before, after = self.fit_before, self.fit_after
        lines['fit'] = (
            f'rays that end on a wall: {before.on_wall:.1%} before, {after.on_wall:.1%} after; '
            f'through a wall: {before.through_any_wall:.1%} before, {after.through_any_wall:.1%} after'
        )
        return lines


class _Round(NamedTuple):
    """What one pass through the recording has shown."""

    changes: Changes
    viewpoints: Array
    sample: FitSample
    scans: int
    sure_scans: int
    findings: list[Finding]
    start: Pose | None  # as found in hindsight, if none was given

    @property
    def leaves_more_to_mend(self) -> bool:
        """Whether much of the drive had no sure pose, and another round would begin knowing more."""
        knows_more = self.start or self.changes.added.size or self.changes.removed.size
        return bool(knows_more) and self.sure_scans < MOSTLY_SURE * self.scans


def mend_map(job: Job, old_file: Path, out: Path, overwrite: bool = False) -> Mending:
    """Localize on the old map, and write the new one with a picture of the changes. A failure writes nothing."""
    original = MapOriginal(old_file)
    picture = out.with_name(f'{out.stem}_changes.png')
    companions = out.with_suffix(original.image_suffix).name, picture.name
    with Recording(job.bag) as bag, staged_file(out, overwrite, companions) as draft:
        last = _localize(job, bag, old_file)
        _require_views(last, job, old_file)
        old, sure_scans = last.changes.grid, [last.sure_scans]
        original.save_copy(old, last.changes.mended(), draft)
        job = dataclasses.replace(job, initial_pose=job.initial_pose or last.start)
        # What was mended at the rim of a changed area lets the pose stay sure farther into it.
        while last.leaves_more_to_mend and len(sure_scans) < MOST_ROUNDS:
            _log.info('%-9s %d, on the map as mended so far', 'round:', len(sure_scans) + 1)
            following = _localize(job, bag, draft, old)
            if following.sure_scans < last.sure_scans + PROGRESS * last.scans:
                break
            last = following
            sure_scans.append(last.sure_scans)
            original.save_copy(old, last.changes.mended(), draft)
        for finding in last.findings:
            _log.warning('%s', finding.text)
        mended = last.changes.mended()
        fit_before, fit_after = (last.sample.fit_on(DistanceField(grid)) for grid in (old, mended))
        changes_figure(last.changes, last.viewpoints).savefig(draft.with_name(picture.name), bbox_inches='tight')
    return Mending(last.changes, mended, last.scans, sure_scans, fit_before, fit_after, picture)


def _localize(job: Job, bag: Recording, map_file: Path, old: OccupancyGrid | None = None) -> _Round:
    """Find the poses on one map, and compare the scans at those poses with the `old` one, if that is another."""
    session = Session(dataclasses.replace(job, map_file=map_file), bag)
    localizer, field = session.require_map()
    mender, sample, way_back = Mender(old or field.grid), FitSample(), WayBack()
    for outcome in session.outcomes():
        mender.add(outcome)
        sample.add(outcome)
        way_back.add(outcome.estimate, localizer.odometer.last_motion)
    changes, views = mender.changes(), mender.views
    findings = [finding for finding in session.findings() if finding.level is not Level.NOTE]
    start = None if session.survey.settings.start.use_pose or session.survey.pose_topic else way_back.start
    return _Round(changes, mender.viewpoints(), sample, views.scans, views.sure_scans, findings, start)


def _require_views(first: _Round, job: Job, old_file: Path) -> None:
    if not first.scans:
        raise BagError(
            'mending a map takes the scans of a lidar or a depth camera, and the bag has none that could be used. '
            'Single beams, sonars and landmarks show too little. Nothing was written.'
        )
    if not first.viewpoints.size:
        advice = 'and that --initial-pose is right' if job.initial_pose else 'or give the start with --initial-pose'
        raise BagError(
            f'the drive was never sure of its pose on {old_file}, so nothing was written. '
            f'Check that this is the map of the place, {advice}. `pfloc replay` shows what happened.'
        )
