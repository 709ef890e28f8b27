"""The parts of each message that the package uses."""

from __future__ import annotations

from typing import NamedTuple

from ..geometry import Array, Pose
from ..world.grid import OccupancyGrid

SCAN_TYPE = 'sensor_msgs/msg/LaserScan'
CLOUD_TYPE = 'sensor_msgs/msg/PointCloud2'
TF_TYPE = 'tf2_msgs/msg/TFMessage'
ODOMETRY_TYPE = 'nav_msgs/msg/Odometry'
MAP_TYPE = 'nav_msgs/msg/OccupancyGrid'
POSE_TYPE = 'geometry_msgs/msg/PoseWithCovarianceStamped'

# The type of the topics that each parameter lists. Replay uses the first of these that a bag has.
SENSOR_TYPES = {'scan_topics': SCAN_TYPE, 'cloud_topics': CLOUD_TYPE}

# x, y, z, then the quaternion's x, y, z, w
Rigid = tuple[float, ...]


class Transform(NamedTuple):
    """The pose of `child` in `parent`, from TF or from an odometry message."""

    stamp_ns: int
    parent: str
    child: str
    rigid: Rigid


class Scan(NamedTuple):
    stamp_ns: int
    frame: str
    angle_min_rad: float
    angle_step_rad: float
    time_step_s: float
    range_min_m: float
    range_max_m: float
    ranges_m: Array


class Cloud(NamedTuple):
    stamp_ns: int
    frame: str
    points: Array  # shape (3, N)


Reading = Scan | Cloud


class Map(NamedTuple):
    frame: str
    grid: OccupancyGrid


class UncertainPose(NamedTuple):
    stamp_ns: int
    frame: str
    pose: Pose
    covariance: Array  # 3 x 3: x, y, yaw
