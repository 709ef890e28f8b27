"""Pictures of what only the simulator knows: the true world, and where the robot is in it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..frames.rigid import matrix_of, rigid_of_angles
from ..geometry import Pose
from ..messages.types import Cloud, Echo, Scan
from ..pictures.canvas import BLUE, RED, draw_map, draw_robot, figure_for, whole_map
from ..world.field import DistanceField
from ..world.grid import MIN_OCCUPIED
from ..world.segments import rasterize
from .scene import Scene
from .simulator import Simulator

_SAME_WALL_CELLS = 2  # The map and the truth are drawn on different cells, so one wall may be this far from itself.
_KEY_HEIGHT_IN = 0.35
_NEW_COLOUR, _GONE_COLOUR, _TRUE_PATH_COLOUR = '#ffb84d', '#c5b3f0', '#b2f2bb'


def plot_simulation(simulator: Simulator, **paths: Sequence[Pose]) -> Figure:
    """Draw the map, the people, the robot with its newest ranges, and any named lists of poses in the map's frame."""
    scene = simulator.scene
    window = whole_map(scene.grid)
    figure = figure_for(window, 9)
    axes = figure.subplots()
    draw_map(axes, scene.grid, window)
    _draw_changes(axes, scene)
    for x, y, radius_m in simulator.people.circles:
        axes.add_patch(Circle((x, y), radius_m, color='#868e96'))
    if scene.landmarks:
        axes.plot(*scene.landmarks.positions[:2], '^', color=BLUE)
    for spec, mount in scene.sensors:
        reading = simulator.reading(spec.topic)
        if isinstance(reading, Cloud):
            points = reading.points
        elif isinstance(reading, Scan | Echo):
            ranges_m, bearings = (
                (reading.ranges_m, reading.bearings_rad)
                if isinstance(reading, Scan)
                else ([reading.range_m], np.zeros(1))
            )
            points = np.where(np.isfinite(ranges_m), ranges_m, np.nan) * np.array(
                [np.cos(bearings), np.sin(bearings), 0 * bearings]
            )
        else:
            continue
        on_base = matrix_of(rigid_of_angles(*mount))[:2] @ np.vstack([points, np.ones(points.shape[1])])
        axes.plot(*simulator.truth.transform(on_base), '.', color=RED, markersize=3)
    for name, poses in paths.items():
        axes.plot(*np.reshape(poses, (-1, 3)).T[:2], linewidth=1.2, label=name)
    draw_robot(axes, simulator.truth, BLUE, 14)
    if paths:
        axes.legend(fontsize=8)
    return figure


def draw_truth(axes: Axes, scene: Scene, path: Sequence[tuple[float, float]]) -> None:
    """Draw the true path and the scene's changes, with a key for a run's animation."""
    _draw_changes(axes, scene)
    axes.plot(*np.transpose(path), '.', color=_TRUE_PATH_COLOUR, markersize=6, label='true path')
    axes.plot([], [], color=BLUE, label='estimate')
    axes.plot([], [], '.', color=RED, label='readings')
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.set_figheight(figure.get_figheight() + _KEY_HEIGHT_IN)
    axes.legend(
        loc='upper center', bbox_to_anchor=(0.5, 0), ncol=5, frameon=False, fontsize=9, columnspacing=1, markerscale=2
    )


def _draw_changes(axes: Axes, scene: Scene) -> None:
    """Mark the walls that only the world has, and those that only the map has, and keep both in view."""
    if scene.floor is None:  # The scene has no changes.
        return
    mapped = scene.grid
    real = rasterize(scene.obstacles, mapped.resolution_m)
    kinds = [(real, mapped, _NEW_COLOUR, 'not on the map'), (mapped, real, _GONE_COLOUR, 'on the map, but gone')]
    for grid, other, colour, label in kinds:
        rows, columns = np.nonzero(grid.cells >= MIN_OCCUPIED)
        walls = grid.origin.transform((np.array([columns, rows]) + 0.5) * grid.resolution_m)
        is_alone = DistanceField(other).distance_at(walls) > _SAME_WALL_CELLS * grid.resolution_m
        if is_alone.any():
            axes.plot(*walls[:, is_alone], 's', color=colour, markersize=1.6, label=label)
    x_min, y_min, x_max, y_max = zip(whole_map(mapped), whole_map(real), strict=True)
    axes.set(xlim=(min(x_min), max(x_max)), ylim=(min(y_min), max(y_max)))
