"""All settings together, and their translation from and to flat ROS parameter names."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import SettingsError, suggestion
from .estimation import FilterSettings, MotionSettings, RecoverySettings
from .interface import FrameSettings, InputSettings, NodeSettings, RecorderSettings, StartSettings
from .parameter import Group, Parameter
from .sensing import KIND_DEFAULTS, CorrectionSettings, LandmarkSettings, LaserSettings

_NO_INTROSPECTION = 'Service introspection is not offered.'
_OWN_RECOVERY = 'Recovery searches the map instead of adding random particles; see `allow_jumps`.'

# amcl's parameters that are accepted but change nothing, each with the reason.
WITHOUT_EFFECT = {
    parameter.name: parameter
    for parameter in [
        Parameter('recovery_alpha_fast', 0.0, _OWN_RECOVERY, low=0),
        Parameter('recovery_alpha_slow', 0.0, _OWN_RECOVERY, low=0),
        Parameter('initial_pose.z', 0.0, 'The pose is planar.'),
        Parameter('freespace_downsampling', False, 'No list of free cells is kept, so there is no memory to save.'),
        Parameter('introspection_mode', 'disabled', _NO_INTROSPECTION),
        Parameter('service_introspection_mode', 'disabled', _NO_INTROSPECTION),
        Parameter('allow_parameter_qos_overrides', True, 'The QoS connects to both kinds of peer as it is.'),
        Parameter('/bond_disable_heartbeat_timeout', True, 'The node never times out its manager.'),
    ]
}

# rclpy declares these on every node.
ROS_OWN = ('use_sim_time', 'start_type_description_service', 'qos_overrides')


@dataclass(frozen=True)
class Settings:
    """Everything that can be set. `Settings().with_parameters({'max_particles': 5000})` changes one value."""

    frames: FrameSettings = field(default_factory=FrameSettings)
    inputs: InputSettings = field(default_factory=InputSettings)
    start: StartSettings = field(default_factory=StartSettings)
    recovery: RecoverySettings = field(default_factory=RecoverySettings)
    filter: FilterSettings = field(default_factory=FilterSettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
    laser: LaserSettings = field(default_factory=LaserSettings)
    landmarks: LandmarkSettings = field(default_factory=LandmarkSettings)
    correction: CorrectionSettings = field(default_factory=CorrectionSettings)
    node: NodeSettings = field(default_factory=NodeSettings)
    per_sensor: Mapping[str, Any] = field(default_factory=dict)  # by `sensors.NAME.PARAMETER`
    recorder: RecorderSettings = field(default_factory=RecorderSettings)

    def groups(self) -> dict[str, Group]:
        return {name: group for name, group in vars(self).items() if isinstance(group, Group)}

    def with_parameters(self, values: Mapping[str, Any]) -> Settings:
        """Return a copy with values given by ROS parameter name. Raises SettingsError if any cannot be used."""
        changed: dict[str, Any] = {'per_sensor': dict(self.per_sensor)}
        for name, value in values.items():
            if name in WITHOUT_EFFECT:
                WITHOUT_EFFECT[name].checked(value)
            elif parameter := _sensor_parameter(name):
                changed['per_sensor'][name] = dataclasses.replace(parameter, name=name).checked(value)
            elif not is_known(name):
                sensor = name.rpartition('.')[0]
                known = (
                    [f'{sensor}.{last}' for last in SENSOR_PARAMETERS] if name.startswith('sensors.') else PARAMETERS
                )
                raise SettingsError(f"there is no parameter '{name}'.{suggestion(name, known)}")
        for group_name, group in self.groups().items():
            changes = {key: values[item.name] for key, item in group.parameters().items() if item.name in values}
            changed[group_name] = dataclasses.replace(group, **changes)  # type: ignore[type-var]
        settings = Settings(**changed)
        for sensor in settings.sensor_names():
            settings.for_sensor(sensor, sensor)  # Values that are fine alone may clash.
        return settings

    def sensor_names(self) -> set[str]:
        return {name.split('.')[1] for name in self.per_sensor}

    def for_sensor(self, topic: str, kind: str) -> Settings:
        """Return the settings that hold for one sensor: those given for its kind, and over them those for its topic."""
        values = dict(KIND_DEFAULTS.get(kind, {}))
        for sensor in sorted(self.sensor_names(), key=lambda sensor: (sensor != kind, len(sensor))):
            if sensor == kind or names_topic(sensor, topic):
                prefix = f'sensors.{sensor}.'
                values |= {
                    name[len(prefix) :]: value for name, value in self.per_sensor.items() if name.startswith(prefix)
                }
        return dataclasses.replace(self, per_sensor={}).with_parameters(values)

    def as_parameters(self) -> dict[str, Any]:
        """Return every value by its ROS parameter name."""
        return {
            parameter.name: getattr(group, attribute)
            for group in self.groups().values()
            for attribute, parameter in group.parameters().items()
        } | dict(self.per_sensor)

    def changed_parameters(self) -> dict[str, Any]:
        """Return the values that differ from the defaults, by their ROS parameter names."""
        defaults = Settings().as_parameters()
        return {name: value for name, value in self.as_parameters().items() if value != defaults.get(name)}


PARAMETERS = {item.name: item for group in Settings().groups().values() for item in group.parameters().values()}
SENSOR_PARAMETERS = [
    item.name for group in (LaserSettings, LandmarkSettings, CorrectionSettings) for item in group.parameters().values()
]


def sensor_name(topic: str) -> str:
    return topic.strip('/').replace('/', '_')


def names_topic(sensor: str, topic: str) -> bool:
    """The topic may stand in any namespace."""
    parts = topic.strip('/').split('/')
    return any(sensor == '_'.join(parts[first:]) for first in range(len(parts)))


def _sensor_parameter(name: str) -> Parameter | None:
    parts = name.split('.')
    return PARAMETERS[parts[2]] if len(parts) == 3 and parts[0] == 'sensors' and parts[2] in SENSOR_PARAMETERS else None


def is_known(name: str) -> bool:
    return name in PARAMETERS or name in WITHOUT_EFFECT or name.split('.')[0] in ROS_OWN


def notes_on(values: Mapping[str, Any]) -> list[str]:
    """Say which of the given parameters ask for something that changes nothing here."""
    notes = [
        f'{name} has no effect. {parameter.meaning}'
        for name, parameter in WITHOUT_EFFECT.items()
        if values.get(name, parameter.default) != parameter.default
    ]
    if values.get('do_beamskip') is True and values.get('laser_model_type') != 'likelihood_field_prob':
        notes.append('do_beamskip has no effect unless laser_model_type is likelihood_field_prob, as in amcl.')
    return notes


def is_malformed_pose(name: str) -> bool:
    """Makers ship files in which `initial_pose` is a list or has stray keys; amcl passes over those."""
    return name.split('.')[0] == 'initial_pose' and not is_known(name)


def malformed_pose_note(name: str) -> str:
    return f"'{name}' is ignored: initial_pose takes the keys x, y and yaw, each with a number."
