import dataclasses
import math
import re
from concurrent.futures import Executor, Future

import numpy as np
import pytest

from robot_localization_pf.geometry import Pose
from robot_localization_pf.pipeline.pipeline import Pipeline
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid
from robot_localization_pf.world.segments import rasterize
from scenes import HALL, START, editing_scans, office, run, walls

ELSEWHERE = Pose(6.5, 8.0, 2.0)
# Three equal rooms side by side. Only the corridor in front of them tells them apart.
TWINS = [[0, 0, 15, 0, 15, 6, -2, 6, -2, 4.5, 0, 4.5, 0, 0]] + [
    line
    for x in (0, 5, 10)
    for line in (
        [x, 4, x + 3.6, 4],
        [x + 4.6, 4, x + 5, 4, x + 5, 0],
        [x + 3.6, 4, x + 3.6, 3],
        [x, 1, x + 1, 1, x + 1, 0],
    )
]


def kidnapped(to=ELSEWHERE, seconds=6, **parameters):
    trial = Trial(office(parameters=parameters))
    run(trial, 3, speeds=(0, 0.3))
    trial.simulator.carry_to(to)
    return run(trial, seconds)


def test_from_a_standstill_nearly_every_start_is_found_in_two_seconds(office_field):
    poses = office_field.sample_free_poses(80, np.random.default_rng(0))
    starts = poses[:, office_field.distance_at(poses[:2]) > 0.3].T[:40].tolist()
    runs = [run(office(Pose(*start), is_told=False), 2, speeds=(0, 0)) for start in starts]
    assert np.mean([each.errors_m[-1] < 0.1 and each.errors_deg[-1] < 3 for each in runs]) >= 0.95
    assert np.mean([each.states[-1] == 'tracking' for each in runs]) >= 0.9


def test_the_search_succeeds_when_the_outside_is_marked_free():
    scene = office(is_told=False)
    cells = np.pad(np.maximum(scene.grid.cells, 0), 100)
    scene = dataclasses.replace(scene, grid=OccupancyGrid(cells, 0.05, scene.grid.origin @ Pose(-5, -5)))
    assert run(scene, 1, speeds=(0, 0)).errors_m[-1] < 0.03


def test_a_symmetric_room_is_ambiguous_for_as_long_as_it_takes():
    drive = run(walls([0, 0, 6, 0, 6, 4, 0, 4, 0, 0], start=Pose(2, 1, 0), is_told=False), 25, speeds=(0.4, 0.5))
    last = drive.estimates[-1]
    assert set(drive.states) == {'ambiguous'} and last.quality < 0.5
    assert min(pose.distance_to(drive.truths[-1]) for pose in (last.pose, *last.rivals)) < 0.05
    assert last.covariance[2, 2] > 1  # It covers the twin, which faces the other way.


def test_rivals_are_kept_until_a_view_tells_them_apart():
    """The state and the quality are checked against the true error."""
    drive = run(walls(*TWINS, start=Pose(6.8, 2, 0), is_told=False, route=[[9.1, 2], [9.1, 5], [3, 5]]))
    is_tracking, qualities = np.array(drive.states) == 'tracking', np.array([e.quality for e in drive.estimates])
    assert drive.states[10] == 'ambiguous' and len(drive.estimates[10].rivals) >= 1 and is_tracking[-1]
    assert drive.errors_m[is_tracking].max() < 0.1
    assert np.array_equal(qualities >= 0.5, is_tracking)


def test_a_good_track_is_not_left_for_a_look_alike_room_that_fits_a_little_better():
    """A box that the map lacks stands in our room, and the map has one in the next room."""
    box = [7.8, 0, 7.8, 0.7, 8.6, 0.7, 8.6, 0]
    scene = walls(*TWINS, box, start=Pose(7.5, 1.5, 0))
    mapped = walls(*TWINS, [value + 5 * (index % 2 == 0) for index, value in enumerate(box)]).grid
    drive = run(dataclasses.replace(scene, grid=mapped), 30, speeds=(0.2, 0.4))
    assert not drive.jumps and drive.errors_m.max() < 0.05


def test_a_kidnap_is_noticed_within_two_seconds_and_the_jump_is_logged_with_its_evidence(caplog):
    after = kidnapped()
    assert 'lost' in after.states[:20] and 'tracking' not in after.states[6 : after.states.index('lost') + 1]
    assert after.errors_m[30:].max() < 0.05 and after.states[-1] == 'tracking' and len(after.jumps) == 1
    assert re.search(r'jumped 7\.[01] m .* a search of the map .* times as likely.* rays through a wall', caplog.text)


def test_with_40_percent_of_the_beams_blocked_the_state_stays_good():
    blocked = editing_scans(
        lambda scan: scan._replace(ranges_m=np.where(np.arange(360) % 90 < 36, 0.45, scan.ranges_m))
    )
    drive = run(office(), edit=blocked)
    assert set(drive.states) == {'tracking'} and drive.rmse_m < 0.02


def test_a_covered_lidar_ends_in_lost_and_uncovering_it_brings_the_same_pose_back():
    trial = Trial(office())
    run(trial, 1, speeds=(0, 0))
    covered = run(trial, 20, edit=editing_scans(lambda scan: scan._replace(ranges_m=np.full(360, 0.25))))
    assert covered.states[-1] == 'lost' and covered.errors_m.max() < 0.1
    assert run(trial, 2).states[-1] == 'tracking'


def test_a_dense_crowd_does_not_pull_the_pose_away(office_field):
    drive = run(office(people={'count': 120, 'radius': 0.22}))
    ends = [truth.transform(seen.ends()) for truth, seen in zip(drive.truths, drive.observations, strict=True)]
    assert np.mean(office_field.distance_at(np.hstack(ends)) < 0.1) < 0.5
    assert drive.errors_m.max() < 0.3 and not drive.jumps


def test_a_partly_outdated_map_is_tracked():
    scene = office()
    moved = scene.walls + (np.arange(len(scene.walls)) % 5 == 0)[:, None] * np.array([0.3, -0.25, 0.3, -0.25])
    drive = run(dataclasses.replace(scene, walls=moved))
    assert np.median(drive.errors_m) < 0.03 and drive.errors_m.max() < 0.3 and not drive.jumps


def test_with_jumps_off_the_robot_stays_lost_and_says_so():
    after = kidnapped(allow_jumps=False)
    assert not after.jumps and after.states[-1] == 'lost' and after.estimates[-1].covariance[0, 0] >= 1


@pytest.mark.parametrize(('region', 'is_found'), [('5 7 9 10', True), ('11 -2 16 3', False)])
def test_jumps_lead_only_into_the_allowed_regions(region, is_found):
    after = kidnapped(jump_regions=[region])
    assert (after.errors_m[-1] < 0.05) == is_found == (after.states[-1] == 'tracking')


@pytest.mark.parametrize('told', [Pose(), Pose(8, 2, 0), Pose(3.3, 1.6, 0.4), Pose(500, 500, 0)])
def test_a_wrong_initial_pose_with_no_covariance_is_corrected(told):
    trial = Trial(office(is_told=False))
    trial.pipeline.localizer.set_pose(told, np.zeros((3, 3)))
    drive = run(trial, 6, speeds=(0, 0))
    assert drive.errors_m[-1] < 0.03 and drive.states[-1] == 'tracking'


def test_a_rough_click_is_mended_in_the_room_that_was_clicked():
    trial = Trial(walls(*TWINS, start=Pose(11.8, 2, 0), is_told=False))
    trial.pipeline.localizer.set_pose(Pose(12.4, 1.5, 0.3), np.zeros((3, 3)))
    drive = run(trial, 1, speeds=(0, 0))
    assert drive.errors_m[-1] < 0.03 and drive.states[-1] == 'tracking'


def test_a_stray_origin_pose_does_not_lose_a_good_track_even_among_twins():
    trial = Trial(walls(*TWINS, start=Pose(6.8, 2, 0)))
    run(trial, 2, speeds=(0, 0))
    trial.pipeline.localizer.set_pose(Pose(), np.zeros((3, 3)))
    assert run(trial, 6).errors_m[-1] < 0.03


@pytest.mark.parametrize(('saved', 'words'), [(START @ Pose(0.02), 'fits the saved'), (HALL, 'does not fit the saved')])
def test_a_saved_pose_is_checked_against_the_scan(saved, words, caplog):
    caplog.set_level('INFO')
    trial = Trial(office(is_told=False))
    trial.pipeline.localizer.propose_pose(saved)
    assert run(trial, 1, speeds=(0, 0)).errors_m.max() < 0.05 and words in caplog.text


def test_the_wrong_map_never_gives_tracking_and_is_named():
    scene = dataclasses.replace(office(is_told=False), grid=rasterize(walls(*TWINS).walls, 0.05))
    trial = Trial(scene)
    trial.pilot.cancel()
    drive = run(trial, 20, speeds=(0.3, 0.4))
    assert 'tracking' not in drive.states and 'The map does not fit' in drive.findings()


def test_a_search_that_ends_late_is_carried_forward_by_the_odometry():
    class Held(Executor):
        def submit(self, function, *arguments):
            self.finish, future = lambda: future.set_result(function(*arguments)), Future()
            return future

    trial, executor = Trial(office(HALL, is_told=False)), Held()
    trial.pipeline = Pipeline(trial.pipeline.settings, '', executor)
    trial.pipeline.set_map(DistanceField(trial.simulator.scene.grid))
    trial.follow_settings()
    trial.deliver(trial.simulator.static_transforms())
    assert set(run(trial, 3, speeds=(0.5, 0.6)).states) == {'searching'}
    executor.finish()
    assert run(trial, 0.2).errors_m[0] < 0.03


def test_asking_for_a_global_search_forgets_the_pose_and_finds_it_again():
    trial = Trial(office(parameters={'search_at_start': False, 'allow_jumps': False}))
    trial.simulator.carry_to(Pose(*ELSEWHERE[:2], math.pi))
    assert run(trial, 5, speeds=(0, 0)).states[-1] == 'lost'
    trial.pipeline.localizer.search_globally()
    assert run(trial, 1).errors_m[-1] < 0.03
