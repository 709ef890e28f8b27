"""Starts localization.launch.py beside the simulator. It needs launch_testing and an installed package."""

import time
import unittest

import pytest

pytest.importorskip('launch_testing', reason='needs launch_testing, which comes with a full ROS 2')

import launch
import launch_testing.actions
import launch_testing.asserts
from ament_index_python import get_packages_with_prefixes
from launch_ros.actions import Node

from benchmarks.live import Peer
from robot_localization_pf.resources import shipped_file

if 'robot_localization_pf' not in get_packages_with_prefixes():
    pytest.skip('needs the package built with colcon and sourced', allow_module_level=True)


@pytest.mark.launch_test
def generate_test_description():
    source = launch.launch_description_sources.PythonLaunchDescriptionSource(
        str(shipped_file('launch/localization.launch.py'))
    )
    arguments = {'map': str(shipped_file('maps/office.yaml')), 'use_sim_time': 'true', 'namespace': 'robot'}
    simulator = Node(package='robot_localization_pf', executable='pfloc_simulator', namespace='robot')
    included = launch.actions.IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return launch.LaunchDescription([included, simulator, launch_testing.actions.ReadyToTest()])


class TestWhileRunning(unittest.TestCase):
    def test_the_launched_node_tracks_the_robot(self):
        states, end_s = [], time.monotonic() + 120
        with Peer('robot') as peer:
            peer.listen(
                'localization_state', 'std_msgs/msg/String', lambda message: states.append(message.data), raw=False
            )
            while 'tracking' not in states and time.monotonic() < end_s:
                time.sleep(0.1)
        self.assertIn('tracking', states)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_every_process_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
