"""The figures of a run's report."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..geometry import SECOND_NS, Array, Pose
from ..localizer.estimate import State
from ..pictures.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    draw_image,
    draw_map,
    draw_robot,
    figure_for,
    new_figure,
    whole_map,
    window_around,
)
from ..world.grid import OccupancyGrid
from .accuracy import Accuracy
from .history import History, Snapshot

STATE_COLOURS = {
    State.WAITING: '#adb5bd',
    State.SEARCHING: BLUE,
    State.AMBIGUOUS: ORANGE,
    State.TRACKING: GREEN,
    State.LOST: RED,
}
_BREAK_M = 2.0  # A longer step is a jump, and no line joins its ends.


def path_figure(grid: OccupancyGrid, history: History, accuracy: Accuracy | None) -> Figure:
    path = np.array([(sample.x, sample.y) for sample in history.samples.items]).reshape(-1, 2).T
    window = whole_map(grid)
    if path.size and max(window[2] - window[0], window[3] - window[1]) > 4 * np.ptp(path, axis=1).max() + 30:
        window = window_around(path, 12.0)
    figure = figure_for(window, 10)
    axes = figure.subplots()
    draw_map(axes, grid, window)
    if accuracy:
        stride = len(accuracy.reference) // 4000 + 1
        axes.plot(*accuracy.reference[::stride, 1:3].T, '.', color=ORANGE, markersize=3, label='reference')
    if history.last_pose:
        axes.plot(*broken_at_jumps(path), color=BLUE, linewidth=1, label='estimate')
        axes.plot(*path[:, 0], 'o', color=GREEN, label='start')
        draw_robot(axes, history.last_pose, BLUE, 14)
        if history.jumps:
            axes.plot(*np.array([jump.new_pose[:2] for _, jump in history.jumps]).T, 'x', color=RED, label='jump')
        axes.legend(loc='upper right', fontsize=8, ncol=4)
    axes.set(xlabel='x (m)', ylabel='y (m)')
    return figure


def broken_at_jumps(path: Array) -> Array:
    return np.insert(path, np.flatnonzero(np.hypot(*np.diff(path)) > _BREAK_M) + 1, np.nan, axis=1)


def snapshots_figure(grid: OccupancyGrid, history: History) -> Figure:
    snapshots = history.snapshots.items
    chosen = [snapshots[index] for index in sorted({0, len(snapshots) // 2, len(snapshots) - 1})]
    figure = new_figure(10, 3.7)
    for index, snapshot in enumerate(chosen):
        axes, pose = figure.add_subplot(1, 3, index + 1), snapshot.estimate.pose or Pose()
        reach_m = np.percentile(np.hypot(*(snapshot.ends.T - pose[:2]).T), 85) if snapshot.ends.size else 3.0
        draw_map(axes, grid, window_around(np.array([[pose.x], [pose.y]]), float(np.clip(1.1 * reach_m, 2, 15))))
        draw_snapshot(axes, snapshot)
        if snapshot.particles.size:
            inset = axes.inset_axes((0.66, 0.02, 0.32, 0.32), xticks=[], yticks=[])
            offsets = snapshot.particles[:2] - np.reshape(pose[:2], (2, 1))
            half_m = max(float(np.percentile(np.abs(offsets), 98)), 0.05)
            inset.plot(*offsets, '.', color=GREEN, markersize=1.5, alpha=0.5)
            inset.plot(0, 0, '+', color=BLUE)
            inset.set(xlim=(-half_m, half_m), ylim=(-half_m, half_m))
            inset.text(0.04, 0.86, f'{200 * half_m:.0f} cm wide', transform=inset.transAxes, fontsize=7)
        seconds = (snapshot.estimate.stamp_ns - history.first_ns) / SECOND_NS
        axes.set_title(f'{seconds:.1f} s: {snapshot.estimate.state}', fontsize=10)
    return figure


def draw_snapshot(axes: Axes, snapshot: Snapshot) -> None:
    if belief := snapshot.belief:
        shown = np.ma.masked_less(belief.cells, 1)
        draw_image(axes, shown, belief.origin, belief.resolution_m, cmap='Greens', vmin=-40, vmax=100, alpha=0.8)
    axes.plot(*snapshot.ends, '.', color=RED, markersize=2.5)
    axes.plot(*snapshot.particles[:2], '.', color=GREEN, markersize=1.5, alpha=0.5)
    for rival in snapshot.estimate.rivals:
        draw_robot(axes, rival, ORANGE)
    if snapshot.estimate.pose:
        draw_robot(axes, snapshot.estimate.pose, BLUE, 13)


def timeline_figure(history: History, accuracy: Accuracy | None) -> Figure:
    first_ns, timeline = history.first_ns, history.timeline
    samples = np.array(history.samples.items, float).reshape(-1, 6)
    gap_middles_ns = [float(gap.start_ns + gap.length_ns // 2) for gap in timeline.gaps]
    samples = np.insert(samples, np.searchsorted(samples[:, 0], gap_middles_ns), np.nan, axis=0)  # breaks the lines
    stamps_ns, _, _, sigmas_m, sigmas_rad, qualities = samples.T
    seconds = (stamps_ns - first_ns) / SECOND_NS
    figure = new_figure(10, 5.6)
    position, heading, quality = figure.subplots(3, sharex=True)
    errors = np.abs(accuracy.errors()) if accuracy else np.empty((0, 3))
    errors = errors[:: len(errors) // 8000 + 1]
    for axes, label, scale, spread, column in [
        (position, 'position (cm)', 100, sigmas_m, 1),
        (heading, 'heading (°)', 180 / np.pi, sigmas_rad, 2),
    ]:
        axes.fill_between(seconds, 2 * scale * spread, color=BLUE, alpha=0.25, linewidth=0, label='uncertainty (2 σ)')
        axes.plot(errors[:, 0] - first_ns / SECOND_NS, scale * errors[:, column], '.', color=RED, markersize=2.5)
        shown = scale * np.append(2 * spread[np.isfinite(spread)], errors[:, column])
        if len(shown) and shown.max() > 20 * np.median(shown):
            axes.set_yscale('symlog', linthresh=10 if column == 1 else 1)
        axes.set(ylabel=label, ylim=(0, None))
    if len(errors):
        position.lines[0].set_label('error')
    position.legend(loc='upper right', fontsize=8, ncol=2)
    bars = [((start_ns - first_ns) / SECOND_NS, length_ns / SECOND_NS) for start_ns, length_ns, _ in timeline.stretches]
    colours = [STATE_COLOURS[stretch.state] for stretch in timeline.stretches]
    quality.broken_barh(bars, (0, 1), facecolors=colours, alpha=0.35)
    if longest := max(timeline.gaps, key=lambda gap: gap.length_ns, default=None):
        middle_s = (longest.start_ns + longest.length_ns / 2 - first_ns) / SECOND_NS
        quality.text(middle_s, 0.5, f'no readings\nfor {longest.length_ns / SECOND_NS:.0f} s', ha='center', fontsize=8)
    quality.plot(seconds, qualities, color='#212529', linewidth=0.7)
    quality.set(ylabel='quality', ylim=(0, 1), xlabel='time (s)')
    patches = [Patch(color=STATE_COLOURS[state], alpha=0.35, label=state.value) for state in timeline.shares()]
    quality.legend(handles=patches, loc='lower right', fontsize=8, ncol=5)
    return figure
