"""Gets the map from a topic or a file, and prepares it on a worker thread."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.node import Node

from ...diagnosis.findings import Finding, Level
from ...errors import LocalizationError, MessageError, reason
from ...messages.decode import decode_map
from ...messages.encode import encode_map
from ...messages.types import MAP_TYPE, Map
from ...sensors.extraction import map_features
from ...settings.tree import Settings
from ...world.field import DistanceField
from ...world.grid import OccupancyGrid
from ...world.landmarks import Landmarks
from ...world.map_file import load_map
from .. import qos
from ..rclpy_internals import PublisherEventCallbacks
from ..subscriptions import Subscription

_log = logging.getLogger(__name__)


class MapSource:
    """`had_map_before` says that a map had arrived before the node's last cleanup."""

    def __init__(self, node: Node, worker: Executor, had_map_before: bool = False) -> None:
        self._node, self._worker, self._had_map_before = node, worker, had_map_before
        self.has_received = False  # on the topic
        self.subscription: Subscription | None = None
        self._publisher: Any = None
        self._preparing: Future[DistanceField | None] | None = None
        self._origin: tuple[str, str] | None = None
        self._prepared: DistanceField | None = None  # Only the worker writes this.
        self._fault = ''

    def configure(self, settings: Settings, landmarks: Landmarks | None) -> None:
        self._settings, inputs = settings, settings.inputs
        if self._origin == (inputs.map_file, inputs.map_topic):
            return
        self.close()
        self._origin = inputs.map_file, inputs.map_topic
        if inputs.map_file:
            events = PublisherEventCallbacks(use_default_callbacks=False)  # for the same reason as in Subscription
            self._publisher = self._node.create_publisher(
                GridMessage, inputs.map_topic, qos.latched(), event_callbacks=events
            )
            publisher = self._publisher
            self._prepare(lambda: self._load_and_publish(inputs.map_file, publisher))
        else:
            # A volatile publisher matches only the second of these, and may send just once.
            profiles = qos.latched(), qos.reliable(1)
            self.subscription = Subscription(self._node, MAP_TYPE, inputs.map_topic, self._on_map, *profiles)
            if landmarks and not inputs.needs_walls:
                self._prepare(landmarks.open_ground)

    def take_new(self) -> DistanceField | None:
        """Return a map that has become ready since the last call."""
        if not self._preparing or not self._preparing.done():
            return None
        finished, self._preparing = self._preparing, None
        return finished.result()

    def reject(self, error: LocalizationError) -> None:
        self._fault = f'A map is ignored: {error}'

    def finding(self, has_map: bool) -> Finding | None:
        """Say why the localizer has no map, or why it has not taken the newest."""
        if self._fault:
            return Finding('bad map', Level.WARNING if has_map else Level.ERROR, self._fault)
        if has_map:
            return None
        if self._prepared and not self._preparing:
            return Finding('bad map', Level.ERROR, 'A map is ready, but the localizer failed to start. See the log.')
        if self._preparing or not self.subscription:
            return Finding('preparing', Level.NOTE, 'Preparing the map.')
        topic = self.subscription.topic
        if self._had_map_before:
            text = f'Waiting for the map on {topic} again, since a cleanup drops it. Activate map_server, or resend it.'
        else:
            text = f'No map has arrived on {topic}. Start and activate map_server, or set yaml_filename.'
        return Finding('no map', Level.ERROR, text)

    def close(self) -> None:
        if self.subscription:
            self.subscription.close()
        if self._publisher:
            self._node.destroy_publisher(self._publisher)
        self.subscription = self._publisher = self._origin = None

    def _on_map(self, data: bytes) -> None:
        self.has_received = True
        is_first = self._prepared is None and self._preparing is None
        if is_first or not self._settings.inputs.first_map_only:
            self._prepare(lambda: self._decode(data))

    def _prepare(self, get_grid: Callable[[], OccupancyGrid]) -> None:
        if self._preparing:
            self._preparing.cancel()
        self._preparing = self._worker.submit(self._build_field, get_grid)

    def _build_field(self, get_grid: Callable[[], OccupancyGrid]) -> DistanceField | None:
        try:
            grid = get_grid()
            if self._prepared is None or self._prepared.grid.identity != grid.identity:
                self._prepared = DistanceField(grid)
                if self._settings.laser.model == 'features':
                    map_features(self._prepared)
                _log.info('The map %s is ready: %s.', grid.identity[:8], grid)
                if abs(grid.origin.yaw) > 1e-6:
                    _log.info("The map's origin is turned. That is honoured here, but Nav2's costmaps may ignore it.")
            self._fault = ''
        except MessageError as error:
            self._fault = f'A map is ignored, because {error}.'
        except (LocalizationError, MemoryError) as error:
            self._fault = f'A map is ignored: {error}'
        except Exception as error:  # Otherwise the node would say that it has had no map.
            _log.error('Preparing the map failed on an internal error. Please report it:\n%s', traceback.format_exc())
            self._fault = f'A map could not be prepared, which is no fault of the map: {reason(error)}. See the log.'
        return self._prepared

    def _decode(self, data: bytes) -> OccupancyGrid:
        frame, grid = decode_map(data)
        if frame != self._settings.frames.map:
            _log.warning("The map's frame is '%s', but global_frame_id is '%s'.", frame, self._settings.frames.map)
        return grid

    def _load_and_publish(self, path: str, publisher: Any) -> OccupancyGrid:
        grid = load_map(path)
        if publisher is self._publisher:
            publisher.publish(
                encode_map(Map(self._settings.frames.map, grid), self._node.get_clock().now().nanoseconds)
            )
        return grid
