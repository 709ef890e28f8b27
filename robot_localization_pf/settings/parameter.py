"""The declaration of one parameter, and the checks on its value."""

from __future__ import annotations

import dataclasses
import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from ..errors import SettingsError, comma_hint, suggestion

Value = TypeVar('Value')

_TRUTH = {'true': True, 'yes': True, 'on': True, '1': True, 'false': False, 'no': False, 'off': False, '0': False}
_TRUTH |= {'y': True, 'n': False}  # as ROS reads them


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A ROS parameter. The default's type is the parameter's type; a tuple is a list of strings."""

    name: str
    default: Any
    meaning: str
    low: float = -1e9
    high: float = 1e9
    choices: Mapping[str, str] = dataclasses.field(default_factory=dict)  # each spelling, and what it stands for
    clean: Callable[[str], str] | None = None  # tidies one string, or raises ValueError with the reason

    def checked(self, value: Any) -> Any:
        """Return the value in its proper type, or raise SettingsError."""
        try:
            if isinstance(self.default, bool):
                return self._flag(value)
            if isinstance(self.default, int | float):
                return self._number(value)
            if isinstance(self.default, tuple):
                items = value if isinstance(value, list | tuple) else [value]
                return tuple(self._text(item) for item in items if item != '')
            return self._text(value)
        except ValueError as error:
            raise SettingsError(f'{self.name} is {reprlib.repr(value)}, but {error}') from None

    def _flag(self, value: Any) -> bool:
        if not isinstance(value, int | str) or str(value).lower() not in _TRUTH:
            raise ValueError('it must be true or false.')
        return _TRUTH[str(value).lower()]

    def _number(self, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f'it must be a finite number.{comma_hint(value)}')
        if not self.low <= number <= self.high:
            raise ValueError(f'it must be between {self.low:.10g} and {self.high:.10g}.')
        if isinstance(self.default, int) and not number.is_integer():
            raise ValueError('it must be a whole number.')
        return type(self.default)(number)

    def _text(self, value: Any) -> str:
        if value is False and 'off' in self.choices:  # YAML reads a bare `off` as false
            value = 'off'
        if isinstance(value, int | float):
            raise ValueError('it must be text. If it is meant as a name, put it in quotes.')
        if not isinstance(value, str):
            raise ValueError('it must be text.')
        if self.choices:
            for spelling, meaning in self.choices.items():
                if spelling.lower() == value.strip().lower():
                    return meaning
            allowed = ', '.join(dict.fromkeys(self.choices.values()))
            raise ValueError(f'it must be one of: {allowed}.{suggestion(value, self.choices)}')
        return self.clean(value) if self.clean else value


def setting(name: str, default: Value, meaning: str, **rules: Any) -> Value:
    """Declare a dataclass field together with the ROS parameter that sets it."""
    parameter = Parameter(name, default, meaning, **rules)
    return dataclasses.field(default=default, metadata={'parameter': parameter})


def numbers(text: Any, count: int, shape: str) -> tuple[float, ...]:
    """Read finite numbers from a list or from text. `shape` says how they are written, for the error."""
    words = text if isinstance(text, list | tuple) else str(text).replace(',', ' ').split()
    try:
        values = tuple(math.nan if isinstance(word, bool) else float(word) for word in words)
    except (TypeError, ValueError, OverflowError):
        values = ()
    if len(values) > count:
        raise ValueError(f'it must be written as {shape}. A fraction takes a point, not a comma.')
    if len(values) != count or not all(abs(value) < 1e9 for value in values):
        raise ValueError(f'it must be written as {shape}.')
    return values


def one_of(*words: str, **aliases: str) -> dict[str, str]:
    return {word: word for word in words} | aliases


class Group:
    """Base of the settings dataclasses: checks each field when one is made."""

    def __post_init__(self) -> None:
        for attribute, parameter in self.parameters().items():
            object.__setattr__(self, attribute, parameter.checked(getattr(self, attribute)))

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """Return each field's name with its parameter."""
        return {field.name: field.metadata['parameter'] for field in dataclasses.fields(cast(Any, cls))}
