"""Takes the place of nav2_bringup's localization_launch.py: map_server, this localizer and their lifecycle manager."""

from launch_ros.actions import Node

from robot_localization_pf.ros.launching import NAMESPACED_TF, describe, for_launch, localizer
from robot_localization_pf.settings.params_file import read_sections

ARGUMENTS = {
    'namespace': ('', "The robot's namespace."),
    'map': ('', "The map file. Empty: map_server's yaml_filename from the parameter file."),
    'use_sim_time': ('false', 'Follow /clock.'),
    'params_file': ('', 'Your Nav2 parameter file.'),
    'autostart': ('true', 'Let the lifecycle manager start the nodes.'),
    'use_respawn': ('false', 'Start a node again if it ends.'),
    'log_level': ('info', 'Of all three nodes.'),
    'use_composition': ('false', 'Accepted and unused: a Python node cannot join a container.'),
    'container_name': ('', 'Accepted and unused.'),
}


def actions(arguments):
    clock = {'use_sim_time': arguments.flag('use_sim_time')}
    shared = {'namespace': arguments.namespace, 'arguments': ['--ros-args', '--log-level', arguments['log_level']]}
    managed = {**shared, 'remappings': NAMESPACED_TF, 'respawn': arguments.flag('use_respawn'), 'respawn_delay': 2.0}
    sections = read_sections(arguments.path('params_file')) if arguments['params_file'] else {}

    def section(name):
        return sections.get(name, {}) | sections.get(f'{arguments["namespace"]}/{name}'.strip('/'), {}) | clock

    serving = section('map_server') | ({'yaml_filename': str(arguments.path('map'))} if arguments['map'] else {})
    manager = 'lifecycle_manager_localization'
    managing = section(manager) | {'autostart': arguments.flag('autostart'), 'node_names': ['map_server', 'amcl']}
    return [
        Node(
            package='nav2_map_server',
            executable='map_server',
            name='map_server',
            output='screen',
            parameters=for_launch(serving),
            **managed,
        ),
        localizer(arguments.from_params_file() | clock | {'autostart_node': False}, **managed),
        Node(
            package='nav2_lifecycle_manager',
            executable='lifecycle_manager',
            name=manager,
            output='screen',
            parameters=for_launch(managing),
            **shared,
        ),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
