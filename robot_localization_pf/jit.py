"""How kernels are compiled and where the result is kept."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

try:
    import numba
except AttributeError:
    # numba 0.62 and later trip over the old `coverage` that Ubuntu ships, but do well without any.
    sys.modules['coverage'] = None  # type: ignore[assignment]
    for _half_imported in [name for name in sys.modules if name.split('.')[0] == 'numba']:
        del sys.modules[_half_imported]
    import numba

    del sys.modules['coverage']

from .kernel_cache import attach_cache, processor

Function = TypeVar('Function', bound=Callable[..., Any])

# Reordering lets loops vectorize. Assuming that there is no NaN would remove the checks that keep indices in bounds.
_FAST_MATH = {'reassoc', 'contract', 'arcp', 'nsz'}
_OPTIONS = {'nogil': True, 'fastmath': _FAST_MATH, 'error_model': 'numpy', 'no_cfunc_wrapper': True}

_ROOM_BYTES = 4_000_000  # about what the kernels take

_source_digests: dict[str, str] = {}
_kernel_folders: set[Path] = set()


def kernel(function: Function) -> Function:
    """Compile a function with numba on first use. It releases the GIL and is cached in the user's cache folder."""
    folder = _cache_folder(_source_digest(function))
    dispatcher = numba.njit(**_OPTIONS)(function)
    if folder and (own_folder := attach_cache(dispatcher, function, folder)):
        _kernel_folders.add(own_folder)
    return cast(Function, dispatcher)


def leaf_kernel(function: Function) -> Function:
    """A kernel for other kernels, whose cached code holds it. It allocates nothing, so calls count no references."""
    _source_digest(function)
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def filled_marker() -> Path | None:
    """Return the file that says that the kernels imported so far are cached, or None if there is no cache."""
    # An older numba drops the code of a file whose date has changed.
    ages = [os.path.getmtime(sys.modules[module].__file__ or '') for module in sorted(_source_digests)]
    key = repr((sorted(_source_digests.values()), ages, __file__, numba.__version__, sys.version, processor()))
    folder = _cache_folder('filled')
    return folder / _short_digest(key.encode()) if folder else None


def is_worth_filling(marker: Path) -> bool:
    """Return whether the cache lacks something that `mark_filled` saw in it, and the disk has room for it."""
    try:
        listed = json.loads(marker.read_bytes())
        if listed and listed.items() <= _cached_code().items():
            return False
    except (OSError, ValueError, AttributeError):
        pass  # The marker is missing or damaged.
    try:
        with tempfile.TemporaryFile(dir=marker.parent) as probe:
            probe.write(bytes(_ROOM_BYTES))
    except OSError:
        return False
    return True


def mark_filled(marker: Path) -> None:
    """List what the cache holds now. Raises OSError."""
    marker.write_text(json.dumps(_cached_code()))


def _cached_code() -> dict[str, str]:
    return {str(file): _short_digest(file.read_bytes()) for folder in _kernel_folders for file in folder.glob('*.nbc')}


def _short_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _source_digest(function: Callable[..., Any]) -> str:
    """numba notices changes to a kernel's own file only, so the files of the kernels it imports go into the key."""
    module = function.__module__
    if module not in _source_digests:
        imported = {value.__module__ for value in function.__globals__.values() if hasattr(value, 'py_func')}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes() + Path(__file__).read_bytes())
        digest.update(''.join(_source_digests.get(name, '') for name in sorted(imported)).encode())
        _source_digests[module] = digest.hexdigest()[:16]
    return _source_digests[module]


def _cache_folder(digest: str) -> Path | None:
    """Return a writable folder, or None to compile afresh in each process."""
    root = os.environ.get('NUMBA_CACHE_DIR') or os.environ.get('XDG_CACHE_HOME') or os.path.expanduser('~/.cache')
    folder = Path(root) / 'robot_localization_pf' / digest
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
