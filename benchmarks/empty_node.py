"""The floor: what any localizer in rclpy and numba must cost before it does any work.

It has run one cached kernel, takes TF and scans as bytes, and answers each scan with a ready-made transform.
"""

import sys

import numba
import numpy as np
from rclpy.node import Node
from rclpy.serialization import serialize_message

from robot_localization_pf.ros import qos
from robot_localization_pf.ros.process import message_class, run_node


@numba.njit(cache=True)
def total(values):  # type: ignore[no-untyped-def]
    return values.sum()


def make_node() -> Node:
    total(np.ones(3))
    node = Node('floor')
    tf_class = message_class('tf2_msgs/msg/TFMessage')
    transform = message_class('geometry_msgs/msg/TransformStamped')(child_frame_id='odom')
    transform.header.frame_id = 'map'
    answer = serialize_message(tf_class(transforms=[transform]))
    publisher = node.create_publisher(tf_class, '/tf', qos.reliable(100))
    node.create_subscription(tf_class, '/tf', lambda _: None, qos.best_effort(100), raw=True)
    scan_class = message_class('sensor_msgs/msg/LaserScan')
    node.create_subscription(scan_class, 'scan', lambda _: publisher.publish(answer), qos.best_effort(50), raw=True)
    node.get_logger().info('The floor is ready.')
    return node


sys.exit(run_node(make_node))
