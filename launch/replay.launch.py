"""Plays a bag into the node, with RViz. Topics and frames are found as `pfloc replay` finds them."""

from launch_ros.actions import Node

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.errors import SettingsError
from robot_localization_pf.replay.survey import Survey
from robot_localization_pf.ros.isolation import UNSAVED_SIMULATED
from robot_localization_pf.ros.launching import PACKAGE, describe, isolation, localizer, rviz
from robot_localization_pf.settings.tree import Settings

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
    path, map_file, given = arguments.path('bag'), arguments.path('map'), arguments.from_params_file()
    if path is None:
        raise SettingsError('give the recording as bag:=PATH.')
    with Recording(path) as bag:
        found = Survey(bag, Settings().with_parameters(given), bag.start_ns, given).settings
    values = found.as_parameters() | UNSAVED_SIMULATED | {'map_topic': 'map', 'autostart_node': True}
    if map_file:
        values['yaml_filename'] = str(map_file)
    playing = {
        'bag': str(path),
        'topics': [*found.inputs.sensor_topics(), found.inputs.twist_topic],
        'rate': arguments.number('rate'),
        'loop': arguments.flag('loop'),
        'play_map': not values['yaml_filename'],
    }
    shown_scan = [('scan', topic) for topic in found.inputs.scan_topics[:1]]
    return [
        *(isolation() if arguments.flag('isolated') else []),
        localizer(values),
        Node(package=PACKAGE, executable='pfloc_bag_player', output='screen', parameters=[playing]),
        *([rviz(use_sim_time=True, remappings=shown_scan)] if arguments.flag('rviz') else []),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
