"""Commands that read a recording. Each imports its machinery when it runs, so that --help answers at once."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .arguments import add_recording_arguments, job_of, print_result


def add_commands(commands: Any) -> None:
    parser = commands.add_parser('replay', help='localize through a recording and write a report')
    add_recording_arguments(parser)
    parser.add_argument('--reference', type=Path, metavar='FILE.tum', help='true poses, used only to measure the error')
    parser.add_argument('--write-bag', action='store_true', help='also write a bag to open in RViz or Foxglove')
    parser.add_argument('--out', type=Path, required=True, metavar='DIR', help='the folder for the results')
    parser.set_defaults(run=_replay)

    parser = commands.add_parser('doctor', help='say what is wrong with the setup that made a recording')
    add_recording_arguments(parser)
    parser.set_defaults(run=_doctor)


def _replay(options: argparse.Namespace) -> None:
    from ..replay.run import replay

    print_result(replay(job_of(options), options.out, options.reference, options.write_bag), options.out)


def _doctor(options: argparse.Namespace) -> int:
    from ..diagnosis.findings import Level
    from ..replay.doctor import examine

    facts, findings = examine(job_of(options))
    for name, fact in facts.items():
        print(f'{name + ":":9} {fact}')
    print()
    for finding in findings:
        print(f'{finding.level.name.lower()}: {finding.text}')
    if not any(finding.level > Level.NOTE for finding in findings):
        print('Nothing wrong was found.')
    return int(any(finding.level is Level.ERROR for finding in findings))
