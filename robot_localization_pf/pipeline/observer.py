"""Turns any kind of reading into an observation in the level frame of the base."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..diagnosis.findings import Level
from ..diagnosis.watchdog import PATIENCE_NS, Watchdog
from ..errors import MessageError
from ..frames.rigid import IDENTITY, matrix_of, planar
from ..frames.robot_frames import RobotFrames
from ..geometry import SECOND_NS, Array, Camera, Pose
from ..localizer.localizer import Localizer
from ..localizer.models import Evidence
from ..messages.encode import rigid_of
from ..messages.types import Cloud, DepthImage, Detections, Echo, Scan, camera_topic
from ..odometry.odometer import Odometer
from ..readings.cloud_sweep import CloudSweep, cloud_sweep
from ..readings.clouds import observe_cloud
from ..readings.depth_images import observe_depth
from ..readings.echoes import observe_echo
from ..readings.scans import observe_scan, sweep_duration_ns
from ..readings.sightings import observe_landmarks
from ..readings.sweep_order import SweepOrder
from ..readings.time_offset import TimeOffset
from ..sensors.observation import Observation
from ..settings.sensing import CorrectionSettings
from ..settings.tree import Settings
from ..world.landmarks import Landmarks, load_landmarks
from .reading_queue import Waiting


class Observer:
    """Knows where each sensor is, how it errs, and how the base moves while it reads."""

    def __init__(self, frames: RobotFrames, watchdog: Watchdog, settings: Settings) -> None:
        self._frames, self._watchdog = frames, watchdog
        self.cameras: dict[str, Camera] = {}  # by the topic of their CameraInfo
        self.odometer: Odometer | None = None  # the localizer's, once there is one
        self._offsets: dict[str, TimeOffset] = {}
        self._turn_rates: dict[str, float] = {}  # by the wheels, in the last scan of each lidar that is de-skewed
        self._orders: dict[str, SweepOrder] = {}
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        """Raises MapError for a landmark map that cannot be read."""
        path = settings.inputs.landmarks_file
        self.landmarks: Landmarks | None = load_landmarks(path) if path else None
        self._settings = settings
        self._sensor_settings: dict[str, Settings] = {}

    def observe(self, waiting: Waiting, odom_from_base: Array | None, judge: Localizer | None) -> Evidence:
        """`judge` is a localizer that is tracking, and so can tell which order of rays fits.

        Raises TransformError or MessageError.
        """
        topic, kind, reading = waiting.topic, waiting.kind, waiting.reading
        if topic not in self._sensor_settings:
            self._sensor_settings[topic] = self._settings.for_sensor(topic, kind)
        settings, odom_pose = self._sensor_settings[topic], None if odom_from_base is None else planar(odom_from_base)
        frame = settings.inputs.beacon_frame if kind == 'beacon' else reading.frame
        mount = IDENTITY if kind == 'beacon' and not frame else self._frames.base_from_sensor(frame, reading.stamp_ns)
        mount = self._corrected_mount(_levelled(odom_from_base, mount), waiting, odom_pose, settings.correction)
        if isinstance(reading, Detections) or (isinstance(reading, Echo) and kind == 'beacon'):
            assert self.landmarks
            sightings, unknown = observe_landmarks(reading, topic, kind, mount, settings, self.landmarks)
            self._watchdog.note_unknown_landmarks(topic, unknown, waiting.arrival_ns)
            return sightings
        if isinstance(reading, Scan):
            observation = self._observe_scan(topic, reading, odom_pose, mount, settings, judge)
        elif isinstance(reading, Cloud):
            observation = self._observe_cloud(waiting, reading, odom_pose, mount, settings)
        elif isinstance(reading, DepthImage):
            if camera_topic(topic) not in self.cameras:
                raise MessageError(f'no CameraInfo has arrived on {camera_topic(topic)}')
            observation = observe_depth(reading, self.cameras[camera_topic(topic)], topic, mount, settings)
        else:
            observation = observe_echo(reading, topic, mount, settings.laser)
        return _with_true_ranges(observation, settings.correction)

    def learn_offset(self, waiting: Waiting, odom_pose: Pose, tracked: Pose) -> None:
        """Take in the pose on the map that a reading has led to, and name an offset in time once it is clear."""
        topic = waiting.topic
        if topic not in self._turn_rates:
            return
        offset = self._offsets.get(topic) or self._offsets.setdefault(topic, TimeOffset())
        offset.learn(waiting.reading.stamp_ns, odom_pose.yaw, self._turn_rates.pop(topic), tracked.yaw)
        if offset.seconds:
            text = (
                f'The scans on {topic} are made {1000 * abs(offset.seconds):.0f} ms '
                f'{"after" if offset.seconds > 0 else "before"} their stamps, by the clock of the odometry. That is '
                f'allowed for. To have it from the start, set time_offset: {offset.seconds:.3f}.'
            )
            self._watchdog.report(f'offset {topic}', Level.NOTE, text, waiting.arrival_ns)

    def _corrected_mount(
        self, mount: Array, waiting: Waiting, odom_pose: Pose | None, correction: CorrectionSettings
    ) -> Array:
        if correction.yaw_offset_rad:
            mount = mount.copy()
            mount[:2, :3] = Pose(yaw=correction.yaw_offset_rad).transform(mount[:2, :3])
        learned = self._offsets.get(waiting.topic)
        if offset_ns := round((correction.time_offset_s or (learned.seconds if learned else 0.0)) * SECOND_NS):
            mount = matrix_of(rigid_of(self._sweep(waiting.reading.stamp_ns, odom_pose, offset_ns))) @ mount
        return mount

    def _sweep(self, stamp_ns: int, odom_pose: Pose | None, duration_ns: int) -> Pose:
        """Return the base's motion from a stamp over a duration, which may be negative but not zero."""
        reported = odom_pose and self._frames.motion_during(stamp_ns, odom_pose, duration_ns)
        return self._likeliest(reported, duration_ns)

    def _likeliest(self, reported: Pose | None, duration_ns: int) -> Pose:
        return self.odometer.expected_step(reported, duration_ns / SECOND_NS) if self.odometer else reported or Pose()

    def _observe_cloud(
        self, waiting: Waiting, cloud: Cloud, odom_pose: Pose | None, mount: Array, settings: Settings
    ) -> Observation:
        duration_ns, fault = CloudSweep() if settings.inputs.deskew == 'off' else cloud_sweep(cloud)
        if fault:
            text = f'Clouds on {waiting.topic} are not de-skewed, because {fault}. Mend the driver, or set deskew: off.'
            self._watchdog.report(f'times {waiting.topic}', Level.WARNING, text, waiting.arrival_ns, PATIENCE_NS)
        sweep = self._sweep(cloud.stamp_ns, odom_pose, duration_ns) if duration_ns else Pose()
        return observe_cloud(cloud, waiting.topic, mount, settings, sweep, duration_ns)

    def _observe_scan(
        self, topic: str, scan: Scan, odom_pose: Pose | None, mount: Array, settings: Settings, judge: Localizer | None
    ) -> Observation:
        order, duration_ns = settings.inputs.deskew, sweep_duration_ns(scan)
        sweep = Pose()
        if duration_ns:
            reported = odom_pose and self._frames.motion_during(scan.stamp_ns, odom_pose, duration_ns)
            sweep = self._likeliest(reported, duration_ns)
            if reported and order != 'off' and not settings.correction.time_offset_s:
                self._turn_rates[topic] = reported.yaw * SECOND_NS / duration_ns

        def observed(order: str) -> Observation:
            return observe_scan(scan, topic, mount, settings.laser, sweep, order)

        if order == 'auto':
            finder = self._orders.get(topic) or self._orders.setdefault(topic, SweepOrder(topic))
            if judge and finder.wants_trial(sweep):
                finder.run_trial(lambda order: judge.match_score(odom_pose, observed(order)))
            order = finder.best
        return observed(order)


def _with_true_ranges(observation: Observation, correction: CorrectionSettings) -> Observation:
    if correction.range_scale == 1 and not correction.range_offset_m:
        return observation
    starts, reaches = observation.rays[:2], observation.rays[2:] - observation.rays[:2]
    stretch = np.maximum(1 - correction.range_offset_m / (np.hypot(*reaches) + 1e-9), 0.01) / correction.range_scale
    max_range_m = max((observation.max_range_m - correction.range_offset_m) / correction.range_scale, 0.01)
    return dataclasses.replace(
        observation, rays=np.vstack([starts, starts + stretch * reaches]), max_range_m=max_range_m
    )


def _levelled(odom_from_base: Array | None, base_from_sensor: Array) -> Array:
    """Add the base's own roll and pitch, as on a ramp or on legs, to a mount."""
    if odom_from_base is None or odom_from_base.item(2, 2) > 1 - 1e-9:
        return base_from_sensor
    tilt = matrix_of(rigid_of(Pose(yaw=-planar(odom_from_base).yaw))) @ odom_from_base
    tilt[:3, 3] = 0
    return tilt @ base_from_sensor
