import math

import numpy as np
import pytest

from benchmarks.common import ROOT
from command_line import pfloc, summary_of
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from scenes import office

LAP = [[8.5, 1.9], [14.6, 3.2], [11.0, 5.4], [6.6, 8.2], [1.5, 5.2], [2.8, 2], [3, 8], [10.5, 9], [9, 2]]
LIDAR = {'beams': 180, 'sigma': 0.03, 'short': 0.1, 'short_decay': 0.8, 'missing': 0.05, 'random': 0.04}
LIDAR |= {'yaw_offset': 0.03, 'time_offset': 0.04, 'range_scale': 1.015, 'mount': [0.12, 0, 0.25, 0, 0, 0]}
NOISE = {'alpha1': 0.004, 'alpha2': 0.002, 'alpha3': 0.003, 'alpha4': 0.002}
ODOMETRY = NOISE | {'distance_scale': 1.03, 'turn_scale': 0.96, 'drift': 0.02}


def calibrated(scene, folder, *more):
    simulate_to_bag(scene, folder / 'drive')
    return summary_of(
        'calibrate', folder / 'drive/bag', '--params', folder / 'drive/params.yaml', *more, '--out', folder / 'fit'
    )


@pytest.fixture(scope='module')
def long_drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp('calibration')
    return folder, calibrated(
        office(sensors=[LIDAR], odometry=ODOMETRY, route=LAP * 20, robot={'speed': 0.8, 'odometry_rate': 25}), folder
    )


def test_the_beam_model_of_a_simulated_lidar_is_recovered(long_drive):
    found = long_drive[1]['estimates']['/scan']
    weights = [found['beam'][name] for name in ('z_hit', 'z_short', 'z_max', 'z_rand')]
    assert weights == pytest.approx([0.81, 0.1, 0.05, 0.04], abs=0.02)
    assert (found['beam']['sigma_hit'], found['beam']['lambda_short']) == pytest.approx((0.03, 0.8), rel=0.15)
    assert found['range_scale'] == pytest.approx(1.015, rel=0.005)
    assert found['by_incidence']['90']['sigma_hit'] > found['by_incidence']['30']['sigma_hit']


def test_the_lidars_yaw_and_delay_are_recovered(long_drive):
    found = long_drive[1]['estimates']['/scan']
    assert found['yaw_offset'] == pytest.approx(0.03, abs=math.radians(0.2))
    assert found['time_offset'] == pytest.approx(0.04, abs=0.01)


def test_the_odometrys_biases_and_noise_are_recovered(long_drive):
    found = long_drive[1]['estimates']['odometry']
    assert (found['odom_distance_scale'], found['odom_turn_scale']) == pytest.approx((1.03, 0.96), rel=0.005)
    assert found['odom_drift'] == pytest.approx(0.02, abs=0.003)
    assert {name: found[name] for name in NOISE} == pytest.approx(NOISE, rel=0.15)


def test_the_file_loads_as_it_is_and_does_better_on_data_that_the_fit_did_not_see(long_drive):
    folder, summary = long_drive
    assert [pair['after'] > pair['before'] for pair in summary['held_out_log_likelihood'].values()] == [True] * 3
    arguments = (
        'replay',
        folder / 'drive/bag',
        '--duration',
        60,
        '--reference',
        folder / 'drive/reference.tum',
        '--params',
    )
    before, after = (
        summary_of(*arguments, folder / name / 'params.yaml', '--out', folder / 'out')['rmse_m']
        for name in ('drive', 'fit')
    )
    assert after < before


def test_a_reference_gives_the_alignment_too(tmp_path):
    scene = office(sensors=[LIDAR], route=LAP)
    summary = calibrated(scene, tmp_path, '--reference', tmp_path / 'drive/reference.tum')
    assert summary['estimates']['/scan']['yaw_offset'] == pytest.approx(0.03, abs=math.radians(0.2))
    assert summary['estimates']['/scan']['time_offset'] == pytest.approx(0.04, abs=0.01)
    assert summary['rmse_after_m'] < summary['rmse_before_m']


def test_the_bias_of_beacons_is_recovered(tmp_path):
    beacons = {'type': 'beacons', 'mount': [0] * 6, 'rate': 5, 'range_scale': 1.02, 'range_offset': 0.1, 'random': 0.05}
    found = calibrated(office(sensors=[beacons], landmarks=str(ROOT / 'maps/office_beacons.yaml'), route=LAP), tmp_path)
    found = found['estimates']['/beacons']
    assert found['range_scale'] == pytest.approx(1.02, rel=0.005) and found['range_offset'] == pytest.approx(
        0.1, abs=0.04
    )
    assert found['landmark_range_sigma'] == pytest.approx(0.08, rel=0.15)


def test_a_parked_robot_gets_no_made_up_odometry(tmp_path):
    summary = calibrated(office(route=[], duration=8), tmp_path)
    assert 'moved too little' in ' '.join(summary['notes']) and summary['estimates']['odometry'] == {}
    assert not [name for name in read_parameters(tmp_path / 'fit/params.yaml') if 'alpha' in name or 'odom' in name]


def test_too_little_data_gets_a_message_and_no_file(simulated, tmp_path):
    (tmp_path / 'few.csv').write_text('true,sonar\n1,1.01\n2,2.02\n3,2.99\n')
    for arguments in ([simulated / 'bag', '--duration', 1], [tmp_path / 'few.csv']):
        done = pfloc('calibrate', *arguments, '--out', tmp_path / 'fit')
        assert done.status == 1 and done.err.startswith('error: ') and not (tmp_path / 'fit').exists()


def test_a_bench_table_gives_the_sensors_parameters(tmp_path):
    random = np.random.default_rng(0)
    true_m = random.uniform(0.3, 3, 6000)
    lot, measured_m = random.random(6000), random.normal(1.04 * true_m + 0.02, 0.02)
    measured_m = np.select([lot < 0.08, lot < 0.2], [5.0, random.uniform(0, 5, 6000)], measured_m)
    np.savetxt(
        tmp_path / 'bench.csv',
        1000 * np.array([true_m, measured_m]).T,
        '%.0f',
        ';',
        header='True (mm);Sonar (mm)',
        comments='',
    )
    summary_of('calibrate', tmp_path / 'bench.csv', '--out', tmp_path / 'fit')
    found = {
        name.removeprefix('sensors.range.'): value
        for name, value in read_parameters(tmp_path / 'fit/params.yaml').items()
    }
    assert [found[name] for name in ('z_hit', 'z_short', 'z_max', 'z_rand')] == pytest.approx(
        [0.8, 0, 0.08, 0.12], abs=0.02
    )
    assert found['range_scale'] == pytest.approx(1.04, rel=0.005) and found['sigma_hit'] == pytest.approx(
        0.02, rel=0.15
    )


def test_each_column_of_a_bench_table_is_named_after_its_sensor(tmp_path):
    true_mm = np.random.default_rng(0).uniform(300, 3000, 600)
    columns = [true_mm, *np.random.default_rng(1).normal(true_mm, 20, (2, 600))]
    np.savetxt(tmp_path / 'bench.csv', np.transpose(columns), '%.0f', ';', header='true (mm);left (mm);tof/rear [mm]')
    summary_of('calibrate', tmp_path / 'bench.csv', '--out', tmp_path / 'fit')
    assert {name.split('.')[1] for name in read_parameters(tmp_path / 'fit/params.yaml')} == {'left', 'tof_rear'}
