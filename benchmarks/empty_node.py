"""A node that only receives, as the floor of what any rclpy localizer must cost."""

import sys

from rclpy.node import Node

from robot_localization_pf.messages.types import SCAN_TYPE, TF_TYPE
from robot_localization_pf.ros import qos
from robot_localization_pf.ros.process import message_class, run_node


def make_node() -> Node:
    node = Node('empty')
    for type_name, topic in [(TF_TYPE, '/tf'), (SCAN_TYPE, 'scan')]:
        node.create_subscription(
            message_class(type_name), topic, lambda _: None, qos.best_effort(100), raw='raw' in sys.argv
        )
    return node


sys.exit(run_node(make_node))
