"""The parts of each message that the package uses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose
from ..world.grid import OccupancyGrid

SCAN_TYPE = 'sensor_msgs/msg/LaserScan'
CLOUD_TYPE = 'sensor_msgs/msg/PointCloud2'
RANGE_TYPE = 'sensor_msgs/msg/Range'
IMAGE_TYPE = 'sensor_msgs/msg/Image'
CAMERA_TYPE = 'sensor_msgs/msg/CameraInfo'
MARKERS_TYPE = 'visualization_msgs/msg/MarkerArray'
POSES_TYPE = 'geometry_msgs/msg/PoseArray'
IMU_TYPE = 'sensor_msgs/msg/Imu'
TF_TYPE = 'tf2_msgs/msg/TFMessage'
ODOMETRY_TYPE = 'nav_msgs/msg/Odometry'
MAP_TYPE = 'nav_msgs/msg/OccupancyGrid'
POSE_TYPE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
FIX_TYPES = POSE_TYPE, ODOMETRY_TYPE
TWIST_TYPES = 'geometry_msgs/msg/Twist', 'geometry_msgs/msg/TwistStamped', ODOMETRY_TYPE

SENSOR_TYPES = {
    'scan': SCAN_TYPE,
    'cloud': CLOUD_TYPE,
    'range': RANGE_TYPE,
    'depth': IMAGE_TYPE,
    'marker': MARKERS_TYPE,
    'point': POSES_TYPE,
    'beacon': RANGE_TYPE,
}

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

    @property
    def bearings_rad(self) -> Array:
        return self.angle_min_rad + self.angle_step_rad * np.arange(len(self.ranges_m))


class Cloud(NamedTuple):
    """Points, each in the sensor's frame as it stood when the point was measured."""

    stamp_ns: int
    frame: str
    points: Array  # shape (3, N)
    times_s: Array | None = None  # of each point, after the stamp; as the driver gave them, so not always true


class Echo(NamedTuple):
    """One distance, from a sonar, a single-zone ToF sensor or a radio beacon."""

    stamp_ns: int
    frame: str
    cone_rad: float
    range_min_m: float
    range_max_m: float
    range_m: float


class DepthImage(NamedTuple):
    stamp_ns: int
    frame: str
    depths_m: Array  # every `stride`th pixel of every `stride`th row
    stride: int = 1


class Detections(NamedTuple):
    """Landmarks that were seen. An empty id means that the detector gives none."""

    stamp_ns: int
    frame: str
    ids: tuple[str, ...]
    points: Array  # shape (3, N)


Reading = Scan | Cloud | Echo | DepthImage | Detections


def camera_topic(image_topic: str) -> str:
    """Return where an image's CameraInfo is: beside it, as image_transport has it."""
    folder, slash, _ = image_topic.rpartition('/')
    return f'{folder}{slash}camera_info'


class Map(NamedTuple):
    frame: str
    grid: OccupancyGrid


class Odometry(NamedTuple):
    """Where the base is in the odometry's frame, and its speeds in its own. Covariances are 3 x 3."""

    transform: Transform
    covariance: Array
    velocity: Pose
    velocity_covariance: Array


class UncertainPose(NamedTuple):
    stamp_ns: int
    frame: str
    pose: Pose
    covariance: Array  # 3 x 3: x, y, yaw
