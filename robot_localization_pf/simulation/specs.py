"""The sections of a scene file. Each field declares its key."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..errors import SettingsError
from ..messages.point_times import TIME_FIELDS
from ..settings.interface import frame_name, topic_name
from ..settings.parameter import Group, one_of, setting

SENSOR_KINDS = ('lidar', 'lidar3d', 'range', 'multizone', 'depth', 'markers', 'beacons', 'compass', 'fixes')
FAULT_KINDS = ('slip', 'pushed', 'stuck')


@dataclass(frozen=True)
class RobotSpec(Group):
    """robot"""

    radius: float = setting('radius', 0.2, 'm.', low=0, high=5)
    speed: float = setting('speed', 0.7, 'Cruising speed, m/s.', low=0.01, high=20)
    turn_rate: float = setting('turn_rate', 1.2, 'Fastest turn when it steers itself, rad/s.', low=0.01, high=20)
    odometry_rate: float = setting('odometry_rate', 50.0, 'Hz. Also the step of the simulation.', low=1, high=1000)


@dataclass(frozen=True)
class OdometrySpec(Group):
    """odometry"""

    alpha1: float = setting(
        'alpha1', 0.002, 'Heading variance per squared turn, over a turn of 0.2 rad.', low=0, high=10
    )
    alpha2: float = setting('alpha2', 0.002, 'Heading variance per squared travel, over 0.25 m.', low=0, high=10)
    alpha3: float = setting('alpha3', 0.002, 'Position variance per squared travel, over 0.25 m.', low=0, high=10)
    alpha4: float = setting('alpha4', 0.0005, 'Position variance per squared turn, over 0.2 rad.', low=0, high=10)
    distance_scale: float = setting('distance_scale', 1.0, 'Reported distance per true distance.', low=0.1, high=10)
    turn_scale: float = setting('turn_scale', 1.0, 'Reported turn per true turn.', low=0.1, high=10)
    drift: float = setting('drift', 0.0, 'Reported turn per metre driven straight, rad/m.', low=-10, high=10)
    standing_drift: float = setting(
        'standing_drift', 0.0, 'Reported turn per second, as of a gyro, rad/s.', low=-1, high=1
    )
    present: bool = setting('present', True, 'false: the robot publishes no odometry of any kind.')


@dataclass(frozen=True)
class WheelFault(Group):
    """A time in which the wheels do not tell the true motion."""

    kind: str = setting('kind', 'slip', f'One of: {", ".join(FAULT_KINDS)}.', choices=one_of(*FAULT_KINDS))
    from_s: float = setting('from', 0.0, 'When it begins, s.', low=0, high=1e7)
    until_s: float = setting('until', 1e7, 'When it ends, s.', low=0, high=1e7)
    factor: float = setting('factor', 1.0, 'Reported motion per true motion in a slip.', low=0, high=100)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.until_s <= self.from_s:
            raise SettingsError(f'until is {self.until_s:g}, but it must be later than from, which is {self.from_s:g}.')


@dataclass(frozen=True)
class PeopleSpec(Group):
    """people"""

    count: int = setting('count', 0, 'How many walk about.', low=0, high=2000)
    speed: float = setting('speed', 0.8, 'm/s.', low=0, high=10)
    radius: float = setting('radius', 0.2, 'm.', low=0.01, high=2)


@dataclass(frozen=True)
class SensorSpec(Group):
    """sensors"""

    type: str = setting('type', 'lidar', f'One of: {", ".join(SENSOR_KINDS)}.', choices=one_of(*SENSOR_KINDS))
    topic: str = setting('topic', 'scan', 'Where it publishes.', clean=topic_name)
    frame: str = setting('frame', 'laser', 'Its frame. Default: made from the topic.', clean=frame_name)
    rate: float = setting('rate', 10.0, 'Hz.', low=0.01, high=1000)
    fov: float = setting('fov', math.tau, 'Field of view, or width of the cone, rad.', low=0, high=6.2832)
    beams: int = setting('beams', 360, 'Rays of a lidar; columns of zones or pixels.', low=1, high=10_000)
    rows: int = setting('rows', 8, 'Rows of zones or pixels; rings of a 3D lidar.', low=1, high=2000)
    vertical_fov: float = setting('vertical_fov', 0.52, "From a 3D lidar's lowest ring to its top, rad.", low=0, high=3)
    driver: str = setting('driver', 'velodyne', 'Whose point times a 3D lidar writes.', choices=one_of(*TIME_FIELDS))
    max_range: float = setting('max_range', 12.0, 'm.', low=0.1, high=1000)
    sweep: float = setting(
        'sweep', 0.0, "From a lidar's first ray to its last, s. Negative: the last comes first.", low=-1, high=1
    )
    sigma: float = setting('sigma', 0.015, 'Noise of a range or a fix, m; of a compass, rad.', low=0, high=10)
    bearing_sigma: float = setting(
        'bearing_sigma', 0.01, "Noise of a marker's bearing or a fix's heading, rad. 0: a fix has none.", low=0, high=1
    )
    short: float = setting('short', 0.0, 'Share of readings that are cut short.', low=0, high=1)
    short_decay: float = setting('short_decay', 0.5, 'Decay of those, 1/m.', low=0.001, high=100)
    missing: float = setting('missing', 0.0, 'Share of readings without a return.', low=0, high=1)
    random: float = setting('random', 0.0, 'Share of readings anywhere in the range.', low=0, high=1)
    range_scale: float = setting('range_scale', 1.0, 'Reported range per true range.', low=0.1, high=10)
    range_offset: float = setting('range_offset', 0.0, 'Added to each range, m.', low=-10, high=10)
    yaw_offset: float = setting(
        'yaw_offset', 0.0, 'How far it is really turned from its mount in TF, rad.', low=-7, high=7
    )
    time_offset: float = setting(
        'time_offset', 0.0, 'How long after its stamp a reading is really made, s.', low=-1, high=1
    )
    delay: float = setting('delay', 0.0, 'How long a reading takes to arrive, s. It keeps its stamp.', low=0, high=60)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.short + self.missing + self.random > 1:
            raise SettingsError('short, missing and random add up to more than 1.')
        if self.type in ('multizone', 'depth') and not 0 < self.fov < 3:
            raise SettingsError(f'fov is {self.fov:g}, but that of a camera must be between 0 and 3 rad.')


# What differs from a lidar's defaults.
SENSOR_DEFAULTS: dict[str, dict[str, Any]] = {
    'lidar3d': {'topic': 'points', 'rows': 16, 'max_range': 30.0, 'sweep': 0.1},
    'range': {'topic': 'range', 'fov': 0.3, 'max_range': 4.0},
    'multizone': {'topic': 'zones', 'fov': 0.785, 'beams': 8, 'max_range': 4.0},
    'depth': {'topic': 'camera/depth/image', 'fov': 1.5, 'beams': 64, 'rows': 48, 'max_range': 8.0},
    'markers': {'topic': 'markers', 'sigma': 0.03, 'max_range': 6.0},
    'beacons': {'topic': 'beacons', 'sigma': 0.08, 'max_range': 50.0},
    'compass': {'topic': 'imu', 'sigma': 0.02},
    'fixes': {'topic': 'fixes', 'frame': 'map', 'rate': 2.0, 'sigma': 0.3, 'bearing_sigma': 0.0},
}
