"""Each option of a command reaches what it is meant to change."""

import pytest

from command_line import pfloc, rewrite_bag, summary_of
from robot_localization_pf.replay import results
from robot_localization_pf.replay.topics import matching
from robot_localization_pf.settings.params_file import read_parameters

SCENE = 'world: {lines: [[0, 0, 4, 0, 4, 3, 0, 3, 0, 0]]}\nstart: [1, 1, 0]\nsensors: [{}]\nduration: 0.3\n'


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr(results, 'render_report', lambda *_: '')
    monkeypatch.setattr('robot_localization_pf.calibration.run._report', lambda *_: '')


@pytest.fixture
def params(tmp_path):
    (tmp_path / 'own.yaml').write_text('amcl: {ros__parameters: {max_beams: 31, max_particles: 1234}}')
    return tmp_path / 'own.yaml'


def test_set_beats_the_file_and_a_flag_beats_set(simulated, tmp_path, params):
    options = '--params', params, '--set', 'max_beams=47', '--set', 'initial_pose.x=9', '--initial-pose', 2.8, 2, 0
    summary = summary_of('replay', simulated / 'bag', *options, '--seed', 5, '--duration', 0.3, '--out', tmp_path / 'a')
    pose = {'set_initial_pose': True, 'initial_pose.x': 2.8, 'initial_pose.y': 2}
    assert summary['parameters'] == {'max_beams': 47, 'max_particles': 1234, 'random_seed': 5} | pose


def test_a_start_before_the_bag_is_refused(simulated):
    assert 'is negative' in pfloc('doctor', simulated / 'bag', '--start', -1).err


def test_a_costmap_is_not_taken_for_the_map(simulated, tmp_path):
    def renamed(topic, *rest):
        return '/global_costmap/costmap' if topic == '/map' else topic, *rest

    done = pfloc('replay', rewrite_bag(simulated / 'bag', tmp_path / 'bag', renamed), '--out', tmp_path / 'out')
    assert 'there is no map' in done.err


def test_a_topics_name_matches_in_any_namespace_but_only_whole():
    assert matching('scan', ['/rear_scan', '/robot/scan']) == '/robot/scan'


def test_a_calibration_keeps_the_users_own_parameters(simulated, tmp_path, params):
    summary_of('calibrate', simulated / 'bag', '--params', params, '--duration', 5, '--out', tmp_path / 'fit')
    assert read_parameters(tmp_path / 'fit/params.yaml').items() > {'max_beams': 31, 'max_particles': 1234}.items()


def test_the_seed_sets_a_simulations_noise_and_its_map_is_latched(tmp_path):
    (tmp_path / 'scene.yaml').write_text(SCENE)
    digests = [
        summary_of('simulate', tmp_path / 'scene.yaml', '--seed', seed, '--out', tmp_path / 'a')['sha256'][
            'bag/bag.mcap'
        ]
        for seed in (1, 1, 2)
    ]
    assert digests[0] == digests[1] != digests[2]
    assert ' '.join((tmp_path / 'a/bag/metadata.yaml').read_text().split()).count('durability: 1') == 2
