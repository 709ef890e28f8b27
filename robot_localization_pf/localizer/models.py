"""The models that the settings and the map call for."""

from __future__ import annotations

from typing import NamedTuple

from ..motion.model import MotionModel
from ..motion.odometry import OdometryModel
from ..sensors.beam import BeamModel
from ..sensors.likelihood_field import LikelihoodFieldModel
from ..sensors.model import SensorModel
from ..settings.tree import Settings
from ..world.field import DistanceField
from .fit import FitMeter
from .refinement import Refiner


class Models(NamedTuple):
    motion: MotionModel
    sensor: SensorModel
    refiner: Refiner
    meter: FitMeter


def build_models(field: DistanceField, settings: Settings) -> Models:
    sensor_type = BeamModel if settings.laser.model == 'beam' else LikelihoodFieldModel
    return Models(OdometryModel(settings.motion), sensor_type(field, settings.laser), Refiner(field), FitMeter(field))
