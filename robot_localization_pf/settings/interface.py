"""Settings of what comes in and what goes out. Replay and the node share them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from ..errors import SettingsError
from ..geometry import Array, Pose
from .parameter import Group, numbers, one_of, setting

# Each has a parameter KIND_topics.
RANGING_KINDS = ('scan', 'cloud', 'range', 'depth')
SCANNING_KINDS = ('scan', 'cloud', 'depth')  # those of them that give many rays at once
LANDMARK_KINDS = ('marker', 'point', 'beacon')


def frame_name(text: str) -> str:
    name = text.strip().removeprefix('/')
    if not name:
        raise ValueError('a frame needs a name.')
    return name


def topic_name(text: str) -> str:
    if not re.fullmatch(r'(~/|/)?\w+(/\w+)*', text, re.ASCII):
        raise ValueError("a topic's name holds only letters, digits and '_', in parts divided by '/'.")
    return text


def _optional_topic(text: str) -> str:
    return text and topic_name(text)


def mount_values(text: str) -> tuple[str, tuple[float, ...]]:
    """Read 'frame x y z roll pitch yaw'."""
    frame, *words = text.replace(',', ' ').split() or ['']
    values = numbers(words, 6, "'frame x y z roll pitch yaw', in metres and radians")
    return frame_name(frame), values


def _mount(text: str) -> str:
    mount_values(text)
    return text


@dataclass(frozen=True)
class FrameSettings(Group):
    """Frames"""

    map: str = setting('global_frame_id', 'map', "The map's frame.", clean=frame_name)
    odom: str = setting('odom_frame_id', 'odom', "The odometry's frame.", clean=frame_name)
    base: str = setting(
        'base_frame_id',
        'base_footprint',
        "The robot's frame. Without a `base_footprint`, `base_link`.",
        clean=frame_name,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.map in (self.odom, self.base):
            raise SettingsError(f"global_frame_id is '{self.map}', but so is odom_frame_id or base_frame_id.")


@dataclass(frozen=True)
class InputSettings(Group):
    """Inputs"""

    scan_topic: str = setting(
        'scan_topic',
        'scan',
        'The `LaserScan` topic. The default is dropped once a list of topics is set.',
        clean=_optional_topic,
    )
    scan_topics: tuple[str, ...] = setting(
        'scan_topics', (), 'Several `LaserScan` topics, in place of `scan_topic`.', clean=topic_name
    )
    cloud_topics: tuple[str, ...] = setting('cloud_topics', (), '`PointCloud2` topics.', clean=topic_name)
    range_topics: tuple[str, ...] = setting('range_topics', (), '`Range` topics of sonars and ToF.', clean=topic_name)
    depth_topics: tuple[str, ...] = setting(
        'depth_topics', (), 'Depth `Image` topics, each with a `camera_info` beside it.', clean=topic_name
    )
    marker_topics: tuple[str, ...] = setting(
        'marker_topics',
        (),
        "`MarkerArray` topics of landmarks seen; a marker's `id` is the landmark's.",
        clean=topic_name,
    )
    point_topics: tuple[str, ...] = setting(
        'point_topics', (), '`PoseArray` topics of landmarks seen, without ids.', clean=topic_name
    )
    beacon_topics: tuple[str, ...] = setting(
        'beacon_topics', (), "`Range` topics of radio beacons; `frame_id` is the landmark's id.", clean=topic_name
    )
    pose_topics: tuple[str, ...] = setting(
        'pose_topics',
        (),
        "`PoseWithCovarianceStamped` or `Odometry` topics of outside fixes, in the map's frame.",
        clean=topic_name,
    )
    beacon_frame: str = setting('beacon_frame_id', '', "The frame of the robot's antenna. Empty: the base.")
    landmarks_file: str = setting('landmarks_file', '', 'The landmark map.')
    cloud_min_height_m: float = setting(
        'cloud_min_height', 0.1, 'Lowest point of a cloud or a depth image that is used, m above the base.'
    )
    cloud_max_height_m: float = setting('cloud_max_height', 1.5, 'Highest such point, m above the base.')
    odom_topic: str = setting(
        'odom_topic',
        '',
        'An `Odometry` topic to use in place of TF. Empty: TF, or the topic `odom` while TF has no odometry.',
        clean=_optional_topic,
    )
    twist_topic: str = setting(
        'twist_topic',
        '',
        'A `Twist`, `TwistStamped` or `Odometry` topic whose speeds stand in for odometry.',
        clean=_optional_topic,
    )
    twist_timeout_s: float = setting('twist_timeout', 0.5, 'The robot stands once a speed is this old, s.', low=0.001)
    imu_topic: str = setting('imu_topic', 'imu', 'The `Imu` topic of the `compass` motion model.', clean=topic_name)
    sensor_mounts: tuple[str, ...] = setting(
        'sensor_mounts', (), 'Mounts on the base that TF lacks, each as `frame x y z roll pitch yaw`.', clean=_mount
    )
    deskew: str = setting(
        'deskew',
        'auto',
        'Order in time of the rays of a scan: `forward`, `reverse`, `off`, or `auto` for whichever fits the map. '
        '`off` holds for clouds too.',
        choices=one_of('auto', 'forward', 'reverse', 'off'),
    )
    map_topic: str = setting('map_topic', 'map', 'The `OccupancyGrid` topic.', clean=topic_name)
    map_file: str = setting('yaml_filename', '', 'A map file to load and publish on `map_topic`.')
    first_map_only: bool = setting('first_map_only', False, 'Ignore every map after the first.')

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cloud_min_height_m >= self.cloud_max_height_m:
            raise SettingsError(
                f'cloud_min_height ({self.cloud_min_height_m:g}) must be below '
                f'cloud_max_height ({self.cloud_max_height_m:g}).'
            )
        if not self.landmarks_file and not {*self.sensor_topics().values()}.isdisjoint(LANDMARK_KINDS):
            raise SettingsError('marker_topics, point_topics and beacon_topics need a landmark map in landmarks_file.')
        for topic in {*self.pose_topics} & {self.odom_topic, self.twist_topic, 'initialpose', *self.sensor_topics()}:
            raise SettingsError(f"pose_topics has '{topic}', which is another input already. Fixes need their own.")

    def sensor_topics(self) -> dict[str, str]:
        """Return each topic with its kind. Naming any list turns the default `scan` off."""
        listed = {topic: kind for kind in RANGING_KINDS + LANDMARK_KINDS for topic in getattr(self, f'{kind}_topics')}
        if self.scan_topic and not self.scan_topics and (self.scan_topic != 'scan' or not listed):
            return {self.scan_topic: 'scan', **listed}
        return listed

    @property
    def needs_walls(self) -> bool:
        return not self.landmarks_file or not {*self.sensor_topics().values()}.isdisjoint(RANGING_KINDS)


@dataclass(frozen=True)
class StartSettings(Group):
    """Start pose"""

    use_pose: bool = setting('set_initial_pose', False, 'Start at `initial_pose.*`.')
    x: float = setting('initial_pose.x', 0.0, 'Start position, m.')
    y: float = setting('initial_pose.y', 0.0, 'Start position, m.')
    yaw: float = setting('initial_pose.yaw', 0.0, 'Start heading, rad.')
    variance_x: float = setting('initial_pose.covariance_x', 0.04, 'Its variance, m².', low=0, high=1e6)
    variance_y: float = setting('initial_pose.covariance_y', 0.04, 'Its variance, m².', low=0, high=1e6)
    variance_yaw: float = setting('initial_pose.covariance_yaw', 0.02, 'Its variance, rad².', low=0, high=1e6)
    always_reset: bool = setting(
        'always_reset_initial_pose', False, 'Forget the pose at every configure, and leave the saved pose unused.'
    )
    use_saved_pose: bool = setting(
        'initialize_at_saved_pose', True, 'Start at the saved pose if it fits the scan. `set_initial_pose` wins.'
    )
    saved_pose_file: str = setting(
        'saved_pose_filepath', '', 'Where the pose is saved. Empty: a file per node and domain under `$ROS_HOME`.'
    )
    save_rate_hz: float = setting('save_pose_rate', 0.5, 'How often the pose is saved, Hz. 0 or less: never.', high=100)

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, math.remainder(self.yaw, math.tau))

    @property
    def covariance(self) -> Array:
        return np.diag([self.variance_x, self.variance_y, self.variance_yaw])


@dataclass(frozen=True)
class NodeSettings(Group):
    """Node"""

    broadcast_tf: bool = setting('tf_broadcast', True, 'Publish map→odom.')
    publish_odometry: bool = setting(
        'publish_odometry', False, 'While there is no odometry, publish odom→base and `lidar_odom` from the scans.'
    )
    transform_tolerance_s: float = setting(
        'transform_tolerance',
        0.5,
        'How far map→odom is post-dated, s. A scan waits this long for its odometry, and at least 1 s.',
        low=0,
        high=3600,
    )
    autostart: bool = setting('autostart_node', True, 'Configure and activate without a lifecycle manager.')
    heartbeat_period_s: float = setting('bond_heartbeat_period', 0.1, 'Period of the bond, s. 0 or less: no bond.')


@dataclass(frozen=True)
class RecorderSettings(Group):
    """Recorder"""

    folder: str = setting(
        'recorder_folder',
        '',
        'Where a bag of the recent input is written when the robot gets lost or jumps. Empty: nothing is kept.',
    )
    seconds: float = setting('recorder_seconds', 60.0, 'How much is kept from before an event, s.', low=1, high=3600)
    memory_mb: float = setting(
        'recorder_memory_mb', 200.0, 'The most input that is kept, MB. Large readings shorten the time.', low=1
    )
    disk_mb: float = setting(
        'recorder_disk_mb', 1000.0, "The most that the node's bags take, MB. Its oldest ones make room.", low=1
    )
