import math

import pytest

from benchmarks.common import ROOT
from robot_localization_pf.errors import SettingsError
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.settings.reference import reference_page, sample_file
from robot_localization_pf.settings.tree import PARAMETERS, Settings, notes_on

NUMBERS = [name for name, parameter in PARAMETERS.items() if type(parameter.default) in (int, float)]
SECTION = 'amcl:\n  ros__parameters:\n    max_particles: 3000  # für später\n    alpha1: 1e-3\n'


def params(tmp_path, text, encoding='utf-8', namespace=None):
    (tmp_path / 'päräms.yaml').write_bytes(text.encode(encoding))
    return read_parameters(tmp_path / 'päräms.yaml', namespace)


@pytest.mark.parametrize('value', [math.inf, math.nan, 'many', [1], True, None])
def test_no_number_takes_a_value_that_is_not_finite(value):
    for name in NUMBERS:
        with pytest.raises(SettingsError, match=name):
            Settings().with_parameters({name: value})


@pytest.mark.parametrize(
    ('values', 'words'),
    [
        ({'z_rand': -1}, 'between 0 and'),
        ({'max_particles': 10**9}, 'between 1 and 1000000'),
        ({'max_beams': 60.5}, 'whole number'),
        ({'min_particles': 3000}, 'must not exceed max_particles'),
        ({'laser_model_type': 'likelyhood_field'}, "Did you mean 'likelihood_field'"),
        ({'max_particels': 5}, "Did you mean 'max_particles'"),
        ({'sensors.left.sigma_hti': 1}, "Did you mean 'sensors.left.sigma_hit'"),
        ({'sensors.left.z_hit': 0}, 'z_hit is 0'),
        ({'scan_topic': 'my scan'}, "topic's name"),
        ({'odom_frame_id': 'map'}, 'global_frame_id'),
        ({'sensor_mounts': ['laser 1 2']}, 'frame x y z roll pitch yaw'),
        ({'jump_regions': ['3 0 1 1']}, 'below its maximum'),
        ({'beacon_topics': ['uwb']}, 'landmarks_file'),
    ],
)
def test_a_bad_value_is_refused_with_its_reason(values, words):
    with pytest.raises(SettingsError, match=words):
        Settings().with_parameters(values)


def test_values_are_taken_as_people_write_them():
    values = {'alpha1': 1, 'max_beams': 90.0, 'tf_broadcast': 'False', 'base_frame_id': '/base', 'deskew': False}
    settings = Settings().with_parameters({**values, 'robot_model_type': 'Omnidirectional'})
    assert (settings.motion.turn_from_turn, settings.laser.max_beams, settings.node.broadcast_tf) == (1.0, 90, False)
    assert (settings.frames.base, settings.inputs.deskew) == ('base', 'off')
    assert settings.motion.model == 'nav2_amcl::OmniMotionModel'


def test_a_topic_beats_its_kind_which_beats_the_plain_parameter():
    values = {'sigma_hit': 0.3, 'sensors.range.sigma_hit': 0.2, 'sensors.tof_left.sigma_hit': 0.05}
    settings = Settings().with_parameters(values)
    assert settings.for_sensor('/robot/tof/left', 'range').laser.sigma_hit_m == 0.05
    assert settings.for_sensor('/tof/right', 'range').laser.sigma_hit_m == 0.2
    assert settings.for_sensor('/tof/right', 'range').laser.model == 'beam'
    assert settings.for_sensor('/scan', 'scan').laser.sigma_hit_m == 0.3


def test_a_parameter_without_effect_is_noted_only_if_it_asks_for_something():
    assert notes_on({'recovery_alpha_fast': 0.0}) == []
    assert 'recovery_alpha_fast has no effect' in notes_on({'recovery_alpha_fast': 0.1})[0]


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16', 'utf-16-le', 'utf-16-be', 'cp1252'])
def test_a_parameter_file_reads_the_same_from_any_editor(tmp_path, encoding):
    settings = Settings().with_parameters(params(tmp_path, SECTION.replace('\n', '\r\n'), encoding))
    assert (settings.filter.max_particles, settings.motion.turn_from_turn) == (3000, 0.001)


def test_the_namespace_chooses_among_robots(tmp_path):
    text = 'a/amcl: {ros__parameters: {max_beams: 1}}\n/b:\n  amcl: {ros__parameters: {max_beams: 2}}\n'
    assert params(tmp_path, text, namespace='/b') == {'max_beams': 2}
    with pytest.raises(SettingsError, match='several robots'):
        params(tmp_path, text)


@pytest.mark.parametrize(
    ('text', 'words'),
    [
        ('planner: {ros__parameters: {a: 1}}', 'Its sections are: planner'),
        ('amcl:\n\tros__parameters: 1', 'line 2'),
        ('[' * 100, 'nested'),
        ('a: &a {b: *a}', 'refers to itself'),
        ('#' * 3_000_000, 'larger than'),
    ],
    ids=['no section', 'tab', 'deep', 'loop', 'huge'],
)
def test_a_broken_parameter_file_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(SettingsError, match=words):
        params(tmp_path, text)


def test_the_shipped_file_and_page_are_those_that_the_declarations_give():
    assert (ROOT / 'config/params.yaml').read_text() == sample_file()
    assert (ROOT / 'docs/parameters.md').read_text() == reference_page()
    assert Settings().with_parameters(read_parameters(ROOT / 'config/params.yaml')) == Settings()


@pytest.mark.parametrize('path', sorted(ROOT.glob('config/samples/*.yaml')), ids=lambda path: path.stem)
def test_each_sample_loads_and_changes_something(path):
    assert Settings().with_parameters(read_parameters(path)) != Settings()


def test_a_comment_in_another_code_page_and_a_pasted_space_do_no_harm(tmp_path):
    text = '# 自己位置推定\n'.encode('cp932') + 'amcl:\n  ros__parameters:\n    max_beams:\xa090\n'.encode('cp1252')
    (tmp_path / 'params.yaml').write_bytes(text)
    assert read_parameters(tmp_path / 'params.yaml') == {'max_beams': 90}
