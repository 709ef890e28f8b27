"""One seed of the real recordings. `./run bench accuracy recovery` covers all of them with three."""

import dataclasses
import math

import numpy as np
import pytest

from benchmarks import landmark_data
from benchmarks.commands import on_own_map
from benchmarks.common import DATA, ROOT, run_job
from benchmarks.other_sensors import landmark_errors, rmse_cm, spin_misses
from benchmarks.scoring import after_kidnaps, estimates_of, joined, misses_of, reference_of
from command_line import pfloc, rewrite_bag, summary_of
from robot_localization_pf.frames.rigid import rigid_of_angles
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_transforms
from robot_localization_pf.messages.decode_sensors import decode_scan
from robot_localization_pf.messages.encode import encode_transforms
from robot_localization_pf.messages.encode_sensors import encode_scan
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.map_file import load_map, save_map

pytestmark = pytest.mark.recordings


def scored(name, **changes):
    return misses_of(estimates_of(dataclasses.replace(run_job(name), **changes)), reference_of(name))


@pytest.mark.parametrize(('name', 'most_cm', 'most_deg'), [('intel', 3.5, 0.7), ('fr079', 4.5, 1.0)])
def test_a_building_is_tracked_to_centimetres_without_a_jump(name, most_cm, most_deg):
    estimates = estimates_of(run_job(name))
    misses = misses_of(estimates, reference_of(name))
    assert misses.rmse_cm <= most_cm and misses.yaw_rmse_deg <= most_deg and misses.is_tracking.mean() >= 0.99
    assert not any(estimate.jump for estimate in estimates)


def test_nav2s_default_file_tracks_as_it_is():
    assert scored('intel', params_file=DATA / 'params/nav2_default.yaml').rmse_cm <= 5


def test_an_awkward_robot_on_a_turned_map_is_as_accurate(tmp_path):
    """The lidar is upside down and faces the rear, no return is zero, and odometry comes 200 ms late."""

    def awkward(topic, type_name, time_ns, data):
        if type_name == types.SCAN_TYPE:
            scan = decode_scan(data)
            ranges_m = np.where(scan.ranges_m < scan.range_max_m, scan.ranges_m, 0)[::-1]
            data = encode_scan(
                scan._replace(angle_min_rad=math.pi - scan.bearings_rad[-1], range_min_m=0, ranges_m=ranges_m)
            )
        elif topic == '/tf_static':
            data = encode_transforms(
                [t._replace(rigid=rigid_of_angles(*t.rigid[:3], math.pi, 0, math.pi)) for t in decode_transforms(data)]
            )
        return topic, type_name, time_ns + (SECOND_NS // 5 if topic in ('/tf', '/odom') else 0), data

    job, turn = run_job('intel'), Pose(3, -4, 0.9)
    grid = load_map(job.map_file)
    save_map(OccupancyGrid(grid.cells, grid.resolution_m, turn @ grid.origin), tmp_path / 'turned.yaml')
    changed = dataclasses.replace(
        job,
        bag=rewrite_bag(job.bag, tmp_path / 'bag', awkward),
        map_file=tmp_path / 'turned.yaml',
        initial_pose=turn @ job.initial_pose,
    )
    reference = np.array([(stamp_s, *turn @ Pose(*pose)) for stamp_s, *pose in reference_of('intel')])
    awkward_cm, plain_cm = misses_of(estimates_of(changed), reference).rmse_cm, scored('intel').rmse_cm
    print(f'RMSE {awkward_cm:.2f} cm against {plain_cm:.2f} cm')
    assert abs(awkward_cm - plain_cm) <= 0.5


@pytest.mark.parametrize('is_cold', [False, True])
@pytest.mark.parametrize('name', ['tb4_parked', 'tb4_hallway'])
def test_a_users_turtlebot_ends_at_the_right_pose(name, is_cold):
    final = {'tb4_parked': Pose(3.962, -2.301, 0.8), 'tb4_hallway': Pose(8.148, -14.71, -1.019)}[name]
    assert estimates_of(run_job(name, is_cold))[-1].pose.is_near(final, 0.1, math.radians(3))


def test_the_wrong_map_is_not_tracked_and_the_report_says_so(tmp_path):
    folder = DATA / 'runs/tb4_parked'
    summary = summary_of('replay', folder / 'bag', '--map', folder / 'map_maze_1.yaml', '--out', tmp_path)
    assert 'tracking' not in summary['states'] and 'The map does not fit' in (tmp_path / 'report.html').read_text()


@pytest.mark.parametrize(('is_cold', 'soon'), [(False, 0.9), (True, 0.95)])
def test_every_kidnap_and_every_cold_start_is_found(is_cold, soon):
    waits_s, misses = after_kidnaps('fr079_kidnap', run_job('fr079_kidnap', is_cold))
    assert np.isfinite(waits_s).all() and np.mean(waits_s <= 5) >= soon and misses.wrong_while_tracking <= 0.01


@pytest.mark.parametrize('name', ['fr079_aged', 'fr079_crowd', 'fr079_tof'])
def test_an_aged_map_a_crowd_and_four_beams_are_held(name):
    misses = scored(name)
    assert misses.right >= 0.99 and misses.median_cm <= 5 and misses.wrong_while_tracking <= 0.02


def test_drones_with_multizone_tof_are_tracked():
    assert joined([scored(f'tof_maze/{folder.name}') for folder in (DATA / 'runs/tof_maze').iterdir()]).rmse_cm <= 4


def test_lines_and_corners_alone_track():
    misses = scored('intel', params_file=ROOT / 'config/samples/features.yaml', duration_s=600)
    assert misses.where(np.isfinite(misses.distances_m)).median_cm <= 15


def test_a_turn_on_the_spot_is_enough_for_the_grid_filter():
    assert np.sum(spin_misses(filter_type='grid', grid_cell_size=0.1, grid_headings=72) <= 1) >= 33


def test_beacons_outdoors_are_tracked_with_no_initial_pose():
    assert rmse_cm(landmark_errors(lambda folder: landmark_data.plaza(folder, 1), 60)) <= 35


def test_a_map_from_half_the_reference_localizes_the_other_half(tmp_path):
    assert on_own_map(tmp_path).rmse_cm <= 5


def test_calibration_helps_on_held_out_data_and_does_not_cost_accuracy(tmp_path):
    job = run_job('fr079')
    for arguments in ([DATA / 'sonar/training1.csv'], [job.bag, '--map', job.map_file]):
        figures = summary_of('calibrate', *arguments, '--out', tmp_path)['held_out_log_likelihood']
        assert len(figures) >= 2 and all(pair['after'] > pair['before'] for pair in figures.values())
    assert scored('fr079', params_file=tmp_path / 'params.yaml').rmse_cm <= 1.05 * scored('fr079').rmse_cm


@pytest.mark.parametrize(
    ('bag', 'status', 'words'),
    [
        ('odd_bags/no_scans.mcap', 1, 'has no range sensor'),
        ('odd_bags/no_laser_transform.bag', 1, "sensor_mounts: ['laser X Y Z ROLL PITCH YAW']"),
        ('odd_bags/stage_ros1', 0, 'scan_topics: [/base_scan]'),
    ],
)
def test_the_doctor_says_what_is_odd_about_each_odd_bag(bag, status, words):
    done = pfloc('doctor', DATA / bag, '--duration', 10)
    assert done.status == status and words in done.out + done.err


def test_a_drawn_floor_plan_inside_a_bag_with_a_skewed_clock_replays(tmp_path):
    job = run_job('tb3_floor_plan')
    summary = summary_of('replay', job.bag, '--initial-pose', *job.initial_pose, '--out', tmp_path)
    assert summary['final_state'] == 'tracking' and "21.2 days behind the bag's clock" in ' '.join(summary['findings'])
