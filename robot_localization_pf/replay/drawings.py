"""`pfloc draw`: the likelihood field, one scan's likelihood everywhere, and a run as an animation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from ..bags.recording import Recording
from ..errors import BagError
from ..geometry import SECOND_NS, Pose
from ..localizer.models import Models
from ..pictures.canvas import BLUE, RED, draw_image, draw_map, figure_for, whole_map
from ..sensors.likelihood_field import LikelihoodFieldModel
from ..settings.sensing import LaserSettings
from ..thinning import Thinned
from ..world.field import FIRST_FREE, DistanceField
from ..world.grid import OccupancyGrid
from .figures import STATE_COLOURS, broken_at_jumps, draw_snapshot
from .session import Job, Session
from .snapshots import Snapshot, snapshot_of

MOST_PLACES, HEADINGS = 60_000, 180
MOST_FRAMES, FRAME_MS, LAST_FRAME_MS = 160, 100, 1500
_MOST_CELLS_ACROSS = 3000


def field_figure(field: DistanceField, settings: LaserSettings) -> Figure:
    shades, window = LikelihoodFieldModel(field, settings).as_grid(), whole_map(field.grid)
    figure = figure_for(window, 10)
    axes, stride = figure.subplots(), math.ceil(max(shades.cells.shape) / _MOST_CELLS_ACROSS)
    draw_map(axes, field.grid, window)
    image = draw_image(
        axes, shades.cells[::stride, ::stride] / 100, shades.origin, stride * shades.resolution_m, cmap='magma'
    )
    axes.set(
        facecolor='black', xlabel='x (m)', ylabel='y (m)', title=f'Likelihood field, σ = {settings.sigma_hit_m:g} m'
    )
    figure.colorbar(image, ax=axes, shrink=0.7, label='hit term, against its peak')
    return figure


def scan_figure(job: Job) -> Figure:
    """Draw the likelihood of the first reading after the job's start, at its best heading, over all free space."""
    with Recording(job.bag) as bag:
        session = Session(job, bag)
        _, field = session.require_map()
        seen = next((outcome.observation for outcome in session.outcomes() if outcome.observation), None)
    if seen is None:
        raise BagError('no reading after --start has a return.')
    model = Models(field, session.survey.settings, session.pipeline.observer.landmarks).sensor(seen)
    stride = math.ceil(math.sqrt(field.free_count / MOST_PLACES))
    is_free = field.codes[stride // 2 :: stride, stride // 2 :: stride] >= FIRST_FREE
    cell_m = stride * field.resolution_m
    x, y = field.map_from_cells.transform((np.array(np.nonzero(is_free)[::-1]) + 0.5) * cell_m)
    best, turns = np.full(len(x), -np.inf), np.zeros(len(x))
    for heading in tqdm(np.arange(HEADINGS) * math.tau / HEADINGS - math.pi, disable=None, leave=False):
        logs = model.log_likelihoods(np.array([x, y, np.full(len(x), heading)]), seen)
        best, turns = np.maximum(best, logs), np.where(logs > best, heading, turns)
    image = np.full(is_free.shape, np.nan)
    image[is_free] = best - best.max()
    window, peak = whole_map(field.grid), np.argmax(best)
    figure = figure_for(window, 10)
    axes = figure.subplots()
    draw_map(axes, field.grid, window)
    drawn = draw_image(axes, image, field.map_from_cells, cell_m, cmap='Blues', vmin=np.median(best) - best.max())
    draw_map(axes, field.grid, window, walls_only=True)
    pose = Pose(x[peak], y[peak], turns[peak])
    axes.plot(*pose.transform(seen.ends()), '.', color=RED, markersize=2.5)
    axes.plot(pose.x, pose.y, 'o', color=RED, fillstyle='none', markersize=16)
    axes.set(xlabel='x (m)', ylabel='y (m)', title=f'One reading of {seen.source}. It fits best at {pose}')
    figure.colorbar(drawn, ax=axes, shrink=0.7, label='log-likelihood at the best heading, against the peak')
    return figure


def replay_snapshots(job: Job) -> tuple[OccupancyGrid, list[Snapshot]]:
    snapshots: Thinned[Snapshot] = Thinned(MOST_FRAMES)
    with Recording(job.bag) as bag:
        session = Session(job, bag)
        localizer, _ = session.require_map()
        for outcome in session.outcomes():
            snapshots.offer(partial(snapshot_of, outcome, localizer))
    return session.require_map()[1].grid, snapshots.items


def save_animation(
    grid: OccupancyGrid, snapshots: list[Snapshot], path: Path, backdrop: Callable[[Axes], None] | None = None
) -> None:
    """Write a GIF. The map is drawn once, and each frame only adds to a copy of it."""
    window = whole_map(grid)
    figure = figure_for(window, 7)
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    draw_map(axes, grid, window)
    if backdrop:
        backdrop(axes)
    axes.set(xticks=[], yticks=[])
    still_lines = len(axes.lines)
    title = axes.set_title(' ', loc='left', fontsize=11)
    canvas.draw()  # type: ignore[no-untyped-call]
    background, frames, trail = canvas.copy_from_bbox(figure.bbox), [], []  # type: ignore[no-untyped-call]
    for snapshot in tqdm(snapshots[:: math.ceil(len(snapshots) / MOST_FRAMES)], disable=None, leave=False):
        estimate = snapshot.estimate
        trail += [estimate.pose[:2]] if estimate.pose and estimate.state == 'tracking' else []
        axes.plot(*broken_at_jumps(np.reshape(trail, (-1, 2)).T), color=BLUE, linewidth=1)
        draw_snapshot(axes, snapshot)
        title.set(text=f'{(estimate.stamp_ns - snapshots[0].estimate.stamp_ns) / SECOND_NS:.1f} s   {estimate.state}')
        title.set_color(STATE_COLOURS[estimate.state])
        canvas.restore_region(background)  # type: ignore[no-untyped-call]
        for artist in itertools.chain(list(axes.images)[1:], list(axes.lines)[still_lines:]):
            axes.draw_artist(artist)
            artist.remove()
        axes.draw_artist(title)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])  # type: ignore[no-untyped-call]
        frames.append(frame.quantize(64, method=2))  # The octree keeps rare colours, such as the robot's.
    durations = [FRAME_MS] * (len(frames) - 1) + [LAST_FRAME_MS]
    frames[0].save(path, 'GIF', save_all=True, append_images=frames[1:], duration=durations, loop=0)
