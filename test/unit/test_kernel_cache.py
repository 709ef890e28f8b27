"""What a power loss, a full disk or another processor does to the cache. Each `kernel()` stands for a new start."""

import contextlib
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from benchmarks.common import ROOT
from robot_localization_pf import jit
from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.saved_pose import load_pose, save_pose


def triple(value):
    return 3 * value


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv('NUMBA_CACHE_DIR', str(tmp_path))
    monkeypatch.setattr(jit, '_source_digests', {})
    return tmp_path


def starts_from_the_cache(value=7):
    compiled = jit.kernel(triple)
    assert compiled(value) == 3 * value
    return bool(compiled.stats.cache_hits)


@contextlib.contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def with_a_hole(data):
    """Where there is machine code, the hole lies in it, so the file still unpickles."""
    start = data.find(b'\x7fELF') + 64 if b'\x7fELF' in data else len(data) // 2
    return data[:start] + bytes(16) + data[start + 16 :]


DAMAGES = {
    'empty': lambda data: b'',
    'cut off': lambda data: data[: len(data) // 2],
    'zeroed': lambda data: bytes(len(data)),
    'with a hole': with_a_hole,
}


@pytest.mark.parametrize('suffix', ['nbi', 'nbc'])
@pytest.mark.parametrize('damage', DAMAGES)
def test_a_damaged_cache_mends_itself(cache, suffix, damage):
    starts_from_the_cache()
    (path,) = cache.rglob(f'*.{suffix}')
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [starts_from_the_cache(), starts_from_the_cache()] == [False, True]


def test_a_full_disk_is_done_without(cache):
    with files_limited_to(0):
        was_cached = starts_from_the_cache()
        with pytest.raises(OSError):
            jit.check_cache_has_room()
    assert not was_cached
    assert not [path for path in cache.rglob('*') if path.is_file()]


def test_a_cache_folder_that_cannot_be_made_is_done_without(cache):
    (cache / 'robot_localization_pf').write_text('in the way')
    assert [starts_from_the_cache(), starts_from_the_cache()] == [False, False]


def test_code_for_other_types_is_not_run_after_a_half_finished_save(cache):
    starts_from_the_cache(7)
    next(cache.rglob('*.nbi')).write_bytes(b'')
    with files_limited_to(2000):  # The new index fits, but the code that it names does not.
        starts_from_the_cache(0.5)
    assert not starts_from_the_cache(0.5)


def test_without_compiling_only_a_cached_kernel_runs_but_other_threads_go_on():
    with jit.without_compiling():
        with pytest.raises(jit.NotCachedError, match='triple'):
            starts_from_the_cache()
        with ThreadPoolExecutor(1) as other:
            assert not other.submit(starts_from_the_cache).result()
        assert starts_from_the_cache()


def test_a_kernel_is_compiled_once_for_all_the_constants_that_it_is_given():
    leaf = jit.leaf_kernel(lambda value: 3 * value)
    assert jit.numba.njit(lambda value: leaf(1) + leaf(2) + leaf(value))(4) == 21 and leaf(5) == 15
    assert len(leaf.dispatcher.signatures) == 1


def is_cached_for(cache, prelude='', package=ROOT, **variables):
    """Call a kernel of the package in a new process. SciPy is hidden, since numba would spend time importing it."""
    program = (
        "import sys; sys.modules['scipy'] = None\n"
        f'{prelude}\nimport numpy\nfrom robot_localization_pf.matching.fit import outline_length_m as kernel\n'
        'assert kernel(numpy.array([[0, 0], [0, 0], [1, 1.15], [2, 2.2]])).__round__(6) == 0.25\n'
        'print(len(kernel.stats.cache_hits))'
    )
    environment = {**os.environ, 'NUMBA_CACHE_DIR': str(cache), 'PYTHONPATH': str(package), **variables}
    return subprocess.check_output([sys.executable, '-c', program], env=environment, cwd=package) == b'1\n'


def test_a_generic_cache_serves_another_processor_and_one_for_this_processor_does_not(cache):
    elsewhere = (
        'import llvmlite.binding as llvm; features = type(llvm.get_host_cpu_features())\n'
        "llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: 'generic', lambda: features()"
    )
    assert not is_cached_for(cache / 'own') and not is_cached_for(cache / 'own', elsewhere)
    assert not is_cached_for(cache / 'generic', NUMBA_CPU_NAME='generic')
    assert is_cached_for(cache / 'generic', elsewhere.replace("'generic'", "'another'"), NUMBA_CPU_NAME='generic')


def test_a_cache_serves_a_user_who_cannot_write_to_it_and_a_copy_of_the_package():
    with tempfile.TemporaryDirectory() as name:  # Other users cannot enter pytest's own folders.
        image = Path(name)
        assert not is_cached_for(image / 'cache')
        shutil.copytree(ROOT / 'robot_localization_pf', image / 'robot_localization_pf', copy_function=shutil.copy)
        for path in [image, *image.rglob('*')]:
            path.chmod(0o555)
        # Root may write anywhere, so it steps down, once it has imported what may lie in its home.
        step_down = (
            'import os, robot_localization_pf.world.grid, robot_localization_pf.jit as jit\n'
            'jit.numba.njit(lambda: 0)()\n'
            'os.setuid(os.getuid() or 65534)'
        )
        assert is_cached_for(image / 'cache', step_down, package=image)


def test_saving_the_pose_clears_the_drafts_of_killed_processes_and_nothing_else(tmp_path):
    ended = int(subprocess.check_output([sys.executable, '-S', '-c', 'import os; print(os.getpid())']))
    alive = subprocess.Popen(['cat'], stdin=subprocess.PIPE)
    staying = {f'pose.yaml.{alive.pid}.tmp', 'pose.yaml.mine.tmp', f'other.yaml.{ended}.tmp'}
    for name in (*staying, f'pose.yaml.{ended}.tmp', 'pose.yaml.1.tmp'):
        (tmp_path / name).write_text('x: 1')
    os.utime(tmp_path / 'pose.yaml.1.tmp', (0, 0))  # from before a restart, though a process has that number again
    save_pose(tmp_path / 'pose.yaml', Pose(1, 2, 3), 0, 'map', 'abc')
    alive.communicate()
    assert set(os.listdir(tmp_path)) == staying | {'pose.yaml'}


def test_a_save_that_does_not_fit_leaves_the_old_pose_and_no_draft(tmp_path):
    save_pose(tmp_path / 'pose.yaml', Pose(1, 2, 3), 0, 'map', 'abc')
    with pytest.raises(OSError, match='too large'), files_limited_to(10):
        save_pose(tmp_path / 'pose.yaml', Pose(4, 5, 0), 0, 'map', 'abc')
    assert os.listdir(tmp_path) == ['pose.yaml'] and load_pose(tmp_path / 'pose.yaml', 'abc') == (1, 2, 3)
