"""What an install needs is declared, and `./run` chooses the right environment."""

import ast
import os
import re
import subprocess
import sys

import pytest

from benchmarks.common import ROOT

PACKAGE = ROOT / 'robot_localization_pf'
ROS_PACKAGE = re.compile(r'rclpy|launch|launch_ros|ament_\w+|\w+_(msgs|srvs|interfaces)')


def environment_for(**variables):
    """Return the folder and the list of wheels that `./run` would use, or its error."""
    code = 'import environment; e = environment.Environment(); print(e.folder.name, e.wheel_requirements)'
    clean = {name: value for name, value in os.environ.items() if name not in ('ROS_DISTRO', 'PFLOC_ROS')}
    done = subprocess.run(
        [sys.executable, '-c', code], cwd=ROOT / 'tools', env=clean | variables, capture_output=True, text=True
    )
    return done.stdout.strip() or done.stderr


def test_package_xml_names_every_ros_package_that_is_imported_or_launched():
    needed = set()
    for path in [*PACKAGE.rglob('*.py'), *ROOT.glob('launch/*.py')]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and not node.level:
                needed |= set(filter(ROS_PACKAGE.fullmatch, node.module.split('.')[:1]))
            elif isinstance(node, ast.keyword) and node.arg == 'package' and isinstance(node.value, ast.Constant):
                needed.add(node.value.value)
    declared = set(re.findall(r'>(\w+)</exec_depend>', (ROOT / 'package.xml').read_text()))
    assert {'rclpy', 'nav2_map_server'} <= needed
    assert needed - declared == {'rviz2'}  # The launch files go on without it.


def test_only_one_file_reaches_into_rclpy():
    reaching = set()
    for path in PACKAGE.glob('ros/**/*.py'):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ('self', 'os'):
                is_private = node.attr.startswith('_') and not node.attr.endswith(('__', '_replace'))
                if is_private or node.attr == 'handle':
                    reaching.add(path.name)
    assert reaching == {'rclpy_internals.py'}


@pytest.mark.parametrize(
    ('variables', 'folder', 'release'),
    [({}, '.venv', 'jazzy'), ({'PFLOC_ROS': 'Kilted'}, '.venv-kilted-wheels', 'kilted')],
)
def test_each_release_of_wheels_has_an_environment_and_a_pinned_list_of_its_own(variables, folder, release):
    found_folder, requirements = environment_for(**variables).split()
    lines = [line for line in (ROOT / f'requirements/{requirements}.txt').read_text().splitlines() if line[0] != '#']
    assert found_folder == folder
    assert all('==' in line for line in lines)
    assert set(re.findall('ros-(jazzy|kilted)-', ' '.join(lines))) == {release}


def test_wheels_that_do_not_exist_or_would_mix_with_a_sourced_ros_are_refused(tmp_path):
    (tmp_path / 'rclpy.py').touch()
    assert 'only of: jazzy, kilted' in environment_for(PFLOC_ROS='humble')
    assert 'do not mix' in environment_for(PFLOC_ROS='kilted', ROS_DISTRO='jazzy', PYTHONPATH=str(tmp_path))
