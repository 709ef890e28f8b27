"""What a replay makes of references, other localizers and a changed map, and its error per metre beside evo's."""

import numpy as np
import pytest

from command_line import pfloc, summary_of
from report_page import scene_of, tables_of
from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.bags.writer import BagWriter
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages import types
from robot_localization_pf.messages.cdr import Writer
from robot_localization_pf.messages.decode import decode_odometry, decode_transforms, planar_pose
from robot_localization_pf.messages.encode import encode_odometry, encode_transforms, encode_uncertain_pose, rigid_of
from robot_localization_pf.messages.types import Transform, UncertainPose
from robot_localization_pf.replay.accuracy import Accuracy
from robot_localization_pf.replay.recorded_poses import PLAIN_POSE_TYPE
from robot_localization_pf.replay.tum import read_tum, tum_line
from robot_localization_pf.world.map_file import load_map, save_map

START = '--initial-pose', 2.8, 2, 0
SECONDS = 4


@pytest.fixture(scope='module')
def drive(simulated):
    """The first seconds of the drive: its messages, and for each odometry the stamp, its pose and the true pose."""
    with Recording(simulated / 'bag') as bag:
        early = bag.messages(bag.types, None, bag.start_ns + SECONDS * SECOND_NS)
        messages = [(topic, bag.types[topic], time_ns, data) for topic, time_ns, data in early]
    truth = {round(stamp_s, 3): Pose(*pose) for stamp_s, *pose in read_tum(simulated / 'reference.tum').tolist()}
    wheels = [decode_odometry(data) for topic, _, _, data in messages if topic == '/odom']
    poses = [(odom.stamp_ns, planar_pose(odom.rigid), truth.get(round(odom.stamp_ns / 1e9, 3))) for odom in wheels]
    return messages, [entry for entry in poses if entry[2]]


def record(path, messages):
    with BagWriter(path) as bag:
        for entry in sorted(messages, key=lambda entry: entry[2]):
            bag.write(*entry)
    return path


def on_tf(stamp_ns, parent, child, pose, topic='/tf'):
    return topic, types.TF_TYPE, stamp_ns, encode_transforms([Transform(stamp_ns, parent, child, rigid_of(pose))])


def as_odometry(topic, stamp_ns, parent, child, pose):
    return (
        topic,
        types.ODOMETRY_TYPE,
        stamp_ns,
        encode_odometry(Transform(stamp_ns, parent, child, rigid_of(pose)), Pose()),
    )


def as_plain_pose(topic, stamp_ns, frame, pose):
    return topic, PLAIN_POSE_TYPE, stamp_ns, Writer().header(stamp_ns, frame).values('7d', *rigid_of(pose)).finish()


def replayed(tmp_path, name, messages, *more):
    summary = summary_of('replay', record(tmp_path / f'{name}_bag', messages), *START, *more, '--out', tmp_path / name)
    return summary, (tmp_path / name / 'trajectory.tum').read_text()


MAP_FROM_WORLD, BASE_FROM_MARKER = Pose(3, -1, 0.7), Pose(0.2, 0.1, -0.4)
SOURCES = {
    '/mocap/pose': lambda ns, pose: [as_plain_pose('/mocap/pose', ns, 'map', pose)],
    'true_base': lambda ns, pose: [on_tf(ns, 'world', 'true_base', MAP_FROM_WORLD.step_to(pose))],
    '/tf:map.true_base': lambda ns, pose: [on_tf(ns, 'map', 'true_base', pose)],
    'tracker': lambda ns, pose: [as_odometry('/tracker', ns, 'map', 'marker', pose @ BASE_FROM_MARKER)],
}


@pytest.mark.parametrize('name', SOURCES)
def test_a_topic_or_a_frame_gives_the_same_error_as_a_file(simulated, drive, tmp_path, name):
    messages, poses = drive
    first_ns = messages[0][2]
    fixed = [
        on_tf(first_ns, 'world', 'true_base', Pose(np.nan)),  # not seen yet
        on_tf(first_ns, 'map', 'world', MAP_FROM_WORLD, '/tf_static'),
        on_tf(first_ns, 'base_footprint', 'marker', BASE_FROM_MARKER, '/tf_static'),
    ]
    truth = [message for stamp_ns, _, pose in poses for message in SOURCES[name](stamp_ns, pose)]
    found, path = replayed(tmp_path, 'in_bag', messages + fixed + truth, '--reference', name)
    expected, plain_path = replayed(tmp_path, 'plain', messages, '--reference', simulated / 'reference.tum')
    assert path == plain_path and found['other_localizers'] == []
    for figure in ('rmse_m', 'yaw_rmse_deg', 'rpe_rmse_m'):
        assert found[figure] == pytest.approx(expected[figure], rel=1e-3)


@pytest.mark.parametrize('name', ['/perfect', 'base_footprint'])
def test_a_reference_that_could_pass_for_odometry_reaches_the_filter_neither_by_topic_nor_by_tf(drive, tmp_path, name):
    messages, poses = drive
    no_wheels = [message for message in messages if message[0] not in ('/odom', '/tf')]
    truth = [as_odometry('/perfect', ns, 'odom', 'base_footprint', pose) for ns, _, pose in poses]
    truth += [on_tf(ns, 'odom', 'base_footprint', pose) for ns, _, pose in poses]
    summary, path = replayed(tmp_path, 'with', no_wheels + truth, '--reference', name)
    assert path == replayed(tmp_path, 'without', no_wheels)[1] != replayed(tmp_path, 'used', no_wheels + truth)[1]
    assert summary['rmse_m'] < 0.03 and 'and the same on' in summary['input']['reference']


def test_the_base_under_a_recorded_correction_is_a_reference_and_the_odometry_stays(drive, tmp_path):
    messages, poses = drive
    corrections = [on_tf(ns - 1, 'map', 'odom', pose @ odom.inverse()) for ns, odom, pose in poses]
    summary, path = replayed(tmp_path, 'with', messages + corrections, '--reference', 'base_footprint')
    assert path == replayed(tmp_path, 'without', messages)[1]
    assert summary['rmse_m'] < 0.02 and summary['other_localizers'] == []


@pytest.mark.parametrize(
    ('arguments', 'words'),
    [
        (['base_fotprint'], "Did you mean 'base_footprint'?"),
        (['missing.tum'], 'is no file, and no topic or TF frame'),
        (['/scan'], 'is no stamped pose'),
        (['odom'], 'holds no usable pose'),
        (['/tf:base_footprint.laser_link'], 'does not move'),
        (['/gps', '--set', 'pose_topics=[gps]'], '/gps is the reference'),
    ],
)
def test_a_reference_that_cannot_serve_is_refused_with_the_reason(drive, tmp_path, arguments, words):
    messages, [(stamp_ns, _, pose), *_] = drive
    more = [as_odometry('/gps', stamp_ns, 'map', '', pose), ('/odom', types.ODOMETRY_TYPE, stamp_ns, b'\0\1\0\0')]
    bag = record(tmp_path / 'bag', [message for message in messages if message[0] != '/odom'] + more)
    done = pfloc('replay', bag, '--reference', *arguments, '--out', tmp_path / 'out')
    assert done.status == 1 and words in done.err and not (tmp_path / 'out').exists()


def test_other_localizers_are_judged_by_the_same_scans_and_never_used(drive, tmp_path):
    messages, poses = drive
    offset = Pose(0.6, 0.5)
    others = [on_tf(ns - 1, 'map', 'odom', offset @ pose @ odom.inverse()) for ns, odom, pose in poses[::5]]
    for stamp_ns, _, pose in poses[2::25]:  # Few, and between the scans.
        data = encode_uncertain_pose(UncertainPose(stamp_ns, 'map', pose, np.eye(3)))
        others += [('/amcl_pose', types.POSE_TYPE, stamp_ns, data), as_plain_pose('/goal_pose', stamp_ns, 'map', pose)]
    summary, path = replayed(tmp_path, 'with', messages + others)
    right, wrong = summary['other_localizers']
    assert path == replayed(tmp_path, 'without', messages)[1]
    assert (right['source'], wrong['source']) == ('/amcl_pose', 'map→odom')
    assert right['median_distance_m'] < 0.02 and right['apart'] == 0
    assert right['on_wall'] == pytest.approx(right['own_on_wall'], abs=0.02) and right['on_wall'] > 0.9
    assert wrong['median_distance_m'] == pytest.approx(0.78, abs=0.02) and wrong['apart'] == 1
    assert wrong['on_wall'] < 0.3 and wrong['through_wall'] > wrong['own_through_wall'] + 0.2
    tables = tables_of(tmp_path / 'with/report.html')
    assert scene_of(tmp_path / 'with/report.html')['others'] == ['/amcl_pose', 'map→odom']
    assert np.nanmedian(tables['samples of 1']['y'] - tables['samples']['y']) == pytest.approx(0.5, abs=0.02)
    printed = pfloc('replay', tmp_path / 'with_bag', *START, '--out', tmp_path / 'with').out
    assert f'and {wrong["on_wall"]:.1%} under map→odom' in printed


def test_the_report_counts_from_the_start_of_the_bag_whatever_the_stamps_say(drive, tmp_path):
    late = [(topic, type_name, time_ns + 9000 * SECOND_NS, data) for topic, type_name, time_ns, data in drive[0]]
    stamp_ns = decode_transforms(next(data for topic, _, _, data in late if topic == '/tf'))[0].stamp_ns
    assert late[0][2] - stamp_ns > 8000 * SECOND_NS
    summary_of('replay', record(tmp_path / 'bag', late), '--start', 2, '--out', tmp_path / 'out')
    times_s = tables_of(tmp_path / 'out/report.html')['samples']['time']
    assert [times_s[0], times_s[-1]] == pytest.approx([2, SECONDS], abs=0.15)
    assert scene_of(tmp_path / 'out/report.html')['span'] == pytest.approx([2, SECONDS], abs=0.05)


def test_a_plain_replay_shows_the_changes_that_mending_would_make(simulated, tmp_path):
    grid = load_map(simulated / 'map.yaml')
    x, y = grid.origin.transform((np.indices(grid.cells.shape)[::-1] + 0.5) * grid.resolution_m)
    grid.cells[(y < 0.2) & (y > -0.2) & (x > 2.5) & (x < 4.5)] = 0
    grid.cells[(abs(y - 0.9) < 0.05) & (x > 4.2) & (x < 4.8)] = 100
    save_map(grid, tmp_path / 'old.yaml')
    summary_of('replay', simulated / 'bag', '--map', tmp_path / 'old.yaml', *START, '--out', tmp_path / 'out')
    tables = tables_of(tmp_path / 'out/report.html')
    for name, place in [('added', (3.5, 0.0)), ('removed', (4.5, 0.9))]:
        middle = np.median([tables[name]['x'], tables[name]['y']], axis=1) + grid.origin[:2]
        assert middle == pytest.approx(place, abs=0.15)


def wandering(folder, name, stamps_s, noise):
    """Write a curved path with a jump in it, and return its rows."""
    errors = noise * np.random.default_rng(1).normal(size=(len(stamps_s), 3))
    poses = np.array([5 * np.sin(stamps_s / 7), 3 * np.cos(stamps_s / 4), stamps_s / 3]).T + errors
    poses[:, 0] += 20 * noise * (stamps_s > 30)
    lines = [tum_line(round(stamp_s * 1e9), Pose(*pose)) for stamp_s, pose in zip(stamps_s, poses, strict=True)]
    (folder / name).write_text(''.join(lines))
    return read_tum(folder / name)


def accuracy_of(estimated, reference):
    accuracy = Accuracy(reference)
    for stamp_s, *pose in estimated.tolist():
        accuracy.add(stamp_s, Pose(*pose))
    return accuracy


@pytest.mark.parametrize(('period_s', 'true_period_s'), [(0.1, 0.02), (0.1, 0.7), (0.007, 0.1), (0.1, 0.0331)])
def test_the_error_per_metre_is_that_of_evo(tmp_path, monkeypatch, period_s, true_period_s):
    monkeypatch.setenv('HOME', str(tmp_path))  # evo writes its settings there
    metrics, sync, files = map(pytest.importorskip, ['evo.core.metrics', 'evo.core.sync', 'evo.tools.file_interface'])
    reference = wandering(tmp_path, 'true.tum', np.arange(1.0032, 60, true_period_s), 0.0)
    figures = accuracy_of(
        wandering(tmp_path, 'own.tum', np.arange(1, 60, period_s), 0.01), reference
    ).relative_figures()
    pair = sync.associate_trajectories(*(files.read_tum_trajectory_file(tmp_path / n) for n in ('true.tum', 'own.tum')))
    expected = []
    for relation in (metrics.PoseRelation.translation_part, metrics.PoseRelation.rotation_angle_deg):
        metric = metrics.RPE(relation, delta=1, delta_unit=metrics.Unit.meters)
        metric.process_data(pair)
        expected.append(metric.get_all_statistics())
    assert list(figures.values()) == pytest.approx([expected[0]['rmse'], expected[0]['median'], expected[1]['rmse']])


def test_the_error_per_metre_is_interpolated_where_no_stamps_match(tmp_path):
    reference = wandering(tmp_path, 'true.tum', np.arange(1.05, 60, 0.1), 0.0)
    estimated = wandering(tmp_path, 'own.tum', np.arange(1, 60, 0.1), 0.0) * [1, 1.02, 1.02, 1]
    assert accuracy_of(estimated, reference).relative_figures()['rpe_median_m'] == pytest.approx(0.02, abs=0.002)
