"""Which topics the settings call for, and what the pipeline does with each. Every front end goes by this."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..errors import MessageError, TransformError
from ..messages import decode, types
from ..messages.decode_sensors import decode_camera
from .pipeline import Pipeline

TF_TOPIC, STATIC_TF_TOPIC, POSE_TOPIC = '/tf', '/tf_static', 'initialpose'

Handler = Callable[[str, bytes, int], None]  # the topic's full name, the message, and when it arrived


class Route(NamedTuple):
    type_names: tuple[str, ...]  # any of them will do
    take: Handler
    is_sensor: bool = False
    can_wait: bool = False  # It is stamped, and matters only once a reading needs it.


def routes_for(pipeline: Pipeline, with_spare_odometry: bool = False) -> dict[str, Route]:
    """`with_spare_odometry` adds the topic `odom`, for as long as TF has no odometry."""
    settings, frames = pipeline.settings, pipeline.frames

    def route(take: Handler, *type_names: str, can_wait: bool = True) -> Route:
        def guarded(topic: str, data: bytes, now_ns: int) -> None:
            try:
                take(topic, data, now_ns)
            except (MessageError, TransformError) as error:
                pipeline.watchdog.note_malformed(topic, error, now_ns)

        return Route(type_names, guarded, can_wait=can_wait)

    def take_transforms(is_static: bool, _: str, data: bytes, now_ns: int) -> None:
        for transform in decode.decode_transforms(data):
            pipeline.add_transform(transform, is_static, now_ns)

    def take_twist(_: str, data: bytes, now_ns: int) -> None:
        stamp_ns, velocity = decode.decode_twist(data)
        frames.speeds.add(stamp_ns or now_ns, velocity)

    def take_camera(topic: str, data: bytes, _: int) -> None:
        pipeline.observer.cameras[topic] = decode_camera(data)

    def take_fix(topic: str, data: bytes, _: int) -> None:
        pipeline.add_fix(topic, decode.decode_fix(data))

    routes = {
        TF_TOPIC: route(partial(take_transforms, False), types.TF_TYPE),
        STATIC_TF_TOPIC: route(partial(take_transforms, True), types.TF_TYPE, can_wait=False),
        POSE_TOPIC: route(
            lambda _, data, __: pipeline.set_initial_pose(decode.decode_uncertain_pose(data)),
            types.POSE_TYPE,
            can_wait=False,
        ),
    }
    inputs = settings.inputs
    if inputs.twist_topic:
        routes[inputs.twist_topic] = route(take_twist, *types.TWIST_TYPES, can_wait=False)
    elif inputs.odom_topic or with_spare_odometry:
        odometry = route(lambda _, data, __: frames.add_odometry(decode.decode_odometry(data)), types.ODOMETRY_TYPE)
        routes[inputs.odom_topic or 'odom'] = odometry
    if settings.motion.model == 'compass':
        routes[inputs.imu_topic] = route(lambda _, data, __: frames.add_imu(*decode.decode_imu(data)), types.IMU_TYPE)
    routes |= dict.fromkeys(inputs.pose_topics, route(take_fix, *types.FIX_TYPES))
    for topic, kind in inputs.sensor_topics().items():
        routes[topic] = Route((types.SENSOR_TYPES[kind],), partial(pipeline.add_reading, kind), is_sensor=True)
        if kind == 'depth':
            routes[types.camera_topic(topic)] = route(take_camera, types.CAMERA_TYPE)
    return routes
