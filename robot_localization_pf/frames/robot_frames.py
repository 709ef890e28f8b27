"""Where the base is in the odometry's frame, and where each sensor is on the base."""

from __future__ import annotations

import contextlib

from ..errors import TransformError, suggestion
from ..geometry import SECOND_NS, Array, Pose
from ..messages.encode import rigid_of
from ..messages.types import Rigid, Transform
from ..settings.interface import mount_values
from ..settings.tree import Settings
from .dead_reckoning import DeadReckoning
from .rigid import inverted, matrix_of, planar, rigid_of_angles
from .transform_tree import TransformTree

_FRAMES_LISTED = 30
_DEAD_NS = 3 * SECOND_NS // 4  # TF's odometry has died if the topic is this far ahead. A reading waits longer.
_SHORTEST_SPAN_NS = SECOND_NS // 25


class RobotFrames:
    """Answers from TF, from the odometry topic and from the mounts that the user gave."""

    def __init__(self, settings: Settings) -> None:
        self.tf = TransformTree()
        self._from_topic = TransformTree()
        self._topic_child = self._imu_frame = ''
        self.speeds = DeadReckoning(settings.inputs.twist_timeout_s)
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        self._names, self._topic_only = settings.frames, bool(settings.inputs.odom_topic)
        self._from_speeds, self.speeds.timeout_s = bool(settings.inputs.twist_topic), settings.inputs.twist_timeout_s
        self._mounts = {
            frame: matrix_of(rigid_of_angles(*values))
            for frame, values in map(mount_values, settings.inputs.sensor_mounts)
        }

    @property
    def base(self) -> str:
        """The base's frame. Many robots have no base_footprint, which is only amcl's default."""
        name = self._names.base
        if name == 'base_footprint' and not self.tf.connects(self._names.odom, name):
            lacks_footprint = self.tf.connects(self._names.odom, 'base_link') or name not in self.tf.frames()
            if lacks_footprint and ('base_link' in self.tf.frames() or self._topic_child == 'base_link'):
                return 'base_link'
        return name

    @property
    def has_tf_odometry(self) -> bool:
        """Whether TF has odometry that is alive, or at least as alive as that of the topic."""
        base = self.base
        return self.tf.connects(self._names.odom, base) and not self._has_topic_outlived_tf(base)

    @property
    def lacks_odometry(self) -> bool:
        """Whether there is no odometry of any kind, and the user has named none."""
        is_named = self._topic_only or self._from_speeds
        return not (is_named or self.has_tf_odometry or self._from_topic.connects('odom', 'child'))

    def add_odometry(self, message: Transform) -> None:
        self._from_topic.add(Transform(message.stamp_ns, 'odom', 'child', message.rigid))
        self._topic_child = message.child or self._names.base

    def add_imu(self, stamp_ns: int, frame: str, orientation: Rigid) -> None:
        self._from_topic.add(Transform(stamp_ns, 'earth', 'imu', orientation))
        self._imu_frame = frame

    def compass_heading(self, stamp_ns: int, reach_ns: int) -> float:
        """Return the base's heading by the IMU. Raises TransformError."""
        if not self._from_topic.connects('earth', 'imu'):
            raise TransformError('nothing has arrived on it.')
        earth_from_imu = self._from_topic.lookup('earth', 'imu', stamp_ns, reach_ns)
        return planar(earth_from_imu @ inverted(self.base_from_sensor(self._imu_frame, stamp_ns))).yaw

    def odometry_on_tf(self, stamp_ns: int, in_use: Array) -> Array | None:
        """Return odom→base as TF has it, which is what map→odom must fit, even if other odometry is in use."""
        if not self.has_tf_odometry:
            return None
        is_other = self._topic_only or self._from_speeds
        return self.tf.lookup(self._names.odom, self.base, stamp_ns, None) if is_other else in_use

    def forget_history(self) -> None:
        self.tf.forget_history()
        self._from_topic.forget_history()

    def odom_from_base(self, stamp_ns: int, reach_ns: int | None) -> Array:
        """Raises OutsideHistoryError if odometry exists for other times only, and TransformError if there is none."""
        if self._from_speeds:
            return matrix_of(rigid_of(self.speeds.pose_at(stamp_ns)))
        base = self.base
        tree, odom, child = self._odometry_source(base)
        matrix = tree.lookup(odom, child, stamp_ns, reach_ns)
        if tree is self._from_topic and self._topic_child != base and self.tf.connects(self._topic_child, base):
            return matrix @ self.tf.lookup(self._topic_child, base, stamp_ns, None)
        return matrix

    def newest_odometry_ns(self) -> int | None:
        """Return None if there is no odometry, or if it has no end in time."""
        if self._from_speeds:
            return None
        with contextlib.suppress(TransformError):
            tree, odom, child = self._odometry_source(self.base)
            return tree.newest_stamp(odom, child)
        return None

    def motion_during(self, stamp_ns: int, odom_pose: Pose, duration_ns: int) -> Pose:
        """Return the base's motion over a sweep. Odometry for its end may be yet to come; waiting would add delay."""
        newest_ns = self.newest_odometry_ns()
        span_ns = duration_ns if newest_ns is None else min(duration_ns, newest_ns - stamp_ns)
        if span_ns < min(_SHORTEST_SPAN_NS, duration_ns):
            span_ns = -2 * _SHORTEST_SPAN_NS
        step = odom_pose.step_to(planar(self.odom_from_base(stamp_ns + span_ns, None)))
        scale = duration_ns / span_ns
        return Pose(step.x * scale, step.y * scale, step.yaw * scale)

    def base_from_sensor(self, frame: str, stamp_ns: int) -> Array:
        if frame in self._mounts:
            return self._mounts[frame]
        if not frame:
            raise TransformError('the header has no frame_id. Set one in the driver.')
        try:
            return self.tf.lookup(self.base, frame, stamp_ns, None)
        except TransformError:
            raise TransformError(
                f"TF has no transform from '{self.base}' to the sensor's frame '{frame}'; {self._known_frames()}. "
                f"Publish it, or give it as sensor_mounts: ['{frame} X Y Z ROLL PITCH YAW']."
            ) from None

    def _odometry_source(self, base: str) -> tuple[TransformTree, str, str]:
        if not self._topic_only and self.tf.connects(self._names.odom, base) and not self._has_topic_outlived_tf(base):
            return self.tf, self._names.odom, base
        if self._from_topic.connects('odom', 'child'):
            return self._from_topic, 'odom', 'child'
        raise TransformError(self._why_no_odometry(base))

    def _has_topic_outlived_tf(self, base: str) -> bool:
        if not self._topic_child:
            return False
        on_tf_ns, on_topic_ns = self.tf.newest_stamp(self._names.odom, base), None
        if self._from_topic.connects('odom', 'child'):
            on_topic_ns = self._from_topic.newest_stamp('odom', 'child')
        return on_tf_ns is not None and on_topic_ns is not None and on_topic_ns > on_tf_ns + _DEAD_NS

    def _why_no_odometry(self, base: str) -> str:
        frames = self.tf.frames()
        if self._topic_only:
            return 'no odometry has arrived on odom_topic. Check its name, or clear it to use TF.'
        if not frames:
            return 'there is no odometry: TF is empty. Start the base driver, or name an Odometry topic in odom_topic.'
        for parameter, name in [('odom_frame_id', self._names.odom), ('base_frame_id', base)]:
            if name not in frames:
                cure = suggestion(name, frames) or ' Correct it, or start the node that publishes that frame.'
                return f"{parameter} is '{name}', but {self._known_frames()}.{cure}"
        roots = [self.tf.ancestry(name)[-1] for name in (self._names.odom, base)]
        return (
            f"TF does not connect odom_frame_id '{self._names.odom}' with base_frame_id '{base}': they lie in separate "
            f"trees, under '{roots[0]}' and '{roots[1]}'. Publish the odometry on TF, or name its topic in odom_topic."
        )

    def _known_frames(self) -> str:
        frames = self.tf.frames()
        more = f' and {len(frames) - _FRAMES_LISTED} more' if len(frames) > _FRAMES_LISTED else ''
        return f'TF has only: {", ".join(frames[:_FRAMES_LISTED])}{more}' if frames else 'TF is empty'
