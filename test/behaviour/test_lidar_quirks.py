import math

import numpy as np
import pytest

from benchmarks.simulated import ASSUMED_ODOMETRY
from robot_localization_pf.frames.rigid import IDENTITY, rigid_of_angles
from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.encode import encode_transforms
from robot_localization_pf.readings.scans import observe_scan
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.simulation.trial import Trial
from scenes import HALL, PERFECT_ODOMETRY, editing_scans, office, run


@pytest.mark.parametrize('filler', [0.0, 0.01, math.nan, -math.inf, math.inf])
def test_half_the_beams_without_an_echo_give_the_same_pose_as_leaving_them_out(filler):
    def padded(scan):
        return scan._replace(range_min_m=0.0, ranges_m=np.where(np.arange(360) % 2, filler, scan.ranges_m))

    def halved(scan):
        return scan._replace(angle_step_rad=2 * scan.angle_step_rad, ranges_m=scan.ranges_m[::2])

    one, other = (
        [e.pose for e in run(office(), 4, edit=editing_scans(change)).estimates] for change in (padded, halved)
    )
    assert np.array(one) == pytest.approx(np.array(other), abs=1e-6)


@pytest.mark.parametrize(
    ('mount', 'change'),
    [
        (
            [0, 0, 0],
            lambda s: s._replace(
                angle_min_rad=s.bearings_rad[-1], angle_step_rad=-s.angle_step_rad, ranges_m=s.ranges_m[::-1]
            ),
        ),
        ([0, 0, 0], lambda s: s._replace(angle_min_rad=0.0, ranges_m=np.roll(s.ranges_m, 180))),
        ([math.pi, 0, 0], lambda s: s),
        ([math.pi, 0, 2.5], lambda s: s),
        ([0, 0, -math.pi / 2], lambda s: s),
        ([0.05, 0.2, 0], lambda s: s),
    ],
    ids=['negative step', '0 to 2 pi', 'upside down', 'upside down and turned', 'turned', 'tilted toward the floor'],
)
def test_any_order_of_angles_and_any_mount_is_as_accurate(mount, change):
    """`angle_max` is never read, so one that is off by a step cannot matter."""
    assert run(office(sensors=[{'mount': [0.2, -0.1, 0.5, *mount]}]), edit=editing_scans(change)).rmse_m < 0.012


def spin_error_deg(sweep_s, deskew):
    scene = office(
        HALL, sensors=[{'sweep': sweep_s, 'rate': 8}], odometry=PERFECT_ODOMETRY, parameters={'deskew': deskew}
    )
    spin = run(scene, 12, speeds=(0, 1.7))
    return np.mean(spin.errors_deg[-50:]), np.mean(spin.errors_m[-50:])


def test_deskewing_makes_a_fast_turn_as_good_as_with_an_instant_scan():
    instant, turning, skewed = (
        spin_error_deg(0.0, 'off'),
        spin_error_deg(0.12, 'auto'),
        spin_error_deg(0.12, 'off'),
    )
    assert turning[1] < min(1.25 * instant[1], 0.0019) and turning[0] < 0.1 and skewed[0] > 2


def test_reversed_ray_timing_is_found_out_and_has_a_switch():
    assert (
        max(spin_error_deg(-0.12, deskew)[0] for deskew in ('auto', 'reverse'))
        < 0.1
        < spin_error_deg(-0.12, 'forward')[0]
    )


def test_a_sweep_longer_than_any_lidars_is_not_believed():
    assert run(office(), edit=editing_scans(lambda scan: scan._replace(time_step_s=0.01))).rmse_m < 0.01


@pytest.mark.parametrize('topic', ['/tf_static', '/tf'])
def test_a_changed_mount_is_used_by_the_next_scan(topic):
    """The lidar stays where it is and TF moves it 6 cm back, so the base seems 6 cm further on."""
    trial = Trial(office())
    run(trial, 1, speeds=(0, 0))
    moved = types.Transform(
        trial.simulator.time_ns, 'base_footprint', 'laser_link', rigid_of_angles(0.04, 0, 0.3, 0, 0, 0)
    )
    trial.deliver(Published(topic, types.TF_TYPE, encode_transforms([moved])))
    outcome, _ = next(trial.run(0.2))
    assert outcome.observation.rays[0] == pytest.approx(0.04)
    assert run(trial, 3).estimates[-1].pose.x == pytest.approx(2.86, abs=0.01)


def test_tracking_goes_on_when_one_of_two_lidars_stops_and_the_silent_one_is_named():
    front = {'topic': 'front', 'fov': 3.0, 'mount': [0.3, 0, 0.3, 0, 0, 0]}
    rear = {'topic': 'rear', 'fov': 3.0, 'rate': 7, 'sweep': 0.13, 'mount': [-0.3, 0, 0.3, 0, 0, math.pi]}
    trial = Trial(office(sensors=[front, rear]))
    both = run(trial, 6)
    assert both.rmse_m < 0.012 and len(both.estimates) > 95
    one = run(trial, 5, edit=lambda message, _: [] if message.topic == 'front' else [message])
    assert one.rmse_m < 0.03 and set(one.states) == {'tracking'}
    assert 'front has been silent' in one.findings() and 'rear' not in one.findings()


def test_the_range_limits_of_the_scan_and_of_the_user_both_hold():
    scan = types.Scan(0, '', 0.0, 0.0, 0.0, 0.2, 10.0, np.array([0.1, 0.3, 0.6, 4.0, 6.0, 11.0], 'f4'))
    for values, kept in [({}, [0.3, 0.6, 4, 6]), ({'laser_min_range': 0.5, 'laser_max_range': 5}, [0.6, 4])]:
        found = observe_scan(scan, '', IDENTITY, Settings().with_parameters(values).laser, Pose(), 'off')
        assert found.rays[2] == pytest.approx(kept)


def test_a_spinning_3d_lidars_floor_and_ceiling_are_left_out():
    cloud = {
        'type': 'multizone',
        'fov': 2.4,
        'beams': 120,
        'rows': 40,
        'max_range': 15,
        'mount': [0.1, 0, 0.6, 0, 0.1, 0],
    }
    assert run(office(sensors=[cloud]), 10).rmse_m < 0.03


def test_noise_in_the_odometry_does_not_turn_deskewing_off():
    drive = run(office(sensors=[{'sweep': 0.1}], odometry=ASSUMED_ODOMETRY, robot={'speed': 0.8}), seed=4)
    assert drive.rmse_m < 0.013
