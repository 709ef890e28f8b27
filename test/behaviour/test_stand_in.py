"""What a node publishes while it has no kernels, and how the localizer takes over."""

import numpy as np

from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.estimate import State
from robot_localization_pf.messages.types import UncertainPose
from robot_localization_pf.pipeline.stand_in import StandIn
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, PERFECT_ODOMETRY, office, run


def compiling(scene):
    trial = Trial(scene)
    trial.pipeline.localizer, trial.pipeline.has_kernels = None, False
    trial.pilot.cancel()
    trial.simulator.drive(0.4, 0.5)
    return trial


def stand_ins(trial, seconds):
    """Return each pose that is published in place of the localizer's, with the truth."""
    pipeline, simulator, pairs = trial.pipeline, trial.simulator, []
    for _ in range(round(seconds / simulator.step_s)):
        for message in simulator.step():
            trial.deliver(message)
        while outcome := pipeline.next_outcome(simulator.time_ns):
            estimate = pipeline.stand_in(outcome).estimate
            assert estimate.state is State.WAITING and outcome.observation is None
            pairs.append((estimate.pose, simulator.truth_at(estimate.stamp_ns)))
    return pairs


def test_a_click_is_carried_on_by_the_odometry_and_the_localizer_starts_where_the_robot_is_by_then(office_field):
    trial = compiling(office(HALL, is_told=False, odometry=PERFECT_ODOMETRY))
    assert {pose for pose, _ in stand_ins(trial, 1)} == {None}
    click = UncertainPose(trial.simulator.time_ns, 'map', trial.simulator.truth, np.eye(3) / 100)
    trial.pipeline.set_initial_pose(click)
    assert max(pose.distance_to(truth) for pose, truth in stand_ins(trial, 5)) < 0.05
    trial.pipeline.has_kernels = True
    trial.pipeline.set_map(office_field)
    after = run(trial, 1)
    assert after.errors_m[0] < 0.1 and after.errors_m[-1] < 0.02 and not after.jumps


def test_the_stand_in_gives_up_after_five_metres_even_if_they_lead_back():
    stand_in = StandIn(Pose(1, 2, np.pi / 2), np.eye(3))
    poses = [stand_in.follow(Pose(x, 7)) for x in (10, 13, 11.1, 10.9)]
    assert np.allclose(poses[:3], [[1, y, np.pi / 2] for y in (2, 5, 3.1)]) and poses[3] is None
