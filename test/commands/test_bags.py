"""Bags as recorders, editors and file managers leave them."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest
import yaml
from rosbags import rosbag2

from command_line import pfloc, rewrite_bag, summary_of
from report_page import scene_of
from robot_localization_pf.bags.formats import BagFormat
from robot_localization_pf.bags.recording import Recording, message_definitions
from robot_localization_pf.bags.writer import BagWriter
from robot_localization_pf.localizer.estimate import State
from robot_localization_pf.messages import types
from robot_localization_pf.messages.cdr import Reader, Writer
from robot_localization_pf.replay import report, results
from robot_localization_pf.replay.clock import CLOCK_TYPE
from robot_localization_pf.replay.timeline import Margins, Timeline

SECOND_NS = 10**9
START = '--initial-pose', 2.8, 2, 0
STORAGES = pytest.mark.parametrize('storage', ['sqlite3', 'mcap'])


def all_of(path):
    """Return every message as its topic, type, time and bytes."""
    with Recording(path) as bag:
        return [(topic, bag.types[topic], time_ns, data) for topic, time_ns, data in bag.messages(bag.types)]


@pytest.fixture(scope='module')
def messages(simulated):
    """The first three seconds of the drive."""
    found = all_of(simulated / 'bag')
    return [message for message in found if message[2] < found[0][2] + 3 * SECOND_NS]


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(results, 'render_report', lambda *_: '')


def record(folder, messages, storage='sqlite3', mode='none', silent=(), version=8):
    """Write a bag with rosbags alone."""
    writer = rosbag2.Writer(folder, version=version, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    writer.set_compression(rosbag2.CompressionMode[mode.upper()], rosbag2.CompressionFormat.ZSTD)
    with writer:
        topics = dict.fromkeys([*(message[:2] for message in messages), *silent])
        connections = {
            topic: writer.add_connection(topic, name, typestore=message_definitions()) for topic, name in topics
        }
        for topic, _, time_ns, data in messages:
            writer.write(connections[topic], time_ns, data)
    return folder


def metadata_of(folder):
    return yaml.safe_load((folder / 'metadata.yaml').read_text())['rosbag2_bagfile_information']


def edit_metadata(folder, **changes):
    (folder / 'metadata.yaml').write_text(
        yaml.safe_dump({'rosbag2_bagfile_information': metadata_of(folder) | changes})
    )


def assert_same(path, messages):
    assert sorted(all_of(path)) == sorted(messages)


@STORAGES
@pytest.mark.parametrize(
    'entry',
    [{'offered_qos_profiles': ''}, {'type_description_hash': 'RIHS01_0'}, {'type': 'a/msg/B'}, {'name': '/other'}],
)
def test_every_message_is_read_whatever_the_metadata_says_of_its_topic(messages, tmp_path, storage, entry):
    with BagWriter(tmp_path / 'bag', BagFormat(storage, 9)) as bag:
        for message in messages:
            bag.write(*message, is_latched=True)
    topics = metadata_of(tmp_path / 'bag')['topics_with_message_count']
    edited = [topic | {'topic_metadata': topic['topic_metadata'] | entry} for topic in topics]
    edit_metadata(tmp_path / 'bag', topics_with_message_count=edited, message_count=0, duration={'nanoseconds': 0})
    assert_same(tmp_path / 'bag', messages)


@STORAGES
@pytest.mark.parametrize('mode', ['file', 'message'])
def test_a_compressed_bag_is_read_with_or_without_its_metadata(messages, tmp_path, storage, mode):
    folder = record(tmp_path / 'bag', messages, storage, mode)
    assert_same(folder, messages)
    (folder / 'metadata.yaml').unlink()
    assert_same(folder, messages)
    assert_same(next(folder.iterdir()), messages)


def test_a_compressed_file_and_its_unpacked_copy_are_read_once(messages, tmp_path):
    folder = record(tmp_path / 'bag', messages, mode='file')
    shutil.copy(record(tmp_path / 'plain/bag', messages) / 'bag.db3', folder)
    assert_same(folder, messages)
    (folder / 'metadata.yaml').unlink()
    assert_same(folder, messages)


def test_a_compressed_file_that_was_cut_off_is_read_as_far_as_it_goes(simulated, tmp_path, caplog):
    whole = all_of(simulated / 'bag')
    path = record(tmp_path / 'bag', whole, mode='file') / 'bag.db3.zstd'
    os.truncate(path, path.stat().st_size * 3 // 4)
    assert len(whole) / 2 < len(all_of(path.parent)) < len(whole) and 'cut off' in caplog.text


@STORAGES
@pytest.mark.parametrize('name', ['run #2', 'why?', '50%25', 'größe'])
def test_any_character_may_stand_in_a_bags_path(messages, tmp_path, caplog, storage, name):
    with BagWriter(tmp_path / name / 'bag', BagFormat(storage)) as bag:
        for message in messages[:40]:
            bag.write(*message)
    assert_same(tmp_path / name / 'bag', messages[:40])
    assert os.listdir(tmp_path) == [name] and not caplog.records


def test_messages_that_are_still_in_the_write_ahead_log_are_read(messages, tmp_path):
    path = record(tmp_path / 'bag', messages) / 'bag.db3'
    topic, type_name, time_ns, data = messages[-1]
    with closing(sqlite3.connect(path, isolation_level=None)) as recorder:
        recorder.execute('PRAGMA journal_mode=WAL')
        recorder.execute(
            'INSERT INTO messages SELECT NULL, id, ?, ? FROM topics WHERE name = ?', (time_ns + 1, data, topic)
        )
        assert_same(path.parent, [*messages, (topic, type_name, time_ns + 1, data)])


def test_the_files_of_a_split_bag_are_read_in_order_and_a_missing_or_unlisted_one_is_named(messages, tmp_path, caplog):
    folder = record(tmp_path / 'bag', messages)
    (folder / 'bag.db3').unlink()
    for number, part in [(2, messages[:100]), (10, messages[100:])]:
        shutil.move(record(tmp_path / f'bag_{number}', part) / f'bag_{number}.db3', folder)
    times_ns = [message[2] for message in all_of(folder)]
    assert times_ns == [message[2] for message in messages] and 'lacks bag.db3' in caplog.text
    edit_metadata(folder, relative_file_paths=['bag/bag_2.db3'])
    assert len(all_of(folder)) == 100 and 'bag_10.db3 is left out' in caplog.text


def test_a_listed_topic_without_messages_is_a_finding_if_it_should_have_spoken(messages, tmp_path):
    quiet = record(tmp_path / 'quiet', messages, silent=[('/initialpose', types.POSE_TYPE)])
    assert 'Nothing wrong was found' in pfloc('doctor', quiet, *START).out
    said = pfloc('doctor', record(tmp_path / 'bag', messages, silent=[('/rear', types.SCAN_TYPE)]), *START).out
    assert 'lists /rear, but holds no message' in said and 'Nothing wrong' not in said


def test_messages_that_the_metadata_counts_but_no_file_holds_are_a_finding(messages, tmp_path):
    folder = record(tmp_path / 'bag', [message for message in messages if message[0] != '/odom'])
    shutil.copy(record(tmp_path / 'whole/bag', messages) / 'metadata.yaml', folder)
    said = pfloc('doctor', folder, *START).out
    assert 'lists messages on /odom, but its files hold none' in said and 'Nothing wrong' not in said


def test_a_second_without_a_reading_is_not_found_healthy(messages, tmp_path):
    late = [message for message in messages if message[0] != '/scan' or message[2] > messages[0][2] + 2 * SECOND_NS]
    done = pfloc('doctor', record(tmp_path / 'bag', late), *START, '--duration', 1)
    assert done.status == 1 and 'no reading on /scan' in done.out


def test_a_bag_with_a_fault_in_its_files_is_not_found_healthy(messages, tmp_path):
    (record(tmp_path / 'bag', messages) / 'metadata.yaml').write_text('')
    done = pfloc('doctor', tmp_path / 'bag', *START)
    assert done.status == 0 and 'metadata.yaml' in done.err and 'Beyond the warnings above' in done.out


def test_the_doctor_leaves_out_what_the_node_would_and_uses_the_rest(messages, tmp_path):
    values = {'laser_sigma_hit': 0.2, 'update_min_d': -0.1, 'landmarks_file': 'gone.yaml', 'yaml_filename': 'gone.yaml'}
    usable = {'min_particles': 2500, 'max_particles': 3000, 'global_frame_id': 'world'}
    (tmp_path / 'params.yaml').write_text(yaml.dump({'amcl': {'ros__parameters': values | usable}}, sort_keys=False))
    arguments = record(tmp_path / 'bag', messages), *START, '--params', tmp_path / 'params.yaml'
    done = pfloc('doctor', *arguments)
    assert done.status == 0 and 'world → odom' in done.out and done.out.count('is ignored') == 4
    assert "Did you mean 'sigma_hit'" in done.out and 'update_min_d is -0.1' in done.out
    assert pfloc('doctor', *arguments, '--set', 'alpha9=1').status == 1


def as_simulated(messages, clock_lead_s=0):
    """Record the drive by a wall clock of 2023, from a simulator that runs at a third of real time."""
    first_ns = messages[0][2]
    ticks_ns = range(first_ns - 5 * SECOND_NS, messages[-1][2], SECOND_NS // 20)  # It runs before the robot appears.
    ticks = [
        ('/clock', CLOCK_TYPE, time_ns - 1, Writer().stamp(time_ns + clock_lead_s * SECOND_NS).finish())
        for time_ns in ticks_ns
    ]
    timed = [
        (topic, name, 1_700_000_000 * SECOND_NS + 3 * time_ns, data) for topic, name, time_ns, data in ticks + messages
    ]
    return sorted(timed, key=lambda message: message[2])


def test_a_simulators_stamps_are_compared_with_its_clock(messages, tmp_path, no_report):
    bag = record(tmp_path / 'bag', as_simulated(messages))
    summary = summary_of('replay', bag, *START, '--write-bag', '--out', tmp_path / 'out')
    assert summary['findings'] == [] and summary['states'] == {'tracking': 1.0}
    with Recording(tmp_path / 'out/localized_bag') as written:
        delays_s = [(scan.time_ns - Reader(scan.data).stamp_ns()) / SECOND_NS for scan in written.messages(['/scan'])]
    assert delays_s == pytest.approx([0] * summary['readings'], abs=0.15)
    said = pfloc('doctor', record(tmp_path / 'skewed', as_simulated(messages, clock_lead_s=30)), *START).out
    assert "s behind the bag's /clock" in said


def test_a_clock_that_the_stamps_do_not_follow_is_passed_over(messages, tmp_path):
    scans_ns = [message[2] for message in messages if message[0] == '/scan']
    ticks = [
        ('/clock', CLOCK_TYPE, time_ns, Writer().stamp(time_ns - 500 * SECOND_NS).finish()) for time_ns in scans_ns
    ]
    assert 'Nothing wrong was found' in pfloc('doctor', record(tmp_path / 'bag', ticks + messages), *START).out


@pytest.mark.parametrize('gap_s', [(0, 4), (3, 7), (6, 10)], ids=['first', 'midway', 'last'])
def test_time_without_readings_counts_as_waiting_and_is_drawn_so(simulated, messages, tmp_path, gap_s):
    def without_scans(*message):
        seconds = (message[2] - messages[0][2]) / SECOND_NS
        return None if seconds > 10 or (message[0] == '/scan' and gap_s[0] <= seconds <= gap_s[1]) else message

    bag = rewrite_bag(simulated / 'bag', tmp_path / 'bag', without_scans)
    summary = summary_of('replay', bag, '--out', tmp_path / 'out')
    assert summary['states']['waiting'] == pytest.approx(0.41, abs=0.02)
    assert report.headline(summary)['without readings'] == '4 s'
    scene = scene_of(tmp_path / 'out/report.html')
    green_s = [end - start for start, end, state in scene['stretches'] if state == 'tracking']
    assert sum(green_s) == pytest.approx(5.9, abs=0.3) and scene['gaps'] == [pytest.approx(gap_s, abs=0.25)]


def shares_of(readings, **margins):
    timeline = Timeline()
    for stamp_s, state, *arrival_s in readings:
        timeline.add(round(stamp_s * SECOND_NS), State(state), *(round(value * SECOND_NS) for value in arrival_s))
    timeline.finish(Margins(**margins))
    return {state.value: pytest.approx(share) for state, share in timeline.shares().items()}


def test_shares_go_by_time_and_not_by_count():
    readings = [(0, 'lost'), (0.1, 'lost'), (0.2, 'lost'), (0.3, 'tracking'), (1.5, 'tracking')]
    assert shares_of(readings) == {'lost': 0.2, 'tracking': 0.8}
    assert shares_of(readings[:1]) == {'lost': 1}


def test_neither_a_slow_sensor_nor_a_clock_that_is_set_makes_a_gap():
    assert shares_of([(0, 'tracking'), (5, 'tracking')], period_ns=5e9) == {'tracking': 1}
    assert shares_of([(0, 'lost', 0), (9e5, 'tracking', 1), (9e5 + 1, 'tracking', 2)]) == {'lost': 0.5, 'tracking': 0.5}
    assert shares_of([(7, 'lost'), (0, 'tracking'), (1, 'tracking')]) == {'tracking': 1}


@pytest.mark.parametrize(
    ('given', 'options', 'written'),
    [
        (('sqlite3', 5), [], ('sqlite3', 5)),
        (('mcap', 9), [], ('mcap', 9)),
        (('mcap', 9), ['--bag-storage', 'sqlite3', '--bag-version', 4], ('sqlite3', 4)),
        (('sqlite3', 8), ['--bag-storage', 'mcap'], ('mcap', 8)),
    ],
)
def test_the_written_bag_follows_the_input_unless_told_otherwise(
    messages, tmp_path, no_report, given, options, written
):
    edit_metadata(record(tmp_path / 'bag', messages[:150], given[0]), version=given[1])
    summary = summary_of('replay', tmp_path / 'bag', *START, '--write-bag', *options, '--out', tmp_path / 'out')
    keys = metadata_of(tmp_path / 'out/localized_bag')
    assert (keys['storage_identifier'], keys['version']) == written
    assert ('files' in keys, 'ros_distro' in keys) == (written[1] >= 5, written[1] >= 8)
    profiles = [topic['topic_metadata']['offered_qos_profiles'] for topic in keys['topics_with_message_count']]
    assert {type(profile) for profile in profiles} == {list if written[1] == 9 else str}, 'Humble reads only text'
    with rosbag2.Reader(tmp_path / 'out/localized_bag') as bag:
        assert len(list(bag.messages(bag.topics['/amcl_pose'].connections))) == summary['readings']


def test_a_simulated_bag_can_be_written_for_humble(tmp_path):
    scene = 'world: {lines: [[0, 0, 4, 0, 4, 3, 0, 3, 0, 0]]}\nstart: [1, 1, 0]\nsensors: [{}]\nduration: 0.3\n'
    (tmp_path / 'scene.yaml').write_text(scene)
    summary_of('simulate', tmp_path / 'scene.yaml', '--bag-storage', 'sqlite3', '--out', tmp_path / 'out')
    assert metadata_of(tmp_path / 'out/bag')['relative_file_paths'] == ['bag.db3']
