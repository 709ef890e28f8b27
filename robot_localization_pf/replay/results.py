"""Writes the four files of a run: trajectory.tum, status.csv, summary.json and report.html."""

from __future__ import annotations

import contextlib
import logging
import math
import statistics
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..diagnosis.findings import Finding
from ..geometry import SECOND_NS, Array
from ..localizer.estimate import Estimate
from ..thinning import Thinned
from ..world.grid import OccupancyGrid
from .accuracy import Accuracy
from .history import History, sigmas
from .output_folder import write_summary
from .ownership import SUMMARY
from .report import render_report
from .report_data import Extras
from .snapshots import Snapshot
from .timeline import Margins
from .tum import stamp_text, tum_line

FILES = ('trajectory.tum', 'status.csv', 'report.html', SUMMARY)
_COLUMNS = 'stamp,state,quality,on_wall,through_wall,rivals,jumped,sigma_m,sigma_deg\n'

_log = logging.getLogger(__name__)


class Results(contextlib.ExitStack):
    """Takes estimates one by one and streams them to the files. Use it in a `with` block."""

    def __init__(self, folder: Path, reference: Array | None, history: History | None = None) -> None:
        super().__init__()
        self._folder = folder
        self._trajectory = self.enter_context(open(folder / 'trajectory.tum', 'w'))  # noqa: SIM115
        self._status = self.enter_context(open(folder / 'status.csv', 'w'))  # noqa: SIM115
        self._status.write(_COLUMNS)
        self.history = history or History()
        self._accuracy = None if reference is None else Accuracy(reference)
        self._update_times_s: Thinned[float] = Thinned(200_000)
        self._pending: Estimate | None = None
        self._pending_time_s = 0.0
        self._first_ns: int | None = None
        self._has_jumped = False

    def add(
        self,
        estimate: Estimate,
        update_s: float,
        take_snapshot: Callable[[], Snapshot] | None,
        arrival_ns: int | None = None,
        time_s: float | None = None,
        compared: tuple[float, ...] = (),
    ) -> None:
        """Of several estimates with one stamp, the last is written.

        `time_s` is where the report shows the estimate. By default it counts from the first stamp.
        """
        if self._first_ns is None:
            self._first_ns = estimate.stamp_ns
        if time_s is None:
            time_s = (estimate.stamp_ns - self._first_ns) / SECOND_NS
        if self._pending and self._pending.stamp_ns != estimate.stamp_ns:
            self._write_pending()
        self._pending, self._has_jumped = estimate, self._has_jumped or estimate.jump is not None
        self._pending_time_s = time_s
        self.history.add(time_s, estimate, take_snapshot, arrival_ns, compared)
        if estimate.weighed_particles and update_s:
            self._update_times_s.offer(lambda: update_s)

    def finish(
        self,
        title: str,
        grid: OccupancyGrid,
        facts: dict[str, Any],
        findings: list[Finding],
        names: Collection[str],
        margins: Margins | None = None,
        extras: Extras | None = None,
    ) -> dict[str, Any]:
        """Write the report and the summary, and return the summary."""
        self._write_pending()
        self.close()
        history, times_s = self.history, self._update_times_s.items
        extras = extras or Extras()
        history.finish(margins or Margins())
        summary = {
            **facts,
            'readings': history.reading_count,
            'states': {state.value: round(share, 4) for state, share in history.timeline.shares().items()},
            'without_readings_s': round(sum(gap.length_ns for gap in history.timeline.gaps) / SECOND_NS, 3),
            'final_state': history.last.state.value if history.last else 'waiting',
            'final_pose': history.last_pose and [round(value, 4) for value in history.last_pose],
            'jumps': history.jump_count,
            'update_ms_median': round(1000 * statistics.median(times_s), 4) if times_s else None,
            **(self._accuracy.figures() if self._accuracy else {}),
            **(self._accuracy.relative_figures() if self._accuracy else {}),
            'findings': [finding.text for finding in findings],
            'episodes': None if extras.episodes is None else [episode.as_json() for episode in extras.episodes],
            'other_localizers': list(extras.other_localizers),
        }
        if summary.get('compared_poses') == 0:
            _log.warning('No stamp of the reference lies within the trajectory, so there is no error to report.')
        page = render_report(title, grid, history, self._accuracy, summary, findings, extras)
        (self._folder / 'report.html').write_text(page, encoding='utf-8', errors='replace')
        write_summary(self._folder, summary, names)
        return summary

    def _write_pending(self) -> None:
        estimate, jumped, self._pending, self._has_jumped = self._pending, self._has_jumped, None, False
        if estimate is None:
            return
        spread = ','
        if estimate.pose:
            self._trajectory.write(tum_line(estimate.stamp_ns, estimate.pose))
            sigma_m, sigma_rad = sigmas(estimate)
            spread = f'{sigma_m:.4f},{math.degrees(sigma_rad):.3f}'
            if self._accuracy:
                self._accuracy.add(estimate.stamp_ns / SECOND_NS, estimate.pose, self._pending_time_s)
        self._status.write(
            f'{stamp_text(estimate.stamp_ns)},{estimate.state.value},{estimate.quality:.3f},{estimate.fit.on_wall:.3f},'
            f'{estimate.fit.through_wall:.3f},{len(estimate.rivals)},{jumped:d},{spread}\n'
        )
