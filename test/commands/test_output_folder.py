"""No command costs a file that it did not write, that has changed since, or that it reads."""

import json
import os
import shutil
from pathlib import Path

import pytest

from benchmarks.common import ROOT
from command_line import pfloc
from robot_localization_pf.errors import LocalizationError
from robot_localization_pf.replay import results
from robot_localization_pf.replay.output_folder import staged_output, write_summary

SCENE = 'start: [2.8, 2, 0]\nsensors: [{beams: 60}]\nduration: 0.5\n'
ROOM = 'world: {lines: [[0, 0, 4, 0, 4, 3, 0, 3, 0, 0]]}\n'


@pytest.fixture(autouse=True)
def sim(simulated, tmp_path, monkeypatch):
    """Work in a folder that holds a copy of the simulated drive as `sim`. Drawing the report would take most time."""
    shutil.copytree(simulated, tmp_path / 'sim')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, 'render_report', lambda *_: 'a report')


def contents(folder='.'):
    return {str(path): path.read_bytes() for path in Path(folder).rglob('*') if path.is_file()}


def replay(*more, bag='sim/bag'):
    return pfloc('replay', bag, '--duration', 0.5, '--initial-pose', 2.8, 2, 0, '--out', 'out', *more)


def assert_refused(command, words):
    before = contents()
    done = command()
    assert done.status == 1 and words in done.err
    assert contents() == before


def as_released(folder, command):
    """Give a folder the summary that release 0.1.0 wrote, which has no digests."""
    shutil.copyfile(ROOT / f'test/released/{command}_summary.json', f'{folder}/summary.json')


@pytest.mark.parametrize('is_released', [False, True])
@pytest.mark.parametrize(
    'arguments', [['calibrate', 'sim/bag', '--map', 'sim/map.yaml'], ['replay', 'sim/bag'], ['demo', '--no-ros']]
)
def test_one_command_leaves_the_results_of_another_alone(arguments, is_released):
    if is_released:
        as_released('sim', 'simulate')
    assert_refused(lambda: pfloc(*arguments, '--out', 'sim'), 'the results of `pfloc simulate`')


def test_a_released_calibration_is_not_taken_for_a_replay():
    Path('out').mkdir()
    as_released('out', 'calibrate')
    assert_refused(replay, 'the results of `pfloc calibrate`')


@pytest.mark.parametrize('name', ['status.csv', 'summary.json', 'localized_bag/metadata.yaml'])
def test_an_edited_result_is_not_replaced_even_with_its_size_and_date_kept(name):
    replay('--write-bag')
    path = Path('out', name)
    dates = path.stat().st_atime_ns, path.stat().st_mtime_ns
    path.write_text(path.read_text().replace('0', '7', 1))
    os.utime(path, ns=dates)
    assert_refused(lambda: replay('--write-bag'), f'{path} has changed')


def test_a_copied_folder_with_a_result_missing_is_still_ours():
    replay()
    shutil.move('out', 'first')
    shutil.copytree('first', 'out', copy_function=shutil.copyfile, ignore=shutil.ignore_patterns('status.csv'))
    assert replay().status == 0 and Path('out/status.csv').exists()


def test_a_note_in_the_written_bag_outlives_every_later_run():
    replay('--write-bag')
    Path('out/localized_bag/note.txt').write_text('mine')
    for more in (['--write-bag'], [], ['--write-bag']):
        assert replay(*more).status == 0
        assert sorted(os.listdir('out/localized_bag')) == ['localized_bag.mcap', 'metadata.yaml', 'note.txt']


def test_a_users_own_bag_under_our_name_is_not_written_into():
    shutil.copytree('sim/bag', 'out/localized_bag')
    assert_refused(lambda: replay('--write-bag'), 'no earlier run wrote')


def test_a_link_in_place_of_a_result_is_not_replaced():
    Path('out').mkdir()
    Path('out/status.csv').symlink_to('gone')
    assert_refused(replay, 'no earlier run wrote')


def test_an_earlier_result_that_is_an_input_now_stays():
    replay('--write-bag')
    Path('alias.tum').symlink_to('out/trajectory.tum')
    assert_refused(lambda: replay('--reference', 'alias.tum'), 'is an input')
    assert_refused(lambda: replay('--write-bag', bag='out/localized_bag'), 'is an input')
    before = contents('out/localized_bag')
    assert replay(bag='out/localized_bag').status == 0 and contents('out/localized_bag') == before


def test_a_file_that_an_input_names_is_an_input_too():
    Path('scene.yaml').write_text(SCENE + 'world: sim/map.yaml\n')
    assert_refused(lambda: pfloc('simulate', 'scene.yaml', '--out', 'sim'), 'sim/map.yaml is an input')
    Path('other.yaml').write_text(Path('sim/map.yaml').read_text().replace('map.pgm', 'sim/map.pgm'))
    Path('scene.yaml').write_text(SCENE + 'world: other.yaml\n')
    assert_refused(lambda: pfloc('simulate', 'scene.yaml', '--out', 'sim'), 'sim/map.pgm is an input')
    Path('scene.yaml').write_text(SCENE + ROOM)
    assert pfloc('simulate', 'scene.yaml', '--out', 'sim').status == 0


@pytest.mark.parametrize('target', ['sim/params.yaml', 'sim/bag/metadata.yaml', 'sim/map.yaml'])
def test_overwrite_does_not_reach_an_input(target):
    inputs = 'sim/bag', '--params', 'sim/params.yaml', '--map', 'sim/map.yaml'
    assert_refused(lambda: pfloc('map', *inputs, '--out', target, '--overwrite'), 'is an input')


def test_a_map_does_not_replace_an_image_of_its_name_unasked():
    Path('own.pgm').write_text('mine')
    assert_refused(lambda: pfloc('map', 'sim/bag', '--out', 'own.yaml'), 'own.pgm exists')


def test_released_results_are_set_aside_since_nothing_proves_them_unchanged():
    replay('--write-bag')
    as_released('out', 'replay')
    Path('out/localized_bag/note.txt').write_text('mine')
    before = contents('out')
    done = replay('--write-bag')
    assert done.status == 0 and 'out/earlier_results' in done.out
    assert Path('out/localized_bag/note.txt').read_bytes() == before.pop('out/localized_bag/note.txt')
    assert {
        name.replace('/earlier_results', ''): data for name, data in contents('out/earlier_results').items()
    } == before
    assert replay().status == 0 and not Path('out/earlier_results_2').exists()


def test_a_released_result_that_is_newer_than_its_summary_stays_where_it_is():
    replay()
    as_released('out', 'replay')
    later_s = Path('out/summary.json').stat().st_mtime + 60
    os.utime('out/status.csv', (later_s, later_s))
    assert_refused(replay, 'status.csv has changed')


def write_results(text, meanwhile=lambda: None):
    names = 'a.txt', 'b.txt', 'summary.json'
    with staged_output(Path('out'), names, 'replay') as scratch:
        for name in names[:2]:
            (scratch / name).write_text(text)
        write_summary(scratch, {}, names)
        meanwhile()


def test_an_edit_made_while_the_command_runs_is_kept():
    write_results('first')
    with pytest.raises(LocalizationError, match='has changed'):
        write_results('second', meanwhile=lambda: Path('out/b.txt').write_text('mine'))
    assert (Path('out/a.txt').read_text(), Path('out/b.txt').read_text()) == ('first', 'mine')


def test_an_interruption_while_the_results_move_in_brings_the_earlier_ones_back(monkeypatch):
    write_results('first')
    before, rename = contents(), Path.rename

    def interrupted(source, target):
        if target == Path('out/b.txt') and source.read_text() == 'second':
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, 'rename', interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_results('second')
    assert contents() == before


def test_the_summary_names_its_command_and_each_file():
    summary = json.loads(Path('sim/summary.json').read_text())
    assert summary['command'] == 'simulate'
    assert {f'sim/{name}' for name in summary['sha256']} == contents('sim').keys()
