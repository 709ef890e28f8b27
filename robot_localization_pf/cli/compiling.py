"""The command that fills the kernel cache. It needs no more packages than the node does."""

from __future__ import annotations

import argparse
import time
from typing import Any

from ..errors import LocalizationError
from .arguments import add_settings_arguments


def add_commands(commands: Any) -> None:
    """Add `compile`."""
    parser = commands.add_parser(
        'compile',
        help="compile the node's kernels now, so that its first start need not",
        description='Compiles the kernels for every sensor and model, or those that the given parameters need. '
        'They are kept under $NUMBA_CACHE_DIR, $XDG_CACHE_HOME or ~/.cache.',
    )
    add_settings_arguments(parser)
    parser.set_defaults(run=_compile)


def _compile(options: argparse.Namespace) -> None:
    from ..jit import cache_folder
    from ..pipeline.precompile import every_kind_of_robot, load_kernels, precompile
    from ..settings.params_file import read_parameters
    from ..settings.tree import Settings

    if options.params or options.set:
        in_file = read_parameters(options.params) if options.params else {}
        robots = [Settings().with_parameters(in_file | dict(options.set))]
    else:
        robots = every_kind_of_robot()
    if all(map(load_kernels, robots)):
        print(f'The kernels are already in {cache_folder()}.')
        return
    print(f'Compiling the kernels into {cache_folder()}.', flush=True)
    began_s = time.monotonic()
    precompile(robots)
    if not all(map(load_kernels, robots)):
        raise LocalizationError(
            f'not all kernels could be saved in {cache_folder()}. Check that the disk has room, and that the folders '
            'in there belong to this user.'
        )
    print(f'Done after {time.monotonic() - began_s:.0f} s.')
