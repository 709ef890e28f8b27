"""What the report keeps of a long drive and of a large map."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

from report_page import tables_of
from robot_localization_pf.diagnosis.episodes import Cause, Episode
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.localizer.estimate import Estimate, State
from robot_localization_pf.pictures.map_layers import MOST_BYTES, map_layers
from robot_localization_pf.replay.detail import Interest, Sieve
from robot_localization_pf.replay.history import History
from robot_localization_pf.replay.results import FILES, Results
from robot_localization_pf.replay.snapshots import Snapshot
from robot_localization_pf.world.grid import OccupancyGrid

HOURS_S = 8 * 3600


def test_detail_is_kept_around_an_episode_that_is_recognized_late_and_the_budget_holds():
    episodes, packed, most = [], [], 0
    sieve = Sieve(Interest(lambda: episodes), 16.0, 300, lambda time_s: packed.append(time_s) or time_s, lambda _: 1)
    for time_s in (np.arange(30_000) / 10).tolist():
        if time_s == 1020:
            episodes.append(Episode(1000, 1100, State.LOST, Cause.CARRIED, ''))
        sieve.offer(time_s, time_s, is_event=time_s == 2000.7)
        most = max(most, len(sieve.items))
    sieve.finish()

    def spacing_s(start_s, end_s):
        return np.diff([time_s for time_s in sieve.items if start_s <= time_s <= end_s]).max()

    assert most <= 300 and len(packed) < 3000 and {0, 2000.7, 2999.9} <= set(sieve.items)
    assert spacing_s(996, 1004) < spacing_s(1010, 1090) / 4 < spacing_s(1200, 3000) / 12
    assert sieve.near_detail < 64 and spacing_s(0, 3000) == pytest.approx(16, abs=0.2)


def test_eight_troubled_hours_of_noise_fit_into_15_megabytes_and_keep_the_worst_error(tmp_path):
    random, times_s = np.random.default_rng(0), np.arange(0, HOURS_S, 8.0)
    reference = np.zeros((HOURS_S, 4))
    reference[:, 0] = np.repeat(times_s, 8) + np.tile(np.arange(-7, 1) / 10_000, len(times_s))
    reference[12_345, 1] = 7.0
    grid = OccupancyGrid(100 * random.integers(2, size=(2000, 2000)), 0.05)
    with Results(tmp_path, reference, History((0, HOURS_S))) as results:
        for index, time_s in enumerate(times_s.tolist()):
            estimate = Estimate(round(time_s * SECOND_NS), [State.LOST, State.AMBIGUOUS][index % 2], Pose(), np.eye(3))
            snapshot = Snapshot(estimate, 300 * random.random((2, 240)), 300 * random.random((3, 800)))
            results.add(estimate, 0.0, snapshot._replace)
        results.finish('', grid, {'input': {}, 'sensors': {}, 'parameters': {}}, [], FILES)
    tables = tables_of(tmp_path / 'report.html')
    assert 4e6 < (tmp_path / 'report.html').stat().st_size < 15e6
    assert np.diff(tables['moments']['time']).max() < 60 and tables['moments']['time'][-1] == times_s[-1]
    assert len(tables['errors']['time']) <= 20_000 and tables['errors']['distance'].max() == 7


def walls_of(layer):
    """Return the centres of a layer's wall pixels, in the map."""
    rows, columns = np.nonzero(np.array(Image.open(io.BytesIO(base64.b64decode(layer['image'].split(',')[1])))) == 2)
    return Pose(**layer['corner']).transform((np.array([columns, rows]) + 0.5) * layer['cell']).T


def test_a_huge_map_keeps_every_thin_wall_and_its_full_detail_near_the_path():
    cells = np.zeros((4678, 6623), np.int8)
    cells[101, 6622] = cells[3001, 2003] = 100
    grid = OccupancyGrid(cells, 0.05, Pose(-20, 7, 0.5))
    far, near = grid.origin.transform(np.array([[6622.5, 2003.5], [101.5, 3001.5]]) * 0.05).T
    coarse, fine = map_layers(grid, near[:, None] + 3)
    assert walls_of(coarse) == pytest.approx(np.array([far, near]), abs=coarse['cell'])
    assert fine['cell'] == 0.05 and walls_of(fine) == pytest.approx(near[None])


def test_a_map_that_does_not_compress_is_drawn_more_coarsely():
    grid = OccupancyGrid(np.random.default_rng(0).choice(np.int8([-1, 0, 100]), (2600, 2600)), 0.05)
    layers = map_layers(grid, np.empty((2, 0)))
    assert layers[-1]['cell'] == 0.1 and max(len(layer['image']) for layer in layers) < 1.4 * MOST_BYTES
