"""The figures that a run reports, against values worked out by hand. No two are alike, so a mix-up shows."""

import csv
import dataclasses
import math

import numpy as np
import pytest

from robot_localization_pf.calibration.results import Measured, held_out
from robot_localization_pf.diagnosis.findings import in_words
from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.estimate import Estimate, Jump, Origin, State
from robot_localization_pf.pictures.canvas import draw_image, new_figure
from robot_localization_pf.replay import results
from robot_localization_pf.replay.accuracy import Accuracy
from robot_localization_pf.replay.history import Thinned
from robot_localization_pf.replay.report import headline
from robot_localization_pf.replay.results import FILES, Results
from robot_localization_pf.replay.tum import pose_at, stamp_text


def test_the_error_figures_are_the_root_mean_square_the_median_and_the_largest():
    accuracy = Accuracy(np.array([[1, 0, 0, 0], [2, 1, 1, 3.1], [3, 2, 2, 0]]))
    for stamp_s, pose in [(1, Pose(0.1, 0, 0)), (2, Pose(1, 1.2, 3.2 - math.tau)), (3, Pose(2.6, 1.2, -0.7))]:
        accuracy.add(stamp_s, pose)
    assert accuracy.figures() == pytest.approx(
        {
            'compared_poses': 3,
            'rmse_m': math.sqrt((0.01 + 0.04 + 1) / 3),
            'median_error_m': 0.2,
            'max_error_m': 1.0,
            'yaw_rmse_deg': math.degrees(math.sqrt((0.01 + 0.49) / 3)),
        }
    )


def test_a_reference_between_two_poses_is_compared_with_their_blend_but_not_across_a_gap():
    accuracy = Accuracy(np.array([[1.1, 0, 0, 0], [3, 0, 0, 0]]))
    for stamp_s, x in [(1.0, 0), (1.5, 1), (5.0, 9)]:
        accuracy.add(stamp_s, Pose(x))
    assert accuracy.errors().tolist() == [pytest.approx([1.1, 0.2, 0])]
    assert pose_at(np.array([[1.0, 0, 0, 0], [2.0, 1, 0, 0]]), 1_500_000_000) is None


def test_a_stamp_before_zero_keeps_its_sign():
    assert stamp_text(-1_500_000_007) == '-1.500000007'


def test_each_column_and_figure_holds_what_its_name_says(tmp_path, monkeypatch):
    monkeypatch.setattr(results, 'render_report', lambda *_: '')
    plain = Estimate(2_500_000_000, State.TRACKING, Pose(1, 2, 0.5), np.diag([0.09, 0.16, 0.01]), quality=0.75)
    fit = plain.fit._replace(on_wall=0.875, through_wall=0.125)
    last = dataclasses.replace(plain, fit=fit, rivals=(Pose(), Pose(1), Pose(2)), weighed_particles=True)
    with Results(tmp_path, np.array([[2.5, 1.03, 2.04, 0.5]])) as written:
        written.add(dataclasses.replace(plain, jump=Jump(Pose(), plain.pose, fit, fit, 1.0, Origin.SEARCH)), 0.0, None)
        written.add(last, 0.002, None)
        summary = written.finish('', None, {}, [], FILES)
    (row,) = csv.DictReader((tmp_path / 'status.csv').read_text().splitlines())
    assert row.pop('state') == 'tracking'
    expected = {'stamp': 2.5, 'quality': 0.75, 'on_wall': 0.875, 'through_wall': 0.125, 'rivals': 3, 'jumped': 1}
    assert {name: float(cell) for name, cell in row.items()} == expected | {'sigma_m': 0.5, 'sigma_deg': 5.73}
    shown = headline(summary)
    assert (shown['position RMSE'], shown['median update'], shown['jumps']) == ('5.0 cm', '2.00 ms', '1')


def test_thinning_keeps_items_from_the_whole_stream_evenly():
    thinned = Thinned(8)
    for number in range(100):
        thinned.offer(lambda number=number: number)
    assert thinned.items == list(range(0, 100, 16))


def test_an_image_is_drawn_turned_about_its_corner():
    axes = new_figure(2, 2).subplots()
    drawn = draw_image(axes, np.zeros((2, 4)), Pose(1, 2, math.pi / 2), 0.5)
    assert (drawn.get_transform() - axes.transData).transform([(2, 1)])[0] == pytest.approx([0, 4])


def test_a_duration_is_given_in_a_unit_that_suits_it():
    durations_s = [90, 150, 9000, 216_000, 78_894_000]
    words = ['90.0 s', '2.5 minutes', '2.5 hours', '2.5 days', '2.5 years']
    assert [in_words(seconds * 1e9) for seconds in durations_s] == words


def test_a_bias_counts_from_three_standard_errors_on():
    assert [Measured(value, 0.01).differs_from(1) for value in (1.029, 0.969)] == [False, True]


def test_a_quarter_of_the_data_is_held_out_in_whole_blocks():
    is_held_out = held_out(np.arange(1600))
    assert is_held_out.sum() == 400 and np.count_nonzero(np.diff(is_held_out)) == 8
