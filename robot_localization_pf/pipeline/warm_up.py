"""Runs the kernels once on a toy room, so that they are compiled or loaded before the first real reading.

A kernel that is left out here would be compiled on the node's own thread, which holds up TF for seconds.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..filters.grid_filter import GridFilter
from ..filters.particle_filter import ParticleFilter
from ..frames.rigid import IDENTITY, matrix_of, rigid_of_angles
from ..geometry import SECOND_NS, Camera, Pose
from ..localizer.localizer import Localizer
from ..localizer.models import Evidence, Models
from ..localizer.senses import is_dense
from ..matching import solver
from ..matching.track import Track
from ..messages.types import Cloud, DepthImage, Echo, Scan
from ..odometry.memory import Memory
from ..readings.clouds import observe_cloud
from ..readings.depth_images import observe_depth
from ..readings.echoes import observe_echo
from ..readings.scans import observe_scan
from ..search.candidates import BASIN
from ..search.coarse_search import CoarseMap
from ..search.local_search import LocalSearch
from ..sensors.landmark import Sightings
from ..sensors.observation import Observation
from ..settings.tree import Settings
from ..world.field import DistanceField
from ..world.grid import OCCUPIED, OccupancyGrid
from ..world.landmarks import Landmarks

_MIDDLE = Pose(1.1, 1.1)
_TOY_PARAMETERS = {
    'min_particles': 50,
    'max_particles': 100,
    'update_min_d': 0.0,
    'grid_cell_size': 0.2,
    'laser_min_range': -1,
    'laser_max_range': -1,
    'random_seed': 0,
}


def warm_up(settings: Settings) -> None:
    """Call every kernel that a robot with these settings can need."""
    settings = settings.with_parameters(_TOY_PARAMETERS)
    room, has_scans = _toy_room(), False
    for topic, kind in settings.inputs.sensor_topics().items():
        observation = toy_observation(topic, kind, settings)
        has_scans |= is_dense(observation)
        _track(room, settings, observation)
        if isinstance(observation, Observation) and observation.cone_rad:  # A narrow beam is judged as a ray.
            _track(room, settings, dataclasses.replace(observation, cone_rad=0.01))
    if has_scans:
        CoarseMap(room).best_poses(_toy_scan().rays, 1, [])
        Memory().best_step(Pose(), _toy_scan().rays, 0.1, 0.1)
        use_local_search()
    use_filter(settings)


def use_solver() -> None:
    """Call the kernels that the map's and the memory's matches share."""
    solution = np.zeros((3, 3, 3))
    solver.descend(np.zeros((solver.PAIR_ROWS, 1)), 0, 1.0, BASIN, 0, np.zeros(3), solution)
    solver.posterior(BASIN, solution)


def use_local_search() -> None:
    """Call the kernels that score a scan on the map and match it to the walls."""
    LocalSearch(_toy_room(), np.random.default_rng(0)).find(Track(_MIDDLE, BASIN / 9), _toy_scan())


def use_filter(settings: Settings) -> None:
    """Call the filter's kernels, also those for a belief that has fallen apart."""
    settings = settings.with_parameters(_TOY_PARAMETERS)
    room, random = _toy_room(), np.random.default_rng(0)
    bayes = (GridFilter if settings.filter.kind == 'grid' else ParticleFilter)(room, settings.filter, random)
    bayes.restart_around(_MIDDLE, np.eye(3))
    bayes.mix_in(np.ones((3, 1)), 0.1)
    bayes.predict(Models(room, settings).motion, Pose(0.3))
    bayes.best_cluster()


def _track(room: DistanceField, settings: Settings, observation: Evidence) -> None:
    localizer = Localizer(room, settings, landmarks=Landmarks(('1',), np.ones((3, 1))))
    localizer.set_pose(_MIDDLE, BASIN / 9)
    for step in range(2):
        localizer.update(Pose(0.01 * step), dataclasses.replace(observation, stamp_ns=step * SECOND_NS))


def _toy_scan() -> Observation:
    return Observation.from_ranges(0, np.ones(90), np.arange(90) * 0.07, 5.0)


def _toy_room() -> DistanceField:
    return DistanceField(OccupancyGrid(np.pad(np.zeros((20, 20)), 1, constant_values=OCCUPIED), 0.1))


def toy_observation(topic: str, kind: str, settings: Settings) -> Evidence:
    if kind == 'scan':
        scan = Scan(0, '', 0.0, 0.02, 0.0, 0.1, 5.0, np.ones(300, np.float32))
        return observe_scan(scan, topic, IDENTITY, settings.laser, Pose(), 'off')
    if kind == 'range':
        return observe_echo(Echo(0, '', 0.3, 0.1, 5.0, 1.0), topic, IDENTITY, settings.laser)
    if kind == 'cloud':
        circle = np.array([np.cos(np.arange(300)), np.sin(np.arange(300)), np.zeros(300)])
        return observe_cloud(Cloud(0, '', circle), topic, IDENTITY, settings)
    if kind == 'depth':
        ahead = matrix_of(rigid_of_angles(0, 0, 0.5, -np.pi / 2, 0, -np.pi / 2))
        return observe_depth(DepthImage(0, '', np.ones((3, 99))), Camera(99, 3, 50, 50, 49, 1), topic, ahead, settings)
    return Sightings(0, np.ones(1), np.ones(1), ('1',), source=topic, kind=kind)
