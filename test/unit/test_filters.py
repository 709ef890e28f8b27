import itertools
import math

import numpy as np
import pytest
from scipy import stats

from robot_localization_pf.errors import SettingsError
from robot_localization_pf.filters.clustering import heaviest_cluster
from robot_localization_pf.filters.grid_filter import GridFilter
from robot_localization_pf.filters.particle_filter import ParticleFilter
from robot_localization_pf.filters.resampling import RESAMPLERS, kld_particle_count
from robot_localization_pf.geometry import Pose
from robot_localization_pf.motion.odometry import OdometryModel
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid

ROOM = DistanceField(OccupancyGrid(np.pad(np.zeros((30, 40)), 1, constant_values=100), 0.05, Pose(1, 2, 0.3)))


class Given:
    """A sensor model whose observation is a function of the poses."""

    @staticmethod
    def log_likelihoods(poses, observation):
        return observation(poses)


def new(kind, **values):
    return kind(ROOM, Settings().with_parameters(values).filter, np.random.default_rng(0))


def copies(method, weights, count, random):
    drawn = RESAMPLERS[method](np.arange(len(weights), dtype=float)[None], weights, count, random)
    return np.bincount(drawn[0].astype(int), minlength=len(weights))


def test_low_variance_resampling_is_within_one_copy_of_each_weight():
    random = np.random.default_rng(0)
    for _ in range(300):
        weights = random.random(random.integers(1, 60)) ** 8
        weights[1:] *= random.random(len(weights) - 1) < 0.7
        weights, count = weights / weights.sum(), int(random.integers(1, 200))
        drawn = copies('low_variance', weights, count, random)
        assert drawn.sum() == count and np.all(np.abs(drawn - count * weights) < 1) and not drawn[weights == 0].any()


def test_the_roulette_wheel_is_multinomial():
    random, weights = np.random.default_rng(0), np.array([0.5, 0.0, 0.3, 0.2])
    drawn = np.array([copies('roulette', weights, 100, random) for _ in range(3000)])
    assert drawn.mean(axis=0) == pytest.approx(100 * weights, abs=0.4)
    assert drawn.var(axis=0) == pytest.approx(100 * weights * (1 - weights), rel=0.1)


@pytest.mark.parametrize('bins', [10, 100, 1000])
def test_the_kld_count_is_the_chi_square_bound(bins):
    assert kld_particle_count(bins, 0.05, 2.326) == pytest.approx(stats.chi2.ppf(0.99, bins - 1) / 0.1, rel=0.01)


def test_the_count_shrinks_as_the_cloud_tightens_but_keeps_its_limits():
    particles, counts = new(ParticleFilter, min_particles=100, max_particles=5000), []
    for sigma in (3.0, 0.2, 0.001):
        particles.restart_around(Pose(0.2, 0.2, 0.1), sigma**2 * np.eye(3))
        particles.resample()
        counts.append(len(particles.weights))
    assert counts[0] == 5000 > counts[1] > counts[2] == 100


def test_the_estimate_is_that_of_the_heavier_of_two_clusters_even_across_the_wrap():
    random, covariance = np.random.default_rng(0), np.array([[0.04, 0.01, 0], [0.01, 0.02, 0], [0, 0, 0.01]])
    poses = np.hstack(
        [random.normal(0, 0.1, (3, 6000)), random.multivariate_normal([5, -7, math.pi], covariance, 4000).T]
    )
    poses[2] = (poses[2] + math.pi) % math.tau - math.pi
    cluster = heaviest_cluster(poses, np.repeat([0.3 / 6000, 0.7 / 4000], [6000, 4000]))
    assert cluster.pose.is_near(Pose(5, -7, math.pi), 0.015, 0.01)
    assert cluster.covariance == pytest.approx(covariance, abs=0.003)
    assert cluster.weight == pytest.approx(0.7, abs=0.005)


def test_weighing_gives_the_bayesian_posterior_and_survives_extreme_values():
    particles = new(ParticleFilter, max_particles=50_000)
    particles.restart_around(Pose(), np.diag([0.04, 1e-6, 1e-6]))
    particles.correct(
        Given, lambda poses: np.where(poses[0] < -0.7, np.nan, -1e6 - 0.5 * ((poses[0] - 0.2) / 0.2) ** 2)
    )
    cluster = particles.best_cluster()
    assert (cluster.pose.x, cluster.covariance[0, 0]) == pytest.approx((0.1, 0.02), rel=0.04)


def test_resampling_waits_for_uneven_weights_and_for_its_interval():
    particles = new(ParticleFilter, resample_interval=3)
    particles.restart_around(Pose(), np.eye(3))
    done = []
    for sharpness in (0.01, 9, 0, 0.01, 0.01, 0.01):
        particles.correct(Given, lambda poses, sharpness=sharpness: -sharpness * poses[0] ** 2)
        done.append(particles.resample_if_needed())
    assert done == [False, False, True, False, False, False]


def test_grid_prediction_equals_the_sum_over_all_pairs_of_cells():
    values, step = {'grid_cell_size': 0.25, 'grid_headings': 6}, Pose(0.4, 0.1, 0.7)
    grid, motion = new(GridFilter, **values), OdometryModel(Settings().motion)
    grid.belief = before = np.random.default_rng(1).dirichlet(np.ones(grid.belief.size)).reshape(grid.belief.shape)
    shifts, shares = new(GridFilter, **values).transitions(motion, step)
    chance = np.zeros((6, 6, 40, 40))
    np.add.at(chance, (shifts[:, 0], (shifts[:, 0] + shifts[:, 1]) % 6, shifts[:, 2], shifts[:, 3]), shares)
    plain = np.zeros(before.shape)
    for old, moved in itertools.product(np.ndindex(before.shape), repeat=2):
        plain[moved] += chance[old[0], moved[0], moved[1] - old[1], moved[2] - old[2]] * before[old]
    grid.predict(motion, step)
    assert grid.belief == pytest.approx(plain / plain.sum())


def test_the_grid_moves_as_the_particles_do():
    values = {
        'grid_cell_size': 0.05,
        'grid_headings': 72,
        'alpha1': 0.002,
        'alpha2': 0.002,
        'alpha3': 0.002,
        'odom_reversals': 0,
    }
    start, means = ROOM.grid.origin @ Pose(0.5, 0.5, 0.2), []
    for bayes in (new(GridFilter, **values), new(ParticleFilter, **values)):
        bayes.restart_around(start, np.diag([0.03, 0.03, 0.03]) ** 2)
        for _ in range(40):
            bayes.predict(OdometryModel(Settings().with_parameters(values).motion), Pose(0.02, 0, 0.02))
        poses, weights = bayes.weighted_poses()
        means.append(Pose(*poses @ weights))
    assert means[0].is_near(means[1], 0.02, 0.03)


def test_a_grid_that_would_not_fit_in_memory_is_refused_with_the_way_out():
    with pytest.raises(SettingsError, match='Raise grid_cell_size'):
        new(GridFilter, grid_cell_size=0.005, grid_headings=720)
