"""A scene: the world, the robot, its sensors and what happens to it, from one YAML file."""

from __future__ import annotations

import logging
import os
import re
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..errors import LocalizationError, SettingsError, suggestion
from ..geometry import Array, Pose
from ..resources import shipped_file
from ..settings.parameter import Group, Parameter, numbers
from ..settings.tree import Settings
from ..settings.units import angle_doubts, mount_doubts, unit_doubts
from ..textfiles import check_format, read_yaml_mapping, warn_of_unknown_keys
from ..world.grid import OccupancyGrid
from ..world.landmarks import Landmarks, load_landmarks
from ..world.map_file import load_map
from ..world.segments import rasterize, read_segments, segments_in
from .specs import SENSOR_DEFAULTS, OdometrySpec, PeopleSpec, RobotSpec, SensorSpec
from .walls import outline_of

FORMAT = 1
SHIPPED = ('lidar', 'tof', 'beacon')
MAP_RESOLUTION_M = 0.05
MAX_SENSORS = 64
_KEYS = 'format world map landmarks start robot odometry sensors people kidnaps route goals duration parameters'.split()  # noqa: SIM905
_MARKER_ID = re.compile(r'[0-9]+|0[xX][0-9a-fA-F]+')
_DURATION = Parameter('duration', 0.0, '', low=0, high=1e7)
_TOPIC_LISTS = {
    'lidar': 'scan_topics',
    'range': 'range_topics',
    'multizone': 'cloud_topics',
    'depth': 'depth_topics',
    'markers': 'marker_topics',
    'beacons': 'beacon_topics',
}

Spec = TypeVar('Spec', bound=Group)

_log = logging.getLogger(__name__)


class SceneError(LocalizationError):
    """A scene file cannot be used."""


class Mounted(NamedTuple):
    spec: SensorSpec
    mount: tuple[float, ...]  # x, y, z, roll, pitch, yaw on the base


@dataclass(frozen=True, eq=False)
class Scene:
    walls: Array  # rows of x0, y0, x1, y1: the truth
    grid: OccupancyGrid  # what the localizer is given
    landmarks: Landmarks | None
    start: Pose
    robot: RobotSpec
    odometry: OdometrySpec
    people: PeopleSpec
    sensors: list[Mounted]
    kidnaps: list[tuple[float, Pose]]
    route: list[tuple[float, ...]]  # followed on the true pose
    goals: list[tuple[float, ...]]  # planned for and followed on the estimated pose
    duration_s: float  # 0: until the last point is reached
    parameters: dict[str, Any]  # for the localizer

    def settings(self) -> Settings:
        return Settings().with_parameters(self.parameters)


def scene_path(name: str | os.PathLike[str]) -> Path:
    """Return the file of a shipped scene, or else the path as it is."""
    return shipped_file(f'config/scenes/{name}.yaml') if name in SHIPPED else Path(os.path.expanduser(name))


def load_scene(name: str | os.PathLike[str], **changes: Any) -> Scene:
    """Load a scene file, or one of 'lidar', 'tof' and 'beacon'. `changes` replace top-level keys."""
    path = scene_path(name)
    keys = _lower(read_yaml_mapping(path, SceneError)) | changes
    check_format(path, keys, FORMAT, SceneError)
    try:
        scene = _build(keys, path.resolve().parent)
    except (LocalizationError, ValueError) as error:
        raise SceneError(f'{path}: {error}') from None
    doubts = [*angle_doubts('start', [scene.start.yaw]), *unit_doubts(scene.parameters)]
    doubts += angle_doubts('a kidnap', [pose.yaw for _, pose in scene.kidnaps])
    doubts += [doubt for spec, mount in scene.sensors for doubt in mount_doubts(f'the mount of {spec.topic}', mount)]
    for doubt in doubts:
        _log.warning('%s: %s', path, doubt)
    return scene


def _build(keys: dict[str, Any], folder: Path) -> Scene:
    for key in keys.keys() - _KEYS:
        raise SceneError(f"there is no key '{key}'.{suggestion(key, _KEYS)}")
    walls, grid = _world(keys.get('world'), folder)
    if keys.get('map'):
        grid = load_map(_file(keys, 'map', folder))
    sensors = [_sensor(entry) for entry in _list(keys, 'sensors')]
    if not 0 < len(sensors) <= MAX_SENSORS or len({sensor.spec.topic for sensor in sensors}) < len(sensors):
        raise SceneError(f'sensors must list 1 to {MAX_SENSORS} sensors, each with a topic of its own.')
    parameters: dict[str, Any] = {}
    for spec, _ in sensors:
        if spec.type == 'compass':
            parameters['imu_topic'] = spec.topic
        else:
            parameters.setdefault(_TOPIC_LISTS[spec.type], []).append(spec.topic)
    landmarks = None
    if keys.get('landmarks'):
        parameters['landmarks_file'] = str(_file(keys, 'landmarks', folder))
        landmarks = load_landmarks(parameters['landmarks_file'])
    elif parameters.keys() & {'marker_topics', 'beacon_topics'}:
        raise SceneError("markers and beacons need 'landmarks:', the name of a landmark map.")
    if landmarks and 'marker_topics' in parameters and not all(map(_MARKER_ID.fullmatch, landmarks.ids)):
        raise SceneError("a marker's id is a whole number, so each landmark's id must be one.")
    parameters |= _mapping(keys.get('parameters'), 'parameters')
    Settings().with_parameters(parameters)
    kidnaps = [_numbers('a kidnap', entry, 4, '[time, x, y, yaw]') for entry in _list(keys, 'kidnaps')]
    return Scene(
        walls,
        grid,
        landmarks,
        Pose(*_numbers('start', keys.get('start'), 3, '[x, y, yaw]')),
        _spec(RobotSpec, keys.get('robot'), 'robot'),
        _spec(OdometrySpec, keys.get('odometry'), 'odometry'),
        _spec(PeopleSpec, keys.get('people'), 'people'),
        sensors,
        sorted((time_s, Pose(*pose)) for time_s, *pose in kidnaps),
        [_numbers('a point of the route', entry, 2, '[x, y]') for entry in _list(keys, 'route')],
        [_numbers('a goal', entry, 2, '[x, y]') for entry in _list(keys, 'goals')],
        _DURATION.checked(keys.get('duration', 0)),
        parameters,
    )


def _world(world: Any, folder: Path) -> tuple[Array, OccupancyGrid]:
    if isinstance(world, str):
        segments = segments_in(_lower(read_yaml_mapping(folder / world, SceneError)))
        grid = load_map(folder / world)
        return outline_of(grid) if segments is None else segments, grid
    if not isinstance(world, dict):
        raise SceneError("world must name a map file, or hold 'lines:' with line segments.")
    warn_of_unknown_keys("the scene's world", _lower(world), ['lines'])
    segments = read_segments(_lower(world).get('lines'))
    return segments, rasterize(segments, MAP_RESOLUTION_M)


def _sensor(entry: Any) -> Mounted:
    values = _lower(_mapping(entry, 'a sensor'))
    mount = _numbers('mount', values.pop('mount', [0, 0, 0.2, 0, 0, 0]), 6, '[x, y, z, roll, pitch, yaw]')
    values = SENSOR_DEFAULTS.get(SensorSpec.parameters()['type'].checked(values.get('type', 'lidar')), {}) | values
    values.setdefault(
        'frame', SensorSpec(topic=values.get('topic', 'laser')).topic.strip('/').replace('/', '_') + '_link'
    )
    return Mounted(_spec(SensorSpec, values, 'a sensor'), mount)


def _spec(kind: type[Spec], section: Any, name: str) -> Spec:
    values = _lower(_mapping(section, name))
    for key in values.keys() - kind.parameters():
        raise SceneError(f"{name} has no key '{key}'.{suggestion(key, kind.parameters())}")
    try:
        return kind(**values)
    except SettingsError as error:
        raise SceneError(f'in {name}, {error}') from None


def _numbers(name: str, value: Any, count: int, shape: str) -> tuple[float, ...]:
    try:
        return numbers(value if isinstance(value, list | tuple | str) else '', count, shape)
    except ValueError as error:
        raise SceneError(f'{name} is {reprlib.repr(value)}, but {error}') from None


def _mapping(section: Any, name: str) -> dict[str, Any]:
    if not isinstance(section, dict | None):
        raise SceneError(f"{name} is {reprlib.repr(section)}, but it must be 'key: value' lines.")
    return {str(key): value for key, value in (section or {}).items()}


def _list(keys: dict[str, Any], name: str) -> list[Any]:
    if not isinstance(keys.get(name), list | None):
        raise SceneError(f'{name} is {reprlib.repr(keys[name])}, but it must be a list.')
    return keys.get(name) or []


def _file(keys: dict[str, Any], name: str, folder: Path) -> Path:
    if not isinstance(keys[name], str):
        raise SceneError(f"{name} is {reprlib.repr(keys[name])}, but it must be a file's name.")
    return folder / keys[name]


def _lower(keys: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in keys.items()}
