"""The transforms that put an estimate on TF."""

from __future__ import annotations

from ..frames.rigid import level_between, rigid_of_matrix
from ..frames.robot_frames import RobotFrames
from ..messages.types import Transform
from ..settings.tree import Settings
from .outcome import Outcome


def corrections_for(
    outcome: Outcome, stamp_ns: int, frames: RobotFrames, settings: Settings, with_odometry: bool
) -> list[Transform]:
    """Return map→odom at `stamp_ns`. Where TF lacks odom→base, that follows if it is ours or if asked for."""
    pose, odom_from_base = outcome.estimate.pose, outcome.odom_from_base
    if pose is None or odom_from_base is None:
        return []
    names = settings.frames
    on_tf = frames.odometry_on_tf(outcome.estimate.stamp_ns, odom_from_base)
    map_from_odom = level_between(pose, odom_from_base if on_tf is None else on_tf)
    transforms = [Transform(stamp_ns, names.map, names.odom, map_from_odom)]
    if on_tf is None and (with_odometry or settings.inputs.twist_topic):
        transforms.append(Transform(stamp_ns, names.odom, frames.base, rigid_of_matrix(odom_from_base)))
    return transforms
