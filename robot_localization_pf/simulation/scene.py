"""A scene: the world, the robot, its sensors and what happens to it, from one YAML file."""

from __future__ import annotations

import itertools
import logging
import os
import re
import reprlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import LocalizationError, MapError, SettingsError, suggestion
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
from .changes import Changes, Move, Rectangle, floor_plan
from .specs import SENSOR_DEFAULTS, OdometrySpec, PeopleSpec, RobotSpec, SensorSpec, WheelFault
from .walls import NO_WALLS, outline_of

FORMAT = 1
SHIPPED = ('lidar', 'tof', 'beacon')
MAP_RESOLUTION_M = 0.05
MAX_SENSORS = 64
_MARKER_ID = re.compile(r'[0-9]+|0[xX][0-9a-fA-F]+')
_KEYS = (
    *('format', 'world', 'map', 'changes', 'landmarks', 'start', 'robot', 'odometry', 'wheel_faults'),
    *('sensors', 'people', 'kidnaps', 'route', 'goals', 'duration', 'parameters'),
)
_CHANGE_KEYS = ('added', 'removed', 'moved', 'glass', 'unmapped')
_RECTANGLE, _MOVE = '[x_min, y_min, x_max, y_max]', '[x_min, y_min, x_max, y_max, dx, dy]'
_DURATION = Parameter('duration', 0.0, '', low=0, high=1e7)
# The localizer's parameter that lists the topics of each type of sensor.
_TOPIC_LISTS = {
    'lidar': 'scan_topics',
    'lidar3d': 'cloud_topics',
    'range': 'range_topics',
    'multizone': 'cloud_topics',
    'depth': 'depth_topics',
    'markers': 'marker_topics',
    'beacons': 'beacon_topics',
    'fixes': 'pose_topics',
}

Spec = TypeVar('Spec', bound=Group)

_log = logging.getLogger(__name__)


class SceneError(LocalizationError):
    """A scene file cannot be used."""


class Mounted(NamedTuple):
    spec: SensorSpec
    mount: tuple[float, ...]  # x, y, z, roll, pitch, yaw on the base


class _World(NamedTuple):
    """What the key `world` gives, before any change."""

    walls: Array
    grid: OccupancyGrid
    is_picture: bool  # The walls are the outline of the grid's cells.


@dataclass(frozen=True, eq=False)
class Scene:
    """All that a scene file says, checked and with its files read."""

    walls: Array  # rows of x0, y0, x1, y1: the truth, without the glass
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
    glass: Array = field(default_factory=NO_WALLS.copy)  # walls that stop the robot, but little light
    wheel_faults: tuple[WheelFault, ...] = ()
    floor: OccupancyGrid | None = None  # where the robot can really drive, if the map does not tell

    @property
    def obstacles(self) -> Array:
        """The walls that stop the robot and people."""
        return np.vstack([self.walls, self.glass])

    def settings(self) -> Settings:
        """Return the localizer's settings for this scene."""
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
    world = _world(keys.get('world'), folder)
    grid = load_map(_file(keys, 'map', folder)) if keys.get('map') else world.grid
    try:
        changes = _changes(keys.get('changes'))
        walls, glass = changes.true_walls(world.walls, world.grid if world.is_picture else None)
        grid = changes.mapped(grid)
    except MapError as error:
        raise SceneError(f'in changes, {error}') from None
    sensors = [_sensor(entry) for entry in _list(keys, 'sensors')]
    if not 0 < len(sensors) <= MAX_SENSORS or len({sensor.spec.topic for sensor in sensors}) < len(sensors):
        raise SceneError(f'sensors must list 1 to {MAX_SENSORS} sensors, each with a topic of its own.')
    parameters: dict[str, Any] = {}
    for spec, _ in sensors:
        if spec.type == 'compass':
            parameters['imu_topic'] = spec.topic
        elif spec.type in _TOPIC_LISTS:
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
    start = Pose(*_numbers('start', keys.get('start'), 3, '[x, y, yaw]'))
    route = [_numbers('a point of the route', entry, 2, '[x, y]') for entry in _list(keys, 'route')]
    goals = [_numbers('a goal', entry, 2, '[x, y]') for entry in _list(keys, 'goals')]
    odometry = _spec(OdometrySpec, keys.get('odometry'), 'odometry')
    floor = None
    if keys.get('changes'):
        floor = floor_plan(np.vstack([walls, glass]), np.array([start[:2], *route, *goals]))
    return Scene(
        walls,
        grid,
        landmarks,
        start,
        _spec(RobotSpec, keys.get('robot'), 'robot'),
        odometry,
        _spec(PeopleSpec, keys.get('people'), 'people'),
        sensors,
        sorted((time_s, Pose(*pose)) for time_s, *pose in kidnaps),
        route,
        goals,
        _DURATION.checked(keys.get('duration', 0)),
        parameters,
        glass,
        _wheel_faults(_list(keys, 'wheel_faults')),
        floor,
    )


def _world(world: Any, folder: Path) -> _World:
    if isinstance(world, str):
        segments = segments_in(_lower(read_yaml_mapping(folder / world, SceneError)))
        grid = load_map(folder / world)
        return _World(outline_of(grid) if segments is None else segments, grid, is_picture=segments is None)
    if not isinstance(world, dict):
        raise SceneError("world must name a map file, or hold 'lines:' with line segments.")
    warn_of_unknown_keys("the scene's world", _lower(world), ['lines'])
    segments = read_segments(_lower(world).get('lines'))
    return _World(segments, rasterize(segments, MAP_RESOLUTION_M), is_picture=False)


def _changes(section: Any) -> Changes:
    keys = _lower(_mapping(section, 'changes'))
    for key in keys.keys() - _CHANGE_KEYS:
        raise SceneError(f"changes has no key '{key}'.{suggestion(key, _CHANGE_KEYS)}")
    added = _list(keys, 'added')
    moves = [_numbers('an entry of moved', entry, 6, _MOVE) for entry in _list(keys, 'moved')]
    try:
        added_walls = read_segments(added) if added else NO_WALLS
    except MapError as error:
        raise SceneError(f'in added, {error}') from None
    return Changes(
        added=added_walls,
        removed=_rectangles(keys, 'removed'),
        moved=tuple(Move(_rectangle('moved', move[:4]), *move[4:]) for move in moves),
        glass=_rectangles(keys, 'glass'),
        unmapped=_rectangles(keys, 'unmapped'),
    )


def _rectangles(keys: dict[str, Any], name: str) -> tuple[Rectangle, ...]:
    return tuple(_rectangle(name, entry) for entry in _list(keys, name))


def _rectangle(name: str, entry: Any) -> Rectangle:
    rectangle = Rectangle(*_numbers(f'an entry of {name}', entry, 4, _RECTANGLE))
    if rectangle.x_max < rectangle.x_min or rectangle.y_max < rectangle.y_min:
        raise SceneError(f'{name} has {rectangle}, but the smaller values come first: {_RECTANGLE}.')
    return rectangle


def _wheel_faults(entries: list[Any]) -> tuple[WheelFault, ...]:
    faults = sorted(map(_wheel_fault, entries), key=lambda fault: fault.from_s)
    for first, second in itertools.pairwise(faults):
        if second.from_s < first.until_s:
            raise SceneError(
                f'a wheel fault begins at {second.from_s:g} s, but the one before lasts until {first.until_s:g} s. '
                'Give one at a time.'
            )
    return tuple(faults)


def _wheel_fault(entry: Any) -> WheelFault:
    values = _lower(_mapping(entry, 'a wheel fault'))
    fault = _spec(WheelFault, values, 'a wheel fault')
    for key in ('kind', 'from', 'until'):
        if key not in values:
            raise SceneError(f"a wheel fault lacks '{key}'. Write it as {{kind: stuck, from: 2, until: 5}}.")
    if fault.kind == 'slip' and 'factor' not in values:
        raise SceneError("a slip lacks 'factor', the reported motion per true motion, such as 1.5.")
    if fault.kind != 'slip' and 'factor' in values:
        raise SceneError(f"a wheel fault of kind {fault.kind} has no 'factor'. Only a slip has one.")
    return fault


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
    fields = {parameter.name: attribute for attribute, parameter in kind.parameters().items()}
    for key in values.keys() - fields:
        raise SceneError(f"{name} has no key '{key}'.{suggestion(key, fields)}")
    try:
        return kind(**{fields[key]: value for key, value in values.items()})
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
