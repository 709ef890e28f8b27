"""A picture of the simulator as it stands."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..frames.rigid import matrix_of, rigid_of_angles
from ..geometry import Pose
from ..messages.types import Cloud, Echo, Scan
from ..pictures.canvas import BLUE, RED, draw_map, draw_robot, figure_for, whole_map
from .simulator import Simulator


def plot_simulation(simulator: Simulator, **paths: Sequence[Pose]) -> Figure:
    """Draw the map, the people, the robot with its newest ranges, and any named lists of poses in the map's frame."""
    scene = simulator.scene
    window = whole_map(scene.grid)
    figure = figure_for(window, 9)
    axes = figure.subplots()
    draw_map(axes, scene.grid, window)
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
