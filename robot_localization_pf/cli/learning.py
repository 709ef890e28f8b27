"""Commands that make something from a recording: parameters, a map, or a picture."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..errors import LocalizationError
from .arguments import add_recording_arguments, add_settings_arguments, job_of, positive

_TABLE_SUFFIXES = ('.csv', '.tsv', '.txt', '.dat')
_MAP_RESOLUTION_M = 0.05


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        'calibrate', help='learn the parameters from a recording, or from a table of distances'
    )
    add_recording_arguments(parser)
    parser.add_argument('--reference', type=Path, metavar='FILE.tum', help="true poses, in place of the localizer's")
    parser.add_argument(
        '--out', type=Path, required=True, metavar='DIR', help='the folder for params.yaml and the report'
    )
    group = parser.add_argument_group(f'if BAG is a table ({", ".join(_TABLE_SUFFIXES)})')
    group.add_argument('--expected', metavar='COLUMN', help='the true distance: a heading, or a number from 1')
    group.add_argument(
        '--measured', action='append', metavar='COLUMN', help='default: all that follow the true distance'
    )
    group.add_argument('--unit', choices=('m', 'cm', 'mm'), help='of columns whose heading names none')
    group.add_argument('--max-range', type=positive, metavar='METRES', help='default: the largest reading')
    parser.set_defaults(run=_calibrate)

    parser = commands.add_parser('map', help='mend a map from a drive, or build one from scans at known poses')
    add_recording_arguments(parser)
    parser.add_argument('--update', type=Path, metavar='OLD.yaml', help='localize on this map, and write a mended copy')
    group = parser.add_argument_group('without --update')
    group.add_argument('--poses', type=Path, metavar='FILE.tum', help='default: only the first scan is used')
    group.add_argument('--resolution', type=positive, metavar='METRES', help=f'default: {_MAP_RESOLUTION_M}')
    _add_output_file(parser, 'MAP.yaml', _map)
    build = parser.get_default('run')
    parser.set_defaults(run=lambda options: (_mend if options.update else build)(options))

    pictures = commands.add_parser('draw', help='draw the field, a scan or a replay').add_subparsers(
        required=True, metavar='WHAT'
    )
    parser = pictures.add_parser('field', help='the likelihood field of a map')
    parser.add_argument('map', type=Path, metavar='MAP.yaml')
    add_settings_arguments(parser)
    _add_output_file(parser, 'FILE.png', _draw_field)
    parser = pictures.add_parser('scan', help='the likelihood of the first reading after --start, over the whole map')
    add_recording_arguments(parser)
    _add_output_file(parser, 'FILE.png', _draw_scan)
    parser = pictures.add_parser('replay', help='an animation of a replay')
    add_recording_arguments(parser)
    _add_output_file(parser, 'FILE.gif', _draw_replay)


def _add_output_file(parser: argparse.ArgumentParser, example: str, write: Any) -> None:
    def run(options: argparse.Namespace) -> None:
        from ..replay.output_folder import staged_file

        _check_suffix(options.out, Path(example).suffix)
        with staged_file(options.out, options.overwrite) as draft:
            write(options, draft)
        print(f'wrote:    {options.out}')

    parser.add_argument('--out', type=Path, required=True, metavar=example)
    parser.add_argument('--overwrite', action='store_true', help='replace the file if it exists')
    parser.set_defaults(run=run)


def _check_suffix(out: Path, suffix: str) -> None:
    if out.suffix.lower() != suffix:
        raise LocalizationError(f'--out is {out}, but it must end in {suffix}.')


def _calibrate(options: argparse.Namespace) -> None:
    from ..calibration.run import calibrate_recording, calibrate_table
    from ..calibration.table import read_table

    if options.bag.suffix.lower() in _TABLE_SUFFIXES:
        table = read_table(options.bag, options.expected, options.measured, options.unit)
        summary = calibrate_table(table, options.bag, options.out, options.max_range)
    else:
        summary = calibrate_recording(job_of(options), options.out, options.reference)
    for note in summary['notes']:
        print(f'note: {note}')
    for name, figures in summary['held_out_log_likelihood'].items():
        print(f'{name}: held-out log-likelihood {figures["before"]:.3f} before, {figures["after"]:.3f} after')
    print(f'wrote:    {options.out / "params.yaml"}\nreport:   {options.out / "report.html"}')


def _map(options: argparse.Namespace, path: Path) -> None:
    from ..replay.to_map import map_from_recording
    from ..world.map_file import save_map

    save_map(map_from_recording(job_of(options), options.poses, options.resolution or _MAP_RESOLUTION_M), path)


def _mend(options: argparse.Namespace) -> None:
    from ..replay.mend import mend_map

    _check_suffix(options.out, '.yaml')
    for flag in ('poses', 'resolution', 'map'):
        if getattr(options, flag) not in (None, options.update):
            raise LocalizationError(
                f'--{flag} does not go with --update, which localizes on {options.update} and keeps its cells.'
            )
    mending = mend_map(job_of(options), options.update, options.out, options.overwrite)
    for name, text in mending.in_words().items():
        print(f'{name + ":":9} {text}')
    print(f'wrote:    {options.out}\npicture:  {mending.picture}')


def _draw_field(options: argparse.Namespace, path: Path) -> None:
    from ..replay.drawings import field_figure
    from ..replay.session import Job
    from ..world.field import DistanceField
    from ..world.map_file import load_map

    settings, _ = Job(Path(), params_file=options.params, overrides=dict(options.set)).settings()
    field_figure(DistanceField(load_map(options.map)), settings.laser).savefig(path, bbox_inches='tight')


def _draw_scan(options: argparse.Namespace, path: Path) -> None:
    from ..replay.drawings import scan_figure

    scan_figure(job_of(options)).savefig(path, bbox_inches='tight')


def _draw_replay(options: argparse.Namespace, path: Path) -> None:
    from ..replay.drawings import replay_snapshots, save_animation

    save_animation(*replay_snapshots(job_of(options)), path)
