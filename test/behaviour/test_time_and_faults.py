import numpy as np
import pytest

from benchmarks.soak import engine_errors
from robot_localization_pf.errors import MessageError
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.encode import encode_transforms, rigid_of
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.simulator import Simulator
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, PERFECT_ODOMETRY, delaying, editing_scans, office, run

YEAR_S = 365.25 * 86400


def dropping(topic, after_s=0.0):
    return lambda message, simulator: [] if message.topic == topic and simulator.seconds > after_s else [message]


@pytest.mark.parametrize(
    ('offset_s', 'words'), [(5, '5.0 s ahead of'), (-5, '5.0 s behind'), (-YEAR_S, '365.2 days behind')]
)
def test_a_skewed_clock_is_named_with_its_offset_within_three_seconds(offset_s, words):
    shift = editing_scans(lambda scan: scan._replace(stamp_ns=scan.stamp_ns + round(offset_s * SECOND_NS)))
    trial = Trial(office())
    trial.simulator.shift_clock(round(2 * YEAR_S * SECOND_NS))
    said = run(trial, 3, edit=shift).findings()
    assert f"The stamps on scan are {words} the simulator's clock" in said
    assert "the odometry's clock" in said


@pytest.mark.parametrize(
    ('edit', 'words'),
    [
        (dropping('/tf'), "odom_frame_id is 'odom', but TF has only: base_footprint, laser_link"),
        (dropping('/tf', after_s=1), 'odometry has stopped'),
        (delaying(types.TF_TYPE, 1.8), 'odometry arrives 1.8 s late'),
        (dropping('scan'), 'Nothing has arrived on scan'),
        (editing_scans(lambda scan: scan._replace(frame='lidar')), "sensor_mounts: ['lidar X Y Z"),
        (editing_scans(lambda scan: scan._replace(ranges_m=np.zeros(360))), 'No reading on scan is usable'),
        (
            lambda message, _: [message._replace(data=message.data[:40]) if message.topic == 'scan' else message],
            'cut short',
        ),
    ],
)
def test_each_fault_has_its_own_message(edit, words):
    trial = Trial(office())
    assert trial.pipeline.watchdog.findings(trial.simulator.time_ns) == []
    assert words in run(trial, 7, edit=edit).findings()


def test_a_healthy_setup_has_no_findings():
    trial = Trial(office())
    assert [run(trial, 1).findings() for _ in range(8)] == [''] * 8


def test_a_topic_name_given_as_a_frame_is_answered_with_the_frames_that_exist():
    said = run(office(parameters={'odom_frame_id': '/wheel/odom'}), 3).findings()
    assert (
        "odom_frame_id is 'wheel/odom', but TF has only: base_footprint, laser_link, odom. Did you mean 'odom'?" in said
    )


def test_a_second_publisher_of_the_correction_is_named_and_not_followed():
    def with_rival(message, simulator):
        rival = types.Transform(simulator.time_ns, 'map', 'odom', rigid_of(Pose(9, 9, 1)))
        return [message, Published('/tf', types.TF_TYPE, encode_transforms([rival]))]

    drive = run(office(), 3, edit=with_rival)
    assert 'Another node publishes map→odom' in drive.findings() and drive.rmse_m < 0.01


def test_scans_wait_for_late_odometry():
    drive = run(office(), 15, edit=delaying(types.TF_TYPE, 0.2))
    count = drive.trial.pipeline.watchdog.sensors['scan']
    assert count.skipped == 0 and count.used >= count.received - 3 and drive.rmse_m < 0.01


def test_a_pose_stamped_two_seconds_ago_is_carried_forward():
    """The scans are emptied, so only the odometry can do it."""
    trial = Trial(office(HALL, odometry=PERFECT_ODOMETRY, is_told=False, parameters={'search_at_start': False}))
    run(trial, 1, speeds=(0.5, 0.6))
    then = types.UncertainPose(trial.simulator.time_ns, 'map', trial.simulator.truth, np.zeros((3, 3)))
    assert set(run(trial, 2).states) == {'waiting'}
    trial.pipeline.set_initial_pose(then)
    assert (
        run(trial, 0.2, edit=editing_scans(lambda scan: scan._replace(ranges_m=scan.ranges_m[:0]))).errors_m[0] < 0.02
    )


def test_a_pose_in_another_frame_is_refused_with_the_cure():
    with pytest.raises(MessageError, match='Fixed Frame'):
        Trial(office()).pipeline.set_initial_pose(types.UncertainPose(0, 'odom', Pose(), np.eye(3)))


@pytest.mark.parametrize('shift_s', [-100, -3, 3, 100])
def test_a_clock_that_is_set_costs_a_scan_or_two_but_not_the_pose(shift_s):
    trial = Trial(office())
    run(trial, 5)
    trial.simulator.shift_clock(shift_s * SECOND_NS)
    after = run(trial, 3)
    assert after.states.count('tracking') >= 27 and after.errors_m[4:].max() < 0.03


@pytest.mark.parametrize('length_s', [6, 14])
def test_a_looping_bag_starts_again_at_its_first_pose(length_s):
    trial = Trial(office(parameters={'allow_jumps': False}))
    run(trial, length_s)
    trial.simulator = Simulator(trial.simulator.scene)
    again = run(trial, 2, speeds=(0.5, 0))
    assert again.errors_m[2:].max() < 0.03 and not again.jumps


def test_an_odometry_reset_is_not_taken_as_motion(caplog):
    trial = Trial(office())
    run(trial, 6)
    trial.simulator.odometry = Pose()
    assert run(trial, 2).errors_m.max() < 0.1
    assert 'reset' in caplog.text


def test_ten_minutes_of_faults_leave_no_nan_and_no_lasting_error():
    """Recovery is on throughout."""
    ((mayhem, errors_m),) = engine_errors(1 / 6, 1)
    assert len(mayhem.faults) == 5 and max(errors_m) < 0.1
