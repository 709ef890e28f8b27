"""report.html: a run on one page that works offline. Its text is made here; the files in page/ do the drawing."""

from __future__ import annotations

import base64
import dataclasses
import hashlib
import json
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from ..diagnosis.episodes import Episode
from ..diagnosis.findings import Finding, Level
from ..pictures.page import heading, paragraph, table, tiles
from ..world.grid import OccupancyGrid
from .accuracy import Accuracy
from .detail import FEWEST_ITEMS
from .history import History
from .report_data import Extras, column_data, scene_data

MOST_BYTES = 14_500_000
MOST_EPISODES = 2000
_FOLDER = Path(__file__).parent / 'page'
_STYLES = ('uplot/uPlot.min.css', 'report.css')
_SCRIPTS = (
    *('data.js', 'colours.js', 'clock.js', 'viewport.js', 'scenery.js', 'moment.js', 'map.js', 'strip.js'),
    *('curves.js', 'controls.js', 'panel.js', 'main.js'),
)


def headline(summary: dict[str, Any]) -> dict[str, str]:
    """Return the few figures that sum a run up."""
    figures = {'final state': summary['final_state'], 'tracking': f'{summary["states"].get("tracking", 0):.1%}'}
    if summary.get('without_readings_s'):
        figures['without readings'] = f'{summary["without_readings_s"]:.0f} s'
    if 'rmse_m' in summary:
        figures['position RMSE'] = f'{100 * summary["rmse_m"]:.1f} cm'
        figures['heading RMSE'] = f'{summary["yaw_rmse_deg"]:.2f}°'
    if 'rpe_rmse_m' in summary:
        figures['RMSE per metre'] = f'{100 * summary["rpe_rmse_m"]:.1f} cm'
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
    extras: Extras,
) -> str:
    """Return the page. If it would be too large, the history's moments are thinned until it is not."""
    episode_count = len(extras.episodes or ())
    if extras.episodes and episode_count > MOST_EPISODES:
        longest = sorted(extras.episodes, key=lambda episode: episode.start_s - episode.end_s)[:MOST_EPISODES]
        extras = dataclasses.replace(extras, episodes=sorted(longest, key=lambda episode: episode.start_s))
    script = f'/*\n{_read("uplot/LICENSE")}*/\n{_read("uplot/uPlot.iife.min.js")}\n' + '\n'.join(map(_read, _SCRIPTS))
    parts = {
        'title': escape(title),
        'style': '\n'.join(map(_read, _STYLES)),
        'script': script,
        'script_hash': base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        'tiles': tiles(headline(summary)),
        'faults': _findings([finding for finding in findings if finding.level > Level.NOTE]),
        'notes': _findings([finding for finding in findings if finding.level is Level.NOTE]),
        'comparison': _comparison(extras.other_localizers),
        'episodes': _episodes(extras.episodes, episode_count),
        'details': _details(history, summary),
        'scene': _as_json(scene_data(grid, history, extras)),
    }
    template = Template(_read('report.html'))
    while True:
        page = template.substitute(parts, columns=_as_json(column_data(grid, history, accuracy, extras)))
        if len(page.encode(errors='replace')) <= MOST_BYTES or len(history.moments.items) <= FEWEST_ITEMS:
            return page
        history.moments.thin()


def _read(name: str) -> str:
    return (_FOLDER / name).read_text(encoding='utf-8')


def _as_json(data: dict[str, Any]) -> str:
    """No name from a bag may end the script element that holds it."""
    return json.dumps(data, separators=(',', ':'), allow_nan=False).replace('<', '\\u003c')


def _findings(findings: list[Finding]) -> str:
    return ''.join(paragraph(finding.text, finding.level.name.lower()) for finding in findings)


def _episodes(episodes: Sequence[Episode] | None, count: int) -> str:
    if episodes is None:
        return heading('Episodes') + paragraph('They were not recorded in this run.', 'quiet')
    if not episodes:
        return heading('Episodes') + paragraph('None.', 'quiet')
    items = ''.join(
        f'<button class="episode {episode.state.value}"><b>{escape(episode.cause.value.replace("_", " "))}</b> '
        f'<i>{episode.state.value}</i> <time>{episode.start_s:.1f} to {episode.end_s:.1f} s</time> '
        f'<span>{escape(episode.text)}</span></button>\n'
        for episode in episodes
    )
    listed = f'the {len(episodes)} longest of {count}' if len(episodes) < count else count
    return heading(f'Episodes ({listed})') + items


def _comparison(others: Sequence[dict[str, Any]]) -> str:
    if not others:
        return ''
    tables = [
        table(
            [
                ('rays on a wall', f'{other["own_on_wall"]:.1%}', f'{other["on_wall"]:.1%}'),
                ('through a wall', f'{other["own_through_wall"]:.1%}', f'{other["through_wall"]:.1%}'),
            ],
            header=('', 'this one', other['source']),
        )
        + paragraph(
            f'Apart by a median of {other["median_distance_m"]:.2f} m, '
            f'and by over 0.5 m at {other["apart"]:.1%} of the readings.',
            'quiet',
        )
        for other in others
    ]
    return heading('Fit to the map under each localizer') + ''.join(tables)


def _details(history: History, summary: dict[str, Any]) -> str:
    parts = []
    if history.jumps:
        rows = ''.join(
            f'<tr><td><button class="jump">{time_s:.1f}\xa0s</button></td><td>{escape(str(jump))}</td></tr>'
            for time_s, jump in history.jumps
        )
        listed = f'{len(history.jumps)} of ' * (len(history.jumps) < history.jump_count)
        parts += [heading(f'Jumps ({listed}{history.jump_count})'), f'<div class="long"><table>{rows}</table></div>']
    parts += [
        heading('States'),
        table((state, f'{share:.1%} of the time') for state, share in summary['states'].items()),
    ]
    parts += [heading('Input'), table([*summary['input'].items(), *summary['sensors'].items()])]
    if summary['parameters']:
        parts += [heading('Parameters that differ from the defaults'), table(summary['parameters'].items())]
    return '\n'.join(parts)
