"""A drive with one fault gets one episode, which names that fault and covers its time."""

import re

import numpy as np
import pytest

from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_transforms
from robot_localization_pf.messages.encode import encode_transforms
from robot_localization_pf.simulation.trial import Trial
from scenes import BEAMS, CORRIDOR, HALL, SHORT_LIDAR, editing_scans, office, run, walls


def episodes_of(trial):
    return trial.pipeline.chronicle.episodes()


def only_episode(trial, cause):
    assert [episode.cause.value for episode in episodes_of(trial)] == [cause]
    return episodes_of(trial)[0]


def span(episode):
    return episode.start_s, episode.end_s


def with_fault_from_3_to_8_s(edit, scene=None):
    trial = Trial(scene or office())
    run(trial, 3)
    run(trial, 5, edit=edit)
    run(trial, 3)
    return trial


@pytest.mark.parametrize('changes', [{'people': {'count': 3}}, {'is_told': False}, {'sensors': BEAMS}])
def test_a_clean_drive_has_none(changes):
    drive = run(office(**changes))
    assert drive.states[-1] == 'tracking' and not episodes_of(drive.trial)


@pytest.mark.parametrize(
    ('fault', 'words'),
    [({'kind': 'slip', 'factor': 1.6}, 'slipped'), ({'kind': 'pushed'}, 'pushed'), ({'kind': 'stuck'}, 'stuck')],
)
def test_wheels_that_lie_are_named_although_the_pose_is_held(fault, words):
    episode = only_episode(run(office(wheel_faults=[fault | {'from': 3, 'until': 7}]), 9).trial, 'odometry')
    assert span(episode) == pytest.approx((3, 7), abs=0.7)
    assert episode.state == 'tracking' and words in episode.text


def test_the_text_gives_the_distance_by_the_wheels_and_by_the_scans():
    trial = Trial(office(route=[], wheel_faults=[{'kind': 'slip', 'factor': 2, 'from': 1, 'until': 5}]))
    run(trial, 6, speeds=(0.5, 0))
    reported_m, measured_m = map(float, re.findall(r'([\d.]+) m and', only_episode(trial, 'odometry').text))
    assert (reported_m, measured_m) == pytest.approx((4, 2), abs=0.4)


def test_a_reset_of_the_odometry_is_named():
    def shifted(message, _):
        if message.topic != '/tf':
            return [message]
        moved = [one._replace(rigid=(one.rigid[0] + 20, *one.rigid[1:])) for one in decode_transforms(message.data)]
        return [message._replace(data=encode_transforms(moved))]

    trial = Trial(office())
    run(trial, 3)
    run(trial, 3, edit=shifted)
    assert 'reset' in only_episode(trial, 'odometry').text


def test_odometry_that_stops_is_named():
    trial = with_fault_from_3_to_8_s(lambda message, _: [] if message.topic in ('/tf', 'odom') else [message])
    assert 'odometry has stopped' in only_episode(trial, 'odometry').text


@pytest.mark.parametrize(('sensors', 'seconds'), [(SHORT_LIDAR, 5), (BEAMS, 20)], ids=['lidar', 'four beams'])
def test_a_kidnap_is_not_blamed_on_the_map(sensors, seconds):
    trial = Trial(office(sensors=sensors, route=[]))
    run(trial, 2, speeds=(0.4, 0))
    trial.simulator.carry_to(HALL)
    assert run(trial, seconds, speeds=(0.4, 0.6)).states[-1] == 'tracking'
    episode = only_episode(trial, 'carried')
    assert episode.start_s == pytest.approx(2, abs=1.5) and episode.state != 'tracking'


def test_a_jump_takes_back_the_blame_that_the_map_got_while_few_beams_were_lost():
    trial = Trial(office(sensors=BEAMS, route=[]))
    run(trial, 3, speeds=(0.4, 0))
    trial.simulator.carry_to(HALL)
    run(trial, 15, speeds=(0, 0))
    assert episodes_of(trial) and 'carried' not in [episode.cause for episode in episodes_of(trial)]
    run(trial, 20, speeds=(0.4, 0.6))
    assert only_episode(trial, 'carried').start_s == pytest.approx(3, abs=1.5)


def test_a_changed_place_is_one_episode_with_its_place():
    episode = only_episode(run(office(changes={'moved': [[0.5, 3.5, 12, 12, 0.6, 0.5]]})).trial, 'map_changed')
    assert 'pfloc map --update' in episode.text and f'({episode.place.x:.1f}, {episode.place.y:.1f})' in episode.text


def test_leaving_the_map_is_named():
    drive = run(office(changes={'unmapped': [[6, -1, 16, 12]]}))
    left_s = 0.1 * np.argmax([truth.x > 6 for truth in drive.truths])
    assert only_episode(drive.trial, 'off_map').start_s == pytest.approx(left_s, abs=2)


def test_a_bare_corridor_is_featureless():
    wheels = {'distance_scale': 1.03, 'alpha3': 0.03}
    scene = walls(*CORRIDOR, start=Pose(0, 1, 0), route=[[25, 1]], odometry=wheels, sensors=SHORT_LIDAR)
    assert only_episode(run(scene).trial, 'featureless').state == 'ambiguous'


def test_a_frozen_lidar_is_named():
    seen = []
    repeat = editing_scans(lambda scan: seen.append(scan.ranges_m) or scan._replace(ranges_m=seen[0]))
    assert span(only_episode(with_fault_from_3_to_8_s(repeat), 'frozen_sensor')) == pytest.approx((3, 8), abs=0.7)


def test_one_frozen_beam_of_four_is_named():
    stuck = []

    def edit(message, _):
        if message.topic != 'tof1':
            return [message]
        stuck.append(message.data[-8:])  # the range and its variance
        return [message._replace(data=message.data[:-8] + stuck[0])]

    trial = Trial(office(HALL, sensors=BEAMS, route=[]))
    run(trial, 8, speeds=(0.3, 0.6), edit=edit)
    assert ', tof1 repeated one reading' in only_episode(trial, 'frozen_sensor').text


def test_a_silent_lidar_is_named_from_its_last_scan_on():
    trial = with_fault_from_3_to_8_s(lambda message, _: [] if message.type_name == types.SCAN_TYPE else [message])
    episode = only_episode(trial, 'no_readings')
    assert span(episode) == pytest.approx((3, 8), abs=0.7) and episode.state == 'waiting'


def test_a_cover_over_most_of_the_lidar_is_a_blocked_view():
    def covered(scan):
        return scan._replace(ranges_m=np.where(np.cos(scan.bearings_rad) < 0.4, 0.3, scan.ranges_m).astype('f4'))

    episode = only_episode(with_fault_from_3_to_8_s(editing_scans(covered)), 'blocked_view')
    assert span(episode) == pytest.approx((3, 8), abs=1)


def test_a_room_that_looks_the_same_turned_round_is_named():
    scene = walls([0, 0, 5, 0, 5, 3.5, 0, 3.5, 0, 0], start=Pose(1.6, 0.9, 0), is_told=False)
    assert 'up to 2 places' in only_episode(run(scene, 12, speeds=(0.2, 0.5)).trial, 'like_places').text
