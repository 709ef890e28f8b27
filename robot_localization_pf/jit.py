"""How kernels are compiled and where the result is kept."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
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

from numba.core import event

from .kernel_cache import attach_cache

Function = TypeVar('Function', bound=Callable[..., Any])

# Reordering lets loops vectorize. Assuming that there is no NaN would remove the checks that keep indices in bounds.
_FAST_MATH = {'reassoc', 'contract', 'arcp', 'nsz'}
_OPTIONS = {'nogil': True, 'fastmath': _FAST_MATH, 'error_model': 'numpy', 'no_cfunc_wrapper': True}

_ROOM_BYTES = 4_000_000  # about what the kernels take

_source_digests: dict[str, str] = {}


class NotCachedError(Exception):
    """A kernel was called within `without_compiling`, and the cache lacks it."""


def kernel(function: Function) -> Function:
    """Compile a function with numba on first use. It releases the GIL and is cached in the user's cache folder."""
    dispatcher = _dispatcher(function)
    attach_cache(dispatcher, function, cache_folder() / _source_digest(function))
    return cast(Function, dispatcher)


def leaf_kernel(function: Function) -> Function:
    """A kernel for other kernels, whose cached code holds it. It allocates nothing, so calls count no references.

    Python gets the plain function, since an entry for Python takes about as long to compile as a small kernel.
    """
    _source_digest(function)
    dispatcher = _dispatcher(function, _nrt=False, no_cpython_wrapper=True)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT is not set.
        # numba goes by the second attribute, which refers to the dispatcher only weakly.
        vars(function).update(dispatcher=dispatcher, _numba_type_=numba.typeof(dispatcher))
    return function


@contextlib.contextmanager
def without_compiling() -> Iterator[None]:
    """Let this thread load kernels from the cache, but raise NotCachedError where it would compile one."""
    with event.install_listener('numba:compile', _Refusal()):
        yield


def cache_folder() -> Path:
    """Return where compiled kernels are kept. It may be read-only, or not exist yet."""
    root = os.environ.get('NUMBA_CACHE_DIR') or os.environ.get('XDG_CACHE_HOME') or os.path.expanduser('~/.cache')
    return Path(root) / 'robot_localization_pf'


def check_cache_has_room() -> None:
    """Raises OSError if compiled kernels could not be saved."""
    cache_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=cache_folder()) as probe:
        probe.write(bytes(_ROOM_BYTES))


class _Refusal(event.Listener):
    """Stops each compilation on the thread that made it."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, compilation: Any) -> None:
        """Called by numba."""
        if threading.current_thread() is self._thread:
            function = compilation.data['dispatcher'].py_func
            raise NotCachedError(f'{function.__module__}.{function.__name__}')

    def on_end(self, compilation: Any) -> None:
        """Called by numba."""


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if compile_for_call := getattr(dispatcher, 'get_call_template', None):
        # numba would compile a kernel once more for each constant that another one passes to it.
        dispatcher.get_call_template = lambda types, keywords: compile_for_call(
            tuple(map(numba.types.unliteral, types)), keywords
        )
    return dispatcher


def _source_digest(function: Callable[..., Any]) -> str:
    """Return a digest of a kernel's file, and of the files of the kernels that it imports."""
    module = function.__module__
    if module not in _source_digests:
        imported = {value.__module__ for value in function.__globals__.values() if _is_kernel(value)}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes() + Path(__file__).read_bytes())
        digest.update(''.join(_source_digests.get(name, '') for name in sorted(imported)).encode())
        _source_digests[module] = digest.hexdigest()[:16]
    return _source_digests[module]


def _is_kernel(value: Any) -> bool:
    return isinstance(getattr(value, '_numba_type_', None), numba.types.Dispatcher)
