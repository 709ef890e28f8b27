import csv
import html
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from command_line import pfloc, rewrite_bag, summary_of
from robot_localization_pf.bags.recording import Recording, message_definitions
from robot_localization_pf.frames.transform_tree import TransformTree
from robot_localization_pf.geometry import Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.decode import decode_transforms, decode_uncertain_pose
from robot_localization_pf.messages.decode_sensors import decode_scan
from robot_localization_pf.messages.encode import encode_transforms, rigid_of
from robot_localization_pf.messages.encode_sensors import encode_scan

FOUR_FILES = ['report.html', 'status.csv', 'summary.json', 'trajectory.tum']


@pytest.fixture
def replay(simulated, tmp_path):
    def run(bag, *more):
        return summary_of('replay', bag, *more, '--reference', simulated / 'reference.tum', '--out', tmp_path / 'out')

    return run


def as_in_a_terminal():
    """A shell makes its background jobs ignore Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def without(*topics):
    return lambda *entry: None if entry[0] in topics else entry


def in_format(simulated, tmp_path, kind):
    """Return the drive as one file of another format."""
    if kind == 'mcap':  # in many small chunks, as a long recording has them
        writer = rosbag2.Writer(tmp_path / 'bag', version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
    else:
        writer = rosbag1.Writer(tmp_path / 'old.bag') if kind == 'bag' else rosbag2.Writer(tmp_path / 'bag', version=8)
    store = get_typestore(Stores.ROS1_NOETIC) if kind == 'bag' else message_definitions()
    if kind == 'bag':
        store.register(get_types_from_msg('geometry_msgs/TransformStamped[] transforms', types.TF_TYPE))
    with Recording(simulated / 'bag') as bag, writer:
        connections = {topic: writer.add_connection(topic, name, typestore=store) for topic, name in bag.types.items()}
        for topic, time_ns, data in bag.messages(bag.types):
            writer.write(
                connections[topic],
                time_ns,
                message_definitions().cdr_to_ros1(data, bag.types[topic]) if kind == 'bag' else data,
            )
    return next(tmp_path.rglob(f'*.{kind}'))


def test_a_bag_alone_is_enough_and_the_choices_are_printed(simulated, tmp_path):
    done = pfloc('replay', simulated / 'bag', '--reference', simulated / 'reference.tum', '--out', tmp_path)
    assert (done.status, done.err) == (0, '') and sorted(path.name for path in tmp_path.iterdir()) == FOUR_FILES
    assert all(
        words in done.out for words in ['/scan', '/map (329 x 239', 'map → odom → base_footprint', 'position RMSE: 0.']
    )
    poses = np.loadtxt(tmp_path / 'trajectory.tum')
    rows = list(csv.DictReader((tmp_path / 'status.csv').read_text().splitlines()))
    with Recording(simulated / 'bag') as bag:
        stamps_s = [decode_scan(message.data).stamp_ns / 1e9 for message in bag.messages(['/scan'])]
    assert poses[:, 0] == pytest.approx(stamps_s) and [float(row['stamp']) for row in rows] == pytest.approx(stamps_s)
    assert rows[-1]['state'] == 'tracking' and np.isfinite(poses).all()


def test_no_pose_depends_on_a_later_reading_or_on_the_reference(simulated, tmp_path):
    summary_of('replay', simulated / 'bag', '--reference', simulated / 'reference.tum', '--out', tmp_path / 'whole')
    summary_of('replay', simulated / 'bag', '--duration', 5, '--out', tmp_path / 'part')
    whole, part = ((tmp_path / name / 'trajectory.tum').read_text() for name in ('whole', 'part'))
    assert whole.startswith(part) and 49 <= len(part.splitlines()) <= 51


def test_static_transforms_and_the_map_from_before_the_start_still_apply(simulated, replay):
    summary = replay(simulated / 'bag', '--start', 8, '--duration', 3)
    assert summary['readings'] == 30 and summary['rmse_m'] < 0.02 and summary['update_ms_median'] > 0


@pytest.mark.parametrize('kind', ['mcap', 'db3', 'bag'])
def test_every_format_replays_from_a_bare_file_and_as_far_as_it_goes_when_cut_off(simulated, tmp_path, replay, kind):
    path = in_format(simulated, tmp_path, kind)
    whole = replay(path)
    assert whole['rmse_m'] < 0.01
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    done = pfloc('replay', path.parent if kind != 'bag' else path, '--out', tmp_path / 'cut')
    assert done.status == 0 and 'cut off' in done.err
    assert 0.3 * whole['readings'] < len(np.loadtxt(tmp_path / 'cut/trajectory.tum')) < whole['readings']


def test_a_bag_without_its_metadata_replays_with_a_warning(simulated, tmp_path):
    shutil.copytree(simulated / 'bag', tmp_path / 'bag', ignore=shutil.ignore_patterns('metadata.yaml'))
    done = pfloc('replay', tmp_path / 'bag', '--out', tmp_path / 'out')
    assert done.status == 0 and 'has no metadata.yaml' in done.err


def test_namespaced_topics_and_prefixed_frames_are_found_and_a_recorded_correction_is_ignored(
    simulated, tmp_path, replay
):
    def renamed(topic, type_name, time_ns, data):
        if type_name == types.TF_TYPE:
            moved = [t._replace(parent=f'<b>/{t.parent}', child=f'<b>/{t.child}') for t in decode_transforms(data)]
            data = encode_transforms([*moved, types.Transform(time_ns, 'map', '<b>/odom', rigid_of(Pose(5, 5, 2)))])
        elif type_name == types.SCAN_TYPE:
            data = encode_scan(decode_scan(data)._replace(frame='<b>/laser_link'))
        return f'/robot{topic}', type_name, time_ns, data

    path = rewrite_bag(
        simulated / 'bag', tmp_path / 'bag', lambda *entry: None if entry[0] == '/odom' else renamed(*entry)
    )
    summary = replay(path)
    assert summary['rmse_m'] < 0.01 and summary['input']['frames'] == 'map → <b>/odom → <b>/base_footprint'
    page = (tmp_path / 'out/report.html').read_text()
    assert (
        '<b>/odom' not in page
        and html.escape('<b>/odom') in page
        and '://' not in page.replace('data:image', '')[:2000]
    )
    assert 'odom_frame_id: <b>/odom' in pfloc('doctor', path).out


def test_a_missing_mount_is_named_and_can_be_given(simulated, tmp_path, replay):
    path = rewrite_bag(simulated / 'bag', tmp_path / 'bag', without('/tf_static'))
    for done in (pfloc('replay', path, '--out', tmp_path / 'out'), pfloc('doctor', path)):
        assert done.status == 1 and "sensor_mounts: ['laser_link X Y Z ROLL PITCH YAW']" in done.out + done.err
    assert replay(path, '--set', "sensor_mounts=['laser_link 0.1 0 0.3 0 0 0']")['rmse_m'] < 0.01


def test_the_doctor_finds_nothing_wrong_with_a_healthy_bag(simulated):
    done = pfloc('doctor', simulated / 'bag')
    assert done.status == 0 and 'Nothing wrong was found' in done.out


@pytest.mark.parametrize('left_out', [[], ['/tf']], ids=['odometry on TF', 'odometry on its topic'])
def test_the_written_bag_has_a_tree_that_puts_the_robot_at_each_pose(simulated, tmp_path, replay, left_out):
    replay(rewrite_bag(simulated / 'bag', tmp_path / 'bag', without(*left_out)), '--write-bag', '--duration', 5)
    tree = TransformTree()
    with Recording(tmp_path / 'out/localized_bag') as bag:
        assert {'/map', '/scan', '/particle_poses', '/localization_state'} <= bag.types.keys()
        for topic, _, data in bag.messages(['/tf', '/tf_static']):
            for transform in decode_transforms(data):
                tree.add(transform, topic == '/tf_static')
        poses = [decode_uncertain_pose(message.data) for message in bag.messages(['/amcl_pose'])]
    for stamp_ns, _, pose, _ in poses:
        assert tree.lookup('map', 'laser_link', stamp_ns)[:2, 3] == pytest.approx((pose @ Pose(0.1))[:2])
    assert len(poses) == 50


@pytest.mark.parametrize(
    ('arguments', 'words'),
    [
        (['nowhere'], 'does not exist'),
        (['map.yaml'], 'cannot read map.yaml as an MCAP'),
        (['.'], 'is no bag'),
        (['bag', '--map', 'nothing.yaml'], 'cannot read nothing.yaml'),
        (['bag', '--map', 'map.pgm'], 'is an image'),
        (['bag', '--set', 'sigma_hti=1'], "Did you mean 'sigma_hit'"),
        (['bag', '--set', 'z_rand=inf'], 'finite'),
        (['bag', '--set', 'scan_topic=lidar'], 'LaserScan topics are: /scan'),
        (['bag', '--set', 'odom_frame_id=odo'], "Did you mean 'odom'"),
        (['bag', '--set', 'filter_type=grid', '--set', 'grid_cell_size=0.005'], 'Raise grid_cell_size'),
        (['bag', '--initial-pose', '1', 'nan', '-1e-3'], 'not a finite number'),
        (['bag', '--start', '900'], 'lasts only'),
        (['bag', '--reference', 'map.yaml'], 'line 1'),
        (['bag', '--params', 'map.yaml'], "no section 'amcl:'"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing_behind(simulated, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(simulated)
    done = pfloc('replay', *arguments, '--out', tmp_path / 'out')
    assert done.status != 0 and words in done.err and done.err.count('\n') == 1
    assert not (tmp_path / 'out').exists()


def test_a_bag_without_a_map_says_how_to_give_one(simulated, tmp_path):
    done = pfloc('replay', rewrite_bag(simulated / 'bag', tmp_path / 'bag', without('/map')), '--out', tmp_path / 'out')
    assert done.status == 1 and '--map' in done.err


def test_the_output_replaces_our_own_files_and_nobody_elses(simulated, tmp_path):
    arguments = 'replay', simulated / 'bag', '--duration', 1, '--out', tmp_path
    (tmp_path / 'notes.txt').write_text('mine')
    assert pfloc(*arguments, '--write-bag').status == pfloc(*arguments).status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ['notes.txt', *FOUR_FILES]
    (tmp_path / 'summary.json').write_text('{"mine": true}')
    done = pfloc(*arguments)
    assert done.status == 1 and 'Choose another --out' in done.err and 'mine' in (tmp_path / 'summary.json').read_text()


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_result_that_looks_whole(simulated, tmp_path, number):
    slow = ['--set', 'min_particles=1000000', '--set', 'max_particles=1000000']
    command = [
        sys.executable,
        '-m',
        'robot_localization_pf',
        'replay',
        simulated / 'bag',
        *slow,
        '--out',
        tmp_path / 'out',
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True, preexec_fn=as_in_a_terminal
    ) as process:
        while process.poll() is None and not list(tmp_path.rglob('status.csv')):
            time.sleep(0.05)
        process.send_signal(number)
        said = process.stderr.read()
    assert not list(tmp_path.glob('out/[!.]*'))
    assert number == signal.SIGKILL or (process.returncode, said, (tmp_path / 'out').exists()) == (
        130,
        'stopped\n',
        False,
    )


def test_a_write_that_fails_gets_a_message_and_keeps_the_earlier_result(simulated, tmp_path):
    summary_of('replay', simulated / 'bag', '--duration', 1, '--out', tmp_path)
    before, limits = {path: path.read_bytes() for path in tmp_path.iterdir()}, resource.getrlimit(resource.RLIMIT_FSIZE)
    command = [sys.executable, '-m', 'robot_localization_pf', 'replay', simulated / 'bag', '--out', tmp_path]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1])),
    )
    assert done.returncode == 1 and 'cannot write to' in done.stderr and 'Traceback' not in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
