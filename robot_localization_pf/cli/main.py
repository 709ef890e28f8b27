"""Parses the command line, and turns every expected failure into one line and an exit status."""

from __future__ import annotations

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from .. import __version__
from ..errors import LocalizationError, reason
from ..files_read import note_input, noting_inputs
from . import compiling, learning, recordings, simulated
from .arguments import Parser
from .interruption import interruptible

_OFFLINE_PACKAGES = ('rosbags', 'matplotlib', 'tqdm', 'PIL', 'lz4')


class _TerminalHandler(logging.Handler):
    """Prints above the progress bar: facts to standard output, warnings to standard error."""

    def __init__(self) -> None:
        super().__init__()
        self._warnings: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Print each warning once, however often a command reads the file that it is about."""
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            _write_above_bar(text, sys.stdout)
        elif text not in self._warnings:
            self._warnings.add(text)
            _write_above_bar(f'warning: {text}', sys.stderr)


def _write_above_bar(text: str, stream: TextIO) -> None:
    if tqdm := sys.modules.get('tqdm'):
        tqdm.tqdm.write(text, stream)
    else:  # There is no bar, and on a robot perhaps no tqdm.
        print(text, file=stream)


def build_parser() -> Parser:
    parser = Parser(prog='pfloc', description='Monte Carlo localization for ROS 2: the tools that need no robot.')
    parser.add_argument('--version', action='version', version=__version__)
    commands = parser.add_subparsers(title='commands', metavar='COMMAND', required=True)
    for module in (simulated, recordings, learning, compiling):
        module.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    logger, handler = logging.getLogger('robot_localization_pf'), _TerminalHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, 'reconfigure'):
            stream.reconfigure(errors='replace')
    try:
        with interruptible(), noting_inputs():
            for name, value in vars(options).items():
                if isinstance(value, Path) and name != 'out':
                    note_input(value)
            return options.run(options) or 0
    except LocalizationError as error:
        message = str(error)
    except ModuleNotFoundError as error:
        if (error.name or '').split('.')[0] not in _OFFLINE_PACKAGES:
            raise
        message = f"this command needs '{error.name}'. Install it with: pip install rosbags matplotlib tqdm pillow"
    except OSError as error:
        message = f'{error.filename}: {reason(error)}.' if error.filename else f'{reason(error)}.'
    except MemoryError:
        message = 'there is not enough memory. Use a map with coarser cells, or fewer particles.'
    except KeyboardInterrupt:
        print('stopped', file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
    print(f'error: {message}', file=sys.stderr)
    return 1
