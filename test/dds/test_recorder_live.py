"""The real node's recorder, and the replay of its bags."""

from pathlib import Path

import pytest

from command_line import summary_of
from recorded import gaps_m, replayed
from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.estimate import State
from scenes import HALL, office
from waiting import until

pytestmark = pytest.mark.dds
ELSEWHERE = Pose(6.5, 8.0, 2.0)
TRIGGER = 'std_srvs/srv/Trigger'


def test_a_kidnap_gives_a_bag_whose_bare_replay_shows_it(robot, tmp_path):
    live, folder = robot(namespace='left'), tmp_path / 'bags'
    live.edit = lambda message: [message._replace(topic='front/rays') if message.topic == 'scan' else message]
    live.start({'recorder_folder': str(folder)}, ['-r', 'scan:=front/rays']).until_state('tracking').wait(1.5)
    with live.lock:
        live.simulator.carry_to(ELSEWHERE)
    (bag,) = until(lambda: [*folder.glob('left.amcl_*')], 'a bag')
    summary = summary_of('replay', bag, '--out', tmp_path / 'out')
    assert summary['jumps'] and summary['final_state'] == 'tracking'
    assert summary['input']['sensors'] == '/left/front/rays' and 'another node' not in str(summary['findings'])
    again = replayed(bag)
    lost_ns = next(estimate.stamp_ns for estimate in again if estimate.state is State.LOST)
    assert lost_ns == next(pose.stamp_ns for pose in live.poses if pose.covariance[0, 0] > 1)
    gaps = gaps_m(bag, again)
    assert gaps[0] < 0.05 and gaps[-2] < 0.05


def test_the_service_answers_with_the_path_or_the_cause_and_the_node_carries_on(robot, tmp_path):
    live = robot(office(HALL, odometry={'present': False})).start({'publish_odometry': True}).until_state('tracking')
    answer = live.call('save_recording', TRIGGER)
    assert not answer.success and 'Set the parameter recorder_folder' in answer.message

    (tmp_path / 'file').touch()
    assert live.set_parameters(recorder_folder=str(tmp_path / 'file/bags')).successful
    live.until_said('The recorder cannot write')
    answer = live.call('save_recording', TRIGGER)
    assert not answer.success and 'Not a directory' in answer.message and live.error_m() < 0.05

    assert live.set_parameters(recorder_folder=str(tmp_path / 'bags')).successful
    live.wait(1)
    answer = live.call('save_recording', TRIGGER)
    bag = Path(answer.message)
    assert answer.success and bag.parent == tmp_path / 'bags'
    assert gaps_m(bag, replayed(bag))[:-1].max() < 0.05
    with Recording(bag) as recording:  # The node's own odom→base must not pass for that of wheels.
        assert not any(b'base_footprint' in message.data for message in recording.messages(['/tf']))
    until(lambda: 'recorder' not in live.diagnostics, 'the warning to go')
