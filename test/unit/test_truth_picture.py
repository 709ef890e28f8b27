import numpy as np
from matplotlib.figure import Figure

from robot_localization_pf.geometry import Pose
from robot_localization_pf.simulation.plot import draw_truth
from scenes import walls

ROOM, PARTITION = [0, 0, 8, 0, 8, 5, 0, 5, 0, 0], [2, 3, 2, 4]


def drawn(**changes):
    axes = Figure().subplots()
    draw_truth(axes, walls(ROOM, PARTITION, start=Pose(1, 1, 0), **changes), [(1, 1.5), (3, 2)])
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_a_moved_wall_is_marked_as_gone_where_the_map_has_it_and_as_new_where_it_stands():
    lines = drawn(changes={'moved': [[1.5, 2.5, 2.5, 4.5, 3, -1]]})
    np.testing.assert_allclose(lines['on the map, but gone'].mean(axis=0), [2, 3.5], atol=0.06)
    np.testing.assert_allclose(lines['not on the map'].mean(axis=0), [5, 2.5], atol=0.06)
    assert lines['true path'].tolist() == [[1, 1.5], [3, 2]]


def test_the_key_of_an_unchanged_scene_names_no_changes():
    assert set(drawn()) == {'true path', 'estimate', 'readings'}
