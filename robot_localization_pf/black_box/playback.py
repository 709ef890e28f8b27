"""What a recorder's bag tells its replay."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..bags.layout import METADATA
from ..bags.plain_writer import STORAGE
from ..errors import SettingsError
from ..settings.params_file import read_parameters
from ..settings.tree import PARAMETERS, Settings
from .label import LABEL, LANDMARKS, PARAMS, Label, read_label


class Playback:
    """The label and the parameters in a bag's folder. Raises BagError or SettingsError."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.label: Label = read_label(folder)
        values = read_parameters(folder / PARAMS)
        try:
            self.values = Settings().with_parameters(values).changed_parameters()
        except SettingsError as error:
            raise SettingsError(f'{folder / PARAMS}: {error}') from None

    @classmethod
    def of(cls, bag: Path) -> Playback | None:
        """Return None for a bag that the recorder did not write. `bag` is a folder, or a file of it."""
        folder = bag.parent if bag.name in (STORAGE, METADATA) else bag
        return cls(folder) if (folder / LABEL).is_file() else None

    def under(self, in_file: dict[str, Any], typed: dict[str, Any], is_from_start: bool) -> dict[str, Any]:
        """Return the recorded values, and over them those of the user's file and command line.

        A robot's file says `set_initial_pose: false` without meaning this bag, so that leaves the start pose alone.
        """
        start = {name: value for name, value in self.values.items() if 'initial_pose' in name}
        values = {name: value for name, value in self.values.items() if name not in start} | in_file
        has_own_start = PARAMETERS['set_initial_pose'].checked(in_file.get('set_initial_pose', False))
        if not has_own_start and 'set_initial_pose' not in typed:
            if not is_from_start:
                values['search_at_start'] = True
            elif start.get('set_initial_pose'):
                values |= {'initial_pose.x': 0.0, 'initial_pose.y': 0.0, 'initial_pose.yaw': 0.0} | start
        values |= typed
        if values.get('landmarks_file') == LANDMARKS:
            values['landmarks_file'] = str(self._folder / LANDMARKS)
        return values
