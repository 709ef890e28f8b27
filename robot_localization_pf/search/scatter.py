"""Where to put particles for sensors that say too little at a time for a search: sonar, ToF and landmarks."""

from __future__ import annotations

import logging
import math

import numpy as np

from ..geometry import Array, Pose
from ..sensors.landmark import LandmarkModel, Sightings
from ..sensors.model import SensorModel
from ..world.field import DistanceField
from .scout import in_regions
from .trilateration import DegenerateGeometryError, trilaterate

LISTEN_S = 2.0  # for more beacons, before starting without a fix
RESCUE_SPREAD = np.array([[0.7], [0.7], [0.3]])  # m and rad: how far a sparse pose slides before it shows

_log = logging.getLogger(__name__)


class Scatter:
    """Collects the ranges to beacons until they fix a position."""

    def __init__(self, field: DistanceField, random: np.random.Generator) -> None:
        self._field, self._random = field, random
        self._heard: dict[str, tuple[Array, float]] = {}  # by beacon: its position and its level range
        self._listened_s = self._travel_m = 0.0

    def advance(self, step: Pose, seconds: float) -> None:
        """Note a step of the robot."""
        if self._heard:
            self._listened_s += seconds
            self._travel_m += math.hypot(step.x, step.y)

    def is_ready(self, evidence: object, model: SensorModel) -> bool:
        """Take in a reading, and say whether to start now rather than wait for more beacons."""
        if not isinstance(evidence, Sightings) or not isinstance(model, LandmarkModel):
            return True
        has_heard_all = self._listen(evidence, model) or len(evidence) > 1
        if not self._heard or self._listened_s >= LISTEN_S:
            return True
        try:
            return has_heard_all and bool(self._trilaterated(model))
        except DegenerateGeometryError:
            return False

    def first_poses(self, evidence: object, model: SensorModel, count: int) -> Array | None:
        """Return poses that explain what has been sighted, or None if the robot could be anywhere."""
        if not isinstance(evidence, Sightings) or not isinstance(model, LandmarkModel):
            return None
        try:
            position, covariance = self._trilaterated(model)
            _log.info('Trilateration from %d beacons gives (%.2f m, %.2f m).', len(self._heard), *position)
            doubt_m2 = self._travel_m**2 + math.hypot(*evidence.origin[:2]) ** 2
            positions = self._random.multivariate_normal(position, 2 * covariance + doubt_m2 * np.eye(2), count).T
            return np.vstack([positions, self._random.uniform(-math.pi, math.pi, count)])
        except DegenerateGeometryError as error:
            if self._heard:
                _log.warning('Trilateration gives no first pose: %s. Driving may settle it.', error)
            return model.poses_explaining(evidence, count, self._random)
        finally:
            self._heard, self._listened_s, self._travel_m = {}, 0.0, 0.0

    def around(self, pose: Pose, count: int) -> Array:
        """Return poses near one that has begun to fit badly."""
        poses = np.reshape(pose, (3, 1)) + RESCUE_SPREAD * self._random.standard_normal((3, count))
        poses[2] = (poses[2] + math.pi) % math.tau - math.pi
        return poses

    def with_far_ones(
        self, poses: Array, evidence: object, model: SensorModel, regions: list[tuple[float, ...]]
    ) -> Array:
        """Replace most of the poses by ones anywhere that a jump may lead. Empty `regions` allow the whole map."""
        count, far = poses.shape[1], None
        if isinstance(evidence, Sightings) and isinstance(model, LandmarkModel):
            far = model.poses_explaining(evidence, count, self._random)
        far = self._field.sample_free_poses(count, self._random) if far is None else far
        is_taken = (self._random.random(count) < 0.7) & in_regions(far, regions)
        return np.where(is_taken, far, poses)

    def _listen(self, sightings: Sightings, model: LandmarkModel) -> bool:
        """Note the ranges, and say whether a beacon has had its second turn."""
        is_repeat = False
        for index, name in enumerate(sightings.ids):
            range_m, bearing_rad, candidates = model.cues(sightings, index)
            if range_m >= 0 and math.isnan(bearing_rad) and candidates.shape[1] == 1:
                is_repeat |= name in self._heard
                height_m = candidates[2, 0] - sightings.origin[2]
                self._heard[name] = candidates[:2, 0], math.sqrt(max(range_m**2 - height_m**2, 0.0))
        return is_repeat

    def _trilaterated(self, model: LandmarkModel) -> tuple[Array, Array]:
        points = np.reshape([point for point, _ in self._heard.values()], (-1, 2)).T
        ranges_m = np.array([range_m for _, range_m in self._heard.values()])
        return trilaterate(points, ranges_m, model.settings.range_sigma_m)
