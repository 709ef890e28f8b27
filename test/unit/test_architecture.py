import ast
import re

import pytest

from benchmarks.common import ROOT

PACKAGE = ROOT / 'robot_localization_pf'
# Each may import only from those before it.
LAYERS = [
    'errors',
    'geometry',
    'thinning',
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
