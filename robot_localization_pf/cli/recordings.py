"""Commands that read a recording. Each imports its machinery when it runs, so that --help answers at once."""

from __future__ import annotations

import argparse
import contextlib
import logging
import logging.handlers
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .arguments import add_bag_format_arguments, add_recording_arguments, job_of, print_result

_READERS = ('bags', 'settings', 'textfiles', 'yaml_tree')


def add_commands(commands: Any) -> None:
    parser = commands.add_parser('replay', help='localize through a recording and write a report')
    add_recording_arguments(parser)
    parser.add_argument(
        '--reference',
        type=Path,
        metavar='FILE.tum|TOPIC|FRAME',
        help='true poses, from a file or from a topic or TF frame of the bag; used only to measure the error',
    )
    parser.add_argument('--write-bag', action='store_true', help='also write a bag to open in RViz or Foxglove')
    add_bag_format_arguments(parser)
    parser.add_argument('--out', type=Path, required=True, metavar='DIR', help='the folder for the results')
    parser.set_defaults(run=_replay)

    parser = commands.add_parser('doctor', help='say what is wrong with the setup that made a recording')
    add_recording_arguments(parser)
    parser.set_defaults(run=_doctor)


def _replay(options: argparse.Namespace) -> None:
    from ..replay.run import replay

    write_bag = bool(options.write_bag or options.bag_storage or options.bag_version)
    summary = replay(
        job_of(options), options.out, options.reference, write_bag, options.bag_storage, options.bag_version
    )
    print_result(summary, options.out)


def _doctor(options: argparse.Namespace) -> int:
    from ..diagnosis.findings import Level
    from ..replay.doctor import examine

    with _warnings_on_input() as warnings:
        facts, findings, episodes = examine(job_of(options))
    for name, fact in facts.items():
        print(f'{name + ":":9} {fact}')
    print()
    for finding in findings:
        print(f'{finding.level.name.lower()}: {finding.text}')
    for episode in episodes:
        print(f'episode: {episode}')
    if not episodes and not any(finding.level > Level.NOTE for finding in findings):
        print('Beyond the warnings above, no fault was found.' if warnings else 'Nothing wrong was found.')
    return int(any(finding.level is Level.ERROR for finding in findings))


@contextlib.contextmanager
def _warnings_on_input() -> Iterator[list[logging.LogRecord]]:
    """Collect what the readers of files warn of, such as a bag that was cut off."""
    handler = logging.handlers.BufferingHandler(sys.maxsize)
    handler.setLevel(logging.WARNING)
    loggers = [logging.getLogger(f'robot_localization_pf.{name}') for name in _READERS]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
