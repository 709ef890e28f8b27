import pytest

from command_line import pfloc
from robot_localization_pf.bags.plain_writer import Topic, write_plain_bag
from robot_localization_pf.messages import types
from robot_localization_pf.messages.encode_sensors import encode_echo

LIVOX = Topic('/livox/lidar', 'livox_ros_driver2/msg/CustomMsg')
ADVICE = "/livox/lidar has Livox's own type livox_ros_driver2/msg/CustomMsg, which is not read. Set the driver's xfer"


@pytest.mark.parametrize('options', [(), ('--set', 'cloud_topics=[livox/lidar]')])
def test_a_bag_with_only_livoxs_own_type_names_the_drivers_setting(tmp_path, options):
    write_plain_bag(tmp_path, [(LIVOX, 10**9, bytes(64))])
    for done in pfloc('doctor', tmp_path, *options), pfloc('replay', tmp_path, *options, '--out', tmp_path / 'out'):
        assert done.status == 1 and ADVICE in done.err


def test_a_sonar_beside_it_does_not_hide_the_advice(tmp_path):
    echo = encode_echo(types.Echo(10**9, 'sonar', 0.3, 0.1, 4.0, 1.0))
    write_plain_bag(tmp_path, [(LIVOX, 10**9, bytes(64)), (Topic('/sonar', types.RANGE_TYPE), 10**9, echo)])
    assert ADVICE in pfloc('doctor', tmp_path).out
