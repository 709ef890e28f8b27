"""A simulated robot, the localizer and RViz. Give it goals in RViz, or drive it on cmd_vel."""

from launch_ros.actions import Node

from robot_localization_pf.ros.isolation import UNSAVED_SIMULATED
from robot_localization_pf.ros.launching import PACKAGE, describe, isolation, localizer, rviz
from robot_localization_pf.simulation.scene import load_scene, scene_path

ARGUMENTS = {
    'scene': ('lidar', 'lidar, tof, beacon, or a scene file.'),
    'rate': ('1.0', 'Times real time.'),
    'rviz': ('true', 'Also start RViz.'),
    'isolated': ('true', 'Stay on this machine, in a ROS domain of its own, away from any real robot.'),
}


def actions(arguments):
    scene = scene_path(arguments['scene']).resolve()
    simulating = {'scene': str(scene), 'rate': arguments.number('rate'), 'wait_for_localizer': True}
    return [
        *(isolation() if arguments.flag('isolated') else []),
        localizer(load_scene(scene).parameters | UNSAVED_SIMULATED),
        Node(package=PACKAGE, executable='pfloc_simulator', output='screen', parameters=[simulating]),
        *([rviz(use_sim_time=True)] if arguments.flag('rviz') else []),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
