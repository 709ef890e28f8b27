import ast
import re
import subprocess
import sys

import pytest

import robot_localization_pf
from benchmarks.common import ROOT
from robot_localization_pf.settings.tree import is_known

PACKAGE = ROOT / 'robot_localization_pf'
# Each may import only from those before it.
LAYERS = [
    'errors',
    'geometry',
    'kernel_cache',
    'jit',
    'parallel',
    'fastmath',
    'files_read',
    'yaml_tree',
    'cell_numbers',
    'textfiles',
    'resources',
    'settings',
    'world',
    'motion',
    'sensors',
    'filters',
    'matching',
    'odometry',
    'search',
    'localizer',
    'messages',
    'frames',
    'readings',
    'diagnosis',
    'pipeline',
    'bags',
    'black_box',
    'pictures',
    'mending',
    'replay',
    'simulation',
    'calibration',
    'ros',
    'cli',
    '__main__',
]
ROS_MODULES = re.compile(r'rclpy|launch|\w+_(msgs|srvs|interfaces)')


def imports_of(path):
    """Yield the layer or the outside package of each import."""
    folders = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split('.')[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = folders[: len(folders) + 1 - node.level] if node.level else ()
            yield [*above, *(node.module or '').split('.')][0]


@pytest.mark.parametrize('layer', LAYERS)
def test_imports_point_one_way_and_only_the_nodes_import_ros(layer):
    files = [*PACKAGE.glob(f'{layer}.py'), *PACKAGE.glob(f'{layer}/**/*.py')]
    imported = {name for path in files for name in imports_of(path)}
    assert files
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert layer == 'ros' or not [name for name in imported if ROS_MODULES.match(name)]


def test_every_part_of_the_package_has_its_layer():
    assert {path.stem for path in PACKAGE.iterdir()} - {'__init__', '__pycache__', 'py'} == set(LAYERS)


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / 'docs/python.md').read_text()
    for name in robot_localization_pf.__all__:
        assert getattr(robot_localization_pf, name).__name__ == name
        assert f'`{name}' in page


@pytest.mark.parametrize('example', sorted(ROOT.glob('examples/*.py')), ids=lambda path: path.stem)
def test_each_example_runs_and_ends_near_the_truth(example, tmp_path):
    printed = subprocess.check_output([sys.executable, example], text=True, cwd=tmp_path)
    assert float(re.search(r'([\d.]+) cm off', printed)[1]) < 10
    assert example.read_text() in (ROOT / 'docs/python.md').read_text()


@pytest.mark.parametrize('page', [ROOT / 'README.md', *sorted(ROOT.glob('docs/*.md'))], ids=lambda path: path.stem)
def test_links_in_the_docs_lead_somewhere(page):
    targets = re.findall(r'\]\((?!http)([^)#]+)', page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_compatibility_table_names_only_real_parameters():
    section = (ROOT / 'docs/compatibility.md').read_text().split('## Parameters')[1].split('\n## ')[0]
    names = [name for row in re.findall(r'^\| (`.*?) \|', section, re.MULTILINE) for name in re.findall('`(.*?)`', row)]
    assert len(names) >= 55
    assert [name for name in names if not is_known(name)] == []
