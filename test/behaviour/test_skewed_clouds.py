import math

import numpy as np
import pytest

from robot_localization_pf.messages.decode_sensors import decode_cloud
from robot_localization_pf.messages.encode_sensors import encode_cloud
from scenes import HALL, PERFECT_ODOMETRY, office, run


def circling(driver='velodyne', parameters=None, change=None):
    lidar = {'type': 'lidar3d', 'driver': driver, 'rows': 8, 'sweep': -0.1, 'mount': [0.2, -0.1, 0.6, 0, 0, 0.5]}
    scene = office(HALL, sensors=[lidar], odometry=PERFECT_ODOMETRY, parameters=parameters)

    def edit(message, _):
        if change and message.topic == 'points':
            return [message._replace(data=change(decode_cloud(message.data)))]
        return [message]

    return run(scene, 3, speeds=(1.0, 1.7), edit=edit)


@pytest.mark.parametrize('driver', ['velodyne', 'ouster', 'hesai', 'livox'])
def test_a_fast_curve_is_followed_closely_only_with_deskewing(driver):
    deskewed, skewed = circling(driver), circling(driver, {'deskew': 'off'})
    assert np.mean(deskewed.errors_m[5:]) < 0.01 and np.mean(deskewed.errors_deg[5:]) < 0.1
    assert np.mean(skewed.errors_deg[5:]) > 2
    assert deskewed.findings() == ''


@pytest.mark.parametrize(('factor', 'words'), [(1000, 'run from -100 s to 0 s'), (math.nan, 'hold NaN')])
def test_impossible_times_are_named_and_do_no_more_harm_than_none(factor, words):
    def spoil(cloud):
        return encode_cloud(cloud._replace(times_s=factor * cloud.times_s))

    spoilt = circling(parameters={'random_seed': 1}, change=spoil)
    unused = circling(parameters={'random_seed': 1, 'deskew': 'off'}, change=spoil)
    assert spoilt.errors_m == pytest.approx(unused.errors_m)
    assert f"Clouds on points are not de-skewed, because their points' times {words}" in spoilt.findings()
    assert 'de-skewed' not in unused.findings()
