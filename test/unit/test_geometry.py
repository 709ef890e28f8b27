import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from robot_localization_pf import fastmath
from robot_localization_pf.frames import rigid
from robot_localization_pf.geometry import Pose, wrap_angle
from robot_localization_pf.parallel import in_parts

RANDOM = np.random.default_rng(0)
TRIPLES = [[Pose(*row) for row in RANDOM.uniform(-20, 20, (3, 3))] for _ in range(200)]


def test_composition_is_associative_and_inverts():
    for a, b, c in TRIPLES:
        assert ((a @ b) @ c).is_near(a @ (b @ c), 1e-9, 1e-9)
        assert (a @ a.inverse()).is_near(Pose(), 1e-9, 1e-9)
        assert (a @ a.step_to(b)).is_near(b, 1e-9, 1e-9)
        assert a.transform(np.array(b[:2])) == pytest.approx((a @ b)[:2])


def test_angles_wrap_into_one_turn():
    for angle in RANDOM.uniform(-100, 100, 200):
        assert abs(wrap_angle(angle)) <= math.pi
        assert math.sin(wrap_angle(angle)) == pytest.approx(math.sin(angle))


def test_fast_functions_match_the_exact_ones():
    for x in RANDOM.uniform(-30, 30, 300):
        assert fastmath.sin_cos(x) == pytest.approx((math.sin(x), math.cos(x)), abs=1e-9)
        assert fastmath.decayed(abs(x)) == pytest.approx(math.exp(-abs(x)), rel=1e-6)


def test_rigid_motions_agree_with_scipy():
    for seed in range(100):
        turns, share = Rotation.from_quat(np.random.default_rng(seed).normal(size=(2, 4))), RANDOM.random()
        first, second = ((1.0, 2.0, 3.0, *quaternion) for quaternion in turns.as_quat())
        matrix = rigid.matrix_of(rigid.between(first, second, share))
        assert matrix[:3, :3] == pytest.approx(Slerp([0, 1], turns)(share).as_matrix(), abs=1e-9)
        assert rigid.inverted(matrix) @ matrix == pytest.approx(np.eye(4), abs=1e-9)
        assert rigid.matrix_of(rigid.rigid_of_matrix(matrix)) == pytest.approx(matrix, abs=1e-9)


@pytest.mark.parametrize('count', [0, 1, 5000, 123_457])
def test_parallel_parts_cover_every_item_once(count):
    visits = np.zeros(count, int)
    in_parts(lambda first, end: np.add.at(visits, np.arange(first, end), 1), count, 1000)
    assert (visits == 1).all()
