"""The landmark model (Probabilistic Robotics, table 6.4), with outliers and unknown correspondence."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import MessageError
from ..fastmath import sin_cos
from ..geometry import Array, Pose
from ..jit import kernel
from ..settings.sensing import LandmarkSettings
from ..world.landmarks import Landmarks
from .likelihood_field import CLUTTER_RANGE_M

_GATE_SIGMAS = 6.0
_NOWHERE = np.empty((3, 0))


@dataclass(frozen=True, eq=False)
class Sightings:
    """Landmarks seen from `origin` (x, y, z on the base). NaN marks a missing range or bearing, '' a missing id.

    A bearing counts from the base's x axis. With a bearing the range is level; without, it is the straight line.
    """

    stamp_ns: int
    ranges_m: Array
    bearings_rad: Array
    ids: tuple[str, ...]
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    source: str = ''
    kind: str = 'marker'

    def __post_init__(self) -> None:
        for name in ('ranges_m', 'bearings_rad'):
            object.__setattr__(self, name, np.array(getattr(self, name), np.float64))
            if getattr(self, name).shape != (len(self.ids),) or np.isinf(getattr(self, name)).any():
                raise MessageError(f'{name} must hold one finite number or NaN for each of the {len(self.ids)} ids.')

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def view(self) -> str:
        """Beacons take turns on one topic, and each is a view of its own."""
        return f'{self.source} {self.ids[0]}' if len(self.ids) == 1 else self.source

    def seen_from(self, new_from_old: Pose, stamp_ns: int) -> Sightings:
        x, y, _ = new_from_old @ Pose(*self.origin[:2])
        return replace(
            self, stamp_ns=stamp_ns, bearings_rad=self.bearings_rad + new_from_old.yaw, origin=(x, y, self.origin[2])
        )

    def ends(self) -> Array:
        """Return where the landmarks seem to be on the base, for those with both range and bearing."""
        points = self.ranges_m * np.array([np.cos(self.bearings_rad), np.sin(self.bearings_rad)])
        return points[:, np.isfinite(points[0])] + np.reshape(self.origin[:2], (2, 1))


class LandmarkModel:
    """A sighting without an id is matched, for each pose, to the landmark that explains it best."""

    def __init__(self, landmarks: Landmarks, settings: LandmarkSettings) -> None:
        self.settings = settings
        self._positions = landmarks.positions
        ids = np.array(landmarks.ids)
        self._by_id = {
            name: np.ascontiguousarray(landmarks.positions[:, ids == name]) for name in {*landmarks.ids} - {''}
        }

    def log_likelihoods(self, poses: Array, sightings: Sightings) -> Array:
        settings, sums = self.settings, np.zeros(poses.shape[1])
        for index, squared_errors in enumerate(self.squared_errors(poses, sightings)):
            range_m, bearing_rad, _ = self.cues(sightings, index)
            # How likely a false sighting is, against a true one that fits exactly.
            floor = settings.outlier_share / (1 - settings.outlier_share)
            if not math.isnan(range_m):
                floor *= min(settings.range_sigma_m * math.sqrt(math.tau) / CLUTTER_RANGE_M, 1.0)
            if not math.isnan(bearing_rad):
                floor *= min(settings.bearing_sigma_rad / math.sqrt(math.tau), 1.0)
            sums += np.log(np.exp(np.maximum(-0.5 * squared_errors, -80.0)) + floor) if floor else -0.5 * squared_errors
        return sums

    def squared_errors(self, poses: Array, sightings: Sightings) -> Array:
        """Return each sighting's squared error in units of the noise, of shape (sightings, poses)."""
        sensors = _sensor_poses(poses, sightings.origin[0], sightings.origin[1])
        errors = np.empty((len(sightings), poses.shape[1]))
        sigmas = self.settings.range_sigma_m, self.settings.bearing_sigma_rad
        for index in range(len(sightings)):
            range_m, bearing_rad, candidates = self.cues(sightings, index)
            _nearest_errors(sensors, sightings.origin[2], candidates, range_m, bearing_rad, sigmas, errors[index])
        return errors

    def cues(self, sightings: Sightings, index: int) -> tuple[float, float, Array]:
        """Return the range and bearing that are in use, or NaN, and the landmarks that the sighting can be of."""
        cues, name = self.settings.cues, sightings.ids[index]
        range_m, bearing_rad = sightings.ranges_m.item(index), sightings.bearings_rad.item(index)
        candidates = self._by_id.get(name, _NOWHERE) if name and 'signature' in cues else self._positions
        if not math.isnan(bearing_rad):
            candidates = candidates * [[1], [1], [0]] + [[0], [0], [sightings.origin[2]]]
        if 'range' not in cues and 'bearing' not in cues:
            range_m = -1.0  # All that is known is that the landmark is near.
        elif 'range' not in cues:
            range_m = math.nan
        return range_m, bearing_rad if 'bearing' in cues else math.nan, candidates

    def poses_explaining(self, sightings: Sightings, count: int, random: np.random.Generator) -> Array | None:
        """Draw poses from which one of the sightings would look as it does (table 6.5), if any has a range."""
        usable = [
            cue for cue in (self.cues(sightings, i) for i in range(len(sightings))) if cue[0] >= 0 and cue[2].size
        ]
        if not usable:
            return None
        range_m, bearing_rad, candidates = usable[random.integers(len(usable))]
        x, y, z = candidates[:, random.integers(candidates.shape[1], size=count)]
        ranges_m = random.normal(range_m, self.settings.range_sigma_m, count)
        ranges_m = np.sqrt(np.maximum(ranges_m**2 - (z - sightings.origin[2]) ** 2, 0))
        toward, yaw = random.uniform(-math.pi, math.pi, (2, count))
        if not math.isnan(bearing_rad):
            yaw = toward - random.normal(bearing_rad, self.settings.bearing_sigma_rad, count)
        sensors = np.array([x - ranges_m * np.cos(toward), y - ranges_m * np.sin(toward), yaw])
        return np.vstack(
            [
                _sensor_poses(sensors, -sightings.origin[0], -sightings.origin[1])[:2],
                (yaw + math.pi) % math.tau - math.pi,
            ]
        )


@kernel
def _sensor_poses(poses: Array, ahead: float, left: float) -> Array:
    """Return rows of the sensor's x and y, and the cosine and sine of the base's heading."""
    sensors = np.empty((4, poses.shape[1]))
    for index in range(poses.shape[1]):
        sin, cos = sin_cos(poses[2, index])
        sensors[0, index], sensors[2, index] = poses[0, index] + cos * ahead - sin * left, cos
        sensors[1, index], sensors[3, index] = poses[1, index] + sin * ahead + cos * left, sin
    return sensors


@kernel
def _nearest_errors(
    sensors: Array,
    height_m: float,
    candidates: Array,
    range_m: float,
    bearing: float,
    sigmas: tuple[float, float],
    errors: Array,
) -> None:
    range_weight = 0.0 if math.isnan(range_m) else 1 / sigmas[0] ** 2
    bearing_weight = 0.0 if math.isnan(bearing) else 1 / sigmas[1] ** 2
    left, ahead = sin_cos(bearing if bearing_weight else 0.0)
    if range_m < 0:
        range_m, range_weight = 0.0, (2 / CLUTTER_RANGE_M) ** 2
    range_m = range_m if range_weight else 0.0
    # With both cues, only landmarks near where some pose puts the sighting can matter.
    x_low = y_low = np.inf
    x_high = y_high = -np.inf
    for index in range(len(errors)):
        errors[index] = 1e6
        x = sensors[0, index] + range_m * (sensors[2, index] * ahead - sensors[3, index] * left)
        y = sensors[1, index] + range_m * (sensors[3, index] * ahead + sensors[2, index] * left)
        x_low, x_high, y_low, y_high = min(x_low, x), max(x_high, x), min(y_low, y), max(y_high, y)
    gate = _GATE_SIGMAS * (sigmas[0] + range_m * sigmas[1])
    is_gated = range_weight * bearing_weight > 0 and candidates.shape[1] > 1
    for candidate in range(candidates.shape[1]):
        x, y, dz = candidates[0, candidate], candidates[1, candidate], candidates[2, candidate] - height_m
        if is_gated and not (x_low - gate < x < x_high + gate and y_low - gate < y < y_high + gate):
            continue
        for index in range(len(errors)):
            dx, dy = x - sensors[0, index], y - sensors[1, index]
            distance = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12
            along = dx * (sensors[2, index] * ahead - sensors[3, index] * left)
            along += dy * (sensors[3, index] * ahead + sensors[2, index] * left)
            # 2 (1 - cos e) is e² for a small error, and needs no arc tangent and no wrapping.
            error = range_weight * (distance - range_m) ** 2 + bearing_weight * 2 * (1 - along / distance)
            errors[index] = error if error < errors[index] else errors[index]
