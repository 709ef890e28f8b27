"""Plays a bag into the node, with RViz. Topics and frames are found as `pfloc replay` finds them."""

from launch_ros.actions import Node

from robot_localization_pf.ros.launching import PACKAGE, describe, isolation, localizer, rviz
from robot_localization_pf.ros.replay_parameters import replay_parameters

ARGUMENTS = {
    'bag': ('', 'A ROS 2 bag (folder, .mcap or .db3) or a ROS 1 bag.'),
    'map': ('', 'A map file. Empty: the map in the bag.'),
    'params_file': ('', "A parameter file with a section 'amcl'."),
    'rate': ('1.0', 'Times real time.'),
    'loop': ('false', 'Start again at the end.'),
    'rviz': ('true', 'Also start RViz.'),
    'isolated': ('true', 'Stay on this machine, in a ROS domain of its own, away from any real robot.'),
}


def actions(arguments):
    parameters = replay_parameters(arguments)
    shown_scan = [('scan', topic) for topic in parameters.localizer['scan_topics'][:1]]
    return [
        *(isolation() if arguments.flag('isolated') else []),
        localizer(parameters.localizer),
        Node(package=PACKAGE, executable='pfloc_bag_player', output='screen', parameters=[parameters.player]),
        *([rviz(use_sim_time=True, remappings=shown_scan)] if arguments.flag('rviz') else []),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
