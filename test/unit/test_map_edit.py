"""A changed copy of a map file, in each of the formats that maps come in."""

import numpy as np
import pytest
import yaml
from PIL import Image

from robot_localization_pf.geometry import Pose
from robot_localization_pf.mending.changes import Changes
from robot_localization_pf.world.map_edit import MapOriginal
from robot_localization_pf.world.map_file import load_map

NONE = np.empty((2, 0), int)
FORMATS = {
    'usual': ('old.pgm', 'L', {}),
    'negated': ('old.pgm', 'L', {'negate': 1}),
    'grey that loads as free': ('old.pgm', 'L', {'free_thresh': 0.25}),
    'scale': ('old.pgm', 'L', {'mode': 'scale'}),
    'raw': ('old.png', 'L', {'mode': 'raw'}),
    'colours': ('old.png', 'RGB', {}),
    'transparency': ('old.png', 'RGBA', {'mode': 'scale'}),
}


@pytest.mark.parametrize('grows', [False, True])
@pytest.mark.parametrize('name', FORMATS)
def test_a_copy_loads_as_the_new_map_and_keeps_every_other_pixel(tmp_path, name, grows):
    image, colours, special = FORMATS[name]
    pixels = np.random.default_rng(0).integers(256, size=(20, 30, len(colours)), dtype=np.uint8)
    pixels[:10, :, 3:] = 255
    Image.fromarray(pixels.squeeze()).save(tmp_path / image)
    keys = {'image': image, 'resolution': 0.05, 'origin': [412345.678, -2.5, 0.7], 'negate': 0, 'mode': 'trinary'}
    keys |= {'occupied_thresh': 0.6, 'free_thresh': 0.196} | special
    (tmp_path / 'old.yaml').write_text(yaml.safe_dump(keys))
    old = load_map(tmp_path / 'old.yaml')
    added = np.array([[3, 4, -5], [7, 7, 22]] if grows else [[3, 4], [7, 7]])
    new = Changes(old, added, np.array([[8, 9], [1, 1]]), NONE, NONE).mended()

    MapOriginal(tmp_path / 'old.yaml').save_copy(old, new, tmp_path / 'new.yaml')

    loaded, written = load_map(tmp_path / 'new.yaml'), yaml.safe_load((tmp_path / 'new.yaml').read_text())
    assert np.array_equal(loaded.cells, new.cells) and loaded.cells.shape == ((23, 35) if grows else (20, 30))
    assert loaded.origin == (pytest.approx(old.origin @ Pose(-0.25), abs=1e-8, rel=0) if grows else old.origin)
    assert written | {'image': image, 'origin': keys['origin']} == keys
    copied = np.atleast_3d(Image.open(tmp_path / written['image']))[-20:, -30:, : len(colours)]
    rows, columns = np.nonzero((copied != pixels).any(axis=2))
    assert set(zip(columns, 19 - rows, strict=True)) <= {(3, 7), (4, 7), (8, 1), (9, 1)}
