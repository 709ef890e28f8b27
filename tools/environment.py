"""The checkout's virtual environment. Uses the standard library only, since nothing is installed yet."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import importlib.metadata
import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOG_LINES_SHOWN = 8
DEFAULT_WHEELS = 'jazzy'
WHEEL_REQUIREMENTS = {'jazzy': 'ros_wheels', 'kilted': 'ros_wheels_kilted'}


class SetupError(Exception):
    """A set-up step failed."""


class Environment:
    """One environment for each release of ROS wheels, and one for each sourced ROS distribution."""

    def __init__(self) -> None:
        distribution = os.environ.get('ROS_DISTRO')
        self.uses_sourced_ros = bool(distribution and importlib.util.find_spec('rclpy'))
        self.chosen_wheels = os.environ.get('PFLOC_ROS', '').strip().lower()
        wheels = self.chosen_wheels or DEFAULT_WHEELS
        if wheels not in WHEEL_REQUIREMENTS:
            raise SetupError(f"PFLOC_ROS is '{wheels}', but there are wheels only of: {', '.join(WHEEL_REQUIREMENTS)}.")
        if self.chosen_wheels and self.uses_sourced_ros:
            raise SetupError(
                f'PFLOC_ROS asks for wheels, but ROS {distribution} is sourced, and the two do not mix. '
                'Unset PFLOC_ROS, or use a shell without ROS.'
            )
        self.wheel_requirements = WHEEL_REQUIREMENTS[wheels]
        if self.uses_sourced_ros:
            self.folder = ROOT / f'.venv-{distribution}'
        else:
            self.folder = ROOT / ('.venv' if wheels == DEFAULT_WHEELS else f'.venv-{wheels}-wheels')
        self.python = self.folder / 'bin' / 'python'

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep two commands that start together from installing over each other."""
        with open(__file__) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def create(self) -> None:
        if sys.version_info < (3, 10):  # noqa: UP036 (this runs on whatever `python3` is)
            raise SetupError(f'this is Python {sys.version.split()[0]}. Name a 3.10 to 3.14 in PFLOC_PYTHON.')
        shared = ['--system-site-packages'] if self.uses_sourced_ros else []
        command = [sys.executable, '-m', 'venv', '--clear', *shared, str(self.folder)]
        purpose = f'creating {self.folder.name} (on Ubuntu this needs the package python3-venv)'
        if not self.python.exists():
            self._stamp('venv').unlink(missing_ok=True)
        self.once('venv', f'{sys.version_info[:2]} {self.folder}', lambda: self.call(purpose, command))

    def install(self, name: str) -> None:
        """Install `requirements/NAME.txt`, unless that was done already."""
        requirements = ROOT / 'requirements' / f'{name}.txt'
        command = [str(self.python), '-m', 'pip', 'install', '-r', str(requirements)]
        self.once(
            name,
            requirements.read_text(),
            lambda: self.call(f'installing requirements/{name}.txt', command + self._pins_for_sourced_ros()),
        )

    def once(self, name: str, recipe: str, step: Callable[[], None]) -> None:
        """Run a step again only when its recipe has changed or it did not finish."""
        digest, stamp = hashlib.sha256(recipe.encode()).hexdigest(), self._stamp(name)
        if not stamp.exists() or stamp.read_text() != digest:
            step()
            stamp.write_text(digest)

    def call(self, purpose: str, command: list[str], variables: dict[str, str] | None = None) -> None:
        """Run a command quietly; if it fails, raise with the end of its output."""
        print(f'set-up: {purpose}', file=sys.stderr)
        try:
            done = subprocess.run(
                command,
                env={**os.environ, **(variables or {})},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        except OSError as error:
            raise SetupError(f'{purpose} failed: {error}') from None
        if done.returncode:
            raise SetupError('\n  '.join([f'{purpose} failed:', *done.stdout.splitlines()[-LOG_LINES_SHOWN:]]))

    def _stamp(self, name: str) -> Path:
        return self.folder / f'.done-{name}'

    def _pins_for_sourced_ros(self) -> list[str]:
        """ROS's message libraries only work with the NumPy they were built with."""
        if not self.uses_sourced_ros:
            return []
        return [f'numpy=={importlib.metadata.version("numpy")}']
