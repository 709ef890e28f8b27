"""Argument types and groups that several commands share."""

from __future__ import annotations

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ..bags.formats import STORAGES, VERSIONS, BagFormat
from ..errors import comma_hint

if TYPE_CHECKING:
    from ..replay.session import Job


class Parser(argparse.ArgumentParser):
    """A parser that takes no abbreviations, and any negative number as a value."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r'^-(\.?\d|inf|nan)')  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        """End with one line, without the usage."""
        self.exit(2, f"error: {message}. See '{self.prog} --help'.\n")


def finite(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not abs(number) <= 1e9:
        hint = comma_hint(text) and f'.{comma_hint(text)[:-1]}'
        raise argparse.ArgumentTypeError(f"'{text}' is not a finite number of a usable size{hint}")
    return number


def not_negative(text: str) -> float:
    if finite(text) < 0:
        raise argparse.ArgumentTypeError(f"'{text}' is negative")
    return finite(text)


def positive(text: str) -> float:
    if finite(text) <= 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not above zero")
    return finite(text)


def seed_number(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0 to {2**32 - 1}")
    return int(text)


def assignment(text: str) -> tuple[str, Any]:
    """Read NAME=VALUE or NAME:=VALUE. A list is written [a, b]; anything else is converted by its parameter."""
    name, equals, value = (part.strip() for part in text.partition('='))
    if not equals or not name:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    if value.startswith('[') and value.endswith(']'):
        items = re.findall(r"""'([^']*)'|"([^"]*)"|([^,'"\s][^,]*)""", value[1:-1])
        return name.rstrip(':'), [''.join(item).strip() for item in items]
    return name.rstrip(':'), value.strip('\'"')


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add('--params', type=Path, metavar='FILE', help="a ROS parameter file with a section 'amcl'")
    add('--set', type=assignment, action='append', default=[], metavar='NAME=VALUE', help='set one parameter')


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add('bag', type=Path, metavar='BAG', help='a ROS 2 bag (folder, .mcap or .db3) or a ROS 1 bag')
    add('--map', type=Path, metavar='MAP.yaml', help='default: the map in the bag')
    add('--initial-pose', type=finite, nargs=3, metavar=('X', 'Y', 'YAW'), help='in m and rad; default: search for it')
    add_settings_arguments(parser)
    add('--start', type=not_negative, default=0.0, metavar='SECONDS', help="counted from the bag's first message")
    add('--duration', type=positive, metavar='SECONDS', help='default: to the end')
    add('--seed', type=int, metavar='N', help='the same as --set random_seed=N')


def add_bag_format_arguments(parser: argparse.ArgumentParser, default: BagFormat | None = None) -> None:
    """Without a default, the written bag follows the one that is read."""
    storage, version = default or ("the input's", "the input's")
    add = parser.add_argument
    add('--bag-storage', choices=STORAGES, help=f'of the written bag; stock Humble needs sqlite3 (default: {storage})')
    add(
        '--bag-version',
        type=int,
        choices=VERSIONS,
        metavar='N',
        help=f'of its metadata.yaml, {VERSIONS[0]} to {VERSIONS[-1]}; Humble reads up to 8 (default: {version})',
    )


def job_of(options: argparse.Namespace) -> Job:
    from ..geometry import Pose
    from ..replay.session import Job

    overrides = dict(options.set) | ({} if options.seed is None else {'random_seed': options.seed})
    pose = Pose(*options.initial_pose) if options.initial_pose else None
    return Job(options.bag, options.map, pose, options.params, overrides, options.start, options.duration)


def print_result(summary: dict[str, Any], out: Path) -> None:
    from ..replay.report import headline

    print(', '.join(f'{name}: {value}' for name, value in headline(summary).items()))
    print(f'report:   {out / "report.html"}')
