"""What the localizer answers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..geometry import Array, Pose
from ..matching.fit import Fit


class State(str, Enum):
    """How far the pose can be trusted."""

    WAITING = 'waiting'  # for a map, a reading, odometry or a start pose
    SEARCHING = 'searching'  # no pose yet
    AMBIGUOUS = 'ambiguous'  # the pose is the best guess, but not proven
    TRACKING = 'tracking'
    LOST = 'lost'  # the pose does not fit, and no better one is proven yet

    def __str__(self) -> str:
        return self.value


class Origin(str, Enum):
    """What proposed a pose."""

    USER = 'the user'
    SAVED_POSE = 'the saved pose'
    FORMER_POSE = 'the pose before the last one given'
    SEARCH = 'a search of the map'
    NEARBY_SEARCH = 'a search within the covariance'
    LIFT = 'a search for other lift cabins'
    PARTICLES = 'the particles'
    FIXES = 'outside fixes'


class Jump(NamedTuple):
    """A move of the estimate to a place that odometry did not lead to, and the evidence for it."""

    old_pose: Pose
    new_pose: Pose
    old_fit: Fit
    new_fit: Fit
    lead: float  # of the new pose over the old one, as a natural logarithm of the odds
    origin: Origin

    def __str__(self) -> str:
        return (
            f'jumped {self.old_pose.distance_to(self.new_pose):.1f} m from {self.old_pose} to {self.new_pose}, '
            f'which came from {self.origin.value} and is 10^{self.lead / math.log(10):.1f} times as likely. '
            f'Rays on a wall: {self.new_fit.on_wall:.0%} here, '
            f'{self.old_fit.on_wall:.0%} there; rays through a wall: {self.new_fit.through_wall:.0%} here, '
            f'{self.old_fit.through_wall:.0%} there.'
        )


@dataclass(frozen=True, eq=False)
class Estimate:
    """The base's pose in the map, if there is one, and how far to trust it."""

    stamp_ns: int
    state: State
    pose: Pose | None = None
    covariance: Array | None = None  # 3 x 3: x, y, yaw
    quality: float = 0.0  # 0 to 1; at least 0.5 exactly when tracking
    fit: Fit = Fit()  # noqa: RUF009 (a tuple)
    rivals: tuple[Pose, ...] = ()
    jump: Jump | None = None
    weighed_particles: bool = False
