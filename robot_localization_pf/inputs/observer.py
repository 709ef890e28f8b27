"""Turns any kind of reading into an observation in the level frame of the base."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..geometry import Array, Pose
from ..localizer.localizer import Localizer
from ..messages.encode import rigid_of
from ..messages.types import Reading, Scan
from ..sensors.observation import Observation
from ..settings.tree import Settings
from .clouds import observe_cloud
from .rigid import matrix_of, planar
from .robot_frames import RobotFrames
from .scans import observe_scan, sweep_duration_ns
from .sweep_order import SweepOrder


class Observer:
    def __init__(self, frames: RobotFrames, settings: Settings) -> None:
        self._frames, self.settings = frames, settings
        self._orders: dict[str, SweepOrder] = {}

    def observe(self, topic: str, reading: Reading, odom_from_base: Array, judge: Localizer | None) -> Observation:
        """`judge` is a localizer that is tracking, and so can tell which order of rays fits. Raises TransformError."""
        mount = _levelled(odom_from_base, self._frames.base_from_sensor(reading.frame, reading.stamp_ns))
        if isinstance(reading, Scan):
            return self._observe_scan(topic, reading, planar(odom_from_base), mount, judge)
        return observe_cloud(reading, topic, mount, self.settings)

    def _observe_scan(self, topic: str, scan: Scan, odom_pose: Pose, mount: Array, judge: Localizer | None) -> Observation:
        order, duration_ns = self.settings.inputs.deskew, sweep_duration_ns(scan)
        sweep = self._frames.motion_during(scan.stamp_ns, odom_pose, duration_ns) if duration_ns else Pose()

        def observed(order: str) -> Observation:
            return observe_scan(scan, topic, mount, self.settings.laser, sweep, order)

        if order == 'auto':
            finder = self._orders.get(topic) or self._orders.setdefault(topic, SweepOrder(topic))
            if judge and finder.wants_trial(sweep):
                finder.run_trial(lambda order: judge.match_score(odom_pose, observed(order)))
            order = finder.best
        return observed(order)


def seen_from_later(observation: Observation, stamp_ns: int, later_from_earlier: Pose) -> Observation:
    """Restate a reading that arrived out of turn as if it had been made at a later stamp."""

    def moved(rays: Array) -> Array:
        return np.vstack([later_from_earlier.transform(rays[:2]), later_from_earlier.transform(rays[2:])])

    return dataclasses.replace(
        observation, stamp_ns=stamp_ns, rays=moved(observation.rays), empty_rays=moved(observation.empty_rays)
    )


def _levelled(odom_from_base: Array, base_from_sensor: Array) -> Array:
    """Add the base's own roll and pitch, as on a ramp or on legs, to a mount."""
    if odom_from_base[2, 2] > 1 - 1e-9:
        return base_from_sensor
    tilt = matrix_of(rigid_of(Pose(yaw=-planar(odom_from_base).yaw))) @ odom_from_base
    tilt[:3, 3] = 0
    return tilt @ base_from_sensor
