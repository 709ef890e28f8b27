"""The launch files inside a parent, on the real `launch`. Their nodes are looked at, but not started."""

import pytest

pytest.importorskip('launch_ros', reason='needs launch_ros, which comes with a full ROS 2')

from launch import LaunchContext
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from robot_localization_pf.resources import shipped_file
from robot_localization_pf.ros import launching


def include(name, **given):
    """Return the launch configurations that are left after the include."""
    context = LaunchContext()

    def visit(entity):
        if not isinstance(entity, Node):
            for child in entity.visit(context) or []:
                visit(child)

    source = PythonLaunchDescriptionSource(str(shipped_file(f'launch/{name}.launch.py')))
    visit(IncludeLaunchDescription(source, launch_arguments=given.items()))
    return dict(context.launch_configurations)


@pytest.mark.parametrize('name', ['localization', 'nav2_localization', 'demo', 'replay'])
def test_no_default_of_ours_is_left_to_the_parent(name, simulated):
    given = {'bag': str(simulated / 'bag'), 'rviz': 'false', 'isolated': 'false'}
    assert include(name, **given) == given


def test_launch_evaluates_the_substitutions_in_a_parameter_file(tmp_path, monkeypatch):
    passed = []
    monkeypatch.setattr(launching, 'for_launch', lambda values: passed.append(values) or [])
    monkeypatch.setenv('PARTICLES', '1234')
    text = 'amcl: {ros__parameters: {max_particles: $(env PARTICLES 5), odom_frame_id: $(var namespace)/odom}}'
    (tmp_path / 'params.yaml').write_text(text)
    include('localization', params_file=str(tmp_path / 'params.yaml'), namespace='r1')
    assert passed == [{'max_particles': 1234, 'odom_frame_id': 'r1/odom'}]
