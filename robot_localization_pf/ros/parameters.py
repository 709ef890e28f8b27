"""Declares the settings as ROS parameters, and follows their changes."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from ..errors import LocalizationError, SettingsError
from ..settings.parameter import Parameter
from ..settings.tree import PARAMETERS, WITHOUT_EFFECT, Settings, is_malformed_pose, malformed_pose_note, notes_on
from ..settings.units import unit_doubts
from ..world.landmarks import load_landmarks
from .rclpy_internals import given_parameters

_log = logging.getLogger(__name__)


class NodeParameters:
    """A bad value at start-up is left out and named in `faults`, since a robot without a pose helps nobody."""

    def __init__(self, node: Node, on_change: Callable[[Settings], None]) -> None:
        self._on_change = on_change
        self.faults: dict[str, str] = {}
        given = given_parameters(node)
        self.given_names = frozenset(given)
        self.settings = self._usable_part(given)
        values = self.settings.as_parameters()
        for name, parameter in (PARAMETERS | WITHOUT_EFFECT).items():
            value = values.get(name, parameter.default if name in self.faults else given.get(name, parameter.default))
            _declare(node, name, value, parameter.meaning)
        for name, value in self.settings.per_sensor.items():
            _declare(node, name, value, PARAMETERS[name.split('.')[2]].meaning)
        self._noted: set[str] = set()
        self._note(given)
        _warn_of_units({name: value for name, value in given.items() if name not in self.faults})
        node.add_on_set_parameters_callback(self._check_and_apply)

    def _usable_part(self, given: dict[str, Any]) -> Settings:
        self.faults = {name: malformed_pose_note(name) for name in given if is_malformed_pose(name)}
        wanted = {name: value for name, value in given.items() if name not in self.faults}
        try:
            return _checked(Settings(), wanted)
        except LocalizationError:
            settings = Settings()
        for name in [*wanted, *wanted]:  # twice, as one limit may have to wait for its partner
            try:
                settings = _checked(settings, {name: wanted[name]})
                self.faults.pop(name, None)
            except LocalizationError as error:
                self.faults[name] = f'A parameter is ignored: {error}'
        return settings

    def _check_and_apply(self, parameters: list[Any]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        try:
            settings = _checked(self.settings, values)
            self._on_change(settings)
        except LocalizationError as error:
            _log.warning('A change of parameters is refused: %s', error)
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        self.faults = {name: text for name, text in self.faults.items() if name not in values}
        self._note(settings.as_parameters() | values)
        _warn_of_units(values)
        return SetParametersResult(successful=True)

    def _note(self, values: dict[str, Any]) -> None:
        for note in notes_on(values):
            if note not in self._noted:
                self._noted.add(note)
                _log.info('%s', note)


def declare_all(node: Node, parameters: list[Parameter]) -> dict[str, Any]:
    """Declare the few parameters of a helper node, and return their values. Raises SettingsError."""
    given = given_parameters(node)
    values = {
        parameter.name: parameter.checked(given.get(parameter.name, parameter.default)) for parameter in parameters
    }
    for parameter in parameters:
        _declare(node, parameter.name, values[parameter.name], parameter.meaning)
    return values


def _warn_of_units(values: dict[str, Any]) -> None:
    for doubt in unit_doubts(values):
        _log.warning('%s', doubt)


def _declare(node: Node, name: str, value: Any, meaning: str) -> None:
    """The type may vary, so that 1 serves for 1.0; and ROS has no empty list."""
    descriptor = ParameterDescriptor(description=meaning, dynamic_typing=True)
    node.declare_parameter(name, list(value or ['']) if isinstance(value, tuple) else value, descriptor, True)


def _checked(settings: Settings, values: dict[str, Any]) -> Settings:
    """Beyond the usual checks, ROS is stricter about names than a bag is, and a landmark map must load."""
    settings = settings.with_parameters(values)
    for name, value in settings.as_parameters().items():
        for topic in filter(None, value if name.endswith('_topics') else [value] * name.endswith('_topic')):
            if re.search(r'(^|/)\d', topic):
                raise SettingsError(
                    f"{name} holds '{topic}', but in ROS 2 no part of a topic's name starts with a digit."
                )
    if 'landmarks_file' in values and settings.inputs.landmarks_file:
        load_landmarks(settings.inputs.landmarks_file)
    return settings
