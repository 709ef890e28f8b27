"""Puts an episode into words: the evidence in figures, the place, and what to do about it."""

from __future__ import annotations

import math

from ..geometry import Pose
from ..localizer.estimate import Jump
from ..matching.fit import Fit
from .episodes import Cause
from .slices import Slice

STANDING = 0.2  # What covers less than this share of the other's way stands still beside it.


class Testimony:
    """Collects figures from the slices that speak for one cause."""

    def __init__(self) -> None:
        self.place: Pose | None = None  # where the sign was strongest
        self.jump: Jump | None = None
        self._strongest = -math.inf
        self._worst = Slice()
        self._fit, self._seconds, self._sigma_m, self._rivals = Fit(), 0.0, 0.0, 0
        self._beams = self._hidden = 0
        self._measured_m = self._reported_m = self._measured_rad = self._reported_rad = 0.0
        self._gap_m = self._gap_rad = self._backward_m = 0.0
        self._topics: set[str] = set()
        self._silent_s = 0.0
        self._unusable = self._odometry_fault = ''

    def add(self, now: Slice, sign: float) -> None:
        """Take in a slice, whose sign has this strength."""
        if sign / now.seconds > self._strongest:
            self._strongest, self._worst, self.place = sign / now.seconds, now, now.pose
        self._seconds += now.seconds
        self._fit = self._fit.toward(now.fit, now.seconds / self._seconds)
        self._beams += now.beams
        self._hidden += now.hidden
        self._topics |= now.frozen | now.silent
        self._silent_s = max(self._silent_s, now.silent_s)
        self._unusable = now.unusable or self._unusable
        self._odometry_fault = now.odometry_fault or self._odometry_fault
        if now.last and now.last.pose:
            self._sigma_m = max(self._sigma_m, now.sigma_m)
            self._rivals = max(self._rivals, len(now.last.rivals))
        if now.measured and now.reported:
            self._add_motion(now.measured, now.reported, *now.wheel_gap)

    def text(self, cause: Cause) -> str:
        """Return what happened, where, and what to do."""
        describe = {
            Cause.CARRIED: self._carried,
            Cause.ODOMETRY: self._odometry,
            Cause.MAP_CHANGED: self._map_changed,
            Cause.OFF_MAP: self._off_map,
            Cause.FEATURELESS: self._featureless,
            Cause.FROZEN_SENSOR: self._frozen_sensor,
            Cause.NO_READINGS: self._no_readings,
            Cause.BLOCKED_VIEW: self._blocked_view,
            Cause.LIKE_PLACES: self._like_places,
        }
        return describe[cause]()

    @property
    def _where(self) -> str:
        return f'Near {_spot(self.place)}' if self.place else 'With no pose yet'

    def _add_motion(self, measured: Pose, reported: Pose, gap_m: float, gap_rad: float) -> None:
        self._measured_m += math.hypot(measured.x, measured.y)
        self._reported_m += math.hypot(reported.x, reported.y)
        self._measured_rad += abs(measured.yaw)
        self._reported_rad += abs(reported.yaw)
        self._gap_m += gap_m
        self._gap_rad += gap_rad
        if measured.x * reported.x < 0:
            self._backward_m += 2 * min(abs(measured.x), abs(reported.x))

    def _carried(self) -> str:
        advice = 'If it was not carried, towed or in a lift, check that its sensors sit firmly and are not covered.'
        if not self.jump:
            return (
                f'{self._where}, the view changed at once, and since then {self._fit.on_wall:.0%} of the rays end on a '
                'wall. The robot was probably moved, and has not found itself yet. Drive on, or give it a pose. '
                f'{advice}'
            )
        old, new = self.jump.old_pose, self.jump.new_pose
        return (
            f'The robot was moved {old.distance_to(new):.1f} m, from {_spot(old)} to {_spot(new)}, without its wheels '
            f'or its sensors showing the way. At the old place, only {self.jump.old_fit.on_wall:.0%} of the rays still '
            f'ended on a wall. {advice}'
        )

    def _odometry(self) -> str:
        if self._odometry_fault:
            return f'{self._where}, {self._odometry_fault}'
        reported_deg, measured_deg = math.degrees(self._reported_rad), math.degrees(self._measured_rad)
        figures = (
            f'{self._where}, the wheels reported {self._reported_m:.1f} m and {reported_deg:.0f}° of turning, while '
            f'the readings showed {self._measured_m:.1f} m and {measured_deg:.0f}°.'
        )
        return f'{figures} {self._wheel_diagnosis()}'

    def _wheel_diagnosis(self) -> str:
        reported, measured = self._reported_m + self._reported_rad, self._measured_m + self._measured_rad
        if reported < STANDING * measured:
            return 'The robot was pushed, or its odometry stood still. Check the encoders and the base driver.'
        if measured < STANDING * reported:
            return 'The wheels spun while the robot was stuck. Look for a sill, a cable or a slippery floor there.'
        if self._gap_rad > self._gap_m:
            return 'The wheels misjudge turns. Check the wheel separation with pfloc calibrate, or fuse a gyro.'
        if self._backward_m > self._gap_m / 2:
            return 'They reported the wrong direction of travel. Correct the sign in the base driver.'
        return 'The wheels slipped. Check the floor and the acceleration limits, and the scale with pfloc calibrate.'

    def _map_changed(self) -> str:
        fit, worst = self._fit, self._worst.fit
        if fit.behind_wall > fit.unmapped + fit.through_wall:
            advice = 'The sensor sees through walls of the map, as with glass or an open door. If they are gone, mend'
        else:
            advice = 'Check that this is the right map. If the place has changed for good, mend'
        return (
            f'{fit.on_wall:.0%} of the rays ended on walls of the map, {fit.unmapped:.0%} on things that it lacks, and '
            f'{fit.through_any_wall:.0%} passed through its walls. {self._where}, it was worst, with '
            f'{worst.on_wall:.0%} on walls. {advice} the map with pfloc map --update.'
        )

    def _off_map(self) -> str:
        return (
            f'{self._where}, the robot drove where the map has nothing: {1 - sum(self._fit):.0%} of the rays ended in '
            f'unknown space, and the doubt grew to {self._doubt}. Extend the map with pfloc map --update, or keep the '
            'robot out of there.'
        )

    def _featureless(self) -> str:
        return (
            f'{self._where}, what the sensors saw did not fix the pose, as along a bare corridor or in an open hall. '
            f'The doubt grew to {self._doubt}. Put up something that they can see and add it to the map, plan paths '
            'nearer to features, or give outside fixes on pose_topics.'
        )

    def _frozen_sensor(self) -> str:
        return (
            f'{self._where}, {self._names} repeated one reading for {self._seconds:.0f} s while the robot moved, and '
            f'the doubt was up to {self._doubt}. Restart its driver, and check its cable.'
        )

    def _no_readings(self) -> str:
        if not self._silent_s:
            return f'{self._where}, readings could not be used for {self._seconds:.0f} s: {self._unusable}'
        return (
            f'{self._where}, {self._names} fell silent for up to {self._silent_s:.1f} s. Check the sensor, its '
            'driver and the network.'
        )

    def _blocked_view(self) -> str:
        return (
            f'People, a load or a cover hid {self._hidden / max(self._beams, 1):.0%} of the view. {self._where}, it '
            f'was worst, with {self._worst.hidden / max(self._worst.beams, 1):.0%}. Mount the sensor where it sees '
            'past them, or add a second one.'
        )

    def _like_places(self) -> str:
        others = f'up to {self._rivals + 1} places' if self._rivals else 'more than one place'
        return (
            f'{self._where}, the readings could have come from {others} on the map; {self._fit.on_wall:.0%} of the '
            'rays ended on a wall at the best. Drive on to something distinct, give the robot a pose, or make the '
            'places differ.'
        )

    @property
    def _names(self) -> str:
        return ', '.join(sorted(self._topics))

    @property
    def _doubt(self) -> str:
        return f'{self._sigma_m:.2f} m'


def _spot(pose: Pose) -> str:
    return f'({pose.x:.1f}, {pose.y:.1f})'
