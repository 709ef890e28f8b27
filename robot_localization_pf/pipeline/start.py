"""How the localizer is to start, which the user may say before there is one."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from ..errors import MessageError, TransformError
from ..frames.rigid import planar
from ..frames.robot_frames import RobotFrames
from ..frames.transform_tree import HISTORY_NS
from ..localizer.estimate import Estimate, State
from ..localizer.localizer import Localizer
from ..messages.types import UncertainPose
from ..settings.tree import Settings
from .outcome import Outcome
from .stand_in import StandIn

Command = Callable[[Localizer], None]


class Start:
    """Keeps the last command until there is a localizer to take it."""

    def __init__(self) -> None:
        self.command: Command | None = None

    def stand_in(self, outcome: Outcome, settings: Settings) -> Outcome:
        """Give an outcome the start pose, if any, carried on by the odometry."""
        if settings.start.use_pose and not self.command:
            self.command = StandIn(settings.start.pose, settings.start.covariance)
        if not isinstance(self.command, StandIn) or outcome.odom_from_base is None:
            return outcome
        pose = self.command.follow(planar(outcome.odom_from_base))
        return Outcome(Estimate(outcome.estimate.stamp_ns, State.WAITING, pose), None, outcome.odom_from_base)


def command_of(message: UncertainPose, map_frame: str, frames: RobotFrames) -> Command:
    """Return the command to start at an initial pose. Raises MessageError.

    A recent stamp says when the pose held; the odometry since then carries it on.
    """
    if message.frame != map_frame:
        raise MessageError(
            f"its frame is '{message.frame}', but global_frame_id is '{map_frame}'. "
            'In RViz, set the Fixed Frame to that'
        )
    newest_ns = frames.newest_odometry_ns()
    odom_pose = None
    if newest_ns is not None:
        is_recent = message.stamp_ns and abs(message.stamp_ns - newest_ns) < HISTORY_NS
        with contextlib.suppress(TransformError):
            odom_pose = planar(frames.odom_from_base(message.stamp_ns if is_recent else newest_ns, None))
    return StandIn(message.pose, message.covariance, odom_pose)
