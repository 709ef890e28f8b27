"""The services that nav2_amcl has."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty

from ...pipeline.pipeline import Pipeline
from ..process import carry_on, message_class

_log = logging.getLogger(__name__)


def offer_services(
    node: Node,
    get_pipeline: Callable[[], Pipeline | None],
    search: Callable[[Pipeline], None],
    take_pose: Callable[[bytes], None],
) -> None:
    """A call is ignored while there is no pipeline."""

    def offer(kind: Any, name: str, action: Callable[[Pipeline, Any], None]) -> None:
        def answer(request: Any, response: Any) -> Any:
            if pipeline := get_pipeline():
                carry_on(action)(pipeline, request)
            else:
                _log.warning('%s is ignored, since the node is not configured.', name)
            return response

        node.create_service(kind, name, answer)

    offer(Empty, 'reinitialize_global_localization', lambda pipeline, _: search(pipeline))
    offer(Empty, 'request_nomotion_update', lambda pipeline, _: _force_update(pipeline))
    if kind := message_class('nav2_msgs/srv/SetInitialPose'):
        offer(kind, 'set_initial_pose', lambda _, request: take_pose(serialize_message(request.pose)))


def _force_update(pipeline: Pipeline) -> None:
    if pipeline.localizer:
        pipeline.localizer.force_update()
