import numpy as np
import pytest
import yaml
from PIL import Image

from benchmarks.common import ROOT
from robot_localization_pf.errors import MapError
from robot_localization_pf.geometry import Pose
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.landmarks import load_landmarks
from robot_localization_pf.world.map_file import load_map, save_map

KEYS = {
    'image': 'm.png',
    'resolution': 0.05,
    'origin': [1, 2, 0.5],
    'negate': 0,
    'occupied_thresh': 0.65,
    'free_thresh': 0.196,
}
GREYS = np.array([[0, 50, 100, 128, 205, 254]], np.uint8)


def loaded(tmp_path, pixels=GREYS, **changes):
    Image.fromarray(pixels).save(tmp_path / 'm.png')
    (tmp_path / 'm.yaml').write_text(yaml.safe_dump(KEYS | changes))
    return load_map(tmp_path / 'm.yaml')


def from_text(tmp_path, text, load=load_map):
    (tmp_path / 'file.yaml').write_text(text)
    return load(tmp_path / 'file.yaml')


@pytest.mark.parametrize(
    ('changes', 'cells'),
    [
        ({}, [100, 100, -1, -1, -1, 0]),
        ({'negate': True}, [0, -1, -1, -1, 100, 100]),
        ({'mode': 'Scale'}, [100, 100, 91, 67, 0, 0]),
        ({'mode': 'raw', 'negate': 1}, [0, 50, 100, -1, -1, -1]),
        ({'occupied_thresh': 0.1, 'free_thresh': 0.5}, [100, 100, 100, 0, 0, 0]),
    ],
)
def test_greys_become_cells_by_the_rules_of_map_server(tmp_path, changes, cells):
    assert loaded(tmp_path, **changes).cells.tolist() == [cells]


def test_the_top_row_of_the_image_is_the_last_of_the_grid(tmp_path):
    grid = loaded(tmp_path, np.array([[0], [254]], np.uint8))
    assert (grid.cells.tolist(), grid.origin, grid.resolution_m) == ([[0], [100]], Pose(1, 2, 0.5), 0.05)


def test_a_pixel_that_is_not_opaque_is_unknown_except_in_raw_mode(tmp_path):
    pixels = np.array([[[0, 0, 0, 255], [0, 0, 0, 254]]], np.uint8)
    assert loaded(tmp_path, pixels).cells.tolist() == [[100, -1]]
    assert loaded(tmp_path, pixels, mode='raw').cells.tolist() == [[0, 0]]


def test_transparency_belongs_to_its_own_row(tmp_path):
    assert loaded(tmp_path, np.array([[[0, 0, 0, 0]], [[0, 0, 0, 255]]], np.uint8)).cells.tolist() == [[100], [-1]]


def test_a_pixel_exactly_on_a_threshold_is_a_wall_or_free(tmp_path):
    pixels = np.array([[0, 255]], np.uint8)
    assert loaded(tmp_path, pixels, occupied_thresh=1, free_thresh=0).cells.tolist() == [[100, 0]]


def test_open_ground_leaves_the_same_room_on_all_sides_of_the_landmarks(tmp_path):
    grid = from_text(tmp_path, 'landmarks: [{x: 10, y: -5}, {x: 18, y: -3}]', load_landmarks).open_ground()
    assert (*grid.origin[:2], *grid.size_m) == pytest.approx((6, -9, 16, 10), abs=0.25)


def test_sixteen_bit_images_are_scaled(tmp_path):
    assert loaded(tmp_path, np.array([[0, 205 * 257, 65535]], np.uint16)).cells.tolist() == [[100, -1, 0]]


@pytest.mark.parametrize(
    'content',
    [
        b'P5\n# by a mapper\n3 1\n255\n\x00\xcd\xff',
        b'P5 3 1 15 \x00\x0c\x0f',
        b'P5 3 1 1000 \x00\x00\x03\x20\x03\xe8',
        b'P2\r\n3 # wide\r\n1\r\n255\r\n0 205 # unknown\r\n255\r\n',
        b'P2 3 1 15 0 12 15',
    ],
)
def test_each_kind_of_pgm_is_scaled_to_its_own_white(tmp_path, content):
    (tmp_path / 'm.pgm').write_bytes(content)
    assert loaded(tmp_path, image='m.pgm').cells.tolist() == [[100, -1, 0]]


@pytest.mark.parametrize('clean', [b'P5 3 2 200 \x00\x10\x20\x30\x40\x50', b'P2\n3 2\n255\n0 1 2\n253 254 255\n'])
def test_a_damaged_pgm_loads_or_is_refused(tmp_path, clean):
    random, refusals = np.random.default_rng(0), []
    for _ in range(200):
        content = bytearray(clean[: random.integers(len(clean) - 4, len(clean) + 1)])
        content[random.integers(len(content))] = random.choice(list(b'09 #-.x\xff\n'))
        (tmp_path / 'm.pgm').write_bytes(content)
        try:
            assert loaded(tmp_path, image='m.pgm').cells.size <= 6
        except MapError as error:
            refusals.append(str(error))
    assert any('truncated' in message for message in refusals)


def test_unknown_space_that_loads_as_free_is_warned_of_with_the_fix(tmp_path, caplog):
    assert loaded(tmp_path, np.full((9, 9), 205, np.uint8), free_thresh=0.25).cells.max() == 0
    assert 'free_thresh: 0.196' in caplog.text


@pytest.mark.parametrize('image', ['/home/someone/maps/m.png', 'C:\\maps\\m.png'])
def test_an_image_path_from_another_machine_falls_back_to_the_file_beside(tmp_path, caplog, image):
    assert loaded(tmp_path, image=image).cells.shape == (1, 6)
    assert 'beside it' in caplog.text


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({'image': 'gone.png'}, 'gone.png does not exist'),
        ({'image': 'm.yaml'}, 'cannot read the image'),
        ({'resolution': None}, "'resolution' is missing"),
        ({'resolution': '0,05'}, 'finite number'),
        ({'resolution': 0}, 'between'),
        ({'origin': [1, 2]}, r'\[x, y, yaw\]'),
        ({'origin': [1, 2, float('nan')]}, 'finite number'),
        ({'mode': 'trinery'}, "Did you mean 'trinary'"),
    ],
)
def test_a_broken_map_is_refused_with_the_cause(tmp_path, changes, words):
    with pytest.raises(MapError, match=words):
        loaded(tmp_path, **changes)


def test_an_image_past_the_limit_is_refused_from_its_header(tmp_path):
    (tmp_path / 'big.pgm').write_bytes(b'P5\n100000 100000\n255\n')
    with pytest.raises(MapError, match='400,000,000'):
        loaded(tmp_path, image='big.pgm')


def test_a_map_without_walls_is_refused():
    with pytest.raises(MapError, match='no walls'):
        DistanceField(OccupancyGrid(np.full((5, 5), 20), 0.05))


def test_a_saved_map_loads_as_it_was(tmp_path):
    grid = OccupancyGrid(np.random.default_rng(0).choice([-1, 0, 100], (7, 9)), 0.025, Pose(-1.5, 2.25, 0.3))
    save_map(grid, tmp_path / 'saved.yaml')
    assert load_map(tmp_path / 'saved.yaml').identity == grid.identity


def test_the_shipped_image_is_the_drawing_of_the_shipped_walls():
    assert load_map(ROOT / 'maps/office.yaml').identity == load_map(ROOT / 'maps/office_walls.yaml').identity


@pytest.mark.parametrize('room', ['(0,0), (4,0), (4,3), (0,3), (0,0)', '[[0, 0], [4, 0], [4, 3], [0, 3], [0, 0]]'])
def test_segments_enclose_free_space_but_furniture_does_not(tmp_path, room):
    text = f'world:\n  lines:\n    - {room}\n    - [1, 1, 1.5, 1, 1.5, 1.5, 1, 1.5, 1, 1]\n'
    field = DistanceField(from_text(tmp_path, text))
    inside, furniture, outside = field.codes_at(np.array([[3, 1.25, -0.05], [2, 1.25, 1]]))
    assert inside >= 144 > max(furniture, outside)
    assert field.distance_at(np.array([3.0, 2.5])) == pytest.approx(0.5, abs=0.02)


def test_landmarks_load_with_any_kind_of_id(tmp_path):
    text = 'format: 1\nlandmarks:\n  - {id: 7.0, x: 1, y: 2e0}\n  - {ID: door, X: 0, Y: 1, Z: 2}\n  - {x: 5, y: 5}\n'
    landmarks = from_text(tmp_path, text, load_landmarks)
    assert (landmarks.ids, landmarks.positions.T.tolist()) == (('7', 'door', ''), [[1, 2, 0], [0, 1, 2], [5, 5, 0]])


@pytest.mark.parametrize(
    ('text', 'words'),
    [
        ('format: 2\nlandmarks: [{x: 1, y: 1}]', 'format 2'),
        ('landmarks: [{x: 1}]', 'landmark 1'),
        ('landmarks: [{x: 1, y: .nan}]', 'finite'),
        ('landmarks: [{x: 1, y: 1, idd: 3}]', "Did you mean 'id'"),
        ('landmarks: []', 'a list of 1'),
    ],
)
def test_a_broken_landmark_map_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(MapError, match=words):
        from_text(tmp_path, text, load_landmarks)
