"""Robots with a few beams or beacons: finding the pose, doubting it, and odometry that has no sign."""

import numpy as np

from benchmarks.common import ROOT
from robot_localization_pf.geometry import Pose
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.trial import Trial
from scenes import BEAMS, HALL, office, run, walls

FINDING = 'reports reversing as driving forward'


def wrongly_sure(drive):
    return np.sum((np.array(drive.states) == 'tracking') & (drive.errors_m > 0.5))


def shuttle(trial, turns):
    """Drive to and fro with a stop at each end, and return the last leg."""
    for speed in [0.4, -0.4] * turns:
        run(trial, 0.6, speeds=(0, 0))
        leg = run(trial, 3, speeds=(speed, 0))
    return leg


def without_sign(trial):
    report = trial.simulator._as_reported
    trial.simulator._as_reported = lambda step, fault: report(Pose(abs(step.x), step.y, step.yaw), fault)
    return trial


def test_two_beams_find_the_robot_in_the_whole_office_with_default_settings():
    drive = run(load_scene(str(ROOT / 'config/scenes/unaided.yaml')))
    assert drive.states[0] == 'searching' and drive.states[-1] == 'tracking'
    assert drive.errors_m[-1] < 0.2 and not wrongly_sure(drive)
    assert len(drive.trial.pipeline.localizer.particles()[1]) == 2000


def test_four_beams_find_the_robot_again_after_a_kidnap():
    trial = Trial(office(sensors=BEAMS, route=[]))
    run(trial, 2, speeds=(0.4, 0))
    trial.simulator.carry_to(HALL)
    after = run(trial, 20, speeds=(0.4, 0.6))
    assert after.errors_m[-1] < 0.15 and after.states[-1] == 'tracking'
    assert any(estimate.jump for estimate in after.estimates)


def test_a_room_that_looks_the_same_turned_round_is_never_tracking():
    scene = walls([0, 0, 5, 0, 5, 3.5, 0, 3.5, 0, 0], start=Pose(1.6, 0.9, 0), is_told=False, sensors=BEAMS)
    drive = run(scene, 25, speeds=(0.4, 0.6))
    assert 'tracking' not in drive.states and drive.states[-1] == 'ambiguous'


def test_a_turn_on_the_spot_gives_a_guess_even_where_two_places_look_alike():
    scene = walls([0, 0, 5, 0, 5, 3.5, 0, 3.5, 0, 0], start=Pose(1.6, 0.9, 0), is_told=False, sensors=BEAMS[:1])
    drive = run(scene, 8, speeds=(0, 0.8))
    guess = drive.estimates[-1].pose
    assert drive.states[len(drive.states) // 2] == 'searching' and drive.states[-1] == 'ambiguous'
    assert min(guess.distance_to(Pose(1.6, 0.9)), guess.distance_to(Pose(3.4, 2.6))) < 0.2


def test_odometry_without_a_sign_is_followed_and_named():
    leg = shuttle(without_sign(Trial(office(sensors=BEAMS, route=[]))), 3)
    assert leg.errors_m[-1] < 0.15 and FINDING in leg.findings()


def test_sound_odometry_is_not_blamed_for_reversing():
    leg = shuttle(Trial(office(sensors=BEAMS, route=[])), 3)
    assert leg.errors_m[-1] < 0.1 and FINDING not in leg.findings()


def test_no_particle_drives_backwards_along_a_blank_corridor_unless_the_parameter_says_so():
    def share_left_behind(**parameters):
        corridor = [0, 0, 40, 0, 40, 2, 0, 2, 0, 0]
        scene = walls(corridor, start=Pose(10, 1, 0), sensors=BEAMS[1::2], parameters=parameters)
        trial = run(scene, 12, speeds=(0.5, 0)).trial
        (x, _, _), weights = trial.pipeline.localizer.particles()
        return weights[x < trial.simulator.truth.x - 2].sum()

    assert share_left_behind() < 0.05
    assert share_left_behind(odom_reversals=0.1) > 0.15


def test_beacons_with_wild_ranges_give_a_steady_state_on_a_robot_that_keeps_turning():
    beacons = {'type': 'beacons', 'mount': [0, 0, 0, 0, 0, 0], 'rate': 2, 'sigma': 0.1, 'random': 0.05}
    scene = office(HALL, route=[], sensors=[beacons], landmarks=str(ROOT / 'maps/office_beacons.yaml'))
    drive = run(scene, 25, speeds=(0.3, 1.0))
    assert np.mean(np.array(drive.states) == 'tracking') > 0.9 and drive.rmse_m < 0.15
