"""Checks what the manual names against the product, without running its commands."""

import ast
import json
import logging
import re
import shlex
import subprocess
import sys

import yaml

import robot_localization_pf
from benchmarks.common import ROOT
from manual_pages import PAGES, blocks_of, commands_in, each_page, prose_of
from robot_localization_pf import Settings, load_landmarks, load_map, load_scene
from robot_localization_pf.cli.main import build_parser
from robot_localization_pf.diagnosis.episodes import Cause
from robot_localization_pf.localizer.saved_pose import load_pose
from robot_localization_pf.settings.params_file import read_parameters
from robot_localization_pf.settings.tree import is_known

PACKAGE = ROOT / 'robot_localization_pf'
MANUAL = '\n'.join(page.read_text() for page in PAGES)


def links_on(page):
    return re.findall(r'(?:\]\(|<img src=")(?!http)([^)"]+)', prose_of(page))


def anchors_on(page):
    headings = re.findall(r'^#+ (.*)', prose_of(page), re.MULTILINE)
    return {re.sub(r'[^\w\- ]', '', heading.lower()).replace(' ', '-') for heading in headings}


def is_broken(page, link):
    name, _, anchor = link.partition('#')
    target = page.parent / name if name else page
    return not target.exists() or (anchor and anchor not in anchors_on(target))


@each_page
def test_links_and_pictures_lead_somewhere(page):
    assert [link for link in links_on(page) if is_broken(page, link)] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    linked = {page: {(page.parent / link.partition('#')[0]).resolve() for link in links_on(page)} for page in PAGES}
    assert set(PAGES[1:]) - linked[PAGES[0]] == set()
    assert set(ROOT.glob('docs/pictures/*')).difference(*linked.values()) == set()


def load_as_the_product_does(path):
    keys = yaml.safe_load(path.read_text())
    if any(name.endswith('amcl') for name in keys):
        Settings().with_parameters(read_parameters(path))
    elif 'world' in keys:
        load_scene(path)
    elif 'sensors' in keys:
        load_scene('lidar', **keys)
    elif 'landmarks' in keys:
        load_landmarks(path)
    elif 'lines' in keys:
        load_map(path)
    elif 'timestamp' in keys:
        assert load_pose(path, keys['map'])


@each_page
def test_the_files_on_a_page_load_without_a_warning(page, tmp_path, caplog):
    for name in ('config', 'maps'):
        (tmp_path / name).symlink_to(ROOT / name)
    for block in blocks_of(page):
        if block.language == 'yaml':
            path = tmp_path / (block.file_name or 'block.yaml')
            path.write_text(block.text, encoding='utf-8')
            load_as_the_product_does(path)
        elif block.language == 'python':
            ast.parse(block.text)
        elif block.language == 'json':
            json.loads(block.text)
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING] == []


def declared_arguments(launch_file):
    """The file is read and not imported, since `launch` may be missing."""
    tree = ast.parse((ROOT / 'launch' / launch_file).read_text())
    return next(ast.literal_eval(node.value) for node in tree.body if ast.unparse(node).startswith('ARGUMENTS ='))


def test_launch_commands_name_our_files_and_their_arguments():
    commands = [words for page in PAGES for block in blocks_of(page) for words in commands_in(block)]
    launches = [words[3:] for words in commands if words[:3] == ['ros2', 'launch', 'robot_localization_pf']]
    assert len(launches) >= 5
    for launch_file, *arguments in launches:
        assert {argument.partition(':=')[0] for argument in arguments} <= declared_arguments(launch_file).keys()


def test_whole_commands_within_sentences_and_tables_are_understood():
    commands = [text for page in PAGES for text in re.findall(r'`pfloc ([^`]* --out [^`]*)`', prose_of(page))]
    assert commands
    for text in commands:
        build_parser().parse_args(shlex.split(text))


def test_the_manual_names_every_benchmark_and_no_other():
    usage = subprocess.check_output([sys.executable, '-m', 'benchmarks', '--help'], text=True, cwd=ROOT)
    offered = set(re.findall(r'\w+', re.search(r'^  NAME (.*?)\n\n', usage, re.DOTALL | re.MULTILINE)[1]))
    assert set(re.findall(r'\./run\sbench\s([a-z_]+)(?=`|\n```)', MANUAL)) == offered


def test_the_source_files_that_contributors_are_sent_to_exist():
    prose = prose_of(ROOT / 'docs/contributing.md') + prose_of(ROOT / 'docs/architecture.md')
    paths = re.findall(r'`(\w+/[\w/]*(?:\.\w+)?)`', prose)
    assert len(paths) >= 20
    assert [path for path in paths if not any((top / path).exists() for top in (ROOT, PACKAGE))] == []


def test_the_architecture_page_names_every_folder_of_the_package():
    layers = prose_of(ROOT / 'docs/architecture.md').split('## Layers')[1]
    assert [path.parent.name for path in PACKAGE.glob('*/__init__.py') if f'`{path.parent.name}`' not in layers] == []


def test_every_cause_of_an_episode_is_explained():
    assert [cause for cause in Cause if f'| `{cause.value}` |' not in prose_of(ROOT / 'docs/lost.md')] == []


def test_troubleshooting_quotes_messages_that_the_package_has():
    trees = [ast.parse(path.read_text()) for path in PACKAGE.rglob('*.py')]
    texts = '\n'.join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    section = prose_of(ROOT / 'docs/troubleshooting.md').split('## Messages')[1].split('\n## ')[0]
    quotes = re.findall(r'^\| (?!The message says)(.*?) \|', section.replace('`', ''), re.MULTILINE)
    assert len(quotes) >= 25
    # Messages are put together from pieces, so three words in a row must do.
    phrases = {quote: re.findall(r'(?<!\S)(?=(\w\S* \w\S* \w+))', quote) or [quote] for quote in quotes}
    assert [quote for quote in quotes if not any(phrase in texts for phrase in phrases[quote])] == []


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / 'docs/python.md').read_text()
    for name in robot_localization_pf.__all__:
        assert getattr(robot_localization_pf, name).__name__ == name
        assert f'`{name}' in page


def test_the_compatibility_table_names_only_real_parameters():
    section = (ROOT / 'docs/compatibility.md').read_text().split('## Parameters')[1].split('\n## ')[0]
    names = [name for row in re.findall(r'^\| (`.*?) \|', section, re.MULTILINE) for name in re.findall('`(.*?)`', row)]
    assert len(names) >= 55
    assert [name for name in names if not is_known(name)] == []
