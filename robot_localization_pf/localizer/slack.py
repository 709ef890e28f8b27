"""Keeps very good odometry from overruling the scans.

From one scan to the next, real stamps jitter and mounts flex by more than low alphas allow. Those errors do not add up,
so they loosen the prior of one refinement and are then taken out of the covariance again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Pose
from ..matching.track import Track
from ..motion.model import squared_sizes
from .refinement import Match, Refiner

# A step's variance is made up to this much per squared travel and turn. The default alphas reach it on their own.
PER_TRAVEL, POSITION_PER_TURN, HEADING_PER_TURN = 0.0199, 0.0059, 0.0199


class Slack(NamedTuple):
    position_m2: float = 0.0
    heading_rad2: float = 0.0

    def grown(self, step: Pose, step_covariance: Array) -> Slack:
        travel, turn = squared_sizes(math.hypot(step.x, step.y), step.yaw)
        position_m2 = PER_TRAVEL * travel + POSITION_PER_TURN * turn - step_covariance.item(0) - step_covariance.item(4)
        heading_rad2 = PER_TRAVEL * travel + HEADING_PER_TURN * turn - step_covariance.item(8)
        return Slack(self.position_m2 + max(position_m2, 0.0), self.heading_rad2 + max(heading_rad2, 0.0))

    def refine(self, refiner: Refiner, track: Track, rays: Array) -> Match:
        if not any(self):
            return refiner.refine(track, rays)
        slack = np.diag([self.position_m2, self.position_m2, self.heading_rad2])
        match = refiner.refine(Track(track.pose, track.covariance + slack), rays)
        posterior = match.track.covariance
        kept = np.eye(3) - posterior @ match.information  # the share of the prior's error that remains
        return match._replace(track=Track(match.track.pose, posterior - kept @ slack @ kept.T))
