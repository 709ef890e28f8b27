"""The sample parameter file and the reference page, both written from the declarations."""

from __future__ import annotations

import json
from typing import Any

from .parameter import Parameter
from .params_file import NODE_NAME
from .sensing import KIND_DEFAULTS
from .tree import WITHOUT_EFFECT, Settings

_PAGE_START = """# Parameters

The node, `pfloc replay` (`--params`, `--set`) and Python (`Settings().with_parameters`) take the same names. All can
change while the node runs, and the pose is kept. A bad value is refused with the reason; at start-up it is logged and
its default is used. [Compatibility](compatibility.md) compares them with amcl's.

`pfloc parameters` prints [config/params.yaml](../config/params.yaml), and with `--markdown` this page.
"""

_PER_SENSOR = """
## One sensor at a time

Each parameter of the range sensor model, the landmark model and the corrections can be set as
`sensors.NAME.PARAMETER`. NAME is the topic with `_` for `/` (`tof/left` gives `sensors.tof_left.sigma_hit`), or a kind:
`scan`, `cloud`, `range`, `depth`, `marker`, `point` or `beacon`. A topic's value beats its kind's, which beats the
plain one. Two kinds have defaults of their own, which the plain parameters do not change:
"""


def sample_file() -> str:
    lines = [
        '# Every parameter, at its default. Made by `pfloc parameters`.',
        f'/**/{NODE_NAME}:',
        '  ros__parameters:',
    ]
    for group in Settings().groups().values():
        lines += ['', f'    # --- {group.__doc__}']
        for parameter in group.parameters().values():
            value = [''] if parameter.default == () else parameter.default  # ROS has no empty list.
            lines += [f'    # {parameter.meaning}', f'    {parameter.name}: {_written(value)}']
    return '\n'.join(lines) + '\n'


def reference_page() -> str:
    parts = [_PAGE_START]
    for group in Settings().groups().values():
        parts.append(f'\n## {group.__doc__}\n\n{parameter_table(list(group.parameters().values()))}')
    parts += [_PER_SENSOR, '\n']
    for kind, values in KIND_DEFAULTS.items():
        parts.append(f'- `{kind}`: {", ".join(f"`{name}: {value}`" for name, value in values.items())}\n')
    parts.append(f'\n## Accepted, without effect\n\n{parameter_table(list(WITHOUT_EFFECT.values()))}')
    return ''.join(parts)


def parameter_table(parameters: list[Parameter]) -> str:
    rows = [
        f'| `{parameter.name}` | `{_written(parameter.default)}` | {parameter.meaning} |\n' for parameter in parameters
    ]
    return '| Name | Default | Meaning |\n|---|---|---|\n' + ''.join(rows)


def _written(value: Any) -> str:
    return json.dumps(value).replace('"', "'")
