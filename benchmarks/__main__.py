"""Runs the named benchmarks, or all but the long ones, and prints their tables."""

from __future__ import annotations

import argparse
import importlib
import logging
import platform
from pathlib import Path

from .common import SkippedError

MODULES = {
    'update': 'speed',
    'scaling': 'speed',
    'beam_model': 'speed',
    'grid_filter': 'speed',
    'preparation': 'maps',
    'search': 'maps',
    'start_up': 'node',
    'first_start': 'node',
    'node_cost': 'node',
    'live_bags': 'node',
    'busy_core': 'node',
    'replay': 'commands',
    'calibration': 'commands',
    'accuracy': 'runs',
    'hard_runs': 'runs',
    'recovery': 'runs',
    'covariance': 'simulated',
    'mending': 'mending',
    'landmarks': 'other_sensors',
    'spins': 'other_sensors',
    'few_beams': 'few_beams',
    'engine_soak': 'soak',
    'node_soak': 'soak',
}
LONG = ('accuracy', 'hard_runs', 'recovery', 'mending', 'engine_soak', 'node_soak')


def main() -> None:
    parser = argparse.ArgumentParser(
        prog='./run bench', description=__doc__, epilog=f'The long ones: {", ".join(LONG)}.'
    )
    parser.add_argument('names', nargs='*', metavar='NAME', help=', '.join(MODULES))
    names = parser.parse_args().names or [name for name in MODULES if name not in LONG]
    for name in set(names) - MODULES.keys():
        parser.error(f"there is no benchmark '{name}'")
    logging.disable(logging.WARNING)
    lines = Path('/proc/cpuinfo').read_text().splitlines()
    models = [line.partition(':')[2].strip() for line in lines if line.startswith('model name')] or [platform.machine()]
    print(f'{len(models)} × {models[0]}, Python {platform.python_version()}')
    for name in names:
        try:
            benchmark = getattr(importlib.import_module(f'.{MODULES[name]}', __package__), name)
            print(f'\n## {name}: {benchmark.__doc__}', flush=True)
            benchmark()
        except (SkippedError, ModuleNotFoundError) as error:
            print(f'\n{name} is skipped: {error}')


main()
