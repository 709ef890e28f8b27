import math

import numpy as np
import pytest
from scipy import stats

from robot_localization_pf.errors import MessageError
from robot_localization_pf.frames.rigid import IDENTITY, matrix_of, rigid_of_angles
from robot_localization_pf.geometry import Camera, Pose
from robot_localization_pf.localizer.models import Models
from robot_localization_pf.messages.types import Cloud, DepthImage, Echo
from robot_localization_pf.readings.clouds import observe_cloud
from robot_localization_pf.readings.depth_images import observe_depth
from robot_localization_pf.readings.echoes import observe_echo
from robot_localization_pf.search.trilateration import DegenerateGeometryError, trilaterate
from robot_localization_pf.sensors.extraction import map_features, scan_features
from robot_localization_pf.sensors.landmark import LandmarkModel, Sightings
from robot_localization_pf.sensors.mixture import Mixture, log_products
from robot_localization_pf.sensors.observation import Observation
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.walls import NO_CIRCLES, first_hits
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.landmarks import Landmarks
from robot_localization_pf.world.segments import rasterize

BOX = np.array([[0, 0, 6, 0], [6, 0, 6, 4], [6, 4, 0, 4], [0, 4, 0, 0.0]])
ROOM = DistanceField(rasterize(BOX, 0.02))
MIXTURE = Mixture(0.6, 0.2, 0.15, 0.05, 0.2, 0.7)
UNTEMPERED = {'beam_exponent': 1, 'independent_beams': 1000}
LANDMARKS = Landmarks(('a', 'b', 'c'), np.array([[4.0, 0, -3], [0, 3, 0], [0, 0, 0]]))
FACING_EAST_WALL = Pose(4.0, 2.0, 0.0)


def scores(observation, *poses, **values):
    sensor = Models(ROOM, Settings().with_parameters(UNTEMPERED | values)).sensor(observation)
    return sensor.log_likelihoods(np.array(poses, float).T.copy(), observation)


def room_scan(pose, count=360):
    bearings = np.linspace(-math.pi, math.pi, count, endpoint=False)
    return Observation.from_ranges(0, first_hits(BOX, NO_CIRCLES, pose.x, pose.y, pose.yaw + bearings, 20), bearings, 8)


def echo(range_m, cone_rad=0.0, low_m=0.1, high_m=4.0):
    return observe_echo(Echo(0, 'tof', cone_rad, low_m, high_m, range_m), '', IDENTITY, Settings().laser)


def test_the_likelihood_field_is_the_formula_with_the_mount_and_without_empty_beams():
    random, mount = np.random.default_rng(0), Pose(0.3, -0.1, 1.0)
    ranges_m, bearings = np.append(random.uniform(0.2, 4, 21), [8, np.inf]), np.linspace(-2, 2, 23)
    observation = Observation.from_ranges(0, ranges_m, bearings, 8, mount)
    poses = [Pose(*row) for row in random.uniform([-2, -2, -4], [8, 6, 4], (700, 3))]
    ends = ranges_m[:21] * [np.cos(bearings[:21]), np.sin(bearings[:21])]
    distances_m = np.array([ROOM.distance_at((pose @ mount).transform(ends)) for pose in poses])
    expected = np.log(0.8 * np.exp(-0.5 * (distances_m / 0.2) ** 2) + 0.2 / 8).sum(axis=1)
    found = scores(observation, *poses, z_hit=0.8, z_rand=0.2, sigma_hit=0.2)
    assert np.mean(np.abs(found - expected) < 1e-3) > 0.99  # An end on the edge of a cell may round either way.


def test_many_beams_count_as_few_independent_ones():
    scan, pose = room_scan(FACING_EAST_WALL), Pose(4.1, 2.0, 0.0)
    assert scores(scan, pose, independent_beams=6) == pytest.approx(scores(scan, pose) / 10, rel=1e-5)


def test_beam_skipping_drops_what_no_particle_explains_unless_that_is_everything():
    bearings = np.linspace(-0.5, 0.5, 10)
    with_person = Observation.from_ranges(0, np.where(bearings < 0, 2 / np.cos(bearings), 0.8), bearings, 8)
    walls_only = Observation(0, with_person.rays[:, :5], 8)
    skipping = {'laser_model_type': 'likelihood_field_prob', 'do_beamskip': True}
    assert scores(with_person, FACING_EAST_WALL, **skipping) == scores(walls_only, FACING_EAST_WALL)
    assert scores(with_person, Pose(2, 2, 0), **skipping) == scores(with_person, Pose(2, 2, 0))


@pytest.mark.parametrize('expected_m', [0.1, 2.0, 4.9, 5.2, math.inf])
def test_the_beam_density_has_total_mass_one(expected_m):
    measured_m = np.arange(0.00025, 5, 0.0005)
    mass = MIXTURE.terms(measured_m, expected_m, 5).sum() * 0.0005 + MIXTURE.terms([np.inf], expected_m, 5).sum()
    assert mass == pytest.approx(1, abs=1e-3)


def test_the_beam_terms_are_the_textbook_densities():
    hit, short, no_return, random = MIXTURE.terms([1.8], 2.0, 5).ravel()
    assert hit == pytest.approx(0.6 * stats.truncnorm.pdf(1.8, -10, np.inf, 2.0, 0.2))
    assert short == pytest.approx(0.2 * stats.truncexpon.pdf(1.8, 2.0 * 0.7, scale=1 / 0.7))
    assert (no_return, random) == pytest.approx((0, 0.05 / 5))


@pytest.mark.parametrize('measured_m', [0.05, 1.0, 4.95, math.inf])
def test_the_fast_beam_density_matches_the_exact_one(measured_m):
    expected_m = np.append(np.linspace(0.01, 6, 500), np.inf)
    fast = log_products(
        np.array([measured_m]), expected_m[None].astype('f4'), 5, np.array([MIXTURE]), np.zeros((1, 1), int)
    )
    assert fast == pytest.approx(np.log(MIXTURE.terms(measured_m, expected_m, 5).sum(axis=0)), abs=0.005)


def test_the_beam_model_tells_a_short_reading_from_one_through_a_wall():
    near, true, far = scores(echo(2.0), Pose(5, 2, 0), FACING_EAST_WALL, Pose(3, 2, 0))
    assert near < far < true


def test_a_grazing_hit_takes_the_parameters_of_its_angle():
    rows = ['30 1 0 0 0.01 0.05 1', '90 1 0 0 0.01 0.4 1']
    square, grazing = (
        scores(echo(2.0), pose, beam_by_incidence=rows) for pose in (FACING_EAST_WALL, Pose(2, 1, -math.pi / 6))
    )
    assert square - grazing == pytest.approx(math.log(0.4 / 0.05), abs=0.1)


def test_a_cone_echoes_from_its_nearest_point():
    pose = Pose(4.0, 2.0, 0.6)  # The axis meets the wall after 2.42 m, and the cone's edge after 2.04 m.
    assert scores(echo(2.04, cone_rad=0.8), pose) > scores(echo(2.42, cone_rad=0.8), pose) + 2
    assert scores(echo(2.04), pose) < scores(echo(2.42), pose) - 2


@pytest.mark.parametrize(
    ('reading', 'lengths', 'empty_count'),
    [
        (echo(1.0), [1], 0),
        (echo(math.inf), [], 1),
        (echo(5.0), [], 1),
        (echo(math.nan), [], 0),
        (echo(0.05), [], 0),
        (echo(-math.inf), [0.05], 0),
        (echo(-math.inf, 0, 0.4, 0.4), [0.2], 0),
        (echo(math.inf, 0, 0.4, 0.4), [], 1),
    ],
)
def test_range_values_follow_rep_117(reading, lengths, empty_count):
    assert (reading.rays[2].tolist(), reading.empty_rays.shape[1]) == (pytest.approx(lengths), empty_count)


def test_a_cliff_sensor_is_refused():
    with pytest.raises(MessageError, match='floor'):
        observe_echo(
            Echo(0, 'cliff', 0, 0, 1, 0.1), '', matrix_of(rigid_of_angles(0, 0, 0.1, 0, 1.5, 0)), Settings().laser
        )


def test_a_cloud_keeps_the_nearest_point_of_its_height_band():
    points = np.array([[1, 0, -0.5], [2, 0, 0.3], [3, 0, 0.2], [1, 0, 2], [np.nan, 0, 0], [0, 4, 0.5]]).T
    found = observe_cloud(Cloud(0, '', points), '', matrix_of(rigid_of_angles(0, 0, 0.5, 0, 0, 0)), Settings())
    assert found.ends().T.tolist() == [[2, 0], [0, 4]]


@pytest.mark.parametrize(('depth_m', 'density'), [(2.0, 0.7 / (0.1 * math.sqrt(math.tau))), (1.0, 0.025), (3.0, 0.005)])
def test_a_wall_in_a_depth_image_is_seen_or_hidden_or_seen_through(depth_m, density):
    mount = matrix_of(rigid_of_angles(0, 0, 0.6, -math.pi / 2, 0, -math.pi / 2))
    image = observe_depth(
        DepthImage(0, '', np.full((6, 8), depth_m)), Camera(8, 6, 10, 10, 3.5, 2.5), '', mount, Settings()
    )
    assert scores(image, FACING_EAST_WALL) / 8 == pytest.approx(math.log(density), abs=0.02)


def landmark_scores(sightings, poses, cues, outliers=0.0):
    values = {
        'landmark_cues': cues,
        'landmark_outliers': outliers,
        'landmark_range_sigma': 0.2,
        'landmark_bearing_sigma': 0.1,
    }
    return LandmarkModel(LANDMARKS, Settings().with_parameters(values).landmarks).log_likelihoods(
        np.array(poses, float).T.copy(), sightings
    )


@pytest.mark.parametrize('cues', [['range', 'bearing'], ['range'], ['bearing']])
def test_a_sighting_is_normal_in_each_cue_that_is_used(cues):
    pose, sensor = Pose(0.3, 0.2, 0.1), Pose(0.3, 0.2, 0.1) @ Pose(0.25, 0.1)
    x, y, _ = sensor.step_to(Pose(4, 0))
    squares = {'range': ((3.6 - math.hypot(x, y)) / 0.2) ** 2, 'bearing': ((-0.1 - math.atan2(y, x)) / 0.1) ** 2}
    found = landmark_scores(Sightings(0, [3.6], [-0.1], ('a',), (0.25, 0.1, 0.4)), [pose], [*cues, 'signature'])
    assert found == pytest.approx(-0.5 * sum(squares[cue] for cue in cues), rel=0.002)


def test_without_a_signature_any_landmark_may_be_the_one():
    sighting, before_a, before_b = Sightings(0, [1.0], [0.0], ('a',)), Pose(3, 0, 0), Pose(-1, 3, 0)
    assert landmark_scores(sighting, [before_a, before_b], ['range', 'bearing']) == pytest.approx([0, 0], abs=1e-6)
    assert landmark_scores(sighting, [before_b], ['range', 'bearing', 'signature']) < -100


def test_a_signature_alone_says_that_the_landmark_is_near():
    near, far = landmark_scores(Sightings(0, [1.0], [0.0], ('a',)), [Pose(3, 1, 2), Pose(30, 0, 0)], ['signature'])
    assert near > far + 5


def test_an_outlier_costs_a_bounded_amount():
    far, farther = landmark_scores(Sightings(0, [1.0], [0.0], ('a',)), [Pose(9), Pose(90)], ['range', 'signature'], 0.1)
    assert far == pytest.approx(farther) == pytest.approx(math.log(0.1 / 0.9 * 0.2 * math.sqrt(math.tau) / 10))


def test_trilateration_is_as_accurate_as_it_says():
    points, random, truth = np.array([[0, 10, 10, 0.0], [0, 0, 8, 8]]), np.random.default_rng(0), np.array([7.0, 2.5])
    fixes = [trilaterate(points, random.normal(np.hypot(*(points.T - truth).T), 0.1), 0.1) for _ in range(400)]
    squares = [(position - truth) @ np.linalg.solve(covariance, position - truth) for position, covariance in fixes]
    assert 0.93 < np.mean(np.less(squares, 5.99)) < 0.995


@pytest.mark.parametrize(('points', 'words'), [([[0, 5], [0, 0]], 'only 2'), ([[0, 5, 9], [0, 0.05, 0]], 'one line')])
def test_trilateration_reports_degenerate_geometry(points, words):
    with pytest.raises(DegenerateGeometryError, match=words):
        trilaterate(np.array(points, float), np.full(len(points[0]), 4.0), 0.1)


def test_a_scan_and_a_map_of_a_room_yield_its_walls_and_corners():
    pose = Pose(2.0, 1.5, 0.4)
    lines, corners = scan_features(room_scan(pose).ends())
    assert len(lines) in (4, 5)  # The scan's seam may cut one wall.
    assert ROOM.distance_at(pose.transform(lines.reshape(-1, 2).T)).max() < 0.03
    for found in (pose.transform(corners.T).T, map_features(ROOM).corners):
        assert sorted(np.round(found, 1).tolist()) == [[0, 0], [0, 4], [6, 0], [6, 4]]


def test_features_score_the_true_pose_highest():
    pose = Pose(2.0, 1.5, 0.4)
    true, *others = scores(
        room_scan(pose), pose, pose @ Pose(0.2), pose @ Pose(0, 0.2), pose @ Pose(yaw=0.1), laser_model_type='features'
    )
    assert true > max(others) + 2
