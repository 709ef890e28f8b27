"""Runs one of the package's nodes as a child process. Imports no ROS."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from ...resources import python_environment

_GRACE_S = 10.0


class ChildNode:
    """`module` is a name such as 'node' or 'tools.bag_player'.

    Its output goes to `log_file`. Leaving a `with` block ends it.
    """

    def __init__(
        self,
        module: str,
        parameters: dict[str, Any],
        log_file: Path,
        ros_arguments: Sequence[str] = (),
        **variables: str,
    ) -> None:
        self.log_file = log_file
        command = [sys.executable, '-m', f'robot_localization_pf.ros.{module}', '--ros-args', *ros_arguments]
        if parameters:
            params_file = log_file.with_suffix('.yaml')
            params_file.write_text(yaml.safe_dump({'/**': {'ros__parameters': parameters}}, allow_unicode=True))
            command += ['--params-file', str(params_file)]
        with open(log_file, 'wb') as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=subprocess.STDOUT, env=python_environment(**variables)
            )

    def log(self) -> str:
        return self.log_file.read_text(errors='replace')

    def stop(self) -> int:
        self.process.terminate()
        try:
            return self.process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def __enter__(self) -> ChildNode:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
