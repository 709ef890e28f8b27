"""What counts as an event, what the tape holds, and what may be removed from the recorder's folder."""

import resource
import shutil
import tracemalloc

import pytest

from robot_localization_pf.bags.plain_writer import write_plain_bag
from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.black_box.events import EventWatch
from robot_localization_pf.black_box.label import Label
from robot_localization_pf.black_box.shelf import Shelf
from robot_localization_pf.black_box.tape import ENTRY_BYTES, TF, Entry, Tape
from robot_localization_pf.errors import BagError
from robot_localization_pf.geometry import SECOND_NS
from robot_localization_pf.localizer.estimate import Estimate, State

STATES = {'s': State.SEARCHING, 'a': State.AMBIGUOUS, 't': State.TRACKING, 'L': State.LOST, 'J': State.TRACKING}


def write(folder):
    write_plain_bag(folder, [(TF, 5, bytes(100_000))])
    return Label('lost', 1.0)


@pytest.mark.parametrize(
    ('seconds', 'events'),
    [
        ('ssaLLJtttt', {}),
        ('tLJtt', {}),
        ('tttaJ', {4: 'jump'}),
        ('ttLLLLLLLLLLLLLLLJtttLtttJ', {2: 'lost'}),
        ('ttLJttttttttttttL', {2: 'lost', 16: 'lost'}),
    ],
)
def test_an_event_begins_only_after_the_pose_has_held(seconds, events):
    watch = EventWatch()
    estimates = [Estimate(0, STATES[letter], jump=letter == 'J' or None) for letter in seconds]
    causes = {second: watch.new_event(estimate, second * SECOND_NS) for second, estimate in enumerate(estimates)}
    assert {second: cause for second, cause in causes.items() if cause} == events


@pytest.mark.parametrize('size', [90, 300_000, 3_000_000])
def test_the_tape_takes_no_more_memory_than_its_limit(size):
    tracemalloc.start()
    tape = Tape(60 * SECOND_NS, 1_000_000)
    for count in range(10 + 2_000_000 // size):
        tape.add(Entry(10**18 + count, TF, bytes(size), size + ENTRY_BYTES))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1_000_000 and len(tape.entries) == 1_000_000 // (size + ENTRY_BYTES)


def test_the_oldest_bags_make_room_even_if_the_clock_was_set_back(tmp_path, monkeypatch):
    paths = []
    for day in (5, 6, 1, 2, 3):
        monkeypatch.setattr('time.strftime', lambda _, day=day: f'day{day}')
        paths.append(Shelf(str(tmp_path), '/amcl', 400_000).add(write))
    assert {*tmp_path.iterdir()} == {*paths[2:]}


def test_only_its_own_untouched_bags_are_removed(tmp_path, monkeypatch):
    folder = tmp_path / 'bags'
    renamed, added_to, edited, linked, with_link, plain = (
        Shelf(str(folder), '/amcl', 10**9).add(write) for _ in range(6)
    )
    renamed.rename(folder / 'amcl_keep_this')
    shutil.copytree(plain, folder / 'amcl_copy')
    (added_to / 'notes.txt').write_text('The door was shut.')
    (edited / 'metadata.yaml').write_text('mine')
    linked.symlink_to(linked.rename(tmp_path / linked.name))
    (with_link / 'bag_0.db3').symlink_to((with_link / 'bag_0.db3').rename(tmp_path / 'elsewhere.db3'))
    (folder / 'amcl_notes.txt').write_text('')
    Shelf(str(folder), '/amcl_rear', 1).add(write)
    with monkeypatch.context() as other_robot:
        other_robot.setenv('ROS_DOMAIN_ID', '232')
        Shelf(str(folder), '/amcl', 1).add(write)
    before = {path for path in tmp_path.rglob('*') if plain not in (path, path.parent)}
    newest = Shelf(str(folder), '/amcl', 1).add(write)
    assert {*tmp_path.rglob('*')} == before | {newest, *newest.iterdir()}


def test_a_full_disk_leaves_the_older_bags_and_nothing_else(tmp_path):
    shelf = Shelf(str(tmp_path), '/amcl', 1)
    older, limits = shelf.add(write), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match='disk'):
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
        try:
            shelf.add(write)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [*tmp_path.iterdir()] == [older]


def test_what_a_killed_node_leaves_is_no_bag_and_goes_at_the_next_start(tmp_path):
    def messages():
        yield TF, 5, bytes(100)
        shutil.copytree(tmp_path / 'bags', tmp_path / 'at_the_kill')

    Shelf(str(tmp_path / 'bags'), '/amcl', 1).add(lambda folder: write_plain_bag(folder, messages()) or Label('', 0))
    (left,) = (tmp_path / 'at_the_kill').iterdir()
    with pytest.raises(BagError, match='is no bag'):
        Recording(left)
    Shelf(str(left.parent), '/amcl', 1).prepare()
    assert not left.exists()
