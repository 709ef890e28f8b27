"""Reads a parameter file as Nav2's launch files do: with substitutions, wildcards and a namespace. Imports no ROS."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..errors import SettingsError, reason
from ..settings.params_file import NODE_NAME, read_sections
from ..settings.tree import is_malformed_pose, malformed_pose_note

NAMESPACE_PLACEHOLDER = '<robot_namespace>'


class LaunchParamsFile:
    """`substitute` evaluates each `$(…)` in a text. Only the values that are asked for go through it."""

    def __init__(self, path: Path, namespace: str, substitute: Callable[[str], str]) -> None:
        self._path, self._substitute = path, substitute
        self._namespace = _parts(namespace)
        self._sections = read_sections(path)
        self._patterns = {name: _parts(self._expanded(name)) for name in self._sections}

    def values_for(self, node_name: str) -> dict[str, Any]:
        """Return a node's values by flat name. Raises SettingsError."""
        return self._merged(self._sections_for(node_name))

    def localizer_values(self, warn: Callable[[str], None]) -> dict[str, Any]:
        """Return the localizer's values, and warn of what is likely a mistake. Raises SettingsError."""
        ours = self._sections_for(NODE_NAME)
        named = [name for name, pattern in self._patterns.items() if pattern[-1:] == [NODE_NAME]]
        if not set(named) & set(ours):
            if len(named) == 1:
                warn(f"{self._path} has '{NODE_NAME}:' only in another namespace, as '{named[0]}'. That one is used.")
                ours += named
            elif named or not ours:
                full_name = '/'.join(['', *self._namespace, NODE_NAME])
                warn(
                    f"{self._path} has no section '{full_name}' with 'ros__parameters:' under it, so the localizer "
                    f'keeps its defaults. Its sections are: {", ".join(self._sections) or "none"}.'
                )
        values = self._merged(ours)
        for name in [name for name in values if is_malformed_pose(name)]:
            warn(f'{self._path}: {malformed_pose_note(name)}')
            del values[name]
        return values

    def _sections_for(self, node_name: str) -> list[str]:
        """Return the sections that apply, the most general first. Nav2 puts a whole file under the namespace."""
        full_name = [*self._namespace, node_name]
        found = [
            name
            for name, pattern in self._patterns.items()
            if _matches(pattern, [node_name]) or _matches(pattern, full_name)
        ]
        return sorted(found, key=lambda name: _precedence(self._patterns[name], node_name))

    def _merged(self, sections: list[str]) -> dict[str, Any]:
        values = {name: value for section in sections for name, value in self._sections[section].items()}
        return {self._expanded(name): self._evaluated(name, value) for name, value in values.items()}

    def _evaluated(self, name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._evaluated(name, item) if isinstance(item, str) else item for item in value]
        if not isinstance(value, str):
            return value
        if '$(' not in value:
            return self._expanded(value)
        # Nav2 writes the file anew before it substitutes. So the user's quotes are gone, and a result can be a number.
        written = yaml.safe_dump(value, width=math.inf, allow_unicode=True).removesuffix('...\n').strip()
        text = self._expanded(written)
        try:
            result = yaml.safe_load(text)
        except (yaml.YAMLError, ValueError):
            raise SettingsError(
                f"in {self._path}, {name} is '{value}', which gives {text}. That is not a YAML value."
            ) from None
        return '' if result is None else result

    def _expanded(self, text: str) -> str:
        text = text.replace(NAMESPACE_PLACEHOLDER, ''.join(f'/{part}' for part in self._namespace))
        if '$(' not in text:
            return text
        try:
            return self._substitute(text)
        except Exception as error:  # Each substitution, and launch's parser, has errors of its own.
            raise SettingsError(f'in {self._path}, {text} cannot be evaluated: {reason(error)}.') from None


def _parts(name: str) -> list[str]:
    return [part for part in name.split('/') if part]


def _matches(pattern: Sequence[str], name: Sequence[str]) -> bool:
    """`*` stands for one part of a node's full name, and `**` for any number of them."""
    matched_counts = {0}
    for part in pattern:
        if part == '**':
            matched_counts = set(range(min(matched_counts, default=len(name) + 1), len(name) + 1))
        else:
            matched_counts = {count + 1 for count in matched_counts if count < len(name) and part in ('*', name[count])}
    return len(name) in matched_counts


def _precedence(pattern: list[str], node_name: str) -> tuple[bool, int, int]:
    """A section that names the node wins. Then one that names more of its namespace, then one with fewer wildcards."""
    wildcards = sum(part.count('*') for part in pattern)
    return pattern[-1] == node_name, sum('*' not in part for part in pattern), -wildcards
