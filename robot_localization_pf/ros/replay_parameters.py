"""The parameters of the nodes in replay.launch.py. Imports no ROS."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..bags.recording import Recording
from ..black_box.playback import Playback
from ..errors import SettingsError
from ..replay.survey import Survey
from ..settings.tree import Settings
from .isolation import UNSAVED_SIMULATED
from .launch_arguments import Arguments


class ReplayParameters(NamedTuple):
    """The parameters of each node."""

    localizer: dict[str, Any]
    player: dict[str, Any]


def replay_parameters(arguments: Arguments) -> ReplayParameters:
    """Name the bag's topics and frames. The parameter file wins over the parameters in a recorder's bag."""
    path = arguments.path('bag')
    if path is None:
        raise SettingsError('give the recording as bag:=PATH.')
    map_file = arguments.path('map')
    values = arguments.from_params_file()
    if playback := Playback.of(path):
        values = playback.under(values, {}, is_from_start=True)
    with Recording(path) as bag:
        found = Survey(bag, Settings().with_parameters(values), bag.start_ns, values).settings
    localizing = found.as_parameters() | UNSAVED_SIMULATED | {'map_topic': 'map', 'autostart_node': True}
    if map_file:
        localizing['yaml_filename'] = str(map_file)
    playing = {
        'bag': str(path),
        'topics': [*found.inputs.sensor_topics(), *found.inputs.pose_topics, found.inputs.twist_topic],
        'rate': arguments.number('rate'),
        'loop': arguments.flag('loop'),
        'play_map': not localizing['yaml_filename'],
    }
    return ReplayParameters(localizing, playing)
