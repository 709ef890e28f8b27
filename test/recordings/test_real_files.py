import numpy as np
import pytest
import yaml
from PIL import Image

from benchmarks.common import DATA
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.world.map_file import load_map

pytestmark = pytest.mark.recordings


def by_the_rules(keys, grey, alpha):
    """One pixel, by map_server's rules as they are written."""
    mode, occupancy = keys.get('mode', 'trinary'), grey / 255 if keys['negate'] else 1 - grey / 255
    if mode == 'raw':
        return grey if grey <= 100 else -1
    if alpha < 255:
        return -1
    if occupancy <= keys['free_thresh']:
        return 0
    if occupancy >= keys['occupied_thresh']:
        return 100
    return (
        int(100 * (occupancy - keys['free_thresh']) / (keys['occupied_thresh'] - keys['free_thresh']) + 0.5)
        if mode == 'scale'
        else -1
    )


def opened(path):
    """Pillow reads ASCII PGM only from 9.2 on."""
    if not path.read_bytes().startswith(b'P2'):
        return Image.open(path)
    words = [word for line in path.read_text().splitlines() for word in line.partition('#')[0].split()]
    width, height, white, *greys = map(int, words[1:])
    assert white == 255
    return Image.fromarray(np.array(greys, np.uint8).reshape(height, width))


def test_every_users_map_loads_by_the_rules():
    paths, random = sorted((DATA / 'maps').rglob('*.yaml')), np.random.default_rng(0)
    assert len(paths) >= 16
    for path in paths:
        grid, keys = load_map(path), yaml.safe_load(path.read_text())
        image = opened(path.parent / (keys['image'].split('/')[-1] if keys['image'].startswith('/') else keys['image']))
        pixels = np.asarray(image.convert('RGBA').convert('LA'))
        assert grid.cells.shape == pixels.shape[:2] and grid.origin == pytest.approx(keys['origin'])
        for row, column in random.integers(grid.cells.shape, size=(3000, 2)):
            assert grid.cells[-1 - row, column] == by_the_rules(keys, *pixels[row, column].tolist()), path


def test_every_robots_parameter_file_loads_and_the_malformed_key_is_named(caplog):
    paths = sorted((DATA / 'params').glob('*.yaml'))
    loaded = {path.stem: Settings().with_parameters(read_parameters(path)) for path in paths}
    assert len(loaded) == 11 and len(caplog.records) == 1 and "'initial_pose.0.0' is ignored" in caplog.text
    assert loaded['neobotix_omni_legacy'].motion.model == 'nav2_amcl::OmniMotionModel'
