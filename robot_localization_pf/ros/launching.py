"""What the launch files share."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    SetEnvironmentVariable,
    UnsetEnvironmentVariable,
)
from launch.frontend.parse_substitution import parse_substitution
from launch.logging import get_logger
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from ..resources import shipped_file
from ..settings.params_file import NODE_NAME
from .isolation import NETWORK_VARIABLES, isolating_variables
from .launch_arguments import Arguments

PACKAGE = 'robot_localization_pf'
NAMESPACED_TF = [('/tf', 'tf'), ('/tf_static', 'tf_static')]


def describe(declared: dict[str, tuple[str, str]], actions: Callable[[Arguments], list[Any]]) -> LaunchDescription:
    """`declared` gives each argument's default and meaning."""

    def build(context: Any) -> list[Any]:
        arguments = Arguments(
            {name: context.launch_configurations[name] for name in declared},
            substitute=lambda text: perform_substitutions(context, parse_substitution(text)),
            pushed_namespace=context.launch_configurations.get('ros_namespace') or '',
        )
        made = actions(arguments)
        for warning in arguments.warnings:
            get_logger(PACKAGE).warning(warning)
        return made

    declarations = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in declared.items()
    ]
    # Without a scope, a default of ours would stay set, and become the default of whatever a parent includes next.
    return LaunchDescription(
        [PushLaunchConfigurations(), *declarations, OpaqueFunction(function=build), PopLaunchConfigurations()]
    )


def for_launch(values: dict[str, Any]) -> list[dict[str, Any]]:
    """launch_ros refuses an empty list and an empty value."""
    return [{name: value if value not in ([], ()) else [''] for name, value in values.items() if value is not None}]


def isolation() -> list[Any]:
    variables = isolating_variables()
    exports = ' '.join(f'{name}={value}' for name, value in variables.items())
    return [
        *(UnsetEnvironmentVariable(name) for name in NETWORK_VARIABLES if name in os.environ),
        *(SetEnvironmentVariable(name, value) for name, value in variables.items()),
        LogInfo(msg=f'To join from another terminal: export {exports}'),
    ]


def localizer(values: dict[str, Any], **options: Any) -> Node:
    return Node(
        package=PACKAGE, executable=NODE_NAME, name=NODE_NAME, output='screen', parameters=for_launch(values), **options
    )


def rviz(use_sim_time: bool, **options: Any) -> Any:
    if 'rviz2' not in get_packages_with_prefixes():  # launch would give up, and leave the other nodes running
        return LogInfo(msg='Going on without RViz, since the package rviz2 is not installed.')
    config = str(shipped_file('config/localization.rviz'))
    return Node(
        package='rviz2',
        executable='rviz2',
        arguments=['-d', config],
        parameters=[{'use_sim_time': use_sim_time}],
        **options,
    )
