"""The world is not as the map says, or the wheels are not to be believed."""

import math

import numpy as np
import pytest

from robot_localization_pf.geometry import Pose
from robot_localization_pf.search.global_search import GlobalSearch
from robot_localization_pf.simulation.trial import Trial
from scenes import CORRIDOR, HALL, SHORT_LIDAR, box, editing_scans, office, run, walls

# Three like aisles of closed shelving. The map has two trolleys in the middle one.
AISLES = [[0, 0, 24, 0, 24, 9, 0, 9, 0, 0], box(3, 2.3, 18, 1), box(3, 5.7, 18, 1), box(0, 0, 1, 1.5)]
TROLLEYS = [box(9, 3.35), box(14, 5.05)]
# The trolleys have gone to where the map has none, so the next aisle fits better than the robot's own.
MOVED_TROLLEYS = {'removed': [[8.9, 3.33, 10.3, 4], [13.9, 5, 15.3, 5.67]], 'added': [box(17, 3.35)]}


def in_the_middle_aisle(start_x=5.0, **changes):
    start = Pose(start_x, 4.5, 0)
    return walls(*AISLES, *TROLLEYS, start=start, changes=MOVED_TROLLEYS, sensors=SHORT_LIDAR, **changes)


def sigmas_m(drive):
    return np.sqrt([np.linalg.eigvalsh(estimate.covariance[:2, :2])[1] for estimate in drive.estimates])


def is_tracking(drive):
    return np.array(drive.states) == 'tracking'


@pytest.fixture
def searches(monkeypatch):
    calls, find = [], GlobalSearch.find
    monkeypatch.setattr(GlobalSearch, 'find', lambda *arguments: calls.append(1) or find(*arguments))
    return calls


def test_moved_trolleys_cause_no_jump_to_a_like_aisle_and_no_search(searches):
    drive = run(in_the_middle_aisle(route=[[20, 4.5]]))
    assert min(estimate.fit.on_wall for estimate in drive.estimates) < 0.8
    assert drive.errors_m.max() < 0.2 and set(drive.states) == {'tracking'} and not searches


@pytest.mark.parametrize(
    'changes',
    [{'glass': [[0.5, 3.5, 15.5, 7]]}, {'removed': [[0.5, 3.5, 12, 7]]}, {'unmapped': [[7, -1, 16, 4.2]]}],
    ids=['glass', 'walls gone', 'unmapped rooms'],
)
def test_a_map_that_is_wrong_for_a_while_causes_no_jump_and_no_lost(changes):
    drive = run(office(changes=changes))
    assert min(estimate.fit.on_wall for estimate in drive.estimates) < 0.7
    assert drive.errors_m.max() < 0.1 and 'lost' not in drive.states and not drive.jumps


@pytest.mark.parametrize('fault', [{'kind': 'slip', 'factor': 2.5}, {'kind': 'pushed'}, {'kind': 'stuck'}])
def test_faulty_wheels_cost_nothing_even_where_there_is_no_map(fault):
    scene = office(wheel_faults=[fault | {'from': 5, 'until': 11}], changes={'unmapped': [[4.5, -1, 16, 12]]})
    drive = run(scene, 14)
    assert drive.errors_m.max() < 0.08 and 'lost' not in drive.states


def test_the_scale_of_the_wheels_is_learned_in_a_room_and_serves_in_a_bare_corridor():
    wheels = {'distance_scale': 1.06, 'alpha3': 0.0001}
    route = [[-2, 3], [-4.5, 0.5], [-1, 1], [35, 1]]
    drive = run(walls(*CORRIDOR, start=Pose(-4.5, 3, 0), route=route, odometry=wheels, sensors=SHORT_LIDAR))
    assert drive.errors_m[-1] < 0.4  # The wheels alone would be 1.7 m off.
    assert drive.errors_m[-1] < 3 * sigmas_m(drive)[-1] < 1.5


def test_a_crowd_does_not_drag_the_memory_along():
    scene = office(people={'count': 60, 'radius': 0.22}, changes={'unmapped': [[4.5, -1, 16, 12]]})
    assert run(scene, 14).errors_m.max() < 0.15


@pytest.mark.parametrize('is_told', [True, False])
def test_a_lidar_alone_is_enough_and_the_finding_names_the_parameter(is_told):
    drive = run(office(is_told=is_told, odometry={'present': False}, sensors=[{'sweep': 0.1}]))
    assert drive.rmse_m < 0.015 and is_tracking(drive).mean() > 0.95
    assert 'from the scans alone' in drive.findings() and 'publish_odometry: true' in drive.findings()


def test_odometry_that_comes_late_takes_over_from_the_scans(caplog):
    caplog.set_level('INFO')
    trial = Trial(office())
    run(trial, 4, edit=lambda message, _: [] if message.topic == '/tf' else [message])
    del trial.deliver  # the edit of that run
    outcomes = list(trial.run(3))
    assert all(outcome.has_wheels and not trial.pipeline.own_odometry(outcome) for outcome, _ in outcomes[2:])
    assert max(outcome.estimate.pose.distance_to(truth) for outcome, truth in outcomes) < 0.03
    assert caplog.text.count('Odometry has arrived') == 1


def test_off_the_map_the_covariance_grows_and_the_map_takes_over_again():
    far_end = {'unmapped': [[2, -3, 70, 5]]}
    route = [[30, 1], [-3, 1]]
    scene = walls(
        *CORRIDOR, start=Pose(-1, 1, 0), route=route, changes=far_end, sensors=SHORT_LIDAR, robot={'speed': 1.5}
    )
    drive = run(scene, seed=3)
    farthest = int(np.argmax([truth.x for truth in drive.truths]))
    assert sigmas_m(drive)[farthest] > 0.2 and drive.states[farthest] == 'ambiguous' and 'lost' not in drive.states
    assert np.all(drive.errors_m < 3 * sigmas_m(drive) + 0.05) and drive.errors_m.max() > 0.3
    assert drive.errors_m[-1] < 0.02 and drive.states[-1] == 'tracking'


def test_along_a_corridor_tracking_ends_before_the_error_reaches_half_a_metre():
    wheels = {'distance_scale': 1.03, 'alpha3': 0.03}
    drive = run(walls(*CORRIDOR, start=Pose(0, 1, 0), route=[[50, 1]], odometry=wheels, sensors=SHORT_LIDAR))
    assert drive.errors_m.max() > 0.5 > drive.errors_m[is_tracking(drive)].max()
    assert min(np.linalg.eigvalsh(estimate.covariance)[0] for estimate in drive.estimates) > 0


def test_a_lidar_that_repeats_itself_is_named_and_not_believed():
    trial, first = Trial(office()), []
    run(trial, 3)

    def repeated(scan):
        first.append(scan.ranges_m)
        return scan._replace(ranges_m=first[0])

    frozen = run(trial, 4, edit=editing_scans(repeated))
    assert frozen.truths[0].distance_to(frozen.truths[-1]) > 1.5 and frozen.errors_m.max() < 0.2
    assert 'scan repeats one reading' in frozen.findings()
    assert run(trial, 2).errors_m[-1] < 0.02


def test_one_repeated_scan_is_no_finding():
    trial, seen = Trial(office(parameters={'match_every_scan': True})), []
    run(trial, 3)
    run(trial, 0.2, edit=editing_scans(lambda scan: seen.append(scan) or scan._replace(ranges_m=seen[0].ranges_m)))
    assert trial.pipeline.localizer.odometer.last_motion.is_frozen
    assert run(trial, 1).findings() == ''


def test_a_parked_robot_whose_scans_have_no_noise_is_not_taken_for_frozen():
    parked = run(office(sensors=[{'sigma': 0}]), 3, speeds=(0, 0))
    assert parked.findings() == '' and parked.states[-1] == 'tracking'


def test_a_click_holds_although_the_next_aisle_and_the_former_pose_fit_better():
    trial = Trial(in_the_middle_aisle(start_x=12.0))
    trial.pipeline.localizer.set_pose(Pose(12, 1.15, 0))
    assert run(trial, 1, speeds=(0, 0)).errors_m.min() > 3
    trial.pipeline.localizer.set_pose(Pose(12, 4.55, 0.02))
    drive = run(trial, 10, speeds=(0.5, 0))
    assert np.abs([e.pose.y - t.y for e, t in zip(drive.estimates, drive.truths, strict=True)]).max() < 0.1


def test_a_given_pose_takes_hold_in_a_room_that_is_much_changed():
    changes = {
        'moved': [[1.9, 3.9, 3.1, 4.7, 1.5, 0]],
        'removed': [[7.9, 2, 8.1, 3.2]],
        'added': [box(5, 0.5, 0.6)],
        'glass': [[7.9, 3.5, 8.1, 4.9]],
        'unmapped': [[8.2, -1, 13, 6]],
    }
    scene = walls(box(0, 0, 12, 5), [8, 0, 8, 5], box(2, 4, 1), start=Pose(1, 1, 0), changes=changes, sensors=[{}])
    assert set(run(scene, 2, speeds=(0.3, 0)).states[10:]) == {'tracking'}


def test_with_jumps_off_only_the_user_moves_a_proven_pose():
    trial = Trial(office(parameters={'allow_jumps': False}))
    run(trial, 3, speeds=(0, 0.3))
    trial.simulator.carry_to(trial.simulator.truth @ Pose(0.9, 0.3))  # near enough for the particles to follow
    after = run(trial, 8, speeds=(0.1, 0.5))
    poses = [estimate.pose for estimate in after.estimates]
    assert max(map(Pose.distance_to, poses, poses[1:])) < 0.5 and after.states[-1] == 'lost'
    trial.pipeline.localizer.set_pose(trial.simulator.truth)
    assert run(trial, 1).errors_m[-1] < 0.03


def test_after_a_ride_in_a_lift_the_other_floor_is_found():
    def floor(y, cupboard_x):
        shell = [12, y - 0.7, 2, y - 0.7, 2, y, 0, y, 0, y + 1.6, 2, y + 1.6, 2, y + 2.3, 12, y + 2.3]
        return shell, box(cupboard_x, y + 1.7, 2), box(cupboard_x + 2, y - 0.7, 2)

    def door_shut(scan):
        ahead = np.cos(scan.bearings_rad).clip(1e-3)
        return scan._replace(ranges_m=np.minimum(scan.ranges_m, 0.9 / ahead).astype('f4'))

    stairs = [12, -0.7, 14, -0.7, 14, 8.3, 12, 8.3], [12, 2.3, 12, 5.3]
    trial = Trial(walls(*floor(0, 3), *floor(6, 7), *stairs, start=Pose(1, 0.8, 0)))
    run(trial, 2, speeds=(0, 0))
    run(trial, 2, edit=editing_scans(door_shut))
    trial.simulator.carry_to(Pose(1, 6.8, 0))
    run(trial, 3, edit=editing_scans(door_shut))
    after = run(trial, 8, speeds=(0.5, 0))
    assert after.errors_m[-1] < 0.05 and after.states[-1] == 'tracking' and 'lift' in str(after.jumps[0])


@pytest.mark.parametrize('offset_s', [-0.1, 0.06])
def test_a_lidars_offset_in_time_is_learned_and_named(offset_s):
    lidar = {'sweep': math.copysign(0.1, offset_s), 'time_offset': offset_s}
    route = [[12.5, 2.5], [14.5, 1], [12, 1], [14.5, 2.5], [12, 2.5], [14, 0.8], [12.5, 2.5]]
    drive = run(office(HALL, sensors=[lidar], route=route))
    named = float(drive.findings().split('time_offset: ')[1].rstrip('.'))
    assert named == pytest.approx(offset_s, abs=0.02)
    assert np.mean(drive.errors_deg[-80:]) < 0.8 and np.mean(drive.errors_m[-80:]) < 0.015


def test_when_the_odometry_on_tf_dies_that_of_the_topic_takes_over(caplog):
    caplog.set_level('INFO')
    trial = Trial(office())
    trial.follow_settings(with_spare_odometry=True)
    drive = run(
        trial, 10, edit=lambda message, robot: [] if message.topic == '/tf' and robot.seconds > 3 else [message]
    )
    assert set(drive.states) == {'tracking'} and len(drive.estimates) > 95 and drive.errors_m.max() < 0.05
    assert caplog.text.count("TF's odometry has stopped") == 1
