"""The models that the settings and the map call for."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..errors import SettingsError
from ..geometry import Pose
from ..matching import fit
from ..matching.fit import Fit, FitMeter
from ..matching.walls import WallMatcher
from ..motion.compass import CompassModel
from ..motion.model import MotionModel
from ..motion.odometry import OdometryModel
from ..motion.velocity import VelocityModel
from ..motion.walls import BlockedByWalls
from ..search.candidates import BASIN_M, BASIN_RAD
from ..sensors.beam import BeamModel, beams_of, expected_ranges
from ..sensors.depth import DepthObservation, ProjectiveModel
from ..sensors.features import FeatureModel
from ..sensors.landmark import LandmarkModel, Sightings
from ..sensors.likelihood_field import LikelihoodFieldModel
from ..sensors.model import SensorModel
from ..sensors.observation import Observation
from ..settings.estimation import region_bounds
from ..settings.sensing import LaserSettings, incidence_row
from ..settings.tree import Settings
from ..world.field import DistanceField
from ..world.landmarks import Landmarks
from ..world.ranges import RangeFinder

Evidence = Observation | Sightings

EXPLAINED_SIGMAS = 3.5  # A true sighting lies further off once in five hundred times.
TYPICAL_RANGE_M = 2.0  # turns the grid filter's step of heading into a distance


class Models:
    """A user's own `motion` or `sensor` takes the place of what the settings choose."""

    def __init__(
        self,
        field: DistanceField,
        settings: Settings,
        landmarks: Landmarks | None = None,
        motion: MotionModel | None = None,
        sensor: SensorModel | None = None,
    ) -> None:
        self.field, self._landmarks = field, landmarks
        self._own_motion, self._own_sensor = motion, sensor
        self.matcher, self.meter = WallMatcher(field), FitMeter(field)
        # How many poses a match can tell apart on this map. A search has to overcome those odds.
        free_m2 = field.free_count * field.resolution_m**2
        self.log_of_places = math.log(max(free_m2 / (2 * BASIN_M) ** 2, 1.0) * math.pi / BASIN_RAD)
        self.reconfigure(settings)

    def on_map(self, field: DistanceField) -> Models:
        """Return the same models for another map."""
        return Models(field, self.settings, self._landmarks, self._own_motion, self._own_sensor)

    def reconfigure(self, settings: Settings, landmarks: Landmarks | None = None) -> None:
        """Take other settings, and other landmarks if any are given. What was learned about the map stays."""
        self.settings, self._landmarks = settings, landmarks or self._landmarks
        self.compass = CompassModel(settings.motion)
        by_name: dict[str, MotionModel] = {'velocity': VelocityModel(settings.motion), 'compass': self.compass}
        self.wheels = OdometryModel(settings.motion)
        self.motion = self._own_motion or by_name.get(settings.motion.model) or self.wheels
        self.reads_wheels = self.motion is self.wheels
        if settings.motion.walls_block and settings.filter.kind == 'particle':
            self.motion = BlockedByWalls(self.motion, self.field)
        self._sensors: dict[tuple[str, str, type], SensorModel] = {}
        self._finders: dict[float, RangeFinder] = {}

    def sensor(self, evidence: Evidence) -> SensorModel:
        """Return the model that weighs the particles by this reading."""
        key = evidence.source, evidence.kind, type(evidence)
        if key not in self._sensors:
            self._sensors[key] = self._build_sensor(evidence, self.settings.for_sensor(evidence.source, evidence.kind))
        return self._sensors[key]

    def search_regions(self) -> list[tuple[float, ...]]:
        """Return the rectangles that a search may put the robot in. Empty: anywhere."""
        return [region_bounds(text) for text in self.settings.recovery.jump_regions]

    def sparse_fit(self, pose: Pose, evidence: Evidence) -> Fit:
        """Return how a few readings fit. An unexplained sighting speaks half as loudly as a ray through a wall."""
        poses = np.array(pose, float).reshape(3, 1)
        if isinstance(evidence, Sightings):
            model = self.sensor(evidence)
            assert isinstance(model, LandmarkModel)
            explained = float(np.mean(model.squared_errors(poses, evidence) < EXPLAINED_SIGMAS**2))
            return Fit(explained, (1 - explained) / 2, (1 - explained) / 2)
        if evidence.cone_rad < 0.2:
            return self.meter.measure(pose, evidence.rays)
        beams = beams_of(evidence, fit.POINTS)
        expected_m = expected_ranges(self._finder(0), poses, beams, evidence.max_range_m + 1, evidence.cone_rad)
        excess_m = beams.measured_m[: len(evidence)] - expected_m[: len(evidence), 0]
        on_wall, through_wall = (
            float(np.mean(np.abs(excess_m) < 2 * fit.HIT_M)),
            float(np.mean(excess_m > fit.THROUGH_M)),
        )
        return Fit(on_wall, through_wall, 1 - on_wall - through_wall)

    def _build_sensor(self, evidence: Evidence, settings: Settings) -> SensorModel:
        if isinstance(evidence, Sightings):
            if self._landmarks is None:
                raise SettingsError('sightings of landmarks need a landmark map.')
            return LandmarkModel(self._landmarks, settings.landmarks)
        if self._own_sensor:
            return self._own_sensor
        laser = blurred(settings, self.field.resolution_m)
        if laser.model == 'projective' and isinstance(evidence, DepthObservation):
            return ProjectiveModel(self._finder(laser.table_mb), laser)
        if laser.model in ('beam', 'projective'):
            return BeamModel(self._finder(laser.table_mb), laser)
        if laser.model == 'features':
            return FeatureModel(self.field, settings.landmarks)
        return LikelihoodFieldModel(self.field, laser)

    def _finder(self, table_mb: float) -> RangeFinder:
        if table_mb not in self._finders:
            self._finders[table_mb] = RangeFinder(self.field, table_mb)
        return self._finders[table_mb]


def blurred(settings: Settings, resolution_m: float) -> LaserSettings:
    """However good the sensor, a hit is no sharper than a cell of the map, or of the grid filter."""
    laser, grid = settings.laser, settings.filter
    swing_m = TYPICAL_RANGE_M * math.tau / grid.grid_headings
    cell_m = math.hypot(grid.grid_cell_m, swing_m) / math.sqrt(12) if grid.kind == 'grid' else 0.0

    def widened(sigma_m: float) -> float:
        return math.hypot(max(sigma_m, resolution_m), cell_m)

    rows = [' '.join(map(str, (*row[:5], widened(row[5]), row[6]))) for row in map(incidence_row, laser.by_incidence)]
    return dataclasses.replace(laser, sigma_hit_m=widened(laser.sigma_hit_m), by_incidence=tuple(rows))
