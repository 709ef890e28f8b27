"""Files as people type them. Each is read right, or the slip is named."""

import math

import numpy as np
import pytest

from benchmarks.common import ROOT
from command_line import pfloc, summary_of
from robot_localization_pf.calibration.table import read_table
from robot_localization_pf.errors import LocalizationError, MapError, SettingsError
from robot_localization_pf.localizer.saved_pose import default_path, load_pose
from robot_localization_pf.messages.types import Detections, Echo
from robot_localization_pf.readings.sightings import observe_landmarks
from robot_localization_pf.replay.tum import read_tum
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.textfiles import read_yaml_mapping
from robot_localization_pf.world import landmarks, segments
from robot_localization_pf.world.landmarks import load_landmarks
from robot_localization_pf.world.map_file import load_map

ROOM = 'lines:\n  - [0, 0, 4, 0, 4, 3, 0, 3, 0, 0]\n'
IMAGE = 'image: m.pgm\nresolution: 0.05\norigin: [1, 2, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n'
SCENE = 'start: [1, 1, 0]\nsensors: [{type: range}]\nworld:\n  lines: [[0, 0, 4, 0, 4, 3, 0, 3, 0, 0]]\n'
AMCL = 'amcl:\n  ros__parameters:\n    alpha1: 0.3\n'
FOR_ALL = '/**:\n  ros__parameters:\n    use_sim_time: false\n'


@pytest.fixture
def file(tmp_path):
    def write(text, name='file.yaml'):
        (tmp_path / name).write_text(text, encoding='utf-8')
        return tmp_path / name

    (tmp_path / 'm.pgm').write_bytes(b'P5 2 1 255 \x00\xfe')
    return write


def settings_in(path):
    return Settings().with_parameters(read_parameters(path))


def walls_in(path):
    return segments.segments_in(read_yaml_mapping(path, MapError)).tolist()


def test_an_id_is_the_text_that_was_written(file):
    ids = ('0x6e2b', '010', '008', '1_2', '12:34', '1.10', '8', 'no', 'True', '1e3', '2024-01-05', '+4', '.inf')
    found = load_landmarks(file('landmarks:\n' + ''.join(f'  - id: {name}\n    x: 010\n    y: 0\n' for name in ids)))
    assert found.ids == ids and set(found.positions[0]) == {10}


def test_a_beacon_is_known_by_its_text_and_a_marker_by_its_number(file):
    known = load_landmarks(file('landmarks: [{id: 0x1f, x: 0, y: 0}, {id: 010, x: 1, y: 0}, {id: 7, x: 2, y: 0}]'))
    markers = Detections(0, 'camera', ('31', '10', '7', '8'), np.ones((3, 4)))
    seen, unknown = observe_landmarks(markers, 'markers', 'marker', np.eye(4), Settings(), known)
    assert (seen.ids, unknown) == (('0x1f', '010', '7'), ['8'])
    seen, _ = observe_landmarks(Echo(0, '0x1f', 0, 0, 9, 2.0), 'uwb', 'beacon', np.eye(4), Settings(), known)
    assert seen.ids == ('0x1f',)


def test_a_maps_identity_or_image_may_look_like_a_number(file, tmp_path):
    assert load_pose(file('map: 0012e345\nx: 1\ny: 2\nyaw: 3\n'), '0012e345') == (1, 2, 3)
    (tmp_path / 'm.pgm').rename(tmp_path / '1.10')
    assert load_map(file(IMAGE.replace('m.pgm', '1.10'))).cells.tolist() == [[100, 0]]


def test_keys_stay_text_and_whole_numbers_are_those_of_ros(file, caplog):
    values = read_parameters(file(AMCL + '    sensors: {010: {z_hit: 1}, on: {z_hit: 2}}\n    a: 0x10\n    b: 1:30\n'))
    assert values == {'alpha1': 0.3, 'sensors.010.z_hit': 1, 'sensors.on.z_hit': 2, 'a': 16, 'b': '1:30'}
    assert not caplog.records
    assert read_parameters(file(AMCL + '    max_beams: 0100\n'))['max_beams'] == 64 and 'octal' in caplog.text


def test_sections_that_are_given_twice_add_up_as_in_ros(file, caplog):
    text = AMCL + '    max_beams: 9\nother: {ros__parameters: {x: 1}}\n' + AMCL.replace('alpha1: 0.3', 'max_beams: 7')
    assert read_parameters(file(text)) == {'alpha1': 0.3, 'max_beams': 7}
    assert "'amcl' is given twice, at lines 1 and 6" in caplog.text


def test_a_section_for_every_namespace_adds_to_the_nodes_own(file):
    text = '/**/amcl: {ros__parameters: {alpha1: 9, alpha2: 2}}\n'
    assert read_parameters(file(AMCL + text)) == {'alpha1': 0.3, 'alpha2': 2}
    assert read_parameters(file(f'robot/{AMCL}{text}')) == {'alpha1': 0.3, 'alpha2': 2}


def test_the_nodes_own_value_beats_the_one_for_all_nodes(file):
    assert read_parameters(file(AMCL + FOR_ALL + '    alpha1: 9\n')) == {'alpha1': 0.3, 'use_sim_time': False}


def test_robots_in_other_domains_or_namespaces_do_not_share_a_saved_pose(monkeypatch):
    paths = set()
    for domain, node in [('3', '/a/amcl'), ('4', '/a/amcl'), ('4', '/b/amcl')]:
        monkeypatch.setenv('ROS_DOMAIN_ID', domain)
        paths.add(default_path(node))
    assert len(paths) == 3


def test_anchors_and_merges_are_read_and_overriding_is_no_repeat(file, caplog):
    text = 'a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {x: 5, <<: [*a, *b]}\nd: !!str 7\ne: "8"\n'
    found = read_yaml_mapping(file(text), MapError)
    assert (found['c'], found['d'], found['e']) == ({'x': 5, 'y': 2, 'z': 4}, '7', '8') and not caplog.records


@pytest.mark.parametrize(
    ('read', 'text', 'value'),
    [
        (lambda path: read_parameters(path)['alpha1'], AMCL + '    alpha1: 0.5\n', 0.5),
        (lambda path: read_parameters(path)['alpha1'], f'{AMCL}/{AMCL.replace("3", "5")}', 0.5),
        (lambda path: settings_in(path).start.x, AMCL + '    initial_pose: {x: 1}\n    initial_pose.x: 2\n', 2),
        (lambda path: load_map(path).resolution_m, IMAGE + 'resolution: 0.1\n', 0.05),  # as map_server does
        (lambda path: load_map(path).resolution_m, ROOM + 'resolution: 0.05\nResolution: 0.1\n', 0.1),
        (lambda path: load_landmarks(path).positions[0, 0], 'landmarks: [{x: 1, y: 2, X: 3}]', 3),
        (lambda path: load_scene(path).robot.speed, SCENE + 'robot: {speed: 2}\nrobot: {radius: 0.1}\n', 2),
        (lambda path: load_pose(path, '').x, 'x: 1\ny: 2\nyaw: 0\nx: 3\n', 3),
    ],
)
def test_a_key_that_is_given_twice_is_named(file, caplog, read, text, value):
    assert read(file(text)) == value and 'is given twice' in caplog.text


@pytest.mark.parametrize(
    ('read', 'text', 'words'),
    [
        (read_parameters, AMCL + '  max_particles: 5000\n', "'max_particles' under 'amcl:'"),
        (read_parameters, AMCL + 'max_particles: 5000\n', "'max_particles' at the top"),
        (read_parameters, FOR_ALL + AMCL.replace('__', '_'), "two underscores, in place of 'ros_parameters'"),
        (read_parameters, FOR_ALL + AMCL.replace('amcl', 'AMCL'), "Should 'AMCL' be 'amcl'"),
        (read_parameters, FOR_ALL + 'a: {ros__parameters: {amcl: {ros__parameters: {b: 1}}}}', 'inside another'),
        (read_parameters, 'amcl:\n  ros__parameters:\n    - alpha1: 1\n', "holds no 'name: value' lines"),
        (read_parameters, AMCL + '    initial_pose: {yaw: 90}\n', 'in degrees'),
        (read_parameters, AMCL + '    sensors.tof.sigma_hit: 20\n', 'in centimetres'),
        (read_parameters, AMCL + '    sensor_mounts: [laser 0.1 0 0.2 0 0 180]\n', 'in degrees'),
        (read_parameters, AMCL + '    sensor_mounts: [laser 12 0 25 0 0 0]\n', 'in centimetres'),
        (load_map, IMAGE + 'mdoe: scale\n', "'mdoe' is unknown here, and is ignored. Did you mean 'mode'"),
        (load_map, IMAGE.replace('2, 0]', '2, 90]'), 'in degrees'),
        (load_map, IMAGE.replace('0.65', '65'), 'in percent'),
        (load_map, 'resolutoin: 0.05\n' + ROOM, "Did you mean 'resolution'"),
        (load_map, 'world: {lines: [[0, 0, 4, 0, 4, 3]], resolutoin: 1}', "Did you mean 'resolution'"),
        (load_map, 'resolution: 1\nlines: [[0, 0, 150, 0, 150, 120, 0, 120, 0, 0]]', 'in centimetres'),
        (load_map, 'lines: [[1,5, 2,5, 3,5, 2,5]]', 'decimal comma'),
        (load_landmarks, 'fromat: 1\nlandmarks: [{x: 1, y: 2}]', "Did you mean 'format'"),
        (load_landmarks, 'landmarks:\n- x: 1\n  y: 2\nz: 3\n', "'z' is unknown here"),
        (load_landmarks, 'landmarks: [{x: 0, y: 0}, {x: 4200, y: 3100}]', 'millimetres'),
        (load_scene, SCENE + '  route: [[2, 2]]\n', "'route' is unknown here"),
        (load_scene, SCENE.replace('1, 0]', '1, 90]'), 'in degrees'),
        (load_scene, SCENE.replace('range', 'range, mount: [0, 0, 0, 0, 0, 45]'), 'in degrees'),
        (read_table, 'true,tof\n1,1.1\n2,2.1\n3,3.1\n4,4.l\n', "such as '4.l' (1 in all)"),
        (read_tum, '1 0 0 0 0.7071 0 0 0.7071\n', 'If qw comes first'),
        (read_tum, ''.join(f'{step / 10} {5 * step} 0 0 0 0 0 1\n' for step in range(9)), 'not metres'),
        (read_tum, 'a,b,c,d,e,f,g,h\n1,0,0,0,0,0,0,1\n', 'names in line 1 are unknown'),
    ],
)
def test_what_is_passed_over_or_doubtful_is_warned_of(file, caplog, read, text, words):
    read(file(text))
    assert words in caplog.text


def test_the_shipped_files_get_no_warning(caplog):
    for name in ('lidar', 'tof', 'beacon'):
        load_scene(name)
    for path in [ROOT / 'config/params.yaml', *ROOT.glob('config/samples/*.yaml')]:
        read_parameters(path)
    assert caplog.text == ''


@pytest.mark.parametrize(
    ('read', 'text', 'words'),
    [
        (load_map, 'lines: [[0, 0, 4,5, 0, 4,5, 3, 0, 3, 0, 0]]', "'4,5'.*comma"),
        (load_map, 'lines: [[0, 0, 4,5, 0]]', "'4,5'.*comma"),
        (load_map, 'lines:\n  - (0, 0), (4,5, 0), (4,5, 3)', "'4,5'.*comma"),
        (load_map, 'lines: [[[0, 0], [1,5, 2,5]]]', "'1,5'.*comma"),
        (load_map, 'lines:\n  - 0 0 4,5 0 4,5 3', "'4,5'.*comma"),
        (load_map, 'lines: [[[0, 0, 0], [4, 0, 0]]]', 'x and y of two or more points'),
        (load_map, IMAGE.replace('0.05', '0,05'), 'Write 0.05'),
        (load_map, IMAGE.replace('[1,', '[1,5,'), 'not a comma'),
        (load_map, IMAGE.replace('0.05', '5'), 'centimetres, write 0.05'),
        (load_map, IMAGE.replace('negate', 'negtae'), "'negtae' misspelt"),
        (load_map, ROOM.replace('lines', 'line'), "'line' misspelt"),
        (load_map, 'lines: [[0, 0, 390, 0, 390, 390, 0, 390, 0, 0]]', 'centimetres'),
        (load_scene, SCENE.replace('4, 0, 4, 3', '4,5, 0, 4,5, 3'), "'4,5'.*comma"),
        (load_scene, SCENE.replace('[1,', '[1,5,'), 'not a comma'),
        (load_scene, SCENE + 'robot: {speed: 0,5}', 'Write 0.5'),
        (load_landmarks, 'landmarks: [{x: -1,05, y: 2}]', 'Write -1.05'),
        (lambda path: load_pose(path, ''), 'x: 1,5\ny: 2\nyaw: 0\n', 'Write 1.5'),
        (settings_in, AMCL.replace('0.3', '0,3'), 'Write 0.3'),
        (settings_in, AMCL + '    base_frame_id: 12\n', 'in quotes'),
        (read_parameters, AMCL.replace('    ', '\t'), 'line 3: it is indented with a tab'),
        (load_map, f'```yaml\n{ROOM}```\n', 'code fence'),
        (read_table, 'true (mm);tof (mm)\n500;510\n1,000;1,020\n', 'between the thousands'),
        (read_table, 'true (mm);tof (mm)\n1.000;1.020\n2.000;2.030\n', 'between the thousands'),
        (read_tum, '1 0 0 0 0 0 0 1\n#DIV/0! 0 0 0 0 0 0 1\n', 'line 2'),
        (read_tum, '1,5,2,5,0,0,0,0,0,1\n', 'decimal mark'),
        (read_tum, 'time,x,y,z\n1,2,3,4\n', 'either yaw or'),
        (read_tum, 'time,x,y,yaw,x\n1,2,3,4,5\n', 'names x twice'),
        (read_tum, 'time,x [ft],y [ft],yaw\n1,2,3,4\n', 'unit of'),
    ],
)
def test_what_cannot_be_read_one_way_is_refused_with_the_cause(file, read, text, words):
    with pytest.raises(LocalizationError, match=words):
        read(file(text))


@pytest.mark.parametrize(
    'line', ['[0,0,4,0,4,3]', '[0,0, 4,0, 4,3]', '[[0,0],[4,0],[4,3]]', '(0,0),(4,0),(4,3)', '[0, 0, 4,0, 4, 3]']
)
def test_commas_without_spaces_still_divide_numbers(file, caplog, line):
    assert walls_in(file(f'lines:\n  - {line}\n')) == [[0, 0, 4, 0], [4, 0, 4, 3]] and not caplog.records


def test_the_resolution_may_stand_beside_the_lines(file):
    assert load_map(file('World: {Lines: [[0, 0, 4, 0, 4, 3]], resolution: 0.1}')).resolution_m == 0.1


def test_a_limit_is_met_before_any_entry_is_worked_on(file, monkeypatch):
    for module, limit, work in [(segments, 'MAX_SEGMENTS', '_parts'), (landmarks, 'MAX_LANDMARKS', '_read_entry')]:
        monkeypatch.setattr(module, limit, 2)
        monkeypatch.delattr(module, work)
    with pytest.raises(MapError, match='1 to 2 entries'):
        load_map(file('lines:\n' + '- [0, 0, 1, 1]\n' * 3))
    with pytest.raises(MapError, match='1 to 2 entries'):
        load_landmarks(file('landmarks:\n' + '- {x: 0, y: 0}\n' * 3))


def test_chains_and_aliases_do_not_get_round_a_limit(file, monkeypatch):
    monkeypatch.setattr(segments, 'MAX_SEGMENTS', 3)
    with pytest.raises(MapError, match='more than 3 segments'):
        load_map(file(ROOM))
    doubling = 'a0: &a0 [1, 1]\n' + ''.join(f'a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n' for n in range(40))
    with pytest.raises(SettingsError, match='through its aliases'):
        read_parameters(file(doubling))


@pytest.mark.parametrize(
    'text',
    [
        'timestamp,x,y,z,qw,qx,qy,qz\n1002.5,4.25,-2,0,0.8660254,0,0,0.5\n',
        '# timestamp tx ty tz qw qx qy qz\n1002.5 4.25 -2 0 0.8660254 0 0 0.5\n',
        '# Recorded on a cart\n1002.5 4.25 -2 0 0 0 0.5 0.8660254 # first\n',
        '1002.5, 4.25, -2, 0, 0, 0, 0.5, 0.8660254\n',
        'time;x;y;yaw\ns;cm;cm;deg\n1.002,5;425;-200;60\n',
        '1002,5 4,25 -2 0 0 0 0,5 0,8660254\n',
        'Run 3\n\nY;X;Time;Yaw [deg]\n-2;4,25;1002,5;60\n;;;\n',
        '"t [ms]"\t"x (cm)"\t"y (mm)"\t"theta"\t"note"\n1002500\t425\t\N{MINUS SIGN}2000\t1.0471976\tall well\n',
        ',stamp,x,y,yaw\n0,"1002,5","4,25",-2,1.0471976\n',
        '#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []\n'
        '1002500000000,4.25,-2,0,0.8660254,0,0,0.5\n',
        'time,header.stamp,pose.position.x,pose.position.y,pose.orientation.x,pose.orientation.y,pose.orientation.z,'
        'pose.orientation.w,twist.linear.x\n1003,1002.5,4.25,-2,0,0,0.5,0.8660254,9\n',
    ],
)
def test_the_columns_of_a_trajectory_go_by_their_names_and_units(file, caplog, text):
    assert read_tum(file(text)).tolist() == [pytest.approx([1002.5, 4.25, -2, math.pi / 3])]
    assert not caplog.records


@pytest.mark.parametrize('first_row', ['500,', ',490', '500,timeout', '#DIV/0!,490'])
def test_a_first_row_without_a_reading_is_not_taken_for_the_heading(file, first_row):
    path = file(f'true (mm),left (mm)\n{first_row}\n1000,1021\n1500,1533\n2000,2041\n', 'bench.csv')
    assert read_table(path).measured_m['left (mm)'][1:] == pytest.approx([1.021, 1.533, 2.041])
    assert '3 usable rows' in pfloc('calibrate', path, '--out', path.parent / 'fit').err


def test_every_column_of_a_table_keeps_a_result_of_its_own(file, tmp_path, monkeypatch):
    monkeypatch.setattr('robot_localization_pf.calibration.run._report', lambda *_: '')
    scales = {'левый (мм)': 1.02, 'правый (мм)': 0.98, 'tof-a': 1.04, 'tof a': 0.96}
    random = np.random.default_rng(0)
    rows = [
        [true, *(random.normal(scale * true, 5) for scale in scales.values())]
        for true in random.uniform(300, 3000, 200)
    ]
    text = '\n'.join(','.join(map(str, row)) for row in [['true (mm)', *scales], *rows])
    summary_of('calibrate', file(text, 'bench.csv'), '--out', tmp_path / 'fit')
    values = read_parameters(tmp_path / 'fit/params.yaml')
    found = [values[f'sensors.{name}.range_scale'] for name in ('левый', 'правый', 'tof_a', 'tof_a_2')]
    assert found == pytest.approx(list(scales.values()), abs=0.003)


@pytest.mark.parametrize(
    'text',
    [
        'true (mm),tof (mm)\n500,512.5\n"1,000","1,021.5"\n',
        'true (mm);tof (mm)\n500;512,5\n1.000;1.021,5\n',
        'true (mm);tof (mm)\n500;512,5\n1\xa0000;1\u202f021,5\n',
        'true, tof\n50 cm, 512.5mm\n1 m, 1021.5 mm\n',
        'true;tof\n0,500;0.5125\n1,000;1.0215\n',
    ],
)
def test_a_tables_numbers_may_have_thousands_and_units(file, text):
    expected_m, measured_m = read_table(file(text))
    assert np.array([expected_m, *measured_m.values()]) == pytest.approx(np.array([[0.5, 1], [0.5125, 1.0215]]))


def test_columns_with_one_heading_keep_their_unit(file):
    table = read_table(file('true (m),tof (cm),tof (cm)\n1,101,99\n2,202,198\n'))
    assert {name: values[0] for name, values in table.measured_m.items()} == {'tof (cm) 2': 1.01, 'tof (cm) 3': 0.99}


def test_a_calibration_that_the_first_release_wrote_opens_whole(caplog):
    settings = settings_in(ROOT / 'test/released/calibration.yaml')
    left = settings.for_sensor('/left', 'range')
    assert (left.correction.range_scale, left.correction.range_offset_m, left.laser.sigma_hit_m) == (
        1.04,
        0.018856,
        0.018706,
    )
    assert len(settings.per_sensor) == 14 and not caplog.records


def test_a_scene_may_give_its_markers_ids_in_any_notation(file, tmp_path):
    file('landmarks: [{id: 0x10, x: 2, y: 1}, {id: 007, x: 2, y: 2}]', 'tags.yaml')
    scene = file(SCENE.replace('range', 'markers') + 'landmarks: tags.yaml\nduration: 0.5\n')
    summary_of('simulate', scene, '--out', tmp_path / 'sim')
    said = pfloc('doctor', tmp_path / 'sim/bag', '--params', tmp_path / 'sim/params.yaml', '--initial-pose', 1, 1, 90)
    assert '5 used, 0 skipped' in said.out and said.err.count('in degrees') == 1
