import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from robot_localization_pf.errors import TransformError
from robot_localization_pf.frames.rigid import matrix_of
from robot_localization_pf.frames.transform_tree import MAX_FRAMES, OutsideHistoryError, TransformTree
from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.messages.types import Transform

FRAMES = [f'frame{number}' for number in range(9)]


def at(seconds, x=0.0, parent='a', child='b'):
    return Transform(round(seconds * SECOND_NS), parent, child, (x, 0, 0, 0, 0, 0, 1))


def tree_of(*transforms):
    tree = TransformTree()
    for transform in transforms:
        tree.add(transform)
    return tree


def random_case(seed):
    """A forest of static and moving frames whose transforms arrive out of order, and lookups in and beyond it."""
    random, transforms = np.random.default_rng(seed), []
    for index in (1, 2, 3, 4, 5, 6, 8):
        parent, is_static = FRAMES[random.integers(index) if index < 8 else 7], bool(random.random() < 0.4)
        for stamp_ns in random.integers(100 * SECOND_NS, 108 * SECOND_NS, 1 if is_static else 12).tolist():
            values = (*random.normal(size=3), *Rotation.from_quat(random.normal(size=4)).as_quat())
            transforms.append((Transform(stamp_ns, parent, FRAMES[index], tuple(map(float, values))), is_static))
    lookups = [
        (*random.choice(FRAMES, 2).tolist(), int(random.integers(99 * SECOND_NS, 109 * SECOND_NS))) for _ in range(200)
    ]
    return transforms, lookups


def our_answers(transforms, lookups):
    tree = TransformTree()
    for transform, is_static in transforms:
        tree.add(transform, is_static)
    for lookup in lookups:
        try:
            yield tree.lookup(*lookup)
        except TransformError:
            yield None


def plain_answer(transforms, target, source, stamp_ns):
    def up(frame):
        own = sorted((t for t in transforms if t[0].child == frame), key=lambda t: t[0].stamp_ns)
        return [own, *up(own[0][0].parent)] if own else [frame]

    def matrix(link):
        stamps, values = [t.stamp_ns for t, _ in link], np.array([t.rigid for t, _ in link])
        result = np.eye(4)
        result[:3, 3] = [np.interp(stamp_ns, stamps, axis) for axis in values.T[:3]]
        turns = Rotation.from_quat(values[:, 3:])
        result[:3, :3] = (turns[0] if link[0][1] else Slerp(stamps, turns)(stamp_ns)).as_matrix()
        return result

    sides = up(target), up(source)
    if sides[0][-1] != sides[1][-1]:
        return None
    products = []
    for side, other in (sides, sides[::-1]):
        links = [link for link in side if link not in other]
        if any(not link[0][1] and not link[0][0].stamp_ns <= stamp_ns <= link[-1][0].stamp_ns for link in links):
            return None
        products.append(np.linalg.multi_dot([np.eye(4), np.eye(4), *map(matrix, links[::-1])]))
    return np.linalg.inv(products[0]) @ products[1]


def assert_agree(ours, theirs):
    pairs = list(zip(ours, theirs, strict=True))
    assert [one is None for one, _ in pairs] == [other is None for _, other in pairs]
    assert 20 < sum(one is None for one, _ in pairs) < 180
    assert all(one is None or np.allclose(one, other, atol=1e-5) for one, other in pairs)


@pytest.mark.parametrize('seed', range(3))
def test_lookups_agree_with_a_plain_implementation(seed):
    transforms, lookups = random_case(seed)
    assert_agree(our_answers(transforms, lookups), [plain_answer(transforms, *lookup) for lookup in lookups])


@pytest.mark.parametrize('seed', range(5))
def test_lookups_agree_with_tf2(seed):
    system_python = ['env', '-i', '/usr/bin/python3']
    if subprocess.run([*system_python, '-c', 'import tf2_py, rospy'], capture_output=True).returncode:
        pytest.skip("needs Debian's python3-tf2 and python3-tf2-ros")
    transforms, lookups = random_case(seed)
    question = json.dumps({'transforms': transforms, 'lookups': lookups})
    oracle = Path(__file__).with_name('tf2_oracle.py')
    answers = json.loads(subprocess.check_output([*system_python, oracle], input=question, text=True))
    assert_agree(our_answers(transforms, lookups), [answer and matrix_of(answer) for answer in answers])


def test_a_single_sample_answers_only_its_own_stamp():
    tree = tree_of(at(5, x=2))
    assert tree.lookup('a', 'b', 5 * SECOND_NS)[0, 3] == 2
    with pytest.raises(OutsideHistoryError):
        tree.lookup('a', 'b', 5 * SECOND_NS + 1)


def test_history_is_ten_seconds_long():
    tree = tree_of(*(at(seconds, x=seconds) for seconds in range(20)))
    assert tree.lookup('a', 'b', round(9.5 * SECOND_NS))[0, 3] == pytest.approx(9.5)
    with pytest.raises(OutsideHistoryError):
        tree.lookup('a', 'b', round(8.5 * SECOND_NS))


def test_between_two_parents_the_older_holds():
    tree = tree_of(at(1, x=1), at(2, x=5, parent='c'))
    assert tree.lookup('a', 'b', round(1.9 * SECOND_NS))[0, 3] == 1


def test_one_stamp_from_the_far_future_does_not_block_a_frame():
    assert tree_of(at(1), at(9e8), at(2, x=1), at(3, x=2)).lookup('a', 'b', round(2.5 * SECOND_NS))[0, 3] == 1.5


@pytest.mark.parametrize(
    'transform', [at(1, x=math.nan), at(1, parent='b'), at(1, parent=''), at(1)._replace(rigid=(0, 0, 0, 0, 0, 0, 0.9))]
)
def test_what_tf2_refuses_is_refused(transform):
    with pytest.raises(TransformError, match='is ignored'):
        tree_of(transform)


def test_a_loop_ends_in_an_error_not_in_a_hang():
    tree = tree_of(at(1), at(1, parent='b', child='a'), at(1, parent='c', child='d'))
    with pytest.raises(TransformError, match='does not connect'):
        tree.lookup('a', 'd', SECOND_NS)


def test_the_number_of_frames_is_limited():
    with pytest.raises(TransformError, match=f'more than {MAX_FRAMES}'):
        tree_of(*(at(1, child=f'f{number}') for number in range(MAX_FRAMES + 1)))
