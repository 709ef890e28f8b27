import re
import shutil

import numpy as np
import pytest
from PIL import Image

from benchmarks.common import ROOT
from command_line import pfloc
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from robot_localization_pf.world.map_file import load_map
from scenes import START, office

CRATE = [3.0, 0.3, 4.6, 0.3, 4.6, 1.0, 3.0, 1.0, 3.0, 0.3]


@pytest.fixture(scope='module')
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp('changed')
    simulate_to_bag(office(route=[[5, 2]], changes={'added': [CRATE], 'removed': [[3.3, 3.2, 4.9, 3.9]]}), folder)
    return folder


@pytest.fixture
def site(recorded, tmp_path):
    """A folder with nothing but the old map."""
    (tmp_path / 'site').mkdir()
    for name in ('map.yaml', 'map.pgm'):
        shutil.copy(recorded / name, tmp_path / 'site')
    return tmp_path / 'site'


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def update(recorded, old, out, *more):
    return pfloc('map', recorded / 'bag', '--initial-pose', *START, '--update', old, '--out', out, *more)


def test_an_update_writes_a_map_that_fits_better_and_a_picture_and_leaves_the_old_map(recorded, site):
    before = contents(site)
    done = update(recorded, site / 'map.yaml', site / 'new.yaml')
    assert contents(site).items() >= before.items()
    assert contents(site).keys() - before.keys() == {'new.yaml', 'new.pgm', 'new_changes.png'}
    old, new = load_map(site / 'map.yaml'), load_map(site / 'new.yaml')
    assert (new.origin, new.resolution_m, new.cells.shape) == (old.origin, old.resolution_m, old.cells.shape)
    assert f'added:    {np.sum((new.cells == 100) & (old.cells != 100))} wall cells' in done.out
    assert f'removed:  {np.sum((new.cells != 100) & (old.cells == 100))} wall cells' in done.out
    on_wall = re.search(r'on a wall: ([\d.]+)% before, ([\d.]+)% after', done.out)
    assert float(on_wall[1]) < 88 and float(on_wall[2]) > 95
    picture = np.asarray(Image.open(site / 'new_changes.png').convert('RGB'))[60:]  # below the legend
    for colour in ((214, 41, 62), (31, 111, 208)):
        assert (picture == colour).all(axis=2).sum() > 200


def test_where_the_robot_got_lost_is_mended_in_a_further_round(tmp_path):
    simulate_to_bag(
        load_scene(ROOT / 'config/scenes/store.yaml', start=[7, 4.8, 0], route=[[20.5, 4.8], [18, 4.8]]), tmp_path
    )
    drive = tmp_path / 'bag', '--initial-pose', 7, 4.8, 0
    done = pfloc('map', *drive, '--update', tmp_path / 'map.yaml', '--out', tmp_path / 'new.yaml')
    last, scans, first = map(int, re.search(r'(\d+) of (\d+) had .*, and (\d+) on the old map', done.out).groups())
    assert first < 0.9 * scans < last
    new = load_map(tmp_path / 'new.yaml')
    x, _ = new.origin.transform((np.array(np.nonzero(new.cells == 100)[::-1]) + 0.5) * new.resolution_m)
    assert np.sum(abs(x - 22) < 0.1) > 100  # the new wall at the far end


def test_a_map_of_line_segments_can_be_updated(recorded, tmp_path):
    assert update(recorded, ROOT / 'maps/office_walls.yaml', tmp_path / 'new.yaml').status == 0
    assert load_map(tmp_path / 'new.yaml').origin == pytest.approx(load_map(ROOT / 'maps/office_walls.yaml').origin)


@pytest.mark.parametrize(('old', 'out'), [('map.yaml', 'map.yaml'), ('renamed.yaml', 'map.yaml')])
def test_neither_file_of_the_old_map_is_ever_replaced(recorded, site, old, out):
    (site / 'map.yaml').rename(site / old)
    before = contents(site)
    done = update(recorded, site / old, site / out, '--overwrite')
    assert done.status == 1 and 'is an input of this command' in done.err
    assert 'seed' not in done.out and contents(site) == before


def test_a_drive_that_was_never_sure_writes_nothing(recorded, site):
    (site / 'other.yaml').write_text('{resolution: 0.05, lines: [[0, 0, 9, 0, 4, 8, 0, 0]]}')
    before = contents(site)
    done = update(recorded, site / 'other.yaml', site / 'new/new.yaml')
    assert done.status == 1 and 'never sure of its pose' in done.err and contents(site) == before


@pytest.mark.parametrize('flag', [('--resolution', 0.1), ('--poses', 'poses.tum'), ('--map', 'other.yaml')])
def test_the_flags_for_a_new_map_are_refused(recorded, site, flag):
    assert f'{flag[0]} does not go with --update' in update(recorded, site / 'map.yaml', site / 'new.yaml', *flag).err
