"""What a drive through a changed room does to its map."""

import dataclasses
import math

import numpy as np
import pytest

from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.localizer.estimate import Estimate, State
from robot_localization_pf.mending.mender import Mender
from robot_localization_pf.mending.way_back import WayBack
from robot_localization_pf.odometry.motion import NO_DOUBT, Motion
from robot_localization_pf.pipeline.outcome import Outcome
from robot_localization_pf.sensors.observation import Observation
from robot_localization_pf.simulation.trial import Trial
from robot_localization_pf.simulation.walls import NO_CIRCLES, first_hits
from robot_localization_pf.world.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from robot_localization_pf.world.segments import rasterize, read_segments
from scenes import walls

ROOM = [0, 0, 12, 0, 12, 6, 0, 6, 0, 0]
CUPBOARD = [2, 4, 3.2, 4, 3.2, 4.6, 2, 4.6, 2, 4]
CRATE = [5, 3.5, 6.2, 3.5, 6.2, 4.3, 5, 4.3, 5, 3.5]
PARTITION = [7, 3.2, 10, 3.2]
ALONG = [Pose(x, 1.5) for x in np.arange(1, 11, 0.06)]
BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)


def map_of(*lines, resolution_m=0.05):
    return rasterize(read_segments(list(lines)), resolution_m)


def seen(poses, *lines, people=lambda seconds: NO_CIRCLES, state=State.TRACKING, start_s=0.0, reach_m=15.0):
    """Yield ten outcomes a second, whose scans are taken at the true poses."""
    segments, random = read_segments(list(lines)), np.random.default_rng(round(start_s))
    for index, pose in enumerate(poses):
        seconds = start_s + index / 10
        x, y = np.full(360, pose.x), np.full(360, pose.y)
        ranges_m = first_hits(segments, np.array(people(seconds), float), x, y, pose.yaw + BEARINGS, 100.0)
        stamp_ns = round(seconds * SECOND_NS)
        scan = Observation.from_ranges(stamp_ns, ranges_m + random.normal(0, 0.01, 360), BEARINGS, reach_m)
        yield Outcome(Estimate(stamp_ns, state, pose), scan)


def changes_on(grid, *drives):
    mender = Mender(grid)
    for drive in drives:
        for outcome in drive:
            mender.add(outcome)
    return mender.changes()


def driven(*lines, **keys):
    scene = walls(*lines, start=ALONG[0], **{'route': [[11, 1.5]]} | keys)
    return changes_on(scene.grid, (outcome for outcome, _ in Trial(scene).run()))


def share_within(changes, cells, x_min, y_min, x_max, y_max):
    x, y = changes.centres(cells)
    return np.mean((x > x_min - 0.08) & (x < x_max + 0.08) & (y > y_min - 0.08) & (y < y_max + 0.08))


def occupancy_at(grid, x, y):
    column, row = np.floor(grid.origin.inverse().transform(np.array([x, y])) / grid.resolution_m).astype(int)
    return grid.cells[row, column]


def test_a_new_crate_is_added_a_missing_cupboard_is_removed_and_people_leave_no_trace():
    changes = driven(ROOM, CUPBOARD, changes={'added': [CRATE], 'removed': [[1.9, 3.9, 3.3, 4.7]]}, people={'count': 6})
    assert changes.added.shape[1] > 45 and share_within(changes, changes.added, 5, 3.5, 6.2, 4.3) == 1
    assert changes.removed.shape[1] > 65 and share_within(changes, changes.removed, 2, 4, 3.2, 4.6) == 1
    assert occupancy_at(changes.mended(), 2.6, 4.3) == FREE != occupancy_at(changes.grid, 2.6, 4.3)


def test_glass_stays_where_a_partition_that_is_gone_does_not():
    changes = driven(ROOM, [2, 3.2, 5, 3.2], PARTITION, changes={'glass': [[1, 3, 6, 4]], 'removed': [[6, 3, 11, 4]]})
    assert changes.removed.shape[1] > 55 and share_within(changes, changes.removed, 7, 3.2, 10, 3.2) == 1
    assert changes.glass.size and share_within(changes, changes.glass, 2, 3.2, 5, 3.2) == 1


def test_single_beams_change_nothing():
    beams = [{'type': 'range', 'topic': f'tof{side}', 'mount': [0, 0, 0.1, 0, 0, side * 1.57]} for side in range(4)]
    changes = driven(ROOM, changes={'added': [CRATE]}, sensors=beams, route=[[7, 1.5]])
    assert np.array_equal(changes.mended().cells, changes.grid.cells)


def test_a_thin_wall_that_no_ray_has_met_square_on_may_be_glass():
    changes = changes_on(map_of(ROOM, PARTITION), seen(ALONG[:60], ROOM))
    assert not changes.removed.size and changes.glass.shape[1] > 55


def test_people_who_walk_through_an_open_door_do_not_pass_for_glass():
    def people(seconds):
        return [[7.3 + 0.6 * lane, 2.4 + (seconds + 0.4 * lane) % 2, 0.15] for lane in range(5)]

    changes = changes_on(map_of(ROOM, PARTITION), seen(ALONG + ALONG[::-1], ROOM, people=people))
    assert changes.removed.shape[1] > 40 and not changes.added.size


def test_a_wall_that_gives_no_return_stays():
    changes = changes_on(map_of(ROOM), seen(ALONG, [0, 6, 0, 0, 12, 0, 12, 6]))
    assert np.array_equal(changes.mended().cells, changes.grid.cells)


def test_a_new_wall_leaves_no_gap_where_it_meets_an_old_one():
    mended = changes_on(map_of(ROOM), seen(ALONG, ROOM, [6, 3, 6, 6])).mended()
    assert all(OCCUPIED in [occupancy_at(mended, x, y) for x in (5.95, 6, 6.05)] for y in np.arange(5.5, 6, 0.05))


@pytest.mark.parametrize('carried', [0.0, 0.5])
def test_the_start_is_traced_back_from_the_first_sure_pose_unless_the_robot_was_carried(carried):
    way_back, start, step = WayBack(), Pose(3, -1, 0.8), Pose(1, 0.2, 0.3)
    way_back.add(Estimate(0, State.AMBIGUOUS, Pose(9, 9)), Motion(step, NO_DOUBT, 1.0, None, carried=carried))
    way_back.add(Estimate(1, State.TRACKING, start @ step @ step), Motion(step, NO_DOUBT, 1.0, None))
    way_back.add(Estimate(2, State.TRACKING, Pose(7, 7)), Motion(step, NO_DOUBT, 1.0, None))
    assert way_back.start == (None if carried else pytest.approx(start))


def test_what_is_hidden_stays():
    changes = changes_on(map_of(ROOM, CUPBOARD), seen(ALONG, ROOM, [0, 3, 12, 3]))
    assert changes.added.shape[1] > 200 and not changes.removed.size


@pytest.mark.parametrize('xs', [[6.0], [5.5, 5.95, 6.4]], ids=['one', 'a group'])
def test_people_who_stand_still_while_the_robot_passes_leave_no_trace(xs):
    drive = seen(ALONG, ROOM, people=lambda seconds: [[x, 3, 0.2] for x in xs])
    assert not changes_on(map_of(ROOM), drive).added.size


def test_a_flat_thing_as_narrow_as_a_person_is_not_added_in_passing():
    assert not changes_on(map_of(ROOM), seen(ALONG, ROOM, [5.8, 3, 6.3, 3])).added.size
    assert changes_on(map_of(ROOM), seen(ALONG, ROOM, [5.8, 3, 6.8, 3])).added.size


def test_a_post_is_added_once_it_has_stood_for_minutes():
    there, back = (seen(ALONG, ROOM, people=lambda seconds: [[6, 3, 0.2]], start_s=start_s) for start_s in (0, 150))
    changes = changes_on(map_of(ROOM), there, back)
    assert changes.added.shape[1] > 10 and share_within(changes, changes.added, 5.8, 2.8, 6.2, 3.2) == 1


def test_what_stood_beside_a_parked_robot_and_then_left_is_not_added():
    parked = list(seen([ALONG[80]] * 600, ROOM, CRATE))
    assert changes_on(map_of(ROOM), parked).added.shape[1] > 20
    assert not changes_on(map_of(ROOM), parked, seen(ALONG[80:90], ROOM, start_s=60)).added.size


def test_a_long_stop_does_not_outweigh_the_drive_before_it():
    parked = seen([ALONG[80]] * 900, ROOM, CRATE, start_s=10)
    assert not changes_on(map_of(ROOM), seen(ALONG[50:80], ROOM), parked).added.size


@pytest.mark.parametrize('state', [State.AMBIGUOUS, State.LOST])
def test_scans_without_a_sure_pose_change_nothing(state):
    changes = changes_on(map_of(ROOM, CUPBOARD), seen(ALONG, ROOM, CRATE, state=state))
    assert np.array_equal(changes.mended().cells, changes.grid.cells)


def test_the_moments_before_a_pose_is_lost_change_nothing():
    wrong = list(seen(ALONG[:18], ROOM))
    assert changes_on(map_of(ROOM, CUPBOARD), wrong).removed.size
    lost = seen(ALONG[18:20], ROOM, state=State.LOST, start_s=1.8)
    assert not changes_on(map_of(ROOM, CUPBOARD), wrong, lost).removed.size


def test_a_frozen_scan_changes_nothing():
    drive = list(seen(ALONG, ROOM, CUPBOARD))
    frozen = [outcome._replace(observation=dataclasses.replace(drive[0].observation)) for outcome in drive]
    changes = changes_on(map_of(ROOM, CUPBOARD), frozen)
    assert np.array_equal(changes.mended().cells, changes.grid.cells)


@pytest.mark.parametrize('resolution_m', [0.01, 0.03, 0.1])
def test_fine_and_coarse_maps_are_mended_alike(resolution_m):
    grid = map_of(ROOM, CUPBOARD, resolution_m=resolution_m)
    changes = changes_on(grid, seen(ALONG, ROOM, CRATE))
    assert share_within(changes, changes.added, 4.95, 3.45, 6.25, 4.35) == 1
    assert np.ptp(changes.centres(changes.added)[0]) > 1.1
    assert changes.removed.shape[1] == np.sum(grid.cells == OCCUPIED) - np.sum(
        map_of(ROOM, resolution_m=resolution_m).cells == OCCUPIED
    )


def test_a_turned_map_grows_when_the_drive_leaves_it_and_its_cells_stay_in_place():
    grid_from_map = Pose(0.3, -0.7, 2.5)
    turned = np.hstack([grid_from_map.transform(ends.T).T for ends in np.hsplit(read_segments([ROOM]), 2)])
    whole = rasterize(turned, 0.05)
    origin = grid_from_map.step_to(whole.origin) @ Pose(100 * 0.05, 0)
    grid = OccupancyGrid(whole.cells[:, 100:], 0.05, origin)
    assert changes_on(grid, seen(ALONG[:30], ROOM)).mended().origin == grid.origin  # a mere glimpse

    mended = changes_on(grid, seen(ALONG, ROOM)).mended()
    column, row, yaw = np.divide(mended.origin.step_to(grid.origin), 0.05)
    assert column > 90 and (column, row, yaw) == pytest.approx((round(column), round(row), 0), abs=1e-6)
    kept = mended.cells[round(row) :, round(column) :][: grid.cells.shape[0], : grid.cells.shape[1]]
    assert np.array_equal(kept[grid.cells != UNKNOWN], grid.cells[grid.cells != UNKNOWN])
    assert occupancy_at(mended, 11.5, 3) == FREE
    assert OCCUPIED in [occupancy_at(mended, x, 3) for x in (11.96, 12, 12.04)]
