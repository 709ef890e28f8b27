"""`pfloc map --update`: a recording and its map in, a mended map out."""

from __future__ import annotations

import dataclasses
import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..bags.recording import Recording
from ..diagnosis.findings import Level
from ..errors import BagError
from ..geometry import Array
from ..matching.fit import Fit
from ..mending.changes import Changes
from ..mending.fit_sample import FitSample
from ..mending.mender import Mender
from ..mending.picture import changes_figure
from ..world.field import DistanceField
from ..world.grid import MIN_OCCUPIED, OccupancyGrid
from ..world.map_edit import MapOriginal
from .output_folder import staged_file
from .session import Job, Session

MOSTLY_SURE = 0.9  # of the scans; with fewer, a second round is worth its time

_log = logging.getLogger(__name__)


class Mending(NamedTuple):
    """What was changed, and what it did for the scans that had a sure pose."""

    changes: Changes
    mended: OccupancyGrid
    scans: int
    sure_scans: int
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
            'scans': f'{self.sure_scans} of {self.scans} had a sure pose',
            'added': counted(changes.added),
            'removed': counted(changes.removed),
        }
        if self.sure_scans < MOSTLY_SURE * self.scans:
            lines['scans'] += ', and only those count. Updating the new map in turn may mend more'
        if changes.glass.size:
            lines['kept'] = f'{counted(changes.glass)} that rays pass through, since they may be glass'
        if changes.explored.size:
            lines['floor'] = f'{changes.explored.shape[1] * old.resolution_m**2:.1f} square metres that were unknown'
        if self.mended.cells.shape != old.cells.shape:
            lines['grown'] = f'from {old} to {self.mended}, in the same frame'
        before, after = self.fit_before, self.fit_after
        lines['fit'] = (
            f'rays that end on a wall: {before.on_wall:.1%} before, {after.on_wall:.1%} after; '
            f'through a wall: {_through(before):.1%} before, {_through(after):.1%} after'
        )
        return lines


def mend_map(job: Job, old_file: Path, out: Path, overwrite: bool = False) -> Mending:
    """Localize on the old map, and write the new one with a picture of the changes. A failure writes nothing."""
    original = MapOriginal(old_file)
    picture = out.with_name(f'{out.stem}_changes.png')
    companions = out.with_suffix(original.image_suffix).name, picture.name
    with Recording(job.bag) as bag, staged_file(out, overwrite, companions) as draft:
        session = Session(dataclasses.replace(job, map_file=old_file), bag)
        _, field = session.require_map()
        mender, sample = Mender(field.grid), FitSample()
        for outcome in session.outcomes():
            mender.add(outcome)
            sample.add(outcome)
        for finding in session.findings():
            if finding.level is not Level.NOTE:
                _log.warning('%s', finding.text)
        changes = mender.changes()
        _require_views(mender, job, old_file)
        mended = changes.mended()
        fits = sample.fit_on(field), sample.fit_on(DistanceField(mended))
        original.save_copy(field.grid, mended, draft)
        changes_figure(changes, mender.viewpoints()).savefig(draft.with_name(picture.name), bbox_inches='tight')
    return Mending(changes, mended, mender.views.scans, mender.views.sure_scans, *fits, picture)


def _require_views(mender: Mender, job: Job, old_file: Path) -> None:
    if not mender.views.scans:
        raise BagError(
            'mending a map takes the scans of a lidar or a depth camera, and the bag has none that could be used. '
            'Single beams, sonars and landmarks show too little. Nothing was written.'
        )
    if not mender.viewpoints().size:
        advice = 'and that --initial-pose is right' if job.initial_pose else 'or give the start with --initial-pose'
        raise BagError(
            f'the drive was never sure of its pose on {old_file}, so nothing was written. '
            f'Check that this is the map of the place, {advice}. `pfloc replay` shows what happened.'
        )


def _through(fit: Fit) -> float:
    return fit.through_wall + fit.behind_wall
