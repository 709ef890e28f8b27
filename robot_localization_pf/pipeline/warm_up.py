"""Runs the kernels once on a toy room, so that they are compiled or loaded before the first real reading."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..frames.rigid import IDENTITY, matrix_of, rigid_of_angles
from ..geometry import SECOND_NS, Camera, Pose
from ..localizer.localizer import Localizer
from ..localizer.models import Evidence
from ..messages.types import Cloud, DepthImage, Echo, Scan
from ..readings.clouds import observe_cloud
from ..readings.depth_images import observe_depth
from ..readings.echoes import observe_echo
from ..readings.scans import observe_scan
from ..sensors.landmark import Sightings
from ..settings.tree import Settings
from ..world.field import DistanceField
from ..world.grid import OCCUPIED, OccupancyGrid
from ..world.landmarks import Landmarks


def warm_up(settings: Settings) -> None:
    small = {'min_particles': 50, 'max_particles': 100, 'resample_interval': 1, 'update_min_d': 0.0, 'jump_regions': []}
    settings = settings.with_parameters({**small, 'laser_min_range': -1, 'laser_max_range': -1, 'random_seed': 0})
    room = toy_room()
    for topic, kind in settings.inputs.sensor_topics().items():
        localizer = Localizer(room, settings, landmarks=Landmarks(('1',), np.ones((3, 1))))
        localizer.set_pose(Pose(1.1, 1.1), np.eye(3))
        for step in range(4):
            # The last reading breaks with the others, which calls on the kernels that retry a match.
            observation = toy_observation(topic, kind, settings, size_m=1 + step // 3)
            localizer.update(Pose(0.3 * (step // 3)), dataclasses.replace(observation, stamp_ns=step * SECOND_NS))


def toy_room() -> DistanceField:
    return DistanceField(OccupancyGrid(np.pad(np.zeros((20, 20)), 1, constant_values=OCCUPIED), 0.1))


def toy_observation(topic: str, kind: str, settings: Settings, size_m: float = 1.0) -> Evidence:
    if kind == 'scan':
        scan = Scan(0, '', 0.0, 0.02, 0.0, 0.1, 5.0, np.full(300, size_m, np.float32))
        return observe_scan(scan, topic, IDENTITY, settings.laser, Pose(), 'off')
    if kind == 'range':
        return observe_echo(Echo(0, '', 0.3, 0.1, 5.0, 1.0), topic, IDENTITY, settings.laser)
    if kind == 'cloud':
        circle = np.array([np.cos(np.arange(300)), np.sin(np.arange(300)), np.zeros(300)])
        return observe_cloud(Cloud(0, '', size_m * circle), topic, IDENTITY, settings)
    if kind == 'depth':
        ahead = matrix_of(rigid_of_angles(0, 0, 0.5, -np.pi / 2, 0, -np.pi / 2))
        return observe_depth(
            DepthImage(0, '', np.full((3, 99), float(size_m))), Camera(99, 3, 50, 50, 49, 1), topic, ahead, settings
        )
    return Sightings(0, np.ones(1), np.ones(1), ('1',), source=topic, kind=kind)
