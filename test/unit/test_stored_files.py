"""Files that users keep. The texts here are format 1, and must open in every later release."""

import contextlib
import os

import numpy as np
import pytest

from benchmarks.common import ROOT
from robot_localization_pf.calibration.table import TableError, read_table
from robot_localization_pf.errors import LocalizationError
from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.saved_pose import SavedPoseError, load_pose, save_pose
from robot_localization_pf.replay.tum import pose_at, read_tum, tum_line
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.scene import SceneError, load_scene
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.landmarks import load_landmarks
from robot_localization_pf.world.map_file import load_map

SAVED = 'format: 1\nmap: abc\ntimestamp: 12.5\nframe_id: map\nx: 1.5\ny: -2.0\nz: 0.0\nyaw: 0.25\n'
SCENE = 'format: 1\nworld: {lines: [[0, 0, 4, 0, 4, 3, 0, 3, 0, 0]]}\nstart: [1, 1, 0]\nsensors: [{type: range}]\n'
TUM = '# stamp x y z qx qy qz qw\n2.1 3 0 0 0 0 1 0\n2.0 1 0 0 0 0 0 1\n'
ROWS = [(0.5, 0.52), (1.0, 1.01), (1.5, 1.48), (2.0, 2.03)]


@pytest.fixture
def file(tmp_path):
    def write(text, encoding='utf-8'):
        (tmp_path / 'größe.txt').write_bytes(text.encode(encoding))
        return tmp_path / 'größe.txt'

    return write


def table(heading, separator, scale=1, mark='.'):
    return heading + ''.join(
        separator.join(f'{value * scale:g}'.replace('.', mark) for value in row) + '\r\n' for row in ROWS
    )


def test_a_saved_pose_is_written_and_read_in_format_1(file):
    path = file('')
    save_pose(path, Pose(1.5, -2.0, 0.25), 12_500_000_000, 'map', 'abc')
    assert path.read_text() == SAVED
    assert load_pose(file(SAVED), 'abc') == Pose(1.5, -2.0, 0.25)


def test_the_identity_of_a_map_never_changes():
    assert OccupancyGrid(np.array([[0, 100, -1]]), 0.05, Pose(1, 2, 0.5)).identity == '829881ab8df843d6fc46da7ab6cde838'


def test_a_pose_saved_by_amcl_is_read(file):
    assert load_pose(file('timestamp: 3.0\nframe_id: map\nx: 1\ny: 2\nz: 0\nyaw: 3\n'), 'abc') == (1, 2, 3)


@pytest.mark.parametrize(
    ('text', 'words'),
    [
        (SAVED.replace('abc', 'other'), 'another map'),
        (SAVED.replace('t: 1', 't: 2'), 'format 2'),
        (SAVED[:52], 'damaged'),
        (SAVED.replace('1.5', '.nan'), 'damaged'),
        ('', 'one YAML document'),
        ('\x00' * 99, 'YAML'),
    ],
)
def test_a_saved_pose_that_cannot_be_trusted_is_refused(file, text, words):
    with pytest.raises(SavedPoseError, match=words):
        load_pose(file(text), 'abc')


def test_a_full_disk_leaves_the_old_saved_pose_whole(file, monkeypatch):
    def no_space(_):
        raise OSError(28, 'No space left on device')

    path = file(SAVED)
    monkeypatch.setattr(os, 'fsync', no_space)
    with pytest.raises(OSError, match='No space'):
        save_pose(path, Pose(), 0, 'map', 'abc')
    assert path.read_text() == SAVED and list(path.parent.iterdir()) == [path]


def test_a_trajectory_is_sorted_interpolated_and_written_back(file):
    rows = read_tum(file(TUM, 'utf-16'))
    assert pose_at(rows, 2_025_000_000) == pytest.approx((1.5, 0, np.pi / 4))
    assert pose_at(rows, 3_000_000_000) is None
    assert read_tum(file(tum_line(1_500_000_001, Pose(1, 2, -3))))[0] == pytest.approx([1.5, 1, 2, -3])


@pytest.mark.parametrize(
    ('text', 'words'), [(TUM + '3 1 2\n', 'line 4'), ('1 nan 0 0 0 0 0 1', 'NaN'), ('# nothing', 'no poses')]
)
def test_a_broken_trajectory_is_refused_with_its_line(file, text, words):
    with pytest.raises(LocalizationError, match=words):
        read_tum(file(text))


@pytest.mark.parametrize(
    ('text', 'encoding'),
    [
        (table('true,measured\n', ','), 'utf-8-sig'),
        (table('Bench test, 3 May\n\nExpected;Sonar\n', ';', mark=','), 'cp1252'),
        (table('true;tof\ncm;cm\n', ';', 100), 'utf-8'),
        (table('distance (mm)\treading (mm)\n', '\t', 1000), 'utf-16'),
        (table('# true [cm]  tof [cm]\n', '  ', 100), 'utf-8'),
        (table('actual,range\n', ', ', 1000), 'utf-8'),
        ('true_m,tof_mm\n' + ''.join(f'{a},{1000 * b:.0f}\n' for a, b in ROWS), 'utf-8'),
    ],
)
def test_a_bench_table_reads_the_same_however_it_was_saved(file, text, encoding):
    expected_m, measured_m = read_table(file(text, encoding))
    assert pytest.approx(np.array(ROWS)) == np.array([expected_m, *measured_m.values()]).T


@pytest.mark.parametrize(
    ('text', 'words'),
    [
        (table('', ','), '--expected'),
        (table('true,measured\n', ',', 100), '--unit'),
        (table('true,measured\n', ',', mark=','), 'decimal mark'),
        ('just words\n', 'no two columns'),
    ],
)
def test_an_ambiguous_bench_table_says_what_is_ambiguous(file, text, words):
    with pytest.raises(TableError, match=words):
        read_table(file(text))


def test_a_scene_of_format_1_loads(file):
    scene = load_scene(file(SCENE))
    assert (len(scene.walls), scene.start, scene.parameters) == (4, Pose(1, 1, 0), {'range_topics': ['range']})


@pytest.mark.parametrize(
    ('more', 'words'),
    [
        ('rout: []', "Did you mean 'route'"),
        ('robot: {sped: 1}', "Did you mean 'speed'"),
        ('people: {count: -1}', 'in people, count'),
        ('kidnaps: [[1, 2]]', r'\[time, x, y, yaw\]'),
        ('parameters: {alpha9: 1}', 'alpha9'),
        ('format: 7', 'format 7'),
    ],
)
def test_a_broken_scene_is_refused_with_the_cause(file, more, words):
    with pytest.raises(SceneError, match=words):
        load_scene(file(SCENE + more))


@pytest.mark.parametrize(
    ('read', 'text'),
    [
        (lambda path: load_pose(path, 'abc'), SAVED),
        (read_tum, TUM),
        (read_table, table('true,measured\n', ',')),
        (load_scene, SCENE + 'route: [[2, 2]]\nrobot: {speed: 1}\n'),
        (load_landmarks, (ROOT / 'maps/office_beacons.yaml').read_text()),
        (load_map, (ROOT / 'maps/office.yaml').read_text().replace('office.pgm', str(ROOT / 'maps/office.pgm'))),
        (
            lambda path: Settings().with_parameters(read_parameters(path)),
            (ROOT / 'config/samples/beam_model.yaml').read_text(),
        ),
    ],
    ids=['pose', 'tum', 'table', 'scene', 'landmarks', 'map', 'parameters'],
)
def test_mangled_text_raises_only_our_own_errors(file, read, text):
    random, pieces = (
        np.random.default_rng(0),
        [*'[]{}:,-#\n\t\0 *&!"é', 'null', '.nan', 'true', '[]', '{}', '', '2020-13-45'],
    )
    read(file(text))
    for _ in range(250):
        start = random.integers(len(text))
        with contextlib.suppress(LocalizationError):
            read(file(text[:start] + random.choice(pieces) + text[start + random.integers(6) :]))
