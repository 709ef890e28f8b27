"""Monte Carlo localization for ROS 2. The names listed here are the Python interface; the rest is internal."""

from __future__ import annotations

import importlib
from typing import Any

__version__ = '0.1.0'

# Imported on first use, so that `pfloc --help` and the launch files do not wait for numba.
_HOMES = {
    'DistanceField': 'world.field',
    'Estimate': 'localizer.estimate',
    'Landmarks': 'world.landmarks',
    'LocalizationError': 'errors',
    'Localizer': 'localizer.localizer',
    'Observation': 'sensors.observation',
    'OccupancyGrid': 'world.grid',
    'Pose': 'geometry',
    'Settings': 'settings.tree',
    'Sightings': 'sensors.landmark',
    'Simulator': 'simulation.simulator',
    'State': 'localizer.estimate',
    'build_map': 'world.mapping',
    'load_landmarks': 'world.landmarks',
    'load_map': 'world.map_file',
    'load_scene': 'simulation.scene',
    'plot_simulation': 'simulation.plot',
    'save_map': 'world.map_file',
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(importlib.import_module(f'{__name__}.{_HOMES[name]}'), name)
