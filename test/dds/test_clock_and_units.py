import pytest

from robot_localization_pf.bags.formats import BagFormat
from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.bags.writer import BagWriter
from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.messages.cdr import Reader, Writer
from robot_localization_pf.replay.clock import CLOCK_TYPE
from robot_localization_pf.ros.tools.children import ChildNode
from robot_localization_pf.simulation.simulator import START_NS
from robot_localization_pf.simulation.to_bag import simulate_to_bag
from scenes import office
from waiting import until

pytestmark = pytest.mark.dds


def record_slowly(source, target):
    """Record a drive by a wall clock, with the /clock of a simulator that runs at a tenth of real time."""
    with Recording(source) as bag, BagWriter(target, BagFormat()) as writer:
        for topic, time_ns, data in bag.messages(bag.types):
            recorded_ns = 1_700_000_000 * SECOND_NS + 10 * time_ns
            if topic == '/tf':
                writer.write('/clock', CLOCK_TYPE, recorded_ns, Writer().stamp(time_ns).finish(), False)
            writer.write(topic, bag.types[topic], recorded_ns, data, topic in ('/map', '/tf_static'))


def test_the_player_follows_the_clock_of_a_slow_simulator_on_each_lap(robot, tmp_path):
    simulate_to_bag(office(duration=1), tmp_path / 'drive')
    record_slowly(tmp_path / 'drive/bag', tmp_path / 'bag')
    live, ticks_s = robot(), []
    live.listen('/clock', CLOCK_TYPE, lambda data: ticks_s.append((Reader(data).stamp_ns() - START_NS) / SECOND_NS))

    def has_lapped():
        late = next((place for place, tick_s in enumerate(ticks_s) if tick_s > 0.7), len(ticks_s))
        return any(tick_s < 0.3 for tick_s in ticks_s[late:])

    playing = {'bag': str(tmp_path / 'bag'), 'rate': 15, 'loop': True}
    with (
        ChildNode('node', {'use_sim_time': True}, tmp_path / 'node.log'),
        ChildNode('tools.bag_player', playing, tmp_path / 'player.log'),
    ):
        until(has_lapped, 'the second lap')
    assert min(ticks_s) >= 0 and max(ticks_s) <= 1


def test_the_node_warns_of_values_that_look_like_another_unit(robot):
    live = robot().start({'update_min_a': 15.0, 'update_min_d': 0.25, 'sigma_hit': -20.0})
    assert live.set_parameters(**{'sensors.scan.range_offset': 8.0}).successful
    doubts = [line for line in live.child.log().splitlines() if 'Was it meant' in line]
    assert len(doubts) == 2 and all('WARN' in line for line in doubts)
    assert 'update_min_a is 15.0, which is taken as radians' in doubts[0]
    assert 'sensors.scan.range_offset is 8.0, which is taken as metres' in doubts[1]
