import math

import numpy as np
import pytest

from robot_localization_pf.frames.dead_reckoning import DeadReckoning
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.motion import odometry
from robot_localization_pf.motion.compass import CompassModel
from robot_localization_pf.motion.odometry import OdometryModel
from robot_localization_pf.motion.velocity import VelocityModel
from robot_localization_pf.motion.walls import BlockedByWalls
from robot_localization_pf.settings.tree import Settings

STILL = {f'{kind}alpha{number}': 0 for kind, last in [('', 5), ('velocity_', 6)] for number in range(1, last + 1)}
HEAVY_TAIL = 1 - odometry.WIDE_SHARE + odometry.WIDE_SHARE * odometry.WIDE_FACTOR**2


def model(kind, **values):
    return kind(Settings().with_parameters({**STILL, 'odom_reversals': 0, **values}).motion)


def moved(motion, step, start=(0, 0, 0), count=100_000, times=1):
    states, random = np.zeros((5, count)), np.random.default_rng(0)
    states[:3] = np.reshape(start, (3, 1))
    for _ in range(times):
        motion.move(states, step, random)
    return states[:3]


@pytest.mark.parametrize('kind', [OdometryModel, VelocityModel])
def test_without_noise_a_step_is_applied_in_the_robots_frame(kind):
    for start, step in np.random.default_rng(0).uniform(-3, 3, (50, 2, 3)):
        found = Pose(*moved(model(kind), Pose(*step), start, count=1).ravel())
        assert found.is_near(Pose(*start) @ Pose(*step), 1e-7, 1e-7)


@pytest.mark.parametrize(
    ('alpha', 'step', 'axis', 'squared_size'),
    [
        ('alpha1', Pose(0, 0, 0.5), 2, 0.25),
        ('alpha2', Pose(0.5), 2, 0.25),
        ('alpha3', Pose(0.5), 0, 0.25),
        ('alpha4', Pose(0, 0, 0.5), 0, 0.25),
        ('alpha5', Pose(0.5), 1, 0.25),
        ('alpha3', Pose(0, 0.5), 1, 0.25),
    ],
)
def test_each_alpha_is_the_variance_that_its_name_says(alpha, step, axis, squared_size):
    motion = model(OdometryModel, robot_model_type='omni', **{alpha: 0.01})
    assert motion.covariance(step)[axis, axis] == pytest.approx(0.01 * squared_size)
    assert moved(motion, step)[axis].var() == pytest.approx(HEAVY_TAIL * 0.01 * squared_size, rel=0.04)


def test_noise_does_not_depend_on_how_often_the_filter_updates():
    motion = model(OdometryModel, alpha3=0.02)
    assert moved(motion, Pose(0.025), times=10)[0].var() == pytest.approx(moved(motion, Pose(0.25))[0].var(), rel=0.05)


def test_creeping_backwards_moves_the_particles_backwards():
    assert moved(model(OdometryModel, alpha3=0.02), Pose(-0.005), count=2000, times=1000)[0].mean() == pytest.approx(
        -5, abs=0.03
    )


def test_a_few_particles_keep_going_the_other_way():
    x = moved(model(OdometryModel, odom_reversals=0.3), Pose(0.1), times=3)[0]
    assert np.mean(x < -0.29) == pytest.approx(0.03 * 0.85**2, rel=0.15)


def test_the_velocity_model_samples_as_the_textbook_does():
    alphas, (v, w), random = [0.01, 0.002, 0.003, 0.02, 0.004, 0.005], (1.0, 0.8), np.random.default_rng(1)
    noise = [random.normal(0, math.sqrt(alphas[i] * v * v + alphas[i + 1] * w * w), 100_000) for i in (0, 2, 4)]
    speed, rate = v + noise[0], w + noise[1]
    expected = np.array([speed / rate * np.sin(rate), speed / rate * (1 - np.cos(rate)), rate + noise[2]])
    motion = model(VelocityModel, **{f'velocity_alpha{number}': alpha for number, alpha in enumerate(alphas, 1)})
    step = Pose(v / w * math.sin(w), v / w * (1 - math.cos(w)), w)
    assert moved(motion, step).mean(axis=1) == pytest.approx(expected.mean(axis=1), abs=0.003)
    assert np.cov(moved(motion, step)) == pytest.approx(np.cov(expected), abs=0.0004)
    assert motion.covariance(step) == pytest.approx(np.cov(expected), abs=0.0015)


@pytest.mark.parametrize('turn_rad_s', [0.0, 1e-12, 1e-6, 0.5])
def test_speeds_add_up_to_exact_arcs_even_as_the_turn_vanishes(turn_rad_s):
    reckoning = DeadReckoning(timeout_s=5)
    reckoning.add(0, Pose(2.0, 0, turn_rad_s))
    radius_m = 2 / (turn_rad_s or 1e-15)
    expected = radius_m * math.sin(turn_rad_s or 1e-15), 2 * radius_m * math.sin(turn_rad_s / 2) ** 2, turn_rad_s
    assert reckoning.pose_at(SECOND_NS) == pytest.approx(expected, abs=1e-12)
    assert moved(model(VelocityModel), Pose(*expected), count=1).ravel() == pytest.approx(expected, abs=1e-12)


def test_a_commanded_speed_times_out():
    reckoning = DeadReckoning(timeout_s=0.5)
    reckoning.add(0, Pose(1.0))
    assert reckoning.pose_at(9 * SECOND_NS).x == 0.5


def test_the_compass_model_has_normal_direction_and_distance_whatever_the_old_heading():
    motion = model(CompassModel, alpha3=0.01, compass_sigma=0.1, compass_offset=0.25)
    motion.heading_rad = 0.75
    x, y, yaw = moved(motion, Pose(2.0), start=(0, 0, -2))
    assert (np.hypot(x, y).mean(), np.hypot(x, y).std()) == pytest.approx((2, 0.2), rel=0.02)
    assert (yaw.mean(), yaw.std()) == pytest.approx((1, 0.1), rel=0.02)
    assert np.arctan2(y, x) == pytest.approx(yaw)


def test_walls_stop_particles_but_doors_do_not(office_field):
    motion = BlockedByWalls(model(OdometryModel), office_field)
    assert moved(motion, Pose(1.0), start=(5.2, 3.5, 0), count=1)[0] == 5.2
    assert moved(motion, Pose(1.0), start=(5.2, 2.0, 0), count=1)[0] == pytest.approx(6.2)
