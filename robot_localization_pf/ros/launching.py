"""What the launch files share."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    UnsetEnvironmentVariable,
)
from launch_ros.actions import Node

from ..errors import SettingsError
from ..resources import shipped_file
from ..settings.parameter import Parameter
from ..settings.params_file import NODE_NAME, read_parameters
from .isolation import NETWORK_VARIABLES, isolating_variables

PACKAGE = 'robot_localization_pf'
NAMESPACED_TF = [('/tf', 'tf'), ('/tf_static', 'tf_static')]


class Arguments(dict[str, str]):
    """The launch arguments, as text."""

    def flag(self, name: str) -> bool:
        return Parameter(name, False, '').checked(self[name])

    def number(self, name: str) -> float:
        return Parameter(name, 0.0, '').checked(self[name])

    def path(self, name: str) -> Path | None:
        if not self[name]:
            return None
        path = Path(os.path.expanduser(self[name])).resolve()
        if not path.exists():
            raise SettingsError(f'{name} is {path}, which does not exist.')
        return path

    @property
    def namespace(self) -> str | None:
        """Absolute, so that it is not doubled inside a group that has pushed the same one."""
        name = self.get('namespace', '').strip('/')
        return f'/{name}' if name else None

    def from_params_file(self) -> dict[str, Any]:
        path = self.path('params_file')
        return read_parameters(path, self.namespace or '') if path else {}


def describe(declared: dict[str, tuple[str, str]], actions: Callable[[Arguments], list[Any]]) -> LaunchDescription:
    """`declared` gives each argument's default and meaning."""

    def build(context: Any) -> list[Any]:
        return actions(Arguments({name: context.launch_configurations[name] for name in declared}))

    declarations = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=build)])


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
