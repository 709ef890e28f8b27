"""Reads our section of a ROS 2 parameter file, such as a robot's whole nav2_params.yaml."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from ..errors import SettingsError, suggestion
from ..textfiles import MAX_YAML_DEPTH, read_yaml_mapping
from ..yaml_tree import Dialect, plain_value
from .tree import is_malformed_pose, malformed_pose_note
from .units import unit_doubts

NODE_NAME = 'amcl'
MAX_KEYS = 100_000  # YAML aliases let a small file stand for a huge tree
_MARK = 'ros__parameters'
_NAMES_LISTED = 8

_log = logging.getLogger(__name__)


def read_parameters(path: Path, namespace: str | None = None) -> dict[str, Any]:
    """Return the values meant for the node, by flat name. `namespace` chooses among several robots' sections."""
    sections = read_sections(path)
    ours = _our_sections(path, sections, namespace)
    shared = [name for name in ('**', '*') if name in sections]
    near = '' if ours else _misspelt_section(sections)
    if not ours and not shared:
        raise SettingsError(
            f"{path} has no section '{NODE_NAME}:' with '{_MARK}:' under it. "
            f'Its sections are: {", ".join(sections) or "none"}.{near}'
        )
    if near:
        _log.warning("%s has no section '%s:', so only the values for all nodes are used.%s", path, NODE_NAME, near)
    values = {name: value for section in shared + ours for name, value in sections[section].items()}
    for name in [name for name in values if is_malformed_pose(name)]:
        _log.warning('%s: %s', path.name, malformed_pose_note(name))
        del values[name]
    for doubt in unit_doubts(values):
        _log.warning('%s: %s', path.name, doubt)
    return values


def read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """Return each node's values, by the node's name with its namespace. A value that reaches no node is warned of."""
    dialect = Dialect(value_of=partial(_ros_value, path), is_case_blind=False)
    sections: dict[str, dict[str, Any]] = {}
    strays: dict[tuple[str, ...], list[str]] = {}
    for count, (keys, value) in enumerate(_leaves(read_yaml_mapping(path, SettingsError, dialect), ())):
        if count > MAX_KEYS or len(keys) > MAX_YAML_DEPTH:
            raise SettingsError(f'{path} has more than {MAX_KEYS} keys, or more than {MAX_YAML_DEPTH} levels.')
        if keys.count(_MARK) != 1:
            if keys and value not in (None, {}):
                strays.setdefault(keys[:-1], []).append(keys[-1])
            continue
        split = keys.index(_MARK)
        node = '/'.join(key.strip('/') for key in keys[:split])
        name = '.'.join(keys[split + 1 :])
        section = sections.setdefault(node, {})
        if name in section:  # Its two spellings hid it from the reader of YAML, as `a.b` and `a: {b}` do.
            _log.warning("%s: '%s' is given twice for %s. The later is used.", path, name, node)
        if name:
            section[name] = value
        elif value not in (None, {}):
            _log.warning("%s: '%s:' of %s is ignored, since it holds no 'name: value' lines.", path, _MARK, node)
    if sections or any(NODE_NAME in ''.join(parents) for parents in strays):  # or else it is no parameter file at all
        for parents, names in strays.items():
            _log.warning('%s: %s', path, _stray_note(parents, names))
    return sections


def params_text(values: dict[str, Any]) -> str:
    """Return a parameter file that the node reads in any namespace. ROS has no empty list."""
    plain = {name: list(value or ['']) if isinstance(value, tuple) else value for name, value in values.items()}
    return yaml.safe_dump(
        {f'/**/{NODE_NAME}': {'ros__parameters': plain}}, sort_keys=False, allow_unicode=True, width=120
    )


def _our_sections(path: Path, sections: Collection[str], namespace: str | None) -> list[str]:
    """Return the sections that name the node, the most general first."""
    named = [name for name in sections if name.split('/')[-1] == NODE_NAME]
    general = [name for name in (f'**/{NODE_NAME}', f'*/{NODE_NAME}', NODE_NAME) if name in named]
    robots = [name for name in named if name not in general]
    if namespace is not None:
        own = [name for name in robots if name == f'{namespace}/{NODE_NAME}'.strip('/')]
        if general or own:
            return general + own
    elif NODE_NAME in general:
        return general
    if len(robots) > 1:
        raise SettingsError(
            f'{path} has sections for several robots ({", ".join(robots)}). Keep the one that you need.'
        )
    return general + robots


def _misspelt_section(sections: Collection[str]) -> str:
    for name in sections:
        if name.split('/')[-1] and suggestion(name.split('/')[-1], [NODE_NAME]):
            return f" Should '{name}' be '{NODE_NAME}'?"
    return ''


def _stray_note(parents: tuple[str, ...], names: list[str]) -> str:
    listed = ', '.join(f"'{name}'" for name in names[:_NAMES_LISTED]) + ', …' * (len(names) > _NAMES_LISTED)
    place = f"under '{': '.join(parents)}:'" if parents else 'at the top'
    if parents.count(_MARK) > 1:
        way_out = f"That section stands inside another node's '{_MARK}:'. Check its indentation."
    elif misspelt := [key for key in parents if 'param' in key.lower()]:
        way_out = f"Write '{_MARK}', with two underscores, in place of '{misspelt[0]}'."
    else:
        way_out = f"A value must be indented under its node's '{_MARK}:'."
    return f'ignoring {listed} {place}. {way_out}'


def _ros_value(path: Path, text: str) -> Any:
    """ROS reads whole numbers as C does, and a replay must use the value that the robot did."""
    if re.fullmatch(r'[-+]?0[xX][0-9a-fA-F]{1,15}', text):
        return int(text, 16)
    if not re.fullmatch(r'[-+]?0[0-7]{1,20}', text):
        return plain_value(text)
    if int(text, 8) != int(text):
        _log.warning('%s: ROS reads %s as the octal number %d. Remove the leading 0.', path, text, int(text, 8))
    return int(text, 8)


def _leaves(tree: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(tree, dict) and tree and len(keys) <= MAX_YAML_DEPTH:
        for key, branch in tree.items():
            yield from _leaves(branch, (*keys, key))
    else:
        yield keys, tree
