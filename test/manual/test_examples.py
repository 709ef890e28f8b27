"""Follows each page of the manual as a reader would, and compares what is printed with what the page shows."""

import contextlib
import io
import itertools
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.common import ROOT
from command_line import pfloc
from manual_pages import PAGES, blocks_of, commands_in, lines_not_printed, pfloc_arguments
from recorded import RecordedRobot
from robot_localization_pf.cli.main import build_parser
from robot_localization_pf.replay import drawings
from scenes import HALL, office

FILE_TOOLS = ('cat', 'cp', 'grep', 'head', 'ls', 'mkdir', 'tail')
RECORDED_BAG = re.compile(r'amcl_\d{4}-[\w-]+')
PAGES_WITH_COMMANDS = [
    page for page in PAGES if any(pfloc_arguments(words) for block in blocks_of(page) for words in commands_in(block))
]


@pytest.fixture
def readers_folder(tmp_path, simulated, monkeypatch):
    """Work in a folder that has the checkout's samples, and the files that the manual assumes its reader to have."""
    for name in ('config', 'examples', 'maps'):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copytree(simulated / 'bag', tmp_path / 'my_bag')
    shutil.copy(simulated / 'map.pgm', tmp_path)
    shutil.copy(simulated / 'map.yaml', tmp_path / 'my_map.yaml')
    shutil.copy(simulated / 'reference.tum', tmp_path / 'poses.tum')
    (tmp_path / 'nav2_params.yaml').write_text('amcl:\n  ros__parameters:\n    max_beams: 60\n')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drawings, 'MOST_FRAMES', 4)  # Drawing a whole animation takes longer than all the rest.
    return tmp_path


def prepare_for(arguments):
    """Put the reader into the situation that a command assumes."""
    if ('--out', 'my_map.yaml') in itertools.pairwise(arguments):  # This reader has no map yet.
        Path('my_map.yaml').unlink()
    for name in filter(RECORDED_BAG.fullmatch, arguments):
        if not Path(name).exists():
            robot = RecordedRobot(office(HALL), Path('recorded').resolve()).drive(2)
            robot.ask()
            robot.bags()[0].rename(name)


def output_of(words, may_fail):
    """Run a command, unless it needs ROS, a network or a checkout."""
    if words[0] in FILE_TOOLS:
        return subprocess.check_output(words, text=True)
    arguments = pfloc_arguments(words)
    if arguments is None:
        return None
    if arguments[0] == 'compile':  # It may take a minute, and has a test of its own.
        build_parser().parse_args(arguments)
        return None
    if arguments[0] == 'demo':  # The demo over DDS has a test of its own.
        arguments = [*arguments, '--no-ros']
    prepare_for(arguments)
    done = pfloc(*arguments)
    assert done.status == 0 or (may_fail and done.status == 1), f'{" ".join(words)}\n{done.out}{done.err}'
    return done.out + done.err


@pytest.mark.parametrize('page', PAGES_WITH_COMMANDS, ids=lambda path: path.stem)
def test_the_commands_work_in_their_order_and_print_what_the_page_shows(page, readers_folder):
    for block in blocks_of(page):
        if block.file_name:
            (readers_folder / block.file_name).write_text(block.text)
        outputs = [output_of(words, 'error:' in block.shown_output) for words in commands_in(block)]
        if outputs and None not in outputs:
            assert lines_not_printed(block.shown_output, ''.join(outputs)) == []


@pytest.mark.parametrize('example', sorted(ROOT.glob('examples/*.py')), ids=lambda path: path.stem)
def test_each_python_example_ends_near_the_truth_and_prints_what_the_page_shows(example, tmp_path, monkeypatch):
    (block,) = [block for block in blocks_of(ROOT / 'docs/python.md') if block.text == example.read_text()]
    monkeypatch.chdir(tmp_path)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(example))
    assert float(re.search(r'([\d.]+) cm off', printed.getvalue())[1]) < 10
    assert block.shown_output
    assert lines_not_printed(block.shown_output, printed.getvalue()) == []


def test_other_numbers_pass_for_the_shown_output_but_other_words_do_not():
    printed = 'final state: lost, jumps: 12, RMSE: 3.25 cm\nreport:   out/report.html\n'
    assert lines_not_printed('final state: lost, jumps: 0, RMSE: 0.4 cm\nreport: …html', printed) == []
    assert lines_not_printed('final state: tracking, …', printed) == ['final state: tracking, …']
