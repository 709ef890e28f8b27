import math

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from robot_localization_pf.geometry import Pose
from robot_localization_pf.sensors.observation import Observation
from robot_localization_pf.simulation.walls import NO_CIRCLES, first_hits, outline_of
from robot_localization_pf.world.field import FIRST_FREE, MARGIN_CELLS, DistanceField
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.mapping import build_map
from robot_localization_pf.world.ranges import RangeFinder
from robot_localization_pf.world.raycast import cast_ray, safe_strides
from robot_localization_pf.world.segments import rasterize
from scenes import office

BEARINGS = np.linspace(-3, 3, 40)


def speckled(seed, origin=(0, 0, 0)):
    cells = np.where(np.random.default_rng(seed).random((90, 130)) < 0.004, 100, 0)
    return OccupancyGrid(np.pad(cells, 1, constant_values=100), 0.05, Pose(*origin))


@pytest.mark.parametrize('seed', range(5))
def test_distances_are_exact_up_to_the_step_of_a_level(seed):
    field = DistanceField(speckled(seed))
    exact_m = distance_transform_edt(field.grid.cells < 65) * 0.05
    ours_m = field.distance_of_code_m[field.codes[MARGIN_CELLS:-MARGIN_CELLS, MARGIN_CELLS:-MARGIN_CELLS]]
    assert np.all(np.abs(ours_m - exact_m) <= 0.019 * np.sqrt(exact_m) + 1e-9)


def test_the_origin_is_the_corner_of_the_first_cell_and_may_be_turned():
    cells = np.zeros((20, 20))
    cells[0, 10] = 100
    field = DistanceField(OccupancyGrid(cells, 0.1, Pose(1, 2, math.pi / 2)))
    assert (field.distance_at(np.array([[0.99, 0.91, 0.89, 0.95], [3.01, 3.09, 3.05, 2.99]])) == 0).tolist() == [
        1,
        1,
        0,
        0,
    ]


def test_free_poses_are_uniform_over_free_space(office_field):
    poses = office_field.sample_free_poses(20_000, np.random.default_rng(0))
    assert (office_field.codes_at(poses[:2]) >= FIRST_FREE).all()
    west_share = np.mean(np.nonzero(office_field.grid.cells == 0)[1] < 150)
    assert np.mean(poses[0] < office_field.grid.origin.x + 7.5) == pytest.approx(west_share, abs=0.015)
    assert poses[2].std() == pytest.approx(math.pi / math.sqrt(3), rel=0.03)


@pytest.mark.parametrize('seed', range(5))
def test_a_ray_stops_exactly_where_it_enters_a_wall_cell(seed):
    field, random = DistanceField(speckled(seed)), np.random.default_rng(seed)
    x, y, heading = field.sample_free_poses(300, random)
    exact_m = first_hits(outline_of(field.grid), NO_CIRCLES, x, y, heading, 20)
    strides = safe_strides(field)
    ours = [
        cast_ray(
            field.codes, strides, a / 0.05 + MARGIN_CELLS, b / 0.05 + MARGIN_CELLS, math.cos(c), math.sin(c), 400.0
        )
        for a, b, c in zip(x, y, heading, strict=True)
    ]
    assert np.multiply(ours, 0.05) == pytest.approx(exact_m, abs=0.001)


@pytest.mark.parametrize(('table_mb', 'typical_m'), [(0, 0.015), (200, 0.04), (10, 0.08)])
def test_expected_ranges_match_exact_geometry(office_field, table_mb, typical_m):
    poses, finder = office_field.sample_free_poses(200, np.random.default_rng(0)), RangeFinder(office_field, table_mb)
    exact_m = first_hits(office().walls, NO_CIRCLES, poses[0], poses[1], poses[2] + BEARINGS[:, None], 30)
    errors_m = np.abs(finder.ranges(poses, np.zeros((2, 40)), BEARINGS, 30) - exact_m)
    assert np.median(errors_m) < typical_m
    assert np.mean(errors_m < 0.3) > 0.85
    assert table_mb == 0 or finder.table.nbytes <= table_mb * 1e6


def test_no_ray_slips_through_a_thin_diagonal_wall():
    field = DistanceField(rasterize(np.array([[0, 2, 2, 0], [2, 0, 4, 2], [4, 2, 2, 4], [2, 4, 0, 2.0]]), 0.05))
    poses = np.random.default_rng(0).uniform([1.5, 1.5, -3], [2.5, 2.5, 3], (500, 3)).T.copy()
    assert np.mean(np.isfinite(RangeFinder(field).ranges(poses, np.zeros((2, 40)), BEARINGS, 10))) > 0.999


@pytest.mark.parametrize('table_mb', [0, 50])
def test_absurd_poses_stay_inside_the_arrays(office_field, table_mb):
    poses = np.array([[np.nan, 1e30, -np.inf, 3], [0, -1e30, 2, 2], [0, 1e30, 0, np.nan]])
    assert RangeFinder(office_field, table_mb).ranges(poses, np.zeros((2, 40)), BEARINGS, 10).shape == (40, 4)


def test_incidence_is_measured_from_the_walls_normal(office_field):
    finder, pose, bearings = (
        RangeFinder(office_field),
        np.array([[3.0], [1.0], [-math.pi / 2]]),
        np.radians([0, 30, 55]),
    )
    ranges_m = finder.ranges(pose, np.zeros((2, 3)), bearings, 10)
    assert finder.incidences(pose, np.zeros((2, 3)), bearings, ranges_m).ravel() == pytest.approx(bearings, abs=0.03)


def test_beams_are_spread_along_the_outline_not_by_angle():
    bearings = np.linspace(-1.5, 1.5, 600)
    is_person = np.abs(bearings) < 0.75
    chosen = Observation.from_ranges(0, np.where(is_person, 0.4, 5.0), bearings, 10).spread(60)
    assert chosen.shape == (4, 60)
    assert 2 <= np.sum(np.hypot(*chosen[2:]) < 1) <= 8


def test_a_map_from_one_scan_has_its_ends_as_walls_and_its_rays_as_free_space():
    pose, bearings = Pose(3, -2, 0.7), np.linspace(-3, 3, 720)
    scan = Observation.from_ranges(0, np.full(720, 2.0), bearings, 10)
    field = DistanceField(build_map([(pose, scan.rays)]))
    assert field.distance_at(pose.transform(scan.ends())).max() <= 0.06
    assert (field.codes_at(pose.transform(scan.ends() / 2)) >= FIRST_FREE).all()
