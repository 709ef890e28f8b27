"""`pfloc compile`, on a robot with a single kind of sensor so that there is little to compile."""

import os
import subprocess
import sys

from benchmarks.common import ROOT

BEACONS = '--params', ROOT / 'config/samples/beacons.yaml'


def compile_into(cache, *arguments):
    """The packages of the offline tools are hidden, as on a robot."""
    hidden = "import sys; sys.modules.update(dict.fromkeys(['tqdm', 'rosbags', 'matplotlib', 'rclpy']))"
    program = f'{hidden}; from robot_localization_pf.cli.main import main; sys.exit(main())'
    command = [sys.executable, '-c', program, 'compile', *arguments]
    environment = {**os.environ, 'NUMBA_CACHE_DIR': str(cache)}
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, check=False)


def test_it_compiles_what_a_parameter_file_needs_and_only_once(tmp_path):
    first = compile_into(tmp_path, *BEACONS)
    modules = {path.name.split('.')[0] for path in tmp_path.rglob('*.nbc')}
    assert first.returncode == 0 and 'Done after' in first.stdout
    assert 'landmark' in modules and not modules & {'memory', 'coarse_search', 'solver'}
    assert 'already in' in compile_into(tmp_path, *BEACONS).stdout


def test_a_cache_that_cannot_be_written_is_an_error_that_names_it(tmp_path):
    (tmp_path / 'robot_localization_pf').write_text('in the way')
    result = compile_into(tmp_path, '--set', 'max_particles=500')
    assert result.returncode == 1 and f'error: kernels cannot be saved in {tmp_path}' in result.stderr
