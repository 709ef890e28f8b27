"""The arguments of a launch file, and the parameters that follow from them. Imports no ROS."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import SettingsError
from ..settings.parameter import Parameter
from ..settings.params_file import NODE_NAME
from .launch_params_file import LaunchParamsFile

MAP_SERVER, MANAGER = 'map_server', 'lifecycle_manager_localization'
# The manager calls a respawned node once, `bond_timeout` after the crash, and must find it by then. Its own 4 s and
# Nav2's delay of 2 s leave too little for Python to start and for DDS to discover it.
RESPAWN_DELAY_S = 0.5
_PATIENT_MANAGER = {'bond_timeout': 10.0}


class Arguments(dict[str, str]):
    """The launch arguments, as text.

    `substitute` evaluates each `$(…)` in a text. `pushed_namespace` is that of the group around the launch file.
    """

    def __init__(
        self, texts: Mapping[str, str], substitute: Callable[[str], str] = str, pushed_namespace: str = ''
    ) -> None:
        super().__init__(texts)
        self._substitute, self._pushed_namespace = substitute, pushed_namespace
        self.warnings: list[str] = []  # for the launch's log

    def flag(self, name: str) -> bool:
        """Return an argument as true or false, in any usual spelling. Raises SettingsError."""
        return Parameter(name, False, '').checked(self[name])

    def number(self, name: str) -> float:
        """Return an argument as a number. Raises SettingsError."""
        return Parameter(name, 0.0, '').checked(self[name])

    def path(self, name: str) -> Path | None:
        """Return an argument as an existing path, or None if it is empty. Raises SettingsError."""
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

    def from_params_file(self, node_name: str = NODE_NAME) -> dict[str, Any]:
        """Return what the argument `params_file` holds for a node, by flat name. Raises SettingsError."""
        if self._params_file is None:
            return {}
        if node_name != NODE_NAME:
            return self._params_file.values_for(node_name)
        return self._params_file.localizer_values(self.warnings.append)

    @cached_property
    def _params_file(self) -> LaunchParamsFile | None:
        path = self.path('params_file')
        return LaunchParamsFile(path, self.namespace or self._pushed_namespace, self._substitute) if path else None


class Nav2Parameters(NamedTuple):
    """The parameters of each node in nav2_localization.launch.py."""

    map_server: dict[str, Any]
    localizer: dict[str, Any]
    manager: dict[str, Any]


def nav2_parameters(arguments: Arguments) -> Nav2Parameters:
    """Combine the parameter file with the arguments, which win over it."""
    clock = {'use_sim_time': arguments.flag('use_sim_time')}
    serving = arguments.from_params_file(MAP_SERVER) | clock
    if map_file := arguments.path('map'):
        serving['yaml_filename'] = str(map_file)
    patience = _PATIENT_MANAGER if arguments.flag('use_respawn') else {}
    managing = patience | arguments.from_params_file(MANAGER) | clock
    managing['autostart'] = arguments.flag('autostart')
    managing['node_names'] = [MAP_SERVER, NODE_NAME]
    localizing = arguments.from_params_file() | clock | {'autostart_node': False}
    return Nav2Parameters(serving, localizing, managing)
