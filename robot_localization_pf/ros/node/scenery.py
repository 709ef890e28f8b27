"""Shows RViz what does not move: the landmarks and the likelihood field."""

from __future__ import annotations

from concurrent.futures import Executor

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ...messages.encode import encode_map
from ...messages.types import Map
from ...sensors.likelihood_field import LikelihoodFieldModel
from ...settings.sensing import LaserSettings
from ...settings.tree import Settings
from ...world.field import DistanceField
from ...world.landmarks import Landmarks
from .. import qos
from .markers import landmark_markers


class Scenery:
    def __init__(self, node: Node, worker: Executor) -> None:
        self._worker = worker
        self._landmarks = node.create_publisher(MarkerArray, 'landmark_markers', qos.latched())
        self._field = node.create_publisher(OccupancyGrid, 'likelihood_field', qos.latched())
        self._shown: tuple[DistanceField, LaserSettings] | None = None

    def show_landmarks(self, landmarks: Landmarks | None, settings: Settings) -> None:
        if landmarks:
            self._landmarks.publish(landmark_markers(landmarks, settings.frames.map))

    def show_field(self, field: DistanceField | None, settings: Settings) -> None:
        """It is as large as the map, so it is made only once somebody subscribes."""
        if field and self._shown != (field, settings.laser) and self._field.get_subscription_count():
            self._shown = field, settings.laser
            model = LikelihoodFieldModel(field, settings.laser)
            self._worker.submit(lambda: self._field.publish(encode_map(Map(settings.frames.map, model.as_grid()), 0)))
