"""Runs the kernels once on a toy room, so that they are compiled or loaded before the first real reading."""

from __future__ import annotations

import numpy as np

from ..geometry import Pose
from ..localizer.localizer import Localizer
from ..messages.types import Cloud, Scan
from ..settings.tree import Settings
from ..world.field import DistanceField
from ..world.grid import OCCUPIED, OccupancyGrid
from .clouds import observe_cloud
from .rigid import IDENTITY
from .scans import observe_scan


def warm_up(settings: Settings) -> None:
    small = {'min_particles': 50, 'max_particles': 100, 'resample_interval': 1, 'update_min_d': 0.0, 'jump_regions': []}
    settings = settings.with_parameters({**small, 'laser_min_range': -1, 'laser_max_range': -1, 'random_seed': 0})
    room = np.pad(np.zeros((20, 20)), 1, constant_values=OCCUPIED)
    localizer = Localizer(DistanceField(OccupancyGrid(room, 0.1)), settings)
    scan = Scan(0, '', 0.0, 0.02, 0.0, 0.1, 5.0, np.ones(300, np.float32))
    observation = observe_scan(scan, '', IDENTITY, settings.laser, Pose(), 'off')
    localizer.set_pose(Pose(1.1, 1.1), np.eye(3))
    for step in range(3):
        localizer.update(Pose(0.1 * step), observation)
    if settings.inputs.cloud_topics:
        observe_cloud(Cloud(0, '', np.ones((3, 2))), '', IDENTITY, settings)
