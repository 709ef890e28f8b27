"""report.html: what happened in a run, on one page."""

from __future__ import annotations

from typing import Any

from ..diagnosis.findings import Finding
from ..geometry import SECOND_NS
from ..pictures.canvas import as_html
from ..pictures.page import heading, page, paragraph, table, tiles
from ..world.grid import OccupancyGrid
from .accuracy import Accuracy
from .figures import path_figure, snapshots_figure, timeline_figure
from .history import History

JUMPS_LISTED = 50


def headline(summary: dict[str, Any]) -> dict[str, str]:
    figures = {'final state': summary['final_state'], 'tracking': f'{summary["states"].get("tracking", 0):.1%}'}
    if summary.get('without_readings_s'):
        figures['without readings'] = f'{summary["without_readings_s"]:.0f} s'
    if 'rmse_m' in summary:
        figures['position RMSE'] = f'{100 * summary["rmse_m"]:.1f} cm'
        figures['heading RMSE'] = f'{summary["yaw_rmse_deg"]:.2f}°'
    figures |= {'jumps': str(summary['jumps']), 'readings': str(summary['readings'])}
    if summary['update_ms_median']:
        figures['median update'] = f'{summary["update_ms_median"]:.2f} ms'
    return figures


def render_report(
    title: str,
    grid: OccupancyGrid,
    history: History,
    accuracy: Accuracy | None,
    summary: dict[str, Any],
    findings: list[Finding],
) -> str:
    parts = [tiles(headline(summary))]
    parts += [paragraph(finding.text, finding.level.name.lower()) for finding in findings]
    parts += [heading('Path'), as_html(path_figure(grid, history, accuracy), 'The path on the map')]
    if history.snapshots.items:
        parts += [
            heading('Scans and particles'),
            paragraph(
                'Red: the scan at the estimated pose. Green: the belief, enlarged in the corner. Orange: rivals.'
            ),
            as_html(snapshots_figure(grid, history), 'Scans and particles on the map'),
        ]
    if history.reading_count:
        parts += [heading('Over time'), as_html(timeline_figure(history, accuracy), 'Error, uncertainty and state')]
    if history.jumps:
        first_ns = history.first_ns
        rows = [
            (f'{(stamp_ns - first_ns) / SECOND_NS:.1f}\xa0s', jump) for stamp_ns, jump in history.jumps[:JUMPS_LISTED]
        ]
        parts += [heading(f'Jumps ({len(rows)} of {history.jump_count})'), table(rows)]
    parts += [
        heading('Input'),
        table([*summary['input'].items(), *summary['sensors'].items(), *summary['parameters'].items()]),
    ]
    return page(title, parts)
