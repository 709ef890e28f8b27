"""What a power loss, a full disk or another processor does to the cache. Each `kernel()` stands for a new start."""

import contextlib
import os
import resource
import subprocess
import sys

import numba
import pytest

from robot_localization_pf import jit
from robot_localization_pf.geometry import Pose
from robot_localization_pf.localizer.saved_pose import load_pose, save_pose


def triple(value):
    return 3 * value


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv('NUMBA_CACHE_DIR', str(tmp_path))
    monkeypatch.setattr(jit, '_kernel_folders', set())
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
        is_worth_filling = jit.is_worth_filling(jit.filled_marker())
    assert not was_cached and not is_worth_filling
    assert not [path for path in cache.rglob('*') if path.is_file()]


def test_a_cache_folder_that_cannot_be_made_is_done_without(cache):
    (cache / 'robot_localization_pf').write_text('in the way')
    assert [starts_from_the_cache(), starts_from_the_cache()] == [False, False]
    assert jit.filled_marker() is None


def test_code_for_other_types_is_not_run_after_a_half_finished_save(cache):
    starts_from_the_cache(7)
    next(cache.rglob('*.nbi')).write_bytes(b'')
    with files_limited_to(2000):  # The new index fits, but the code that it names does not.
        starts_from_the_cache(0.5)
    assert not starts_from_the_cache(0.5)


def test_the_cache_counts_as_filled_only_while_it_is_whole(cache):
    jit.kernel(triple)
    marker = jit.filled_marker()
    jit.mark_filled(marker)
    assert jit.is_worth_filling(marker), 'nothing was saved'
    starts_from_the_cache()
    jit.mark_filled(marker)
    starts_from_the_cache(0.5)
    assert not jit.is_worth_filling(marker)
    next(cache.rglob('*.1.nbc')).write_bytes(b'')
    assert jit.is_worth_filling(marker)


def test_a_cache_from_another_processor_does_not_count_as_filled(monkeypatch):
    ours = jit.filled_marker()
    monkeypatch.setattr(numba.config, 'CPU_NAME', 'generic')
    chosen = jit.filled_marker()
    monkeypatch.setattr('llvmlite.binding.get_host_cpu_name', lambda: 'another')
    assert len({ours, chosen, jit.filled_marker()}) == 3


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
