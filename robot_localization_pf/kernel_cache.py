"""numba's cache, made safe against a power loss and a full disk.

numba trusts its files: one that was cut off raises for ever, and one with a hole in it crashes the process. All uses
of its private attributes are in this file.
"""

from __future__ import annotations

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class _SealedFiles:
    """Stands before numba's store of one kernel. Each entry carries its key and a digest, and is checked on loading."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        """Return the compiled code, or None if it is missing or damaged. numba then compiles it and saves it anew."""
        try:
            digest, content = self._files.load(key)
            if hashlib.sha256(content).digest() != digest:
                return None
            saved_key, code = pickle.loads(content)
        except Exception:  # Unpickling damaged bytes can raise anything.
            return None
        # An index that was begun afresh may name a file that still holds the code for other types.
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        """Raises OSError if it cannot be written."""
        content = dumps((key, code))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except OSError:
            raise
        except Exception:  # The index is damaged.
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        """Forget every entry."""
        self._files.flush()


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost compiling time and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(self._cache_file)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save compiled code if the disk takes it."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def attach_cache(dispatcher: Any, function: Callable[..., Any], folder: Path) -> Path | None:
    """Let a numba function keep its code under `folder`. Returns the folder of its files, or None for no cache."""
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        cache = _ForgivingCache(function)
    except (RuntimeError, OSError, AttributeError):  # Nowhere is writable, or a later numba is built otherwise.
        return None
    finally:
        numba.config.CACHE_DIR = users_choice
    own_folder = Path(cache.cache_path)
    if folder not in own_folder.parents:  # numba has turned to a folder that is not named after the sources.
        return None
    dispatcher._cache = cache
    return own_folder


def processor() -> tuple[str, ...]:
    """Return what numba compiles for. It uses no code that was made for another processor."""
    try:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system.
        features = ''
    chosen = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.ENABLE_AVX
    return llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name(), features, repr(chosen)
