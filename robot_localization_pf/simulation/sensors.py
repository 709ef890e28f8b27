"""What each kind of simulated sensor reads."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2mat, mat2euler

from ..geometry import SECOND_NS, Array, Camera, Pose, wrap_angle
from ..messages import encode_sensors, types
from ..messages.encode import encode_uncertain_pose, rigid_of
from ..messages.types import Cloud, DepthImage, Detections, Echo, Scan, UncertainPose
from .scene import Mounted, Scene
from .walls import NO_CIRCLES, first_glints, first_hits

WALL_HEIGHT_M, MIN_RANGE_M = 2.5, 0.05
_CONE_RAYS = 15
_NO_HEADING_VARIANCE = 1e6
_BODY_FROM_OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])


class Published(NamedTuple):
    topic: str
    type_name: str
    data: bytes


class _Fan(NamedTuple):
    """The bearings of a lidar's rays, and how long after the stamp each is measured."""

    step_rad: float
    angles_rad: Array
    delays_s: Array


class SimulatedSensor:
    """`truth_at` gives the robot's true x, y and yaw at times in seconds."""

    def __init__(
        self, mounted: Mounted, scene: Scene, truth_at: Callable[[Array], Array], random: np.random.Generator
    ) -> None:
        self.spec, self._mount = spec, mount = mounted
        self._scene, self._truth_at, self._random = scene, truth_at, random
        self._turn = euler2mat(*mount[3:5], mount[5] + spec.yaw_offset)
        self._circles = NO_CIRCLES
        self.latest: Any = None
        is_stamped_last = spec.type == 'lidar3d' and spec.driver == 'velodyne'
        self._first_ray_s = -abs(spec.sweep) if is_stamped_last else 0.0  # after the stamp
        # A reading can be made only once its last ray lies in the past.
        self.delay_s = max(self._first_ray_s + abs(spec.sweep) + spec.time_offset, 0.0)

    def stated_mount(self) -> tuple[float, ...]:
        """Return the mount as TF has it. A camera's frame is optical: z ahead, x right, y down."""
        if self.spec.type != 'depth':
            return self._mount
        return (*self._mount[:3], *mat2euler(euler2mat(*self._mount[3:]) @ _BODY_FROM_OPTICAL))

    def read(self, stamp_ns: int, circles: Array) -> list[Published]:
        self._circles, self._stamp_ns = circles, stamp_ns
        self._time_s = stamp_ns / SECOND_NS + self.spec.time_offset
        return getattr(self, f'_read_{self.spec.type}')()

    def _read_lidar(self) -> list[Published]:
        spec = self.spec
        step_rad, angles, delays_s = self._fan()
        ranges = self._noisy(self._cast(np.array([np.cos(angles), np.sin(angles), 0 * angles]), delays_s))
        timing_s = abs(spec.sweep) / max(spec.beams - 1, 1)
        self.latest = Scan(
            self._stamp_ns, spec.frame, angles[0], step_rad, timing_s, MIN_RANGE_M, spec.max_range, ranges
        )
        return [Published(spec.topic, types.SCAN_TYPE, encode_sensors.encode_scan(self.latest))]

    def _read_lidar3d(self) -> list[Published]:
        spec, fan = self.spec, self._fan()
        rings = (np.arange(spec.rows) - (spec.rows - 1) / 2) * spec.vertical_fov / max(spec.rows - 1, 1)
        elevations = np.tile(rings, spec.beams)
        angles = np.repeat(fan.angles_rad, spec.rows)
        times_s = np.repeat(fan.delays_s, spec.rows)
        level = np.cos(elevations)
        directions = np.array([level * np.cos(angles), level * np.sin(angles), np.sin(elevations)])
        ranges = self._noisy(self._cast(directions, times_s))
        points = directions * np.where(np.isfinite(ranges), ranges, np.nan)
        self.latest = Cloud(self._stamp_ns, spec.frame, points, times_s)
        return [Published(spec.topic, types.CLOUD_TYPE, encode_sensors.encode_cloud(self.latest, spec.driver))]

    def _read_range(self) -> list[Published]:
        spec = self.spec
        angles = np.linspace(-spec.fov / 2, spec.fov / 2, _CONE_RAYS)
        nearest = self._cast(np.array([np.cos(angles), np.sin(angles), 0 * angles])).min(keepdims=True)
        self.latest = Echo(
            self._stamp_ns, spec.frame, spec.fov, MIN_RANGE_M, spec.max_range, self._noisy(nearest).item()
        )
        return [Published(spec.topic, types.RANGE_TYPE, encode_sensors.encode_echo(self.latest))]

    def _read_multizone(self) -> list[Published]:
        points = _BODY_FROM_OPTICAL @ self._photograph()[1]
        self.latest = Cloud(self._stamp_ns, self.spec.frame, np.where(np.isfinite(points), points, np.nan))
        return [Published(self.spec.topic, types.CLOUD_TYPE, encode_sensors.encode_cloud(self.latest))]

    def _read_depth(self) -> list[Published]:
        spec, (camera, points) = self.spec, self._photograph()
        self.latest = DepthImage(self._stamp_ns, spec.frame, points[2].reshape(spec.rows, spec.beams))
        info = encode_sensors.encode_camera(self._stamp_ns, spec.frame, camera)
        return [
            Published(types.camera_topic(spec.topic), types.CAMERA_TYPE, info),
            Published(spec.topic, types.IMAGE_TYPE, encode_sensors.encode_depth_image(self.latest)),
        ]

    def _read_markers(self) -> list[Published]:
        spec, (ids, points) = self.spec, self._landmarks_in_frame()
        true_ranges, bearings = np.hypot(points[0], points[1]), np.arctan2(points[1], points[0])
        is_in_sight = self._cast(points / np.linalg.norm(points, axis=0)) > np.linalg.norm(points, axis=0) - 0.1
        ranges = self._noisy(np.where(is_in_sight & (np.abs(bearings) <= spec.fov / 2), true_ranges, np.inf))
        seen = np.flatnonzero(np.isfinite(ranges))
        bearings = self._random.normal(bearings[seen], spec.bearing_sigma)
        found = np.array([ranges[seen] * np.cos(bearings), ranges[seen] * np.sin(bearings), points[2, seen]])
        self.latest = Detections(self._stamp_ns, spec.frame, tuple(ids[index] for index in seen), found)
        return [Published(spec.topic, types.MARKERS_TYPE, encode_sensors.encode_markers(self.latest))]

    def _read_beacons(self) -> list[Published]:
        spec, (ids, points) = self.spec, self._landmarks_in_frame()
        ranges = self._noisy(np.linalg.norm(points, axis=0)).tolist()
        echoes = [
            Echo(self._stamp_ns, name, 0.0, 0.0, spec.max_range, found) for name, found in zip(ids, ranges, strict=True)
        ]
        self.latest = [echo for echo in echoes if math.isfinite(echo.range_m)]
        return [Published(spec.topic, types.RANGE_TYPE, encode_sensors.encode_echo(echo)) for echo in self.latest]

    def _read_compass(self) -> list[Published]:
        spec = self.spec
        self.latest = self._random.normal(self._origins()[2].item() + self._mount[5] + spec.yaw_offset, spec.sigma)
        data = encode_sensors.encode_imu(self._stamp_ns, spec.frame, rigid_of(Pose(yaw=self.latest)))
        return [Published(spec.topic, types.IMU_TYPE, data)]

    def _read_fixes(self) -> list[Published]:
        spec = self.spec
        lot = self._random.random()
        if lot < spec.missing:
            return []
        truth = self._truth_at(np.array([self._time_s])).ravel()
        noisy = self._random.normal(truth, [spec.sigma, spec.sigma, spec.bearing_sigma])
        x, y, yaw = self._anywhere() if lot > 1 - spec.random else noisy.tolist()
        has_heading = spec.bearing_sigma > 0
        pose = Pose(x, y, wrap_angle(yaw) if has_heading else 0.0)
        heading_variance = spec.bearing_sigma**2 if has_heading else _NO_HEADING_VARIANCE
        covariance = np.diag([spec.sigma**2, spec.sigma**2, heading_variance])
        self.latest = UncertainPose(self._stamp_ns, spec.frame, pose, covariance)
        return [Published(spec.topic, types.POSE_TYPE, encode_uncertain_pose(self.latest))]

    def _fan(self) -> _Fan:
        spec = self.spec
        step_rad = spec.fov / (spec.beams if spec.fov > 6.28 else max(spec.beams - 1, 1))
        delays_s = self._first_ray_s + np.linspace(0, abs(spec.sweep), spec.beams)[:: -1 if spec.sweep < 0 else 1]
        return _Fan(step_rad, -spec.fov / 2 + step_rad * np.arange(spec.beams), delays_s)

    def _anywhere(self) -> Pose:
        grid = self._scene.grid
        height_m, width_m = np.multiply(grid.cells.shape, grid.resolution_m)
        return grid.origin @ Pose(*self._random.uniform(0, [width_m, height_m, math.tau]).tolist())

    def _photograph(self) -> tuple[Camera, Array]:
        """Return each pixel's point in the optical frame."""
        spec = self.spec
        focal = spec.beams / 2 / math.tan(spec.fov / 2)
        camera = Camera(spec.beams, spec.rows, focal, focal, (spec.beams - 1) / 2, (spec.rows - 1) / 2)
        v, u = np.indices((spec.rows, spec.beams)).reshape(2, -1)
        directions = np.array([u - camera.centre_x, v - camera.centre_y, np.full(len(u), focal)])
        directions /= np.linalg.norm(directions, axis=0)
        ranges = self._noisy(self._cast(_BODY_FROM_OPTICAL @ directions))
        return camera, directions * np.where(np.isfinite(ranges), ranges, np.nan)

    def _origins(self, delays_s: Array | float = 0.0) -> tuple[Array, Array, Array]:
        """Return the sensor's x and y in the world, and the robot's yaw."""
        x, y, yaw = self._truth_at(np.atleast_1d(self._time_s + delays_s))
        ahead, left = self._mount[:2]
        return x + ahead * np.cos(yaw) - left * np.sin(yaw), y + ahead * np.sin(yaw) + left * np.cos(yaw), yaw

    def _cast(self, directions: Array, delays_s: Array | float = 0.0) -> Array:
        """Return the true range along unit vectors in the sensor's frame, to walls, people, floor or ceiling."""
        ahead, left, up = self._turn @ directions
        x, y, yaw = self._origins(delays_s)
        reach_m = 2 * self.spec.max_range
        heading = yaw + np.arctan2(left, ahead)
        level_m = first_hits(self._scene.walls, self._circles, x, y, heading, reach_m)
        if len(self._scene.glass):
            level_m = np.minimum(level_m, first_glints(self._scene.glass, x, y, heading, reach_m))
        headroom_m = np.where(up < 0, self._mount[2], WALL_HEIGHT_M - self._mount[2])
        to_plane_m = np.where(np.abs(up) > 1e-9, headroom_m / (np.abs(up) + 1e-12), np.inf)
        return np.minimum(level_m / (np.hypot(ahead, left) + 1e-12), to_plane_m)

    def _landmarks_in_frame(self) -> tuple[tuple[str, ...], Array]:
        assert self._scene.landmarks
        x, y, yaw = (value.item() for value in self._origins())
        offsets = self._scene.landmarks.positions - [[x], [y], [self._mount[2]]]
        return self._scene.landmarks.ids, self._turn.T @ euler2mat(0, 0, -yaw) @ offsets

    def _noisy(self, true_m: Array) -> Array:
        spec, count = self.spec, len(true_m)
        lot, place = self._random.random((2, count))
        ranges = true_m + self._random.normal(0, spec.sigma, count)
        cut_short = (
            -np.log1p(place * np.expm1(-spec.short_decay * np.minimum(true_m, spec.max_range))) / spec.short_decay
        )
        ranges = np.where(lot < spec.short, cut_short, ranges) * spec.range_scale + spec.range_offset
        ranges = np.where(lot > 1 - spec.random, place * spec.max_range, ranges)
        is_missing = (lot >= spec.short) & (lot < spec.short + spec.missing)
        return np.where(is_missing | (ranges >= spec.max_range), np.inf, np.maximum(ranges, 0))
