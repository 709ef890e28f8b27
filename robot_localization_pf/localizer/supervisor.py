"""Decides when to search, when to move the belief somewhere else, and what state to report."""

from __future__ import annotations

import math
from concurrent.futures import Executor

import numpy as np

from ..geometry import Array, Pose, wrap_angle
from ..matching.track import Track
from ..sensors.observation import Observation
from ..settings.estimation import region_bounds
from ..settings.tree import Settings
from ..world.field import DistanceField
from . import fit, health, refinement
from .belief import Belief
from .estimate import Jump
from .fit import Fit
from .health import Health
from .models import Models
from .rivals import Rival, Rivals, views_in
from .search import same_place
from .search_schedule import SearchSchedule

NEARBY_M, NEARBY_RAD = 1.0, 0.6  # A move within this is a correction, not a jump.
# The lead that a rival needs over a guess, over a nearby proven pose, and over a distant proven one.
LEAD_OVER_GUESS, LEAD_NEARBY, LEAD_TO_JUMP = 0.02, 0.2, 0.8
FORMER_HEAD_START = 0.3  # over its look-alikes, for the pose that held before a new one was given
UNCONTRADICTED_FACTOR = 2.0  # Rays that are merely short may have hit people.
MIN_RIVAL_AGE_S, MIN_SCORE_GAP, MIN_WALL_GAP = 0.7, 0.2, 0.35
_LEAD_SCALE = 0.1  # A rival this far behind is 1/e as likely.
_RESTART_BLUR = np.diag([0.05**2, 0.05**2, 0.02**2])


class Supervisor:
    def __init__(self, field: DistanceField, settings: Settings, executor: Executor | None) -> None:
        self.settings = settings
        self.health, self.rivals = Health(), Rivals()
        self.best_search_fit = Fit()
        self._schedule = SearchSchedule(field, executor)
        self._former_track: Track | None = None
        self._is_checked = False  # whether a search has looked for rivals of this pose
        self._motion, self._seconds = Pose(), 0.0  # since the last review

    def change_map(self, field: DistanceField, executor: Executor | None) -> None:
        self._schedule.restart()
        self._schedule, self._is_checked = SearchSchedule(field, executor), False
        self.rivals.all.clear()

    def restart(self, is_proven: bool, former: Track | None = None) -> None:
        """Begin on a pose from outside. A good `former` pose stays as a rival, in case the new one is wrong."""
        if former and not self.health.is_doubtful:
            self._former_track = former
        elif not is_proven:
            self._former_track = None
        elif self.rivals.best_lead > FORMER_HEAD_START:  # A wrong pose that is sent again must not erase it.
            self._former_track = self.rivals.all[0].track
        self.health.restart(None, is_proven)
        self.rivals.all.clear()
        self._is_checked = False
        self._schedule.restart()

    def advance(self, step: Pose, step_covariance: Array, seconds: float) -> None:
        self._motion, self._seconds = self._motion @ step, self._seconds + seconds
        self.rivals.move(step, step_covariance, seconds)
        self._schedule.advance(step, step_covariance, seconds)
        if self._former_track:
            self._former_track = self._former_track.moved(step, step_covariance, seconds)

    def review(self, belief: Belief, observation: Observation, models: Models) -> Jump | None:
        """Judge the belief by a dense observation, and move it if a rival has proved better."""
        rays = observation.spread(fit.POINTS)
        motion, seconds, self._motion, self._seconds = self._motion, min(self._seconds, 1.0), Pose(), 0.0
        if belief.track is None:
            self._schedule.request(observation, self._regions(), is_urgent=True)
            self._adopt_first(belief, rays, models)
            return None
        current = belief.track
        # An unrefined pose is too rough to be compared with refined rivals, or to be judged by their standards.
        judged = current if self.settings.filter.refine else models.refiner.refine(current, rays).track
        own = models.meter.measure(judged.pose, rays)
        if self._former_track:
            former, self._former_track = models.refiner.refine(self._former_track, rays).track, None
            self.rivals.admit(former, models.meter.measure(former.pose, rays), current.pose, own, FORMER_HEAD_START)
        self.health.observe(own, seconds, views_in(motion, 0.0))
        if self.rivals.all:
            self.rivals.compare(rays, models, current.pose, own, views_in(motion, seconds), seconds)
        if self.health.is_doubtful or not self._is_checked:
            hint = current.pose if self.health.is_rough else None
            is_urgent = not self.health.is_proven or self.health.is_lost or self.health.is_contradicted
            self._schedule.request(observation, self._regions(current.pose), is_urgent, hint)
        elif self.rivals.best_lead < LEAD_OVER_GUESS:
            self.rivals.all.clear()
        found = self._collect(rays, models)
        for track, track_fit in found or []:
            self.rivals.admit(track, track_fit, current.pose, own)
        jump = self._follow_winner(belief, current)
        if found is not None:
            self.health.try_to_prove(self.rivals.best_lead)
        return jump

    def spread_of_rivals(self, pose: Pose) -> Array:
        """Return what the rivals add to the covariance about `pose`."""
        weights = np.array([math.exp(min(rival.lead / _LEAD_SCALE, 3.0)) for rival in self.rivals.all])
        others = [rival.track.pose for rival in self.rivals.all]
        offsets = np.reshape([(x - pose.x, y - pose.y, wrap_angle(yaw - pose.yaw)) for x, y, yaw in others], (-1, 3))
        return (offsets.T * weights) @ offsets / (1 + weights.sum())

    def _regions(self, current: Pose | None = None) -> list[tuple[float, ...]]:
        regions = [region_bounds(text) for text in self.settings.recovery.jump_regions]
        if regions and current:
            regions.append((current.x - NEARBY_M, current.y - NEARBY_M, current.x + NEARBY_M, current.y + NEARBY_M))
        return regions

    def _collect(self, rays: Array, models: Models) -> list[tuple[Track, Fit]] | None:
        tracks = self._schedule.collect()
        if tracks is None:
            return None
        self._is_checked = True
        tracks = [models.refiner.refine(track, rays, refinement.QUICK_ROUNDS).track for track in tracks]
        found = sorted(((track, models.meter.measure(track.pose, rays)) for track in tracks), key=lambda f: -f[1].score)
        self.best_search_fit = found[0][1] if found else Fit()
        return [(track, track_fit) for track, track_fit in found if track_fit.score >= health.PLAUSIBLE]

    def _adopt_first(self, belief: Belief, rays: Array, models: Models) -> None:
        found = self._collect(rays, models)
        if found:
            best, best_fit = found[0]
            belief.start_at(Track(best.pose, best.covariance + _RESTART_BLUR))
            self.health.restart(best_fit, is_proven=False)
            for track, track_fit in found[1:]:
                self.rivals.admit(track, track_fit, best.pose, best_fit)
            self.health.try_to_prove(self.rivals.best_lead)

    def _follow_winner(self, belief: Belief, current: Track) -> Jump | None:
        winner = next((rival for rival in self.rivals.all if self._wins(rival, current.pose)), None)
        if winner is None:
            return None
        jump = Jump(current.pose, winner.track.pose, self.health.fit, winner.fit, winner.age_s)
        is_correction = self.health.is_proven and _is_nearby(current.pose, winner.track.pose)
        self.rivals.promote(winner, current, self.health.fit)
        belief.start_at(Track(winner.track.pose, winner.track.covariance + _RESTART_BLUR))
        if not is_correction:
            self.health.note_abandoned()
        self.health.restart(winner.fit, is_proven=is_correction)
        return None if same_place(jump.old_pose, jump.new_pose) else jump

    def _wins(self, rival: Rival, current: Pose) -> bool:
        own = self.health
        if rival.fit.score < max(health.PLAUSIBLE, own.fit.score):
            return False
        if not own.is_proven:
            return rival.lead > LEAD_OVER_GUESS
        if own.is_rough and _is_nearby(current, rival.track.pose):
            return self.settings.filter.refine and rival.lead > LEAD_OVER_GUESS
        # Where the map is out of date, rays pass through walls at the true pose too, but many still end on one.
        gap, wall_gap = rival.fit.score - own.fit.score, rival.fit.on_wall - own.fit.on_wall
        is_outstanding = rival.fit.score >= health.EXCELLENT and gap >= MIN_SCORE_GAP
        if not is_outstanding and (wall_gap < MIN_WALL_GAP or (rival.fit.score < health.GOOD and not own.is_lost)):
            return False
        factor = 1.0 if own.is_contradicted else UNCONTRADICTED_FACTOR
        if _is_nearby(current, rival.track.pose):
            return self.settings.filter.refine and rival.lead > factor * LEAD_NEARBY
        return (
            self.settings.recovery.allow_jumps and rival.age_s >= MIN_RIVAL_AGE_S and rival.lead > factor * LEAD_TO_JUMP
        )


def _is_nearby(first: Pose, second: Pose) -> bool:
    return first.is_near(second, NEARBY_M, NEARBY_RAD)
