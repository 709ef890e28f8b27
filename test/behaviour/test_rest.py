"""Scans go unmatched only while good wheels can carry a proven pose."""

import numpy as np
import pytest

from robot_localization_pf.geometry import Pose
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, delaying, office, run

ROUGH_WHEELS = {'alpha1': 0.3, 'alpha2': 0.3, 'alpha3': 0.3}


def rested(trial, seconds):
    return np.array([outcome.is_rested for outcome, _ in trial.run(seconds)])


def settled(speeds=(0.3, 0.3), **changes):
    trial = Trial(office(HALL, route=[], **changes))
    run(trial, 3, speeds=speeds)
    return trial


def test_most_scans_of_a_slow_robot_rest_and_each_still_gets_a_good_pose():
    pairs = list(settled().run(5))
    assert len(pairs) == 50 and 30 < sum(outcome.is_rested for outcome, _ in pairs) <= 40
    assert max(outcome.estimate.pose.distance_to(truth) for outcome, truth in pairs) < 0.03


@pytest.mark.parametrize(
    'changes',
    [{'parameters': {'match_every_scan': True}}, {'odometry': ROUGH_WHEELS}, {'odometry': {'present': False}}],
)
def test_every_scan_is_matched_on_request_or_without_good_wheels(changes):
    assert not rested(settled(speeds=(0.6, 0.6), **changes), 3).any()


def test_a_parked_robot_that_is_carried_notices_within_half_a_second():
    trial = settled(speeds=(0, 0))
    trial.simulator.carry_to(Pose(2.8, 2.0, 0))
    assert run(trial, 0.6).states[-1] != 'tracking'


def test_a_given_pose_takes_effect_at_the_next_scan():
    trial = settled(speeds=(0, 0))
    while rested(trial, 0.1).any():
        pass
    trial.pipeline.localizer.set_pose(Pose(2.8, 2.0, 0))
    assert run(trial, 0.1).errors_m[0] > 5


def test_a_resting_scan_does_not_wait_for_late_odometry():
    trial, waits_s = Trial(office(HALL, route=[])), []
    run(trial, 3, speeds=(0.1, 0), edit=delaying('tf2_msgs/msg/TFMessage', 0.08))
    for outcome, _ in trial.run(2):
        waits_s.append((outcome.is_rested, (trial.simulator.time_ns - outcome.estimate.stamp_ns) / 1e9))
    assert {is_rested for is_rested, _ in waits_s} == {True, False}
    assert all(is_rested == (wait_s < 0.03) for is_rested, wait_s in waits_s)


def test_a_node_builds_no_observation_for_a_resting_scan_and_gets_the_same_poses():
    lean, full = settled(), settled()
    lean.pipeline.observes_all = False
    for (mine, _), (other, _) in zip(lean.run(3), full.run(3), strict=True):
        assert mine.estimate.pose == other.estimate.pose
        assert (mine.observation is None) == mine.is_rested
