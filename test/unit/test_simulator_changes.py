"""The simulated world may differ from its map, and the simulated wheels may fail."""

import math
import re

import numpy as np
import pytest

from benchmarks.common import ROOT
from robot_localization_pf.geometry import Pose
from robot_localization_pf.simulation.scene import SceneError, load_scene
from robot_localization_pf.simulation.simulator import Simulator
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from robot_localization_pf.simulation.trial import Trial, has_ended
from robot_localization_pf.world.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from robot_localization_pf.world.map_file import save_map

TWO_ROOMS = [[0, 0, 10, 0, 10, 6, 0, 6, 0, 0], [4, 0, 4, 6]]
DOOR = [3.9, 1, 4.1, 3.5]
EXACT = {'alpha1': 0, 'alpha2': 0, 'alpha3': 0, 'alpha4': 0}


def rooms(**keys):
    plain = {
        'world': {'lines': TWO_ROOMS},
        'map': None,
        'start': [1, 2, 0],
        'sensors': [{'sigma': 0}],
        'odometry': EXACT,
        'people': {},
        'goals': [],
    }
    return load_scene('lidar', **plain | keys)


def range_at(scene, degrees):
    robot = Simulator(scene)
    robot.run(0.1)
    return robot.reading('scan').ranges_m[180 + degrees]


def cell_at(grid, x, y):
    column, row = grid.origin.inverse().transform(np.array([x, y])) // grid.resolution_m
    return grid.cells[int(row), int(column)]


def driven(scene, seconds, speeds=(0.5, 0.0)):
    robot = Simulator(scene)
    robot.drive(*speeds)
    robot.run(seconds)
    return robot


def piloted(scene):
    trial = Trial(scene, is_localizing=False)
    while not has_ended(trial.simulator, trial.pilot) and trial.simulator.seconds < 90:
        trial.step()
    return trial.simulator


def test_an_added_wall_is_seen_and_stops_the_robot_but_is_not_in_the_map():
    scene = rooms(changes={'added': [[2.5, 1, 2.5, 3]]})
    assert range_at(scene, 0) == pytest.approx(1.5)
    assert driven(scene, 5).truth.x == pytest.approx(2.3, abs=0.011)
    assert scene.grid.identity == rooms().grid.identity


def test_only_the_part_of_a_wall_inside_a_removed_rectangle_is_gone():
    scene = rooms(changes={'removed': [DOOR]})
    slanted = [range_at(scene, degrees) * math.cos(math.radians(degrees)) for degrees in (-19, -12, 23, 27)]
    assert slanted == pytest.approx([3, 9, 9, 3])
    assert cell_at(scene.grid, 4, 2) == OCCUPIED


def test_a_moved_wall_stands_at_its_new_place_only():
    scene = rooms(changes={'moved': [[*DOOR, 2, 0.9]]})
    slanted = [range_at(scene, degrees) * math.cos(math.radians(degrees)) for degrees in (-2, 0, 25)]
    assert slanted == pytest.approx([9, 5, 5])
    assert cell_at(scene.grid, 4, 2) == OCCUPIED


def test_glass_is_seen_only_square_on_and_stops_the_robot():
    scene = rooms(changes={'glass': [DOOR]})
    slanted = [range_at(scene, degrees) * math.cos(math.radians(degrees)) for degrees in (-6, -4, 4, 6, 30)]
    assert slanted == pytest.approx([9, 3, 3, 9, 3])
    assert driven(scene, 8).truth.x == pytest.approx(3.8, abs=0.011)


def test_people_do_not_walk_through_glass():
    robot = Simulator(rooms(changes={'glass': [[3.9, 0, 4.1, 6]]}, people={'count': 30}, sensors=[{'rate': 0.1}]))
    is_left = robot.people.circles[:, 0] < 4
    robot.run(10)
    assert np.array_equal(robot.people.circles[:, 0] < 4, is_left)


def test_a_thick_wall_of_a_picture_is_not_hollow_where_it_was_cut(tmp_path):
    cells = np.zeros((60, 100), np.int8)
    cells[:, 40:50] = OCCUPIED
    save_map(OccupancyGrid(cells, 0.1), tmp_path / 'map.yaml')
    scene = rooms(world=str(tmp_path / 'map.yaml'), start=[4.5, 2, 0], changes={'removed': [[3, 1, 6, 3.5]]})
    assert [range_at(scene, 90), range_at(scene, -90)] == pytest.approx([1.5, 1])


def test_the_robot_drives_around_a_new_wall_and_into_a_room_that_the_map_lacks():
    changes = {'added': [[2.5, 0, 2.5, 4]], 'removed': [DOOR], 'unmapped': [[4.5, -1, 11, 5]]}
    scene = rooms(changes=changes, route=[[8, 2]], sensors=[{'rate': 0.1}])
    robot = piloted(scene)
    assert robot.truth.distance_to(Pose(8, 2)) < 0.15
    assert robot.bumps == 0
    places = [(8, 2), (10, 2), (8, 5.5), (4.4, 2)]
    assert [cell_at(scene.grid, x, y) for x, y in places] == [UNKNOWN, UNKNOWN, FREE, FREE]


@pytest.mark.parametrize(
    ('fault', 'true_s', 'reported_s'),
    [({'kind': 'slip', 'factor': 1.5}, 4, 4.75), ({'kind': 'pushed'}, 4, 2.5), ({'kind': 'stuck'}, 2.5, 4)],
)
def test_a_wheel_fault_parts_the_odometry_from_the_truth_while_it_lasts(fault, true_s, reported_s):
    scene = rooms(wheel_faults=[{'from': 1, 'until': 2.5, **fault}])
    ahead, turning = driven(scene, 4, (0.5, 0)), driven(scene, 4, (0, 0.3))
    assert (ahead.truth.x - 1, ahead.odometry.x) == pytest.approx((0.5 * true_s, 0.5 * reported_s))
    assert (turning.truth.yaw, turning.odometry.yaw) == pytest.approx((0.3 * true_s, 0.3 * reported_s))


def test_a_pushed_robot_reports_no_motion_and_reads_the_same_scans():
    keys = {'sensors': [{'sigma': 0.02}], 'odometry': {}}
    pushed = driven(rooms(wheel_faults=[{'kind': 'pushed', 'from': 0, 'until': 9}], **keys), 1)
    assert np.array_equal(pushed.reading('scan').ranges_m, driven(rooms(**keys), 1).reading('scan').ranges_m)
    assert pushed.odometry == Pose()


def test_a_robot_without_odometry_leaves_none_in_its_bag(tmp_path):
    simulate_to_bag(rooms(odometry={'present': False}, duration=0.5), tmp_path / 'out')
    metadata = (tmp_path / 'out/bag/metadata.yaml').read_text()
    assert set(re.findall(r'name: (/\w+)', metadata)) == {'/tf_static', '/map', '/scan', '/ground_truth'}


def test_a_robot_without_odometry_reaches_a_goal_on_the_poses_that_it_is_told():
    trial = Trial(rooms(odometry={'present': False}, goals=[[3, 4]], sensors=[{'rate': 0.1}]), is_localizing=False)
    while not trial.pilot.is_idle and trial.simulator.seconds < 30:
        trial.pilot.believe_pose(Pose(0.3, 0, 0) @ trial.simulator.truth)
        trial.step()
    assert trial.simulator.truth.distance_to(Pose(2.7, 4)) < 0.11


def test_the_example_in_the_manual_drives_to_its_end(tmp_path):
    example = re.findall(r'```yaml\n(.*?)```', (ROOT / 'docs/simulator.md').read_text(), re.DOTALL)[1]
    (tmp_path / 'scene.yaml').write_text(example)
    trial = Trial(load_scene(tmp_path / 'scene.yaml', sensors=[{'rate': 0.1}]), is_localizing=False)
    farthest_m = 0
    while not has_ended(trial.simulator, trial.pilot):
        trial.step()
        farthest_m = max(farthest_m, trial.simulator.truth.x)
    assert farthest_m > 10
    assert trial.simulator.truth.distance_to(Pose(2, 2)) < 0.15


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'changes': {'remove': [DOOR]}}, "Did you mean 'removed'"),
        ({'changes': [DOOR]}, "'key: value' lines"),
        ({'changes': {'glass': DOOR}}, r'an entry of glass is 3.9, .* \[x_min, y_min, x_max, y_max\]'),
        ({'changes': {'moved': [DOOR]}}, 'dx, dy'),
        ({'changes': {'added': [[1, 2, 3]]}}, 'in added, line 1'),
        ({'changes': {'removed': [[4.1, 1, 3.9, 3]]}}, 'smaller values come first'),
        ({'changes': {'removed': [[1, 1, 2, 2]]}}, 'no wall is there'),
        ({'changes': {'unmapped': [[400, 100, 500, 200]]}}, 'no cell of the map'),
        ({'changes': {'unmapped': [[-9, -9, 99, 99]]}}, 'no free cell'),
        ({'wheel_faults': [{'kind': 'slipp', 'from': 1, 'until': 2}]}, "Did you mean 'slip'"),
        ({'wheel_faults': [{'kind': 'slip', 'from': 1, 'until': 2}]}, "lacks 'factor'"),
        ({'wheel_faults': [{'kind': 'stuck', 'from': 1, 'until': 2, 'factor': 2}]}, 'Only a slip'),
        ({'wheel_faults': [{'kind': 'stuck', 'from': 1}]}, "lacks 'until'"),
        ({'wheel_faults': [{'kind': 'stuck', 'from': 3, 'until': 2}]}, 'later than from'),
        ({'wheel_faults': [{'kind': 'stuck', 'from': s, 'until': s + 2} for s in (2, 1)]}, 'one at a time'),
        ({'odometry': {'present': 'maybe'}}, 'true or false'),
    ],
)
def test_a_bad_change_or_fault_is_refused_with_the_cause(keys, words):
    with pytest.raises(SceneError, match=words):
        rooms(**keys)
