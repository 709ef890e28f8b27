import math

import numpy as np
import pytest

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.errors import BagError, SettingsError
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.localizer.estimate import Origin
from robot_localization_pf.messages.decode import decode_uncertain_pose
from robot_localization_pf.messages.encode import encode_uncertain_pose
from robot_localization_pf.replay.session import Job, Session
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, office, run, start_at, walls

SEEDED = {'random_seed': 1}
FIXES = {'type': 'fixes'}
ROOM = [0, 0, 8, 0, 8, 5, 0, 5, 0, 0]  # It looks the same when turned by half.
OPEN_HALL = [0, 0, 40, 0, 40, 30, 0, 30, 0, 0]
AISLES = [[0, y, 6, y, 6, y + 3, 1, y + 3, 0, y + 2, 0, y] for y in (0, 4)]
BEAMS = [
    {'type': 'range', 'topic': f'tof{index}', 'mount': [0, 0, 0.15, 0, 0, index * math.pi / 2]} for index in range(4)
]


def editing_fixes(change):
    def edit(message, _):
        if message.topic != 'fixes':
            return [message]
        return [message._replace(data=encode_uncertain_pose(change(decode_uncertain_pose(message.data))))]

    return edit


def without_fixes(message, _):
    return [] if message.topic == 'fixes' else [message]


def blind(fixes, told=None, parameters=None):
    """In the middle of a hall, with a short lidar and wheels that drift."""
    start = Pose(12, 12, 0.4)
    return walls(
        OPEN_HALL,
        start=start,
        sensors=[{'max_range': 4}, FIXES | fixes],
        odometry={'distance_scale': 1.04, 'drift': 0.02},
        parameters=SEEDED | start_at(told or start) | (parameters or {}),
    )


def test_fixes_carry_the_pose_where_the_lidar_sees_nothing():
    scene = blind({'random': 0.05})
    aided, alone = (run(scene, 20, speeds=(0.9, 0), edit=edit) for edit in (None, without_fixes))
    assert aided.rmse_m < 0.25 and not aided.jumps
    assert alone.rmse_m > 0.8


def test_a_late_fix_counts_at_its_own_stamp():
    drive = run(blind({'sigma': 0.03, 'delay': 1.23}), 10, speeds=(1.0, 0.2))
    assert drive.errors_m[50:].max() < 0.25  # The robot is 1.2 m further on when a fix arrives.


def test_a_late_fix_counts_at_its_own_stamp_without_wheels_too():
    sensors = [{}, FIXES | {'sigma': 0.03, 'delay': 1.5}]
    told = SEEDED | start_at(Pose(3, 4.6, 0))
    scene = walls(*AISLES, start=Pose(3, 0.6, 0), sensors=sensors, odometry={'present': False}, parameters=told)
    drive = run(scene, 8, speeds=(0.6, 0.7))
    assert len(drive.jumps) == 1 and drive.errors_m[-20:].max() < 0.05


def test_a_fix_with_a_heading_turns_a_parked_robot():
    drive = run(blind({'sigma': 0.05, 'bearing_sigma': 0.01}, told=Pose(12, 12, 0.6)), 2, speeds=(0, 0))
    assert drive.errors_deg[-1] < 1.5


def test_positions_alone_find_the_heading_once_the_robot_drives():
    drive = run(blind({'sigma': 0.1}, told=Pose(25, 20, 2.9)), 8, speeds=(0.8, 0))
    assert drive.errors_m[-10:].max() < 0.2 and drive.errors_deg[-1] < 6


def test_rough_and_wild_fixes_leave_a_lidar_track_sharp():
    scene = office(HALL, sensors=[{}, FIXES | {'random': 0.2}], parameters=SEEDED)
    aided, alone = (run(scene, 10, speeds=(0.3, 0.4), edit=edit) for edit in (None, without_fixes))
    assert aided.rmse_m < alone.rmse_m + 0.002
    assert set(aided.states[5:]) == {'tracking'} and not aided.jumps and aided.findings() == ''


@pytest.mark.parametrize('start', [Pose(2, 1, 0.3), Pose(6, 4, 0.3 - math.pi)])
def test_one_fix_settles_a_choice_between_look_alikes(start):
    trial = Trial(walls(ROOM, start=start, is_told=False, sensors=[{}, FIXES], parameters=SEEDED))
    before = run(trial, 3, speeds=(0.3, 0.5), edit=without_fixes)
    sent = []

    def only_one(message, _):
        if message.topic == 'fixes':
            sent.append(message)
        return [message] if message.topic != 'fixes' or len(sent) == 1 else []

    after = run(trial, 1.5, edit=only_one)
    assert before.states[-1] == 'ambiguous'
    assert after.states[-1] == 'tracking' and after.errors_m[-1] < 0.05


def in_the_wrong_aisle(sensors, **parameters):
    parameters |= SEEDED | start_at(Pose(3, 5, 0))
    scene = walls(*AISLES, start=Pose(3, 1, 0), sensors=[*sensors, FIXES | {'sigma': 0.1}], parameters=parameters)
    return run(scene, 8, speeds=(0.3, 0.5))


def test_fixes_that_keep_contradicting_the_pose_win_and_the_jump_is_logged(caplog):
    drive = in_the_wrong_aisle([{}])
    assert [jump.origin for jump in drive.jumps] == [Origin.FIXES]
    assert 'jumped 4.0 m' in caplog.text and 'came from outside fixes' in caplog.text
    assert drive.errors_m[-30:].max() < 0.05 and drive.states[-1] == 'tracking'


def test_fixes_win_beside_sparse_sensors_too():
    drive = in_the_wrong_aisle(BEAMS)
    assert len(drive.jumps) == 1
    assert drive.errors_m[-100:].max() < 0.2 and drive.states[-1] == 'tracking'


@pytest.mark.parametrize('sensors', [[{}], BEAMS], ids=['lidar', 'beams'])
def test_without_allow_jumps_the_pose_stays_and_the_dispute_is_named(sensors):
    drive = in_the_wrong_aisle(sensors, allow_jumps=False)
    assert not drive.jumps and drive.errors_m.min() > 3 and 'tracking' not in drive.states[-30:]
    assert 'The fixes on fixes keep contradicting the pose' in drive.findings()


def test_fixes_that_are_all_off_do_not_move_a_pose_to_where_the_scan_does_not_fit():
    trial = Trial(office(HALL, sensors=[{}, FIXES | {'sigma': 0.1}], parameters=SEEDED))
    run(trial, 3, speeds=(0.3, 0.4))
    drive = run(trial, 12, edit=editing_fixes(lambda fix: fix._replace(pose=Pose(-1.7, 0.9) @ fix.pose)))
    assert drive.errors_m.max() < 0.05
    assert 'keep contradicting the pose' in drive.findings()


def test_fixes_hold_the_particles_where_beams_see_nothing():
    scene = walls(
        OPEN_HALL,
        start=Pose(12, 12, 0.4),
        sensors=[*BEAMS, FIXES | {'random': 0.05, 'delay': 0.5}],
        odometry={'distance_scale': 1.04, 'drift': 0.02},
        parameters=SEEDED,
    )
    drive, alone = (run(scene, 15, speeds=(0.9, 0), edit=edit) for edit in (None, without_fixes))
    poses, weights = drive.trial.pipeline.localizer.particles()
    assert drive.rmse_m < min(0.6, alone.rmse_m / 2) and not drive.jumps
    assert math.dist(poses[:2] @ weights, drive.truths[-1][:2]) < 0.4


@pytest.mark.parametrize(
    ('change', 'words'),
    [
        ({'frame': 'utm'}, "its frame is 'utm', but global_frame_id is 'map'"),
        ({'covariance': np.zeros((3, 3))}, 'not positive definite: the variances of x, y and yaw are 0, 0 and 0'),
        ({'covariance': np.diag([0.1, math.nan, 0.1])}, 'are 0.1, nan and 0.1'),
        ({'covariance': np.diag([0.1, 0.2, -1])}, 'are 0.1, 0.2 and -1'),
        ({'stamp_ns': 5 * SECOND_NS}, "behind the last reading's"),
    ],
)
def test_an_unusable_fix_is_named_and_not_used(change, words):
    spoil = editing_fixes(lambda fix: fix._replace(**change))
    drive = run(blind({'sigma': 0.01}, told=Pose(12.3, 12, 0.4)), 2, speeds=(0, 0), edit=spoil)
    assert words in drive.findings()
    assert drive.errors_m[-1] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize('variance', [0, math.inf])
def test_a_heading_without_a_variance_is_left_out(variance):
    edit = editing_fixes(lambda fix: fix._replace(covariance=np.diag([1e-4, 1e-4, variance])))
    drive = run(blind({'sigma': 0.01}, told=Pose(12.3, 12, 0.4)), 2, speeds=(0, 0), edit=edit)
    assert drive.errors_m[-1] < 0.03 and drive.errors_deg[-1] < 0.5


def test_a_topic_cannot_be_both_odometry_and_fixes():
    with pytest.raises(SettingsError, match="pose_topics has 'wheels'"):
        Settings().with_parameters({'odom_topic': 'wheels', 'pose_topics': ['wheels']})


def test_replay_uses_fixes_only_when_they_are_named(tmp_path):
    simulate_to_bag(walls(*AISLES, start=Pose(3, 1, 0), sensors=[{}, FIXES], duration=5), tmp_path)

    def last_y(**overrides):
        with Recording(tmp_path / 'bag') as bag:
            session = Session(Job(tmp_path / 'bag', initial_pose=Pose(3, 5, 0), overrides=SEEDED | overrides), bag)
            return list(session.outcomes())[-1].estimate.pose.y

    assert last_y() == pytest.approx(5, abs=0.05)
    assert last_y(pose_topics=['fixes']) == pytest.approx(1, abs=0.05)
    with pytest.raises(BagError, match="pose_topics is 'fixs'"):
        last_y(pose_topics=['fixs'])
