import importlib.util
import os

import pytest

from benchmarks.common import DATA
from robot_localization_pf.ros.isolation import isolate
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from robot_localization_pf.world.field import DistanceField
from scenes import office

isolate()  # before any test can start DDS

MISSING_ROS = [name for name in ('rclpy', 'tf2_msgs', 'bond', 'nav2_msgs') if not importlib.util.find_spec(name)]


def pytest_addoption(parser):
    parser.addoption('--require-ros', action='store_true', help='fail where a DDS test would be skipped')


def pytest_runtest_setup(item):
    if item.get_closest_marker('dds') and MISSING_ROS:
        (pytest.fail if item.config.getoption('--require-ros') else pytest.skip)(
            f'needs ROS 2: {MISSING_ROS[0]} is missing'
        )
    if item.get_closest_marker('recordings') and not (DATA / 'runs').is_dir():
        pytest.skip('needs the real recordings: set PFLOC_DATA to their folder')


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.skipped and item.get_closest_marker('dds') and item.config.getoption('--require-ros'):
        report.outcome, report.longrepr = 'failed', f'a DDS test was skipped: {report.longrepr}'


@pytest.fixture(autouse=True)
def own_ros_home(tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, 'ROS_HOME', str(tmp_path / 'ros_home'))


@pytest.fixture(scope='session')
def office_field():
    return DistanceField(office().grid)


@pytest.fixture(scope='session')
def simulated(tmp_path_factory):
    """A folder with a short simulated drive: `bag`, `map.yaml` and `reference.tum`."""
    folder = tmp_path_factory.mktemp('simulated')
    simulate_to_bag(office(is_told=False), folder)
    return folder
