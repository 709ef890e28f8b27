"""What only the simulator can show, since it knows the truth exactly."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from robot_localization_pf.geometry import Array, Pose
from robot_localization_pf.simulation.scene import Scene, load_scene
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.segments import rasterize

from .common import print_table

INSIDE_95 = 5.991  # chi-square with two degrees of freedom
ASSUMED_ODOMETRY = {'alpha1': 0.02, 'alpha2': 0.02, 'alpha3': 0.02, 'alpha4': 0.003}


def turned(scene: Scene, grid_from_map: Pose) -> Scene:
    """Draw the same walls on cells that do not line up with them, as a map from SLAM has it."""
    walls = np.hstack([grid_from_map.transform(ends.T).T for ends in np.hsplit(scene.walls, 2)])
    grid = rasterize(walls, scene.grid.resolution_m)
    return dataclasses.replace(
        scene, grid=OccupancyGrid(grid.cells, grid.resolution_m, grid_from_map.step_to(grid.origin))
    )


def corridor(**changes: Any) -> Scene:
    """Fifteen metres along a corridor whose ends are out of the lidar's reach."""
    world = {'lines': [[-30, 0, 50, 0, 50, 2, -30, 2, -30, 0]]}
    start = {'set_initial_pose': True, 'initial_pose.y': 1, 'initial_pose.covariance_x': 0}
    keys = {'world': world, 'map': None, 'start': [0, 1, 0], 'goals': [], 'route': [[15, 1]], 'people': {}}
    return load_scene('lidar', **keys, parameters=start, **changes)


def errors_in(scene: Scene, seeds: Iterable[int]) -> tuple[Array, Array]:
    """Return the distance from the truth of each tracked pose, and whether the truth lay in its 95 % ellipse."""
    distances_m, squares = [], []
    for seed in seeds:
        for outcome, truth in Trial(scene, seed).run():
            estimate = outcome.estimate
            if estimate.pose and estimate.covariance is not None and estimate.state == 'tracking':
                error = np.subtract(estimate.pose[:2], truth[:2])
                distances_m.append(math.hypot(*error))
                squares.append(error @ np.linalg.solve(estimate.covariance[:2, :2], error))
    return np.array(distances_m), np.array(squares) < INSIDE_95


def covariance() -> None:
    """Error, and how often the truth lies inside the 95 % ellipse"""
    office, askew = load_scene('lidar'), Pose(0.01, 0.02, 0.3)
    stretched = dataclasses.replace(office, walls=office.walls * 1.037, grid=rasterize(office.walls * 1.037, 0.05))
    cases = [
        ('the lidar scene', office, 3),
        ('its map drawn askew', turned(office, askew), 3),
        ('its walls off the cell centres', stretched, 3),
        ('ten times the odometry noise', load_scene('lidar', odometry=ASSUMED_ODOMETRY), 3),
        (
            'a bare corridor drawn askew, odometry as noisy as the alphas say',
            turned(corridor(odometry=ASSUMED_ODOMETRY), askew),
            20,
        ),
        ("a bare corridor, the lidar scene's better odometry", corridor(), 20),
        ('the ToF scene', load_scene('tof'), 3),
        ('the beacon scene', load_scene('beacon'), 3),
    ]
    results = ((name, *errors_in(scene, range(runs))) for name, scene, runs in cases)
    rows = (
        (name, f'{100 * math.sqrt(np.mean(errors**2)):.1f}', f'{inside.mean():.1%}') for name, errors, inside in results
    )
    print_table(['scene', 'RMSE, cm', 'inside'], rows)
