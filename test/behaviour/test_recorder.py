"""The recorder on simulated drives: when it writes, and that its bags replay what happened."""

import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from rosbags.interfaces import QosDurability
from rosbags.rosbag2 import Reader

from benchmarks.common import ROOT
from command_line import pfloc
from recorded import RecordedRobot, gaps_m, replayed
from robot_localization_pf.bags.recording import Recording, message_definitions
from robot_localization_pf.black_box.label import read_label
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.localizer.estimate import Origin, State
from robot_localization_pf.localizer.localizer import Localizer
from robot_localization_pf.messages import types
from robot_localization_pf.messages.encode import encode_transforms, rigid_of
from robot_localization_pf.replay.session import Job
from robot_localization_pf.ros.launch_arguments import Arguments
from robot_localization_pf.ros.replay_parameters import replay_parameters
from robot_localization_pf.settings.tree import Settings
from robot_localization_pf.simulation.scene import load_scene
from robot_localization_pf.simulation.sensors import Published
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid
from scenes import HALL, office, start_at, walls

ELSEWHERE = Pose(6.5, 8.0, 2.0)
AISLES = [[0, y, 6, y, 6, y + 3, 1, y + 3, 0, y + 2, 0, y] for y in (0, 4)]


def seconds_of(bag):
    with Recording(bag) as recording:
        return (recording.end_ns - recording.start_ns) / SECOND_NS


def jumps(estimates):
    return [estimate.stamp_ns for estimate in estimates if estimate.jump]


def launched(bag, params_file=''):
    texts = {'bag': str(bag), 'map': '', 'params_file': str(params_file), 'rate': '1', 'loop': 'false'}
    return replay_parameters(Arguments(texts))


def in_aisles(**parameters):
    return walls(*AISLES, start=Pose(3, 5, 0), is_told=False, parameters=parameters)


@pytest.fixture(scope='module')
def kidnapped(tmp_path_factory):
    scene = office(HALL, is_told=False, kidnaps=[[6, *ELSEWHERE]], parameters={'max_beams': 77, 'random_seed': -1})
    return RecordedRobot(scene, tmp_path_factory.mktemp('bags'), recorder_seconds=3).drive(13)


def test_a_kidnap_gives_one_bag_that_replays_the_same_jump(kidnapped):
    (bag,) = kidnapped.bags()
    assert seconds_of(bag) == pytest.approx(3 + 5, abs=0.2) and read_label(bag).at_s == pytest.approx(3, abs=0.2)
    again = replayed(bag)
    assert again[0].state is State.TRACKING and gaps_m(bag, again)[:20].max() < 0.01
    assert jumps(again) == pytest.approx(jumps(kidnapped.estimates), abs=0.3 * SECOND_NS) and len(jumps(again)) == 1
    assert gaps_m(bag, again)[-20:].max() < 0.02
    settings = Job(bag).settings()[0]
    assert (settings.laser.max_beams, settings.filter.seed) == (77, kidnapped.pipeline.localizer.seed)


def test_the_bag_is_an_ordinary_one_with_a_latched_map(kidnapped):
    with Reader(kidnapped.bags()[0]) as reader:
        read = [message_definitions().deserialize_cdr(data, kind.msgtype) for kind, _, data in reader.messages()]
        profiles = {kind.topic: kind.ext.offered_qos_profiles for kind in reader.connections}
        assert len(read) == reader.message_count > 500
    assert {*profiles} == {'/map', '/tf', '/tf_static', '/robot/scan', '/amcl_pose', '/localization_state'}
    assert profiles['/map'][0].durability == profiles['/tf_static'][0].durability == QosDurability.TRANSIENT_LOCAL


def test_what_the_user_gives_wins_over_the_bag(kidnapped, tmp_path):
    bag, file = kidnapped.bags()[0], tmp_path / 'robot.yaml'
    file.write_text('amcl: {ros__parameters: {allow_jumps: false, set_initial_pose: false, initial_pose.x: 0.0}}')
    held = replayed(bag, params_file=file, duration_s=5)
    assert held[0].state is State.TRACKING and held[-1].state is State.LOST and not jumps(held)
    assert replayed(bag, initial_pose=Pose(3, 2, 0), duration_s=0.7)[0].pose.distance_to(Pose(3, 2, 0)) < 1
    assert Job(bag / 'bag_0.db3', overrides={'max_beams': 50}).settings()[0].laser.max_beams == 50
    late = replayed(bag, start_s=6)  # The pose of the start does not hold there.
    assert not jumps(late) and gaps_m(bag, late)[-1] < 0.02
    done = pfloc('doctor', bag, '--map', ROOT / 'maps/office.yaml', '--duration', 2)
    assert 'maps/office.yaml' in done.out and 'event:    the node' in done.out and not done.err


def test_the_launch_file_takes_the_parameters_and_the_start_pose_from_the_bag(kidnapped, tmp_path):
    bag, file = kidnapped.bags()[0], tmp_path / 'robot.yaml'
    file.write_text('amcl: {ros__parameters: {max_particles: 1234, random_seed: 5, set_initial_pose: false}}')
    settings = Settings().with_parameters(launched(bag, file).localizer)
    assert (settings.laser.max_beams, settings.filter.max_particles, settings.filter.seed) == (77, 1234, 5)
    assert settings.start.use_pose and settings.start.pose == Job(bag).settings()[0].start.pose != Pose()


def test_a_damaged_label_is_named(kidnapped, tmp_path):
    bag = shutil.copytree(kidnapped.bags()[0], tmp_path / 'bag')
    (bag / 'recorder.json').write_text('{"cause": "lost"')
    assert 'recorder.json is damaged' in pfloc('replay', bag, '--out', tmp_path / 'out').err


def test_finding_itself_is_no_event_even_from_a_wrong_start_or_when_asked_to_search(tmp_path):
    robot = RecordedRobot(office(HALL, is_told=False, parameters=start_at(ELSEWHERE)), tmp_path).drive(3)
    assert jumps(robot.estimates) and robot.estimates[-1].state is State.TRACKING
    robot.pipeline.command(Localizer.search_globally)
    robot.recorder.note_search(robot.simulator.time_ns)
    robot.simulator.carry_to(ELSEWHERE)
    robot.drive(1.5).recorder.flush()
    assert not robot.bags()
    bag = robot.ask()
    again = replayed(bag)
    assert jumps(again) == jumps(robot.estimates) and gaps_m(bag, again)[-5:].max() < 0.02


def test_a_guess_among_like_places_replays_as_a_guess_until_the_users_click(tmp_path):
    robot = RecordedRobot(in_aisles(), tmp_path, recorder_seconds=1).drive(0.5)
    robot.click(robot.simulator.truth, 'odom')  # It is refused.
    robot.drive(7).click(robot.simulator.truth)
    bag = robot.drive(1).ask()
    again = replayed(bag)
    assert {estimate.state for estimate in again[:-12]} == {robot.estimates[-12].state} == {State.AMBIGUOUS}
    assert again[-1].state is State.TRACKING and gaps_m(bag, again)[-5:].max() < 0.02


def test_a_saved_pose_that_few_beams_had_yet_to_prove_is_proposed_again(tmp_path):
    scene = load_scene('tof', start=list(HALL), parameters={'set_initial_pose': False})
    robot = RecordedRobot(scene, tmp_path)
    robot.pipeline.localizer.propose_pose(HALL)
    robot.recorder.note_map(scene.grid, robot.simulator.time_ns, has_saved_pose=True)
    bag = robot.drive(0.5).ask()
    again = replayed(bag)
    assert again[0].state is again[-1].state is robot.estimates[-1].state is State.AMBIGUOUS
    assert gaps_m(bag, again).max() < 0.4


def test_fixes_replay(tmp_path):
    sensors = [{}, {'type': 'fixes', 'sigma': 0.1}]
    scene = walls(*AISLES, start=Pose(3, 1, 0), sensors=sensors, parameters=start_at(Pose(3, 5, 0)))
    robot = RecordedRobot(scene, tmp_path).drive(5)
    bag = robot.ask()
    (jump,) = [estimate.jump for estimate in replayed(bag) if estimate.jump]
    assert jump.origin is Origin.FIXES and jump.new_pose.y == pytest.approx(1, abs=0.1)
    (topic,) = launched(bag).localizer['pose_topics']
    assert topic in launched(bag).player['topics']


def test_the_landmarks_travel_with_the_bag(tmp_path):
    file = shutil.copy(ROOT / 'maps/office_beacons.yaml', tmp_path)
    scene = load_scene('beacon', start=list(HALL), parameters=start_at(HALL))
    bag = RecordedRobot(scene, tmp_path / 'bags', landmarks_file=file).drive(2).ask()
    (tmp_path / 'office_beacons.yaml').unlink()
    moved = bag.rename(tmp_path / 'moved')
    assert gaps_m(moved, replayed(moved)).max() < 0.15


def test_a_map_and_a_mount_that_change_within_the_bag_change_in_the_replay(tmp_path, caplog):
    robot = RecordedRobot(office(HALL), tmp_path, recorder_seconds=1).drive(7)
    grid = robot.simulator.scene.grid
    shifted = OccupancyGrid(grid.cells, grid.resolution_m, Pose(0.15, 0, 0) @ grid.origin)
    robot.pipeline.set_map(DistanceField(shifted))
    robot.recorder.note_map(shifted, robot.simulator.time_ns)
    mount = types.Transform(0, 'base_footprint', 'laser', rigid_of(Pose(0.1, 0.12, 0), 0.3))
    robot.drive(1).deliver(Published('/tf_static', types.TF_TYPE, encode_transforms([mount])))
    robot.pipeline.reconfigure(robot.pipeline.settings.with_parameters({'max_beams': 61}))
    robot.recorder.follow_settings(robot.simulator.time_ns)
    bag = robot.drive(1).ask()
    assert gaps_m(bag, replayed(bag)).max() < 0.04
    assert 'have their last value throughout: max_beams.' in caplog.text


def test_large_readings_shorten_the_bag_but_keep_the_event_in_it(tmp_path):
    scene = office(HALL, sensors=[{'type': 'lidar3d', 'mount': [0, 0, 0.5, 0, 0, 0]}], kidnaps=[[4, *ELSEWHERE]])
    robot = RecordedRobot(scene, tmp_path, recorder_memory_mb=4).drive(6)
    (bag,) = robot.bags()
    assert 3e6 < (bag / 'bag_0.db3').stat().st_size < 4e6 + scene.grid.cells.size
    assert 0.5 < read_label(bag).at_s / seconds_of(bag) < 0.8
    again = replayed(bag)
    assert again[0].state is State.TRACKING and len(jumps(again)) == 1


def test_an_event_is_written_when_the_clock_stops_or_goes_back(tmp_path):
    for name in ('stops', 'goes back'):
        robot = RecordedRobot(office(HALL, kidnaps=[[1.5, *ELSEWHERE]]), tmp_path / name).drive(3)
        robot.recorder.check(robot.simulator.time_ns)
        assert not robot.bags()
        if name == 'stops':
            robot.recorder.check(robot.simulator.time_ns)
        else:
            robot.simulator.shift_clock(-100 * SECOND_NS)
            robot.drive(1)
        assert [seconds_of(bag) for bag in robot.bags()] == pytest.approx([3], abs=0.1)
    assert seconds_of(robot.ask()) == pytest.approx(1, abs=0.1)


def test_a_slow_disk_holds_up_nothing_and_requests_meanwhile_share_one_bag(tmp_path):
    disk = threading.Event()
    with ThreadPoolExecutor(1) as writer:
        writer.submit(disk.wait, 60)
        robot = RecordedRobot(office(HALL), tmp_path, writer).drive(1)
        answers = [robot.drive(0.2).recorder.request(robot.simulator.time_ns) for _ in range(5)]
        assert not any(answer.done() for answer in answers)
        disk.set()
        writer.submit(int).result()
        robot.drive(0.1)
    assert sorted({answer.result(0) for answer in answers}) == robot.bags() and len(robot.bags()) == 2


def test_the_node_needs_no_library_of_the_offline_tools_for_it():
    check = 'import sys, robot_localization_pf.black_box.recorder; sys.exit("rosbags" in sys.modules)'
    assert subprocess.run([sys.executable, '-c', check], cwd=ROOT).returncode == 0
