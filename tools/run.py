"""What `./run` does: choose the packages that a command needs, then hand over to it."""

from __future__ import annotations

import os
import subprocess
import sys

from environment import ROOT, Environment, SetupError
from ros_wheels import install_ros_wheels

EXTRA_REQUIREMENTS = {'test': ['test'], 'lint': ['lint'], 'bench': ['bench']}
MESSAGE_PACKAGES = {'demo': ['tf2_msgs'], 'bench': ['tf2_msgs', 'bond'], 'test': ['tf2_msgs', 'bond', 'nav2_msgs']}


def prepare(command: str) -> Environment:
    environment = Environment()
    with environment.locked():
        environment.create()
        for name in ['base', *EXTRA_REQUIREMENTS.get(command, [])]:
            environment.install(name)
        if command in MESSAGE_PACKAGES and not environment.uses_sourced_ros:
            try:
                install_ros_wheels(environment, MESSAGE_PACKAGES[command])
            except SetupError as error:
                if environment.chosen_wheels:  # Skipped tests must not pass for a trial of that release.
                    raise
                print(f'warning: going on without ROS 2, because {error}', file=sys.stderr)
    return environment


def lint(python: str) -> int:
    checks = [['ruff', 'check', '.'], ['ruff', 'format', '--check', '.'], ['mypy']]
    return max(subprocess.call([python, '-m', *check], cwd=ROOT) for check in checks)


def main(arguments: list[str]) -> int:
    command = arguments[0] if arguments else ''
    try:
        python = str(prepare(command).python)
    except SetupError as error:
        print(f'error: {error}', file=sys.stderr)
        return 1
    os.environ['PYTHONPATH'] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get('PYTHONPATH')]))
    if command == 'lint':
        return lint(python)
    if command == 'test':
        os.chdir(ROOT)
        module = ['pytest', *arguments[1:]]
    elif command == 'bench':
        module = ['benchmarks', *arguments[1:]]
    else:
        module = ['robot_localization_pf', *arguments]
    return os.execv(python, [python, '-m', *module])


if __name__ == '__main__':
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
