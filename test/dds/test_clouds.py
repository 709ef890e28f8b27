import math
from pathlib import Path

import pytest

from robot_localization_pf.geometry import wrap_angle
from robot_localization_pf.messages.decode_sensors import decode_cloud
from robot_localization_pf.messages.encode_sensors import encode_cloud
from scenes import HALL, PERFECT_ODOMETRY, office, start_at

pytestmark = pytest.mark.dds
SAMPLE = Path(__file__).parents[2] / 'config/samples/lidar_3d.yaml'


def test_the_node_deskews_clouds_names_faulty_ones_and_carries_on(robot):
    def changing(change):
        return lambda message: [message._replace(data=change(message.data)) if message.topic == 'points' else message]

    def slowed(data):
        cloud = decode_cloud(data)
        return encode_cloud(cloud._replace(times_s=30 * cloud.times_s), 'ouster')

    def error_deg():
        assert live.error_m() < 0.05
        latest = live.poses[-1]
        return abs(math.degrees(wrap_angle(latest.pose.yaw - live.truths[latest.stamp_ns].yaw)))

    lidar = {'type': 'lidar3d', 'driver': 'ouster', 'rows': 8, 'mount': [0.1, 0, 0.6, 0, 0, 0]}
    live = robot(office(HALL, sensors=[lidar], odometry=PERFECT_ODOMETRY), speeds=(0, 0))
    live.start(start_at(HALL), ['--params-file', str(SAMPLE)]).until_state('tracking')
    live.simulator.drive(0.3, 1.0)
    live.wait(1)
    assert error_deg() < 0.5  # The skew would be 3 degrees.
    live.edit = changing(lambda data: data.replace(b'\2\0\0\0z\0', b'\2\0\0\0w\0', 1))
    live.until_said("it has no floating-point field 'z'")
    live.simulator.drive(0, 0)
    live.edit = changing(slowed)
    live.until_said('Clouds on /points are not de-skewed')
    assert error_deg() < 0.5
