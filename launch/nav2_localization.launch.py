"""Takes the place of nav2_bringup's localization_launch.py: map_server, this localizer and their lifecycle manager."""

from launch_ros.actions import Node

from robot_localization_pf.ros.launch_arguments import MANAGER, MAP_SERVER, RESPAWN_DELAY_S, nav2_parameters
from robot_localization_pf.ros.launching import NAMESPACED_TF, describe, for_launch, localizer

ARGUMENTS = {
    'namespace': ('', "The robot's namespace."),
    'map': ('', "The map file. Empty: map_server's yaml_filename from the parameter file."),
    'use_sim_time': ('false', 'Follow /clock.'),
    'params_file': ('', 'Your Nav2 parameter file.'),
    'autostart': ('true', 'Let the lifecycle manager start the nodes.'),
    'use_respawn': ('False', 'Start a node again if it ends.'),
    'log_level': ('info', 'Of all three nodes.'),
    'use_composition': ('False', 'Accepted and unused: a Python node cannot join a container.'),
    'container_name': ('nav2_container', 'Accepted and unused.'),
}


def actions(arguments):
    parameters = nav2_parameters(arguments)
    shared = {'namespace': arguments.namespace, 'arguments': ['--ros-args', '--log-level', arguments['log_level']]}
    managed = {
        **shared,
        'remappings': NAMESPACED_TF,
        'respawn': arguments.flag('use_respawn'),
        'respawn_delay': RESPAWN_DELAY_S,
    }
    return [
        Node(
            package='nav2_map_server',
            executable='map_server',
            name=MAP_SERVER,
            output='screen',
            parameters=for_launch(parameters.map_server),
            **managed,
        ),
        localizer(parameters.localizer, **managed),
        Node(
            package='nav2_lifecycle_manager',
            executable='lifecycle_manager',
            name=MANAGER,
            output='screen',
            parameters=for_launch(parameters.manager),
            **shared,
        ),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
