"""What outside fixes do for the hypotheses and the particles, whichever sensor the robot has."""

from __future__ import annotations

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..geometry import SECOND_NS, Pose, wrap_angle
from ..matching.track import Track, widest_variance
from ..odometry.motion import Motion
from ..odometry.odometer import Odometer
from .cloud import Cloud
from .estimate import Origin
from .fix_model import Fix, FixModel
from .hypotheses import CLICK, DECISIVE, Hypotheses, Hypothesis
from .models import Models

LATEST_NS = 10 * SECOND_NS  # A fix may come this late. By then, the drift since says more than the fix.
MOST_WAITING = 200  # fixes: two seconds of motion capture
INDEPENDENT_NS = SECOND_NS // 2  # Fixes that follow faster share their errors, so they share one fix's evidence.
MAP_ERROR_M, MAP_ERROR_RAD = 0.05, 0.02  # However sharp a fix is, its frame and the map's walls agree no better.
HEADINGS = 12  # are tried for a position alone, since a Kalman filter copes with about 15 degrees of error


class _Waypoint(NamedTuple):
    """The odometer's pose at a reading, and the variances of all steps up to it."""

    stamp_ns: int
    pose: Pose
    variance_m2: float
    variance_rad2: float


class _Trail:
    """The way that the odometer has come lately."""

    def __init__(self) -> None:
        self._points: deque[_Waypoint] = deque()

    def extend(self, stamp_ns: int, pose: Pose, motion: Motion) -> None:
        """Add the pose that a motion has led to."""
        points = self._points
        if points and stamp_ns < points[-1].stamp_ns:
            points.clear()
        last = points[-1] if points else _Waypoint(stamp_ns, pose, 0.0, 0.0)
        variance_m2 = last.variance_m2 + widest_variance(motion.covariance)
        points.append(_Waypoint(stamp_ns, pose, variance_m2, last.variance_rad2 + motion.covariance.item(8)))
        while len(points) > 1 and points[1].stamp_ns < stamp_ns - LATEST_NS:
            points.popleft()

    def back_to(self, stamp_ns: int) -> Track | None:
        """Return the step from the newest pose back to a stamp, unless the trail does not reach it."""
        points, now = self._points, self._points[-1]
        if not points[0].stamp_ns <= stamp_ns <= now.stamp_ns:
            return None
        index = bisect.bisect_left(points, stamp_ns, key=lambda point: point.stamp_ns)
        before, after = points[max(index - 1, 0)], points[index]
        share = (after.stamp_ns - stamp_ns) / max(after.stamp_ns - before.stamp_ns, 1)
        step = now.pose.step_to(after.pose.toward(before.pose, share))
        variance_rad2 = now.variance_rad2 - after.variance_rad2
        # A heading that wanders evenly along a way moves its end by a third of what one turn at the start would.
        variance_m2 = now.variance_m2 - after.variance_m2 + variance_rad2 * (step.x**2 + step.y**2) / 3
        return Track(step, np.diag([variance_m2, variance_m2, variance_rad2]))


class _Dissent:
    """The place to which a run of fixes points against the leader. Without a heading, the motion has to show it."""

    def __init__(self, model: FixModel, likeliest_yaw: float) -> None:
        fix, covariance = model.fix, np.diag([0.0, 0.0, (math.pi / HEADINGS) ** 2])
        size = len(fix.covariance)
        covariance[:size, :size] = fix.covariance
        around = [likeliest_yaw + model.step_back.yaw + math.tau * index / HEADINGS for index in range(HEADINGS)]
        starts = [Track(fix.pose._replace(yaw=yaw), covariance) for yaw in (around if size == 2 else [fix.pose.yaw])]
        self._tracks = [start.moved(model.step_back.inverse(), np.zeros((3, 3)), 0.0) for start in starts]
        # The pose may only have slipped, so the first heading is as likely as all others together.
        self._log_shares = np.log([max(len(starts) - 1, 1)] + [1] * (len(starts) - 1))
        self._log_shares -= np.logaddexp.reduce(self._log_shares)
        self.odds = self.age_s = 0.0

    def predict(self, motion: Motion) -> None:
        """Follow the robot's motion."""
        self._tracks = [track.moved(motion.step, motion.covariance, motion.seconds) for track in self._tracks]
        self.age_s += motion.seconds

    def correct(self, model: FixModel, news: float) -> bool:
        """Take in a further fix, and say whether it points to the same place."""
        corrections = [model.correct(track) for track in self._tracks]
        self._tracks = [correction.track for correction in corrections]
        self._log_shares += [news * correction.evidence for correction in corrections]
        evidence = float(np.logaddexp.reduce(self._log_shares))
        self._log_shares -= evidence
        self.odds += evidence
        return evidence > 0

    def track(self) -> Track:
        """Return the likeliest track, with a covariance that covers the others."""
        best = self._tracks[self._log_shares.argmax()].pose
        covariance = np.zeros((3, 3))
        for (pose, own), share in zip(self._tracks, np.exp(self._log_shares), strict=True):
            offset = [pose.x - best.x, pose.y - best.y, wrap_angle(pose.yaw - best.yaw)]
            covariance += share * (own + np.outer(offset, offset))
        return Track(best, covariance)


class Fixes:
    """Holds each fix until a reading has passed its stamp, and then weighs the belief by it."""

    def __init__(self, hypotheses: Hypotheses, cloud: Cloud, models: Models, odometer: Odometer) -> None:
        self.disputed: tuple[str, float] | None = None  # a source that kept contradicting this update, and by how far
        self._hypotheses, self._cloud, self._models, self._odometer = hypotheses, cloud, models, odometer
        self._area_m2 = models.field.free_count * models.field.resolution_m**2
        self._waiting: deque[Fix] = deque(maxlen=MOST_WAITING)
        self._last_stamps: dict[str, int] = {}  # by source
        self._trail = _Trail()
        self._dissent: _Dissent | None = None
        self._proposal: Hypothesis | None = None  # as long as it is a rival, or has just taken the lead

    def add(self, fix: Fix) -> None:
        """Take a fix for the next update that is not older than it."""
        self._waiting.append(fix)

    def correct(self, stamp_ns: int) -> None:
        """Follow the odometer up to a reading, and use the fixes that are due."""
        self.disputed = None
        if not self._models.settings.inputs.pose_topics:
            return
        self._trail.extend(stamp_ns, self._odometer.pose, self._odometer.last_motion)
        if self._dissent:
            self._dissent.predict(self._odometer.last_motion)
        if self._proposal and self._proposal is self._hypotheses.leader:
            # A leader that follows the particles would otherwise go straight back to them.
            self._cloud.start_at(self._proposal.track)
            self._proposal = self._dissent = None
        elif self._proposal not in self._hypotheses.rivals:
            self._proposal = None
        due = sorted((fix for fix in self._waiting if fix.stamp_ns <= stamp_ns), key=lambda fix: fix.stamp_ns)
        early = [fix for fix in self._waiting if stamp_ns < fix.stamp_ns <= stamp_ns + LATEST_NS]
        self._waiting = deque(early, MOST_WAITING)
        for fix in due:
            self._use(fix)

    def challenge(self) -> None:
        """See that what the fixes propose stays among the rivals, even if a sense has replaced those."""
        if self._proposal and self._proposal not in self._hypotheses.all():
            self._hypotheses.admit([self._proposal])

    def _use(self, fix: Fix) -> None:
        way_back = self._trail.back_to(fix.stamp_ns)
        gap_ns = abs(fix.stamp_ns - self._last_stamps.get(fix.source, fix.stamp_ns - INDEPENDENT_NS))
        if way_back is None or not gap_ns:
            return
        self._last_stamps[fix.source] = fix.stamp_ns
        size, news = len(fix.covariance), min(gap_ns / INDEPENDENT_NS, 1.0)
        added = way_back.covariance + np.diag([MAP_ERROR_M**2, MAP_ERROR_M**2, MAP_ERROR_RAD**2])
        model = FixModel(fix._replace(covariance=fix.covariance + added[:size, :size]), way_back.pose, self._area_m2)
        self._withdraw_proposal()
        self._cloud.weigh(fix.source, model)
        if self._weigh_hypotheses(model, news):
            self._dissent = None
        else:
            self._follow_dissent(model, news)

    def _withdraw_proposal(self) -> None:
        """Each fix makes it anew, so that a scan cannot hold it on the wrong walls."""
        if self._proposal in self._hypotheses.rivals:
            self._hypotheses.rivals.remove(self._proposal)
        if self._proposal is not self._hypotheses.leader:
            self._proposal = None

    def _weigh_hypotheses(self, model: FixModel, news: float) -> bool:
        """Correct each hypothesis, and say whether the fix agrees with the leader."""
        hypotheses, agrees = self._hypotheses, False
        for hypothesis in hypotheses.all():
            correction = model.correct(hypothesis.track)
            hypothesis.track = correction.track
            _add_evidence(hypothesis, news * correction.evidence)
            if hypothesis is hypotheses.leader:
                hypotheses.unlisted -= news * max(correction.evidence, 0.0)
                agrees = correction.agrees
        hypotheses.allow_for_kidnap(0.0)
        return agrees

    def _follow_dissent(self, model: FixModel, news: float) -> None:
        dissent, leader = self._dissent, self._hypotheses.leader
        is_borne_out = dissent is not None and dissent.correct(model, news)
        if dissent is None or dissent.odds < 0:
            self._dissent = _Dissent(model, leader.track.pose.yaw if leader else 0.0)
        elif is_borne_out and dissent.odds > DECISIVE:
            self._propose(dissent, model.fix.source)

    def _propose(self, dissent: _Dissent, source: str) -> None:
        """Let the fixes say as much for their place as a click would. What is beyond that counts against the rest."""
        hypotheses, leader, track = self._hypotheses, self._hypotheses.leader, dissent.track()
        excess = max(dissent.odds - CLICK, 0.0)
        dissent.odds -= excess
        for hypothesis in hypotheses.all():
            _add_evidence(hypothesis, -excess)
        present = leader.present if leader else 0.0  # until a scan has judged it
        self._proposal = Hypothesis(track, dissent.odds, Origin.FIXES, present=present, age_s=dissent.age_s)
        self.disputed = source, leader.track.pose.distance_to(track.pose) if leader else 0.0
        hypotheses.admit([self._proposal])


def _add_evidence(hypothesis: Hypothesis, evidence: float) -> None:
    """One cause, such as multipath, can spoil any number of fixes. So they say only so much against a proven pose."""
    least = min(hypothesis.past, -CLICK) if hypothesis.is_established else -math.inf
    hypothesis.past = max(hypothesis.past + evidence, least)
