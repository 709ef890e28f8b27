"""The files beside a recorder's bag: what it shows, who wrote it, and the parameters that replay it."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import BagError, reason
from ..textfiles import MAX_YAML_BYTES, check_format, read_text

FORMAT = 1
LABEL, PARAMS, LANDMARKS = 'recorder.json', 'params.yaml', 'recorded_landmarks.yaml'


@dataclass(frozen=True)
class Label:
    """Times are seconds from the bag's start."""

    cause: str  # 'lost', 'jump' or 'request'
    at_s: float
    saved_pose: list[float] = field(default_factory=list)  # x, y and yaw of a start pose that was yet to be proven
    spare_odometry: str = ''  # the topic that stands in while TF has no odometry
    changed_parameters: list[str] = field(default_factory=list)  # in the course of the bag
    # The rest tells a node which bags are its own, and untouched.
    node: str = ''
    name: str = ''
    number: int = 0
    sizes: dict[str, int] = field(default_factory=dict)  # of the other files

    def __str__(self) -> str:
        what = {'lost': 'got lost', 'jump': 'jumped', 'request': 'was asked for this bag'}.get(self.cause, self.cause)
        return f'the node {what} at {self.at_s:.1f} s'

    def text(self) -> str:
        """Return the content of the file."""
        return json.dumps({'format': FORMAT, **dataclasses.asdict(self)}, indent=2) + '\n'


def read_label(folder: Path) -> Label:
    """Raises BagError."""
    path = folder / LABEL
    text = read_text(path, BagError, MAX_YAML_BYTES)
    try:
        keys = dict(json.loads(text))
        check_format(path, keys, FORMAT, BagError)
        values = {}
        for name, sample in dataclasses.asdict(Label('', 0.0)).items():
            values[name] = type(sample)(keys[name])
        values['saved_pose'] = [float(values['saved_pose'][axis]) for axis in range(3) if values['saved_pose']]
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise BagError(
            f'{path} is damaged ({reason(error)}). Without that file, the bag replays as any other.'
        ) from None
    return Label(**values)
