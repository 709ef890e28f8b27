import numpy as np
import pytest

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_transforms, decode_uncertain_pose
from robot_localization_pf.simulation.simulator import Simulator
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from scenes import HALL, office, walls

PLACE = Pose(23.0, -4.0, 0.7)


def standing_fixes(**keys):
    """Return the fixes of ten seconds at 200 Hz, in a room of 10 x 4 m away from the origin."""
    room = [20, -5, 30, -5, 30, -1, 20, -1, 20, -5]
    simulator = Simulator(walls(room, start=PLACE, sensors=[{'type': 'fixes', 'rate': 200, **keys}]))
    messages = [message for _ in range(500) for message in simulator.step()]
    return [decode_uncertain_pose(message.data) for message in messages if message.topic == 'fixes']


def test_a_fix_has_the_noise_that_it_states_and_by_default_no_heading():
    fixes = standing_fixes()
    poses = np.array([fix.pose for fix in fixes])
    assert poses.mean(axis=0) == pytest.approx([23, -4, 0], abs=0.03)
    assert poses.std(axis=0) == pytest.approx([0.3, 0.3, 0], rel=0.06)
    assert fixes[0].frame == 'map'
    assert fixes[0].covariance == pytest.approx(np.diag([0.09, 0.09, 1e6]))


def test_bearing_sigma_gives_fixes_a_heading():
    fixes = standing_fixes(sigma=0.05, bearing_sigma=0.2)
    yaws = [fix.pose.yaw for fix in fixes]
    assert (np.mean(yaws), np.std(yaws)) == pytest.approx((0.7, 0.2), abs=0.015)
    assert fixes[0].covariance == pytest.approx(np.diag([0.0025, 0.0025, 0.04]))


def test_wild_fixes_lie_all_over_the_map_and_look_like_the_others():
    fixes = standing_fixes(sigma=0.01, random=0.2, missing=0.1)
    wild = np.array([fix.pose[:2] for fix in fixes if fix.pose.distance_to(PLACE) > 0.06])
    assert (len(fixes), len(wild)) == pytest.approx((1800, 400), abs=50)
    assert [*wild.min(axis=0), *wild.max(axis=0)] == pytest.approx([20, -5, 30, -1], abs=1.1)
    assert {fix.covariance[0, 0] for fix in fixes} == {0.01**2}


def test_a_late_fix_tells_where_the_base_was_at_its_stamp():
    simulator = Simulator(office(HALL, sensors=[{'type': 'fixes', 'sigma': 0, 'delay': 3, 'mount': [1] * 6}]))
    simulator.drive(0.3, 0.4)
    truths, delays_s = {}, []
    while simulator.seconds < 5:
        fixes = [decode_uncertain_pose(message.data) for message in simulator.step() if message.topic == 'fixes']
        truths[simulator.time_ns] = simulator.truth
        for fix in fixes:
            assert fix.pose.distance_to(truths[fix.stamp_ns]) < 1e-6
            delays_s.append((simulator.time_ns - fix.stamp_ns) / SECOND_NS)
    assert delays_s == [3] * 4


def test_a_bag_holds_the_fixes_and_no_mount_for_them(tmp_path):
    simulate_to_bag(office(sensors=[{}, {'type': 'fixes', 'delay': 0.4}], duration=2), tmp_path)
    with Recording(tmp_path / 'bag') as bag:
        assert bag.types['/fixes'] == types.POSE_TYPE
        delays_ns = [fix.time_ns - decode_uncertain_pose(fix.data).stamp_ns for fix in bag.messages(['/fixes'])]
        mounts = decode_transforms(next(bag.messages(['/tf_static'])).data)
    assert delays_ns == [400_000_000] * 4
    assert [mount.child for mount in mounts] == ['laser_link']
