"""From messages to estimates. The node and the replay both run this, so a fault in the field replays exactly."""

from __future__ import annotations

import logging
import time
from collections.abc import Container
from concurrent.futures import Executor

from ..diagnosis.chronicle import Chronicle
from ..diagnosis.findings import Level, in_words
from ..diagnosis.watchdog import Watchdog, odometry_miss
from ..errors import MessageError, TransformError
from ..frames.rigid import matrix_of, planar
from ..frames.robot_frames import RobotFrames
from ..frames.transform_tree import OutsideHistoryError
from ..geometry import SECOND_NS, Array, Pose
from ..localizer.estimate import Estimate, State
from ..localizer.localizer import Localizer
from ..localizer.models import Evidence
from ..messages.decode_sensors import READING_DECODERS
from ..messages.encode import rigid_of
from ..messages.types import SENSOR_TYPES, Detections, Odometry, Transform, UncertainPose
from ..settings.interface import SCANNING_KINDS
from ..settings.tree import Settings
from ..world.field import DistanceField
from .continuity import Continuity
from .corrections import corrections_for
from .fixes import fix_of
from .lidar_odometry import LidarOdometry
from .observer import Observer
from .outcome import Outcome
from .reading_queue import ReadingQueue, Waiting
from .start import Command, Start, command_of

# Odometry is extrapolated a little at once, to save delay, and further only when waiting has not helped.
PROMPT_REACH_NS, LAST_RESORT_REACH_NS = SECOND_NS // 50, SECOND_NS // 4
SHORTEST_WAIT_NS = SECOND_NS
CLOCK_JUMP_NS = SECOND_NS // 2

_log = logging.getLogger(__name__)


class Pipeline:
    """`now_ns` is always the time of arrival: the node's clock, or the time at which a bag recorded the message."""

    def __init__(self, settings: Settings, clock_name: str, search_executor: Executor | None = None) -> None:
        self.settings = settings
        self.localizer: Localizer | None = None  # until there is a map
        self.frames, self.watchdog = RobotFrames(settings), Watchdog(clock_name)
        self.observer = Observer(self.frames, self.watchdog, settings)
        self.chronicle = Chronicle(self.watchdog)
        self.has_kernels = True  # While a node's are not ready, readings are not looked into.
        self.observes_all = True  # A node has no use for the observation of a scan that is not matched.
        self.odometry_lag_ns = 0  # how far the odometry has yet to come for the reading that was last put back
        self.hold_ns = 0  # how long readings wait so that several topics come out in order
        self.own_transforms: Container[Transform] = ()  # what a node has published, which comes back to it
        self._executor, self._queue, self._continuity = search_executor, ReadingQueue(), Continuity()
        self._start = Start()
        self._last_stamps: dict[str, int] = {}
        self._latest: tuple[Estimate, Pose | None] | None = None  # with the odometry's pose at its stamp
        self._lidar_odometry: LidarOdometry | None = None  # while there is no other
        self._hopeless: set[str] = set()  # topics that lack a frame, so that waiting is of no use

    @property
    def has_waiting(self) -> bool:
        return bool(self._queue)

    def reconfigure(self, settings: Settings) -> None:
        self.observer.reconfigure(settings)
        if self.localizer:
            self.localizer.reconfigure(settings, self.observer.landmarks)
        if _odometry_names(settings) != _odometry_names(self.settings):
            self._continuity, self._latest = Continuity(), None
            if self.localizer:
                self.localizer.forget_odometry()
        self.settings = settings
        self.frames.reconfigure(settings)

    def set_map(self, field: DistanceField, saved_pose: Pose | None = None) -> None:
        self.chronicle.field = field
        if self.localizer:
            self.localizer.set_map(field)
            return
        self.localizer = Localizer(
            field, self.settings, landmarks=self.observer.landmarks, search_executor=self._executor
        )
        self.observer.odometer = self.localizer.odometer
        _log.info('%-9s %d', 'seed:', self.localizer.seed)
        if saved_pose:
            self.localizer.propose_pose(saved_pose)
        if self._start.command:
            self._start.command(self.localizer)

    def command(self, action: Command) -> None:
        """Tell the localizer how to start: at once, or as soon as there is a map. The last such command wins."""
        if self.localizer:
            action(self.localizer)
        else:
            self._start.command = action

    def stand_in(self, outcome: Outcome) -> Outcome:
        """Give an outcome from before there is a localizer the start pose, if any, carried on by the odometry."""
        return self._start.stand_in(outcome, self.settings)

    def add_transform(self, transform: Transform, is_static: bool, now_ns: int) -> None:
        names = self.settings.frames
        if transform.child == names.odom or transform.parent == names.odom:
            if transform in self.own_transforms:
                return
            if transform.child == names.odom and self.settings.node.broadcast_tf:
                self.watchdog.note_foreign_parent(transform, names.map, now_ns)
            if (transform.parent, transform.child) == (names.map, names.odom):
                return
        try:
            self.frames.tf.add(transform, is_static)
        except TransformError as error:
            self.watchdog.report(f'transform {transform.child}', Level.WARNING, f'On TF, {error}', now_ns)

    def add_reading(self, kind: str, topic: str, data: bytes, now_ns: int) -> None:
        self.chronicle.check(now_ns)
        self.watchdog.note_arrival(topic, now_ns)
        try:
            reading = READING_DECODERS[SENSOR_TYPES[kind]](data)
        except MessageError as error:
            self.watchdog.note_unused(topic, f'{error}.', now_ns)
            self.chronicle.note_unusable(f'{error}.', False)
            return
        if isinstance(reading, Detections) and not reading.frame and not reading.ids:
            return  # An empty MarkerArray has no header.
        self.watchdog.check_stamp(topic, reading.stamp_ns, now_ns)
        waiting = Waiting(topic, kind, reading, now_ns, self.frames.newest_odometry_ns())
        self.watchdog.sensors[topic].dropped += self._queue.add(waiting)

    def add_fix(self, topic: str, message: UncertainPose) -> None:
        """Hand an outside fix to the localizer, if there is one yet. Raises MessageError."""
        fix = fix_of(message, topic, self.settings.frames.map, self._latest[0].stamp_ns if self._latest else None)
        if self.localizer:
            self.localizer.fixes.add(fix)

    def set_initial_pose(self, message: UncertainPose) -> None:
        """Start anew at the user's pose. Raises MessageError."""
        self.command(command_of(message, self.settings.frames.map, self.frames))
        _log.info('The initial pose is %s.', message.pose)

    def next_outcome(self, now_ns: int, is_last_chance: bool = False) -> Outcome | None:
        """Use the oldest reading that is ready or has waited long enough, if there is one."""
        if not self._queue:
            return None
        wait_ns = max(round(self.settings.node.transform_tolerance_s * SECOND_NS), SHORTEST_WAIT_NS)
        for head in self._queue.heads():
            waited_ns = abs(now_ns - head.arrival_ns)
            if waited_ns < self.hold_ns and not is_last_chance:
                return None
            is_overdue = is_last_chance or waited_ns > wait_ns
            self._queue.remove(head)  # first, so that a reading that raises is not tried for ever
            try:
                return self._use(head, is_overdue, now_ns)
            except (TransformError, MessageError) as error:
                may_heal = (
                    error.is_ahead if isinstance(error, OutsideHistoryError) else head.topic not in self._hopeless
                )
                if is_overdue or not may_heal:
                    return self._give_up(head, error, wait_ns, now_ns)
                self._queue.put_back(head)
                self.odometry_lag_ns = error.miss_ns - PROMPT_REACH_NS if isinstance(error, OutsideHistoryError) else 0
        return None

    def corrections(self, outcome: Outcome, stamp_ns: int, with_odometry: bool = False) -> list[Transform]:
        """Return map→odom at `stamp_ns`, and odom→base where that is ours to give."""
        return corrections_for(outcome, stamp_ns, self.frames, self.settings, with_odometry)

    def own_odometry(self, outcome: Outcome) -> Odometry | None:
        """Return the odometry that the scans gave for the latest outcome, if the robot has no other."""
        if not self._lidar_odometry or outcome.has_wheels or outcome.observation is None:
            return None
        return self._lidar_odometry.message(outcome.estimate.stamp_ns, self.settings.frames.odom, self.frames.base)

    def _use(self, head: Waiting, is_overdue: bool, now_ns: int) -> Outcome:
        if rested := self._rest(head, now_ns):
            return rested
        topic, stamp_ns = head.topic, head.reading.stamp_ns
        odom_from_base = self._odometry_at(head, is_overdue, now_ns)
        if stamp_ns < self._last_stamps.get(topic, stamp_ns) - CLOCK_JUMP_NS:
            self._follow_clock_back(self._last_stamps[topic] - stamp_ns, stamp_ns)
            odom_from_base = self._odometry_at(head, is_overdue, now_ns)
        if not self.has_kernels:
            return Outcome(Estimate(stamp_ns, State.WAITING), None, odom_from_base)
        is_tracking = self._latest is not None and self._latest[0].state is State.TRACKING
        observation = self.observer.observe(head, odom_from_base, self.localizer if is_tracking else None)
        odom_pose, self._last_stamps[topic] = None if odom_from_base is None else planar(odom_from_base), stamp_ns
        if self.localizer and self._latest and stamp_ns < self._latest[0].stamp_ns:  # It came out of turn.
            to_reading = self.localizer.odometer.step_until(odom_pose, stamp_ns)
            stamp_ns, odom_pose = self._latest[0].stamp_ns, self._latest[1]
            step_back = self.localizer.odometer.step_until(odom_pose, stamp_ns).step_to(to_reading)
            observation = observation.seen_from(step_back, stamp_ns)
            odom_from_base = odom_pose and self.frames.odom_from_base(stamp_ns, None)
        self._hopeless.discard(topic)
        self.watchdog.note_used(topic, bool(len(observation)) or head.kind not in SCANNING_KINDS, now_ns)
        if not self.localizer:
            return Outcome(Estimate(stamp_ns, State.WAITING), observation, odom_from_base)
        outcome = self._update(self.localizer, head, observation, odom_pose, now_ns)
        return outcome if odom_from_base is None else outcome._replace(odom_from_base=odom_from_base, has_wheels=True)

    def _rest(self, head: Waiting, now_ns: int) -> Outcome | None:
        """Answer a scan by the wheels, if that will do. Nothing is learned from it, so it need not wait for them."""
        topic, stamp_ns, settings = head.topic, head.reading.stamp_ns, self.settings.filter
        if not self.localizer or not self._latest or settings.match_every_scan or not settings.refine:
            return None
        if stamp_ns < self._latest[0].stamp_ns or not self.localizer.rest.is_open_to(topic, stamp_ns):
            return None
        odom_from_base = self.frames.odom_from_base(stamp_ns, LAST_RESORT_REACH_NS)
        odom_pose = planar(odom_from_base)
        estimate = self.localizer.rest.estimate_at(topic, stamp_ns, odom_pose)
        if estimate is None:
            return None
        observation = self.observer.observe(head, odom_from_base, None) if self.observes_all else None
        self._latest = estimate, odom_pose
        self.watchdog.note_used(topic, True, now_ns)
        return Outcome(estimate, observation, odom_from_base, has_wheels=True, is_rested=True)

    def _odometry_at(self, head: Waiting, is_overdue: bool, now_ns: int) -> Array | None:
        """Return odom→base, or None once a scan has waited for odometry in vain. Raises TransformError."""
        try:
            found = self.frames.odom_from_base(
                head.reading.stamp_ns, LAST_RESORT_REACH_NS if is_overdue else PROMPT_REACH_NS
            )
        except TransformError as error:
            can_do_without = self._lidar_odometry or (is_overdue and head.kind in SCANNING_KINDS)
            if not can_do_without or not self.frames.lacks_odometry:
                raise
            self._lidar_odometry = self._lidar_odometry or LidarOdometry()
            self.watchdog.note_no_odometry(str(error), self.settings.node.publish_odometry, now_ns)
            return None
        if self._lidar_odometry:
            _log.info('Odometry has arrived, and is used from now on.')
            self._lidar_odometry = None
        return found

    def _update(
        self, localizer: Localizer, head: Waiting, observation: Evidence, odom_pose: Pose | None, now_ns: int
    ) -> Outcome:
        """Run the localizer. The outcome has the odometry that the scans give, if that is in use."""
        stamp_ns = observation.stamp_ns
        if odom_pose and (reset := self._continuity.check(localizer, stamp_ns, odom_pose, self.frames.has_tf_odometry)):
            self.chronicle.note_reset(reset, odom_pose)
        compass_rad = self._compass(stamp_ns, now_ns) if self.settings.motion.model == 'compass' else None
        began = time.perf_counter()
        estimate = localizer.update(odom_pose, observation, compass_rad)
        update_s = time.perf_counter() - began
        self._latest, motion = (estimate, odom_pose), localizer.odometer.last_motion
        self.chronicle.add(head.topic, observation, motion, estimate)
        self.watchdog.check_estimate(estimate, now_ns)
        if motion.is_frozen:
            self.watchdog.note_frozen(head.topic, now_ns)
        if localizer.has_unsigned_odometry:
            self.watchdog.note_unsigned_odometry(now_ns)
        if localizer.fixes.disputed:
            self.watchdog.note_disputed(*localizer.fixes.disputed, now_ns)
        if estimate.jump:
            _log.warning('The pose %s', estimate.jump)
        if odom_pose:
            self._continuity.note(odom_pose, estimate)
        if odom_pose and estimate.pose and estimate.state is State.TRACKING:
            self.observer.learn_offset(head, odom_pose, estimate.pose)
        if not self._lidar_odometry:
            return Outcome(estimate, observation, None, update_s)
        self._lidar_odometry.follow(motion, localizer.odometer.velocity)
        return Outcome(estimate, observation, matrix_of(rigid_of(self._lidar_odometry.pose)), update_s)

    def _compass(self, stamp_ns: int, now_ns: int) -> float | None:
        try:
            return self.frames.compass_heading(stamp_ns, LAST_RESORT_REACH_NS)
        except TransformError as error:
            text = f"The compass on {self.settings.inputs.imu_topic} is not used, but the odometry's heading: {error}"
            self.watchdog.report('compass', Level.WARNING, text, now_ns, SHORTEST_WAIT_NS)
            return None

    def _give_up(self, head: Waiting, error: Exception, wait_ns: int, now_ns: int) -> Outcome:
        newest_ns, stamp_ns = self.frames.newest_odometry_ns(), head.reading.stamp_ns
        if isinstance(error, OutsideHistoryError) and newest_ns is not None:
            cause = odometry_miss(stamp_ns, newest_ns, head.newest_odometry_ns, wait_ns)
        else:
            cause = str(error) if isinstance(error, TransformError) else f'{str(error).rstrip(".")}.'
            self._hopeless.add(head.topic)
        self.watchdog.note_unused(head.topic, cause, now_ns)
        self.chronicle.note_unusable(cause, isinstance(error, OutsideHistoryError))
        return Outcome(self.localizer.held_estimate(stamp_ns) if self.localizer else Estimate(stamp_ns, State.WAITING))

    def _follow_clock_back(self, jump_ns: int, stamp_ns: int) -> None:
        _log.warning('The stamps went back by %s, as when a bag loops or a simulation restarts.', in_words(jump_ns))
        if (self.frames.newest_odometry_ns() or 0) > stamp_ns + CLOCK_JUMP_NS:
            self.frames.forget_history()  # It holds transforms from before the jump.
        self._last_stamps.clear()
        self._latest = None


def _odometry_names(settings: Settings) -> tuple[str, ...]:
    return settings.frames.odom, settings.frames.base, settings.inputs.odom_topic, settings.inputs.twist_topic
