"""Reads our section of a ROS 2 parameter file, such as a robot's whole nav2_params.yaml."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ..errors import SettingsError
from ..textfiles import MAX_YAML_DEPTH, read_yaml_mapping
from .tree import is_malformed_pose, malformed_pose_note

NODE_NAME = 'amcl'
MAX_KEYS = 100_000  # YAML aliases let a small file stand for a huge tree

_log = logging.getLogger(__name__)


def read_parameters(path: Path, namespace: str | None = None) -> dict[str, Any]:
    """Return the values meant for the node, by flat name. `namespace` chooses among several robots' sections."""
    sections = read_sections(path)
    ours = [name for name in sections if name.split('/')[-1] == NODE_NAME]
    if namespace is not None:
        wanted = [f'**/{NODE_NAME}', f'*/{NODE_NAME}', NODE_NAME, f'{namespace}/{NODE_NAME}'.strip('/')]
        ours = [name for name in wanted if name in ours] or ours
    elif NODE_NAME in ours:
        ours = [NODE_NAME]
    if len(ours) > 1 and (namespace is None or ours[0] not in wanted):
        raise SettingsError(f'{path} has sections for several robots ({", ".join(ours)}). Keep the one that you need.')
    shared = [name for name in ('**', '*') if name in sections]
    if not ours and not shared:
        raise SettingsError(
            f"{path} has no section '{NODE_NAME}:' with 'ros__parameters:' under it. "
            f'Its sections are: {", ".join(sections) or "none"}.'
        )
    values = {name: value for section in shared + ours for name, value in sections[section].items()}
    for name in [name for name in values if is_malformed_pose(name)]:
        _log.warning('%s: %s', path.name, malformed_pose_note(name))
        del values[name]
    return values


def read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """Return each node's values, by the node's name with its namespace."""
    sections: dict[str, dict[str, Any]] = {}
    for count, (keys, value) in enumerate(_leaves(read_yaml_mapping(path, SettingsError), ())):
        if count > MAX_KEYS or len(keys) > MAX_YAML_DEPTH:
            raise SettingsError(f'{path} has more than {MAX_KEYS} keys, or refers to itself.')
        if 'ros__parameters' in keys:
            split = keys.index('ros__parameters')
            section = sections.setdefault('/'.join(key.strip('/') for key in keys[:split]), {})
            if keys[split + 1 :]:
                section['.'.join(keys[split + 1 :])] = value
    return sections


def params_text(values: dict[str, Any]) -> str:
    """Return a parameter file that the node reads in any namespace. ROS has no empty list."""
    plain = {name: list(value or ['']) if isinstance(value, tuple) else value for name, value in values.items()}
    return yaml.safe_dump(
        {f'/**/{NODE_NAME}': {'ros__parameters': plain}}, sort_keys=False, allow_unicode=True, width=120
    )


def _leaves(tree: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(tree, dict) and tree and len(keys) <= MAX_YAML_DEPTH:
        for key, branch in tree.items():
            yield from _leaves(branch, (*keys, str(key)))
    else:
        yield keys, tree
