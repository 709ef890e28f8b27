"""Publishes the pose, TF, the particles and the state. What has no subscriber is not built."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node
from std_msgs.msg import Bool, Float32, String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ...geometry import SECOND_NS
from ...localizer.estimate import Estimate, State
from ...localizer.localizer import Localizer
from ...messages.cdr import Writer
from ...messages.encode import (
    encode_map,
    encode_particles,
    encode_transforms,
    encode_uncertain_odometry,
    encode_uncertain_pose,
)
from ...messages.types import Map, Odometry, Transform, UncertainPose
from ...pipeline.outcome import Outcome
from ...pipeline.pipeline import Pipeline
from ...settings.tree import Settings
from .. import qos
from ..process import message_class
from .markers import state_markers

REMEMBERED_TRANSFORMS = 200
DISPLAY_PERIOD_NS = SECOND_NS // 11
STALE_NS = 3 * SECOND_NS  # Without readings for this long, map→odom stops, and with it the robot.


class Outputs:
    def __init__(self, node: Node, settings: Settings) -> None:
        self.settings, self._node = settings, node
        self._odometry: Any = None  # made when it is first needed
        self._tf = node.create_publisher(TFMessage, '/tf', qos.reliable(100))
        self._pose = node.create_publisher(PoseWithCovarianceStamped, 'amcl_pose', qos.latched())
        self._poses = node.create_publisher(PoseArray, 'particle_poses', qos.reliable(1))
        cloud_type = message_class('nav2_msgs/msg/ParticleCloud')
        self._cloud = node.create_publisher(cloud_type, 'particle_cloud', qos.reliable(1)) if cloud_type else None
        self._state = node.create_publisher(String, 'localization_state', qos.latched())
        self._localized = node.create_publisher(Bool, 'localized', qos.latched())
        self._lock = node.create_publisher(Bool, 'localization_lock', qos.latched())
        self._quality = node.create_publisher(Float32, 'localization_quality', qos.latched())
        self._markers = node.create_publisher(MarkerArray, 'localization_markers', qos.reliable(1))
        self._belief = node.create_publisher(OccupancyGrid, 'belief', qos.latched())
        self.estimate = Estimate(0, State.WAITING)
        self.own_transforms: dict[Transform, None] = {}  # They come back on /tf. The oldest is first.
        self._corrections: list[Transform] = []
        self._displayed_ns = self._renewed_ns = 0
        self._watched: list[Any] = []

    def publish(self, outcome: Outcome, pipeline: Pipeline) -> None:
        estimate, frame = outcome.estimate, self.settings.frames.map
        if not (outcome.is_rested and self._renewed_ns == estimate.stamp_ns):
            valid_until_ns = estimate.stamp_ns + self._tolerance_ns
            if self._corrections and estimate.stamp_ns >= self.estimate.stamp_ns:
                valid_until_ns = max(valid_until_ns, self._corrections[0].stamp_ns + 1000)
            self._send_corrections(pipeline.corrections(outcome, valid_until_ns))
        if self.settings.node.publish_odometry and (odometry := pipeline.own_odometry(outcome)):
            self._send_odometry(odometry)
        if estimate.pose and estimate.covariance is not None:
            message = UncertainPose(estimate.stamp_ns, frame, estimate.pose, estimate.covariance)
            self._pose.publish(encode_uncertain_pose(message))
        has_changed, self.estimate = estimate.state is not self.estimate.state, estimate
        if has_changed or self._quality in self._watched:
            self.publish_state()
        if self._watched and pipeline.localizer and abs(estimate.stamp_ns - self._displayed_ns) >= DISPLAY_PERIOD_NS:
            self._displayed_ns = estimate.stamp_ns
            self._display(estimate, pipeline.localizer)

    def publish_state(self) -> None:
        self._state.publish(Writer().text(self.estimate.state.value).finish())
        self._localized.publish(Writer().values('?', self.estimate.state is State.TRACKING).finish())
        self._lock.publish(Writer().values('?', self.estimate.state is not State.TRACKING).finish())
        self._quality.publish(Writer().values('f', self.estimate.quality).finish())

    def fall_silent(self) -> None:
        """Say that there is no current pose, as when the readings have stopped or the node is paused."""
        self._corrections = []
        if self.estimate.state is not State.WAITING:
            self.estimate = Estimate(self.estimate.stamp_ns, State.WAITING, self.estimate.pose)
            self.publish_state()
            self._markers.publish(state_markers(self.estimate, self.settings.frames.map))

    def renew_tf(self, stamp_ns: int) -> None:
        """Let a proven map→odom hold for a scan that has just come, so that no costmap waits for its odometry or match.

        If the scan corrects the pose, that follows a microsecond later.
        """
        is_next = 0 < stamp_ns - self.estimate.stamp_ns < SECOND_NS
        if not is_next or self.estimate.state is not State.TRACKING or len(self._corrections) != 1:
            return
        valid_until_ns, parent, child, rigid = self._corrections[0]
        if stamp_ns + self._tolerance_ns > valid_until_ns:
            self._send_corrections([Transform(stamp_ns + self._tolerance_ns, parent, child, rigid)])
            self._renewed_ns = stamp_ns

    def keep_tf_alive(self, now_ns: int) -> None:
        """Repeat map→odom before it runs out, so that a lookup at "now" works between slow or late readings."""
        is_fresh = abs(now_ns - self.estimate.stamp_ns) < STALE_NS
        if self._corrections and is_fresh and self._corrections[0].stamp_ns < now_ns + 0.6 * self._tolerance_ns:
            self._send_corrections([old._replace(stamp_ns=now_ns + self._tolerance_ns) for old in self._corrections])

    def count_subscribers(self) -> None:
        optional = self._poses, self._cloud, self._markers, self._quality, self._belief
        self._watched = [publisher for publisher in optional if publisher and publisher.get_subscription_count()]

    @property
    def _tolerance_ns(self) -> int:
        return round(self.settings.node.transform_tolerance_s * SECOND_NS)

    def _send_corrections(self, corrections: list[Transform]) -> None:
        self._corrections = corrections
        if corrections and self.settings.node.broadcast_tf:
            self._broadcast(corrections)

    def _broadcast(self, transforms: list[Transform]) -> None:
        self._tf.publish(encode_transforms(transforms))
        self.own_transforms.update(dict.fromkeys(transforms))
        while len(self.own_transforms) > REMEMBERED_TRANSFORMS:
            del self.own_transforms[next(iter(self.own_transforms))]

    def _send_odometry(self, odometry: Odometry) -> None:
        self._odometry = self._odometry or self._node.create_publisher(OdometryMessage, 'lidar_odom', qos.reliable(10))
        self._broadcast([odometry.transform])
        self._odometry.publish(encode_uncertain_odometry(odometry))

    def _display(self, estimate: Estimate, localizer: Localizer) -> None:
        frame = self.settings.frames.map
        if self._markers in self._watched:
            self._markers.publish(state_markers(estimate, frame))
        if self._belief in self._watched and (belief := localizer.belief_grid()):
            self._belief.publish(encode_map(Map(frame, belief), estimate.stamp_ns))
        if self._poses in self._watched or self._cloud in self._watched:
            poses, weights = localizer.particles()
            if localizer.belief_grid():  # Of its many cells, only the likely ones are worth an arrow.
                poses, weights = poses[:, weights > 0.01 * weights.max()], weights[weights > 0.01 * weights.max()]
            if self._poses in self._watched:
                self._poses.publish(encode_particles(estimate.stamp_ns, frame, poses))
            if self._cloud and self._cloud in self._watched:
                self._cloud.publish(encode_particles(estimate.stamp_ns, frame, poses, weights))
