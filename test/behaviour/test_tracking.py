"""The whole pipeline against the simulator's truth."""

import dataclasses
import math

import numpy as np
import pytest

from benchmarks.simulated import ASSUMED_ODOMETRY, corridor, errors_in, turned
from robot_localization_pf.frames.rigid import planar
from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_odometry, decode_transforms
from robot_localization_pf.messages.encode import encode_odometry, encode_transforms, rigid_of
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid
from scenes import HALL, PERFECT_ODOMETRY, office, run


def with_cells(scene, change):
    grid = scene.grid
    return dataclasses.replace(scene, grid=OccupancyGrid(change(grid.cells), grid.resolution_m, grid.origin))


def test_the_lidar_scene_is_tracked_to_a_centimetre_with_an_honest_ellipse():
    errors_m, is_inside = errors_in(load_scene('lidar'), [0])
    assert math.sqrt(np.mean(errors_m**2)) < 0.01
    assert 0.90 <= is_inside.mean() <= 0.99


def test_the_ellipse_is_honest_in_a_bare_corridor():
    errors_m, is_inside = errors_in(turned(corridor(odometry=ASSUMED_ODOMETRY), Pose(0.01, 0.02, 0.3)), range(20))
    assert errors_m.max() > 0.3  # Nothing tells the position along it.
    assert 0.90 <= is_inside.mean() <= 0.99


def test_the_same_seed_gives_the_same_poses_and_another_does_not():
    scenes = [office(parameters={'random_seed': seed, 'refine_pose': False}) for seed in (5, 5, 6)]
    first, again, other = ([estimate.pose for estimate in run(scene, 5).estimates] for scene in scenes)
    assert first == again != other


def test_a_drawn_seed_is_logged(caplog):
    caplog.set_level('INFO')
    assert str(Trial(office(parameters={'random_seed': -1})).pipeline.localizer.seed) in caplog.text


@pytest.mark.parametrize('yaw', [0.0, 0.5, math.pi / 2])
def test_a_turned_origin_costs_no_accuracy(yaw):
    assert run(turned(office(), Pose(0, 0, yaw))).rmse_m < 0.01


def test_graded_walls_count_as_walls():
    random = np.random.default_rng(0)

    def graded(cells):
        return np.select(
            [cells == 100, cells == 0], [random.integers(65, 100, cells.shape), random.integers(0, 20, cells.shape)], -1
        )

    assert run(with_cells(office(), graded)).rmse_m < 0.01


def test_solid_walls_are_measured_to_their_surface():
    assert run(with_cells(office(), lambda cells: np.where(cells < 0, 100, cells))).rmse_m < 0.01


def test_a_hundred_map_swaps_keep_the_pose():
    trial = Trial(office(sensors=[{'rate': 40}]))
    fields = [DistanceField(scene.grid) for scene in (office(), turned(office(), Pose(0, 0, 0.4)))]
    for swap in range(100):
        trial.pipeline.set_map(fields[swap % 2])
        part = run(trial, 0.06)
        assert part.errors_m.max() < 0.05 and set(part.states) == {'tracking'}


def test_turning_while_creeping_backwards_is_tracked():
    assert run(office(HALL), 40, speeds=(-0.04, 0.1)).errors_m.max() < 0.03


def test_ten_spins_leave_the_position_where_it_is():
    assert run(office(HALL), 10 * math.tau / 1.5, speeds=(0, 1.5)).errors_m.max() < 0.03


def test_with_perfect_odometry_the_correction_hardly_moves():
    trial = Trial(office(odometry=PERFECT_ODOMETRY))
    steps_m, last = [], None
    for outcome, _ in trial.run():
        odometry = planar(outcome.odom_from_base)
        steps_m += [(last @ odometry).distance_to(outcome.estimate.pose)] if last else []
        last = outcome.estimate.pose @ odometry.inverse()
    assert max(steps_m[3:]) < 0.01


def test_a_view_of_100_degrees_is_enough():
    assert run(office(sensors=[{'fov': math.radians(100), 'beams': 100}])).errors_m.max() < 0.1


def test_spinning_at_one_turn_a_second_is_tracked():
    assert run(office(HALL, sensors=[{'sweep': 0.1}]), 10, speeds=(0, math.tau)).errors_m.max() < 0.1


def test_half_an_hour_parked_with_a_drifting_gyro_changes_neither_pose_nor_confidence():
    drifting = {'standing_drift': math.radians(1) / 60}
    parked = run(office(odometry=drifting, sensors=[{'rate': 2}], robot={'odometry_rate': 4}), 1800, speeds=(0, 0))
    assert parked.errors_deg.max() < 0.5 and parked.errors_m.max() < 0.02
    early, late = (
        np.mean([e.covariance.diagonal() for e in parked.estimates[first : first + 100]], axis=0)
        for first in (100, -200)
    )
    assert np.all(late > 0.7 * early) and late[0] > 0.001**2
    assert parked.trial.pipeline.localizer.particles()[0][:2].std(axis=1).min() > 0.002


def test_a_parked_robots_particles_are_weighed_once_unless_asked():
    trial = Trial(office())
    assert sum(estimate.weighed_particles for estimate in run(trial, 3, speeds=(0, 0)).estimates) == 1
    trial.pipeline.localizer.force_update()
    assert sum(estimate.weighed_particles for estimate in run(trial, 1).estimates) == 1


def test_the_update_thresholds_set_how_often_particles_are_weighed():
    drive = run(
        office(HALL, parameters={'update_min_d': 0.25, 'update_min_a': 9}, odometry=PERFECT_ODOMETRY), 3, (0.6, 0.3)
    )
    assert sum(estimate.weighed_particles for estimate in drive.estimates) == 6


def test_odometry_that_reports_reversing_as_driving_forward_is_survived():
    poses = {'last': Pose(), 'reported': Pose()}

    def unsigned(message, _):
        if message.topic != '/tf':
            return [message]
        (transform,) = decode_transforms(message.data)
        pose = Pose(*transform.rigid[:2], 2 * math.atan2(*transform.rigid[5:]))
        step = poses['last'].step_to(pose)
        poses.update(last=pose, reported=poses['reported'] @ step._replace(x=abs(step.x)))
        return [message._replace(data=encode_transforms([transform._replace(rigid=rigid_of(poses['reported']))]))]

    assert run(office(HALL), 4, speeds=(-0.4, 0.1), edit=unsigned).errors_m.max() < 0.15


@pytest.mark.parametrize(
    'parameters',
    [
        {'max_particles': 5000, 'min_particles': 3000},
        {'laser_model_type': 'beam'},
        {'robot_model_type': 'omni', 'alpha1': 0.2},
        {'filter_type': 'grid', 'grid_cell_size': 0.3},
        {'odom_topic': 'odom'},
    ],
)
def test_parameters_change_on_the_move_without_losing_the_pose(parameters):
    trial = Trial(office())
    run(trial, 3)
    trial.pipeline.reconfigure(trial.pipeline.settings.with_parameters(parameters))
    trial.follow_settings()
    after = run(trial, 3)
    assert after.errors_m.max() < 0.12 and after.errors_m[-1] < 0.02 and set(after.states) == {'tracking'}


def test_odometry_comes_from_its_topic_when_tf_has_none():
    def without_tf(message, _):
        if message.topic == 'odom':  # as many drivers send it: without a child frame
            return [message._replace(data=encode_odometry(decode_odometry(message.data)._replace(child=''), Pose()))]
        return [] if message.type_name == types.TF_TYPE else [message]

    assert run(office(parameters={'odom_topic': 'odom'}), edit=without_tf).rmse_m < 0.01
