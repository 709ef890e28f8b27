"""What the launch files make of their arguments and of a parameter file."""

import re

import pytest

from robot_localization_pf.errors import SettingsError
from robot_localization_pf.ros.launch_arguments import Arguments, nav2_parameters

DEFAULTS = {'namespace': '', 'map': '', 'use_sim_time': 'false', 'autostart': 'true', 'use_respawn': 'False'}
RESULTS = {'env N': '1234', 'env EMPTY': '', 'var robot': 'r1', 'var on': 'true', 'find-pkg-share maps': '/opt/maps'}
RESULTS['env BROKEN'] = '[1,'


def substitute(text):
    return re.sub(r'\$\((.*?)\)', lambda found: RESULTS[found[1]], text)


@pytest.fixture
def arguments(tmp_path):
    def make(text, pushed_namespace='', **given):
        (tmp_path / 'params.yaml').write_text(text)
        texts = DEFAULTS | {'params_file': str(tmp_path / 'params.yaml')} | given
        return Arguments(texts, substitute, pushed_namespace)

    return make


def sections(*names):
    return ''.join(f"'{name}': {{ros__parameters: {{scan_topic: '{name}'}}}}\n" for name in names)


def test_sections_under_a_wildcard_reach_each_node_with_their_substitutions_made(arguments):
    text = """
/**:
  amcl:
    ros__parameters: {max_particles: "$(env N)", scan_topics: ["$(var robot)/front", back]}
  map_server:
    ros__parameters: {yaml_filename: "$(find-pkg-share maps)/hall.yaml"}
planner_server:
  ros__parameters: {tolerance: "$(var unknown)"}  # $(var unknown)
"""
    found = nav2_parameters(arguments(text))
    assert found.map_server == {'yaml_filename': '/opt/maps/hall.yaml', 'use_sim_time': False}
    assert (found.localizer['max_particles'], found.localizer['scan_topics']) == (1234, ['r1/front', 'back'])


@pytest.mark.parametrize(
    ('written', 'namespace', 'read'),
    [
        ('<robot_namespace>/scan', 'fleet/r1', '/fleet/r1/scan'),
        ('<robot_namespace>/scan', '', '/scan'),
        ('["<robot_namespace>/$(var robot)"]', '/r2/', ['/r2/r1']),
        ('$(var on)', '', True),
        ('$(env EMPTY)', '', ''),
        ('"007"', '', '007'),
    ],
)
def test_a_value_is_read_as_nav2_would_pass_it(arguments, written, namespace, read):
    given = arguments(f'amcl:\n  ros__parameters:\n    value: {written}', namespace=namespace)
    assert given.from_params_file() == {'value': read}


@pytest.mark.parametrize(
    'name',
    ['/**', '/*', '/**/amcl', 'amcl', '/amcl', '/fleet/r1/amcl', '/fleet/**', '/*/*/amcl', '/fleet/$(var robot)/*'],
)
def test_a_section_applies_by_its_name_inside_the_namespace_or_by_its_full_name(arguments, name):
    given = arguments(sections('/**/planner', '/r2/**', name, '/fleet/*'), namespace='fleet/r1')
    assert given.from_params_file() == {'scan_topic': name.replace('$(var robot)', 'r1')}
    assert given.warnings == []


def test_the_more_exact_section_wins_in_whatever_order_they_come(arguments):
    names = ['/r1/amcl', 'amcl', '/**/amcl', '/r1/**', '/**']
    for first in range(len(names)):
        found = arguments(sections(*names[first:]), namespace='r1').from_params_file()
        assert found == {'scan_topic': names[first]}


def test_the_namespace_that_a_parent_has_pushed_chooses_the_section(arguments):
    given = arguments(sections('/r1/amcl', '/r2/amcl'), pushed_namespace='/r2')
    assert given.from_params_file() == {'scan_topic': '/r2/amcl'}


@pytest.mark.parametrize(
    ('names', 'values', 'words'),
    [
        (['planner_server'], {}, "no section '/amcl'.*Its sections are: planner_server"),
        (['r1/amcl', 'r2/amcl'], {}, 'Its sections are: r1/amcl, r2/amcl'),
        (['r1/amcl'], {'scan_topic': 'r1/amcl'}, 'only in another namespace'),
    ],
)
def test_a_file_without_our_section_is_taken_with_a_warning(arguments, names, values, words):
    given = arguments(sections(*names))
    assert nav2_parameters(given).localizer == values | {'use_sim_time': False, 'autostart_node': False}
    assert len(given.warnings) == 1
    assert re.search(words, given.warnings[0])


def test_a_malformed_start_pose_is_left_out_with_a_warning(arguments):
    given = arguments('amcl: {ros__parameters: {initial_pose: [1, 2, 0], alpha1: 0.3}}')
    assert given.from_params_file() == {'alpha1': 0.3}
    assert 'initial_pose takes the keys' in given.warnings[0]


@pytest.mark.parametrize(
    ('value', 'words'), [('$(var missing)', r'\$\(var missing\) cannot be evaluated'), ('$(env BROKEN)', 'not a YAML')]
)
def test_a_substitution_that_fails_is_named_with_its_file(arguments, value, words):
    with pytest.raises(SettingsError, match=f'params.yaml.*{words}'):
        arguments(f'amcl: {{ros__parameters: {{scan_topic: "{value}"}}}}').from_params_file()


@pytest.mark.parametrize(('autostart', 'starts'), [('false', False), ('False', False), ('True', True)])
def test_only_the_argument_autostart_starts_anything(arguments, autostart, starts):
    text = '/**: {ros__parameters: {autostart_node: true, autostart: true}}'
    found = nav2_parameters(arguments(text, autostart=autostart))
    assert (found.manager['autostart'], found.localizer['autostart_node']) == (starts, False)


def test_the_argument_map_wins_over_the_file(arguments, tmp_path):
    (tmp_path / 'hall.yaml').touch()
    given = arguments('map_server: {ros__parameters: {yaml_filename: old.yaml}}', map=str(tmp_path / 'hall.yaml'))
    assert nav2_parameters(given).map_server['yaml_filename'] == str(tmp_path / 'hall.yaml')


def test_with_respawn_the_manager_waits_longer_unless_the_file_says_otherwise(arguments):
    chosen = 'lifecycle_manager_localization: {ros__parameters: {bond_timeout: 0.0}}'
    assert 'bond_timeout' not in nav2_parameters(arguments(sections('amcl'))).manager
    assert nav2_parameters(arguments(sections('amcl'), use_respawn='True')).manager['bond_timeout'] == 10
    assert nav2_parameters(arguments(chosen, use_respawn='True')).manager['bond_timeout'] == 0
