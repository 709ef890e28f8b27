import pytest

from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_uncertain_pose
from robot_localization_pf.ros.tools.children import ChildNode
from waiting import until

pytestmark = pytest.mark.dds


def test_the_simulator_node_publishes_fixes(robot, tmp_path):
    live, fixes = robot(), []
    scene = 'world: {lines: [[0, 0, 4, 0]]}\nstart: [3, 1, 0]\nsensors: [{type: fixes, sigma: 0.01, delay: 1.5}]'
    (tmp_path / 'scene.yaml').write_text(scene)
    live.listen('fixes', types.POSE_TYPE, lambda data: fixes.append(decode_uncertain_pose(data)))
    with ChildNode('tools.simulator_node', {'scene': str(tmp_path / 'scene.yaml'), 'rate': 5}, tmp_path / 'sim.log'):
        until(lambda: fixes, 'a fix')
    assert fixes[0].frame == 'map'
    assert fixes[0].pose == pytest.approx((3, 1, 0), abs=0.05)
