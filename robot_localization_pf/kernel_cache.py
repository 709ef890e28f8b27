"""numba's cache, made safe against a power loss and a full disk, and fit for an image.

numba trusts its files: one that was cut off raises for ever, and one with a hole in it crashes the process. It also
passes over a folder that it cannot write to. All uses of its cache's private attributes are in this file.
"""

from __future__ import annotations

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from numba.core.caching import CompileResultCacheImpl, FunctionCache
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


class _Place:
    """Tells numba where a kernel's files are.

    The folder is named after the sources' content. So it serves wherever the package lies, whatever its files' dates.
    """

    folders: ClassVar[dict[Callable[..., Any], Path]] = {}

    def __init__(self, function: Any, source_file: str) -> None:
        self._folder, self._py_file = self.folders[function], source_file
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> _Place:
        return cls(function, source_file)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _PlacedCode(CompileResultCacheImpl):
    _locator_classes: ClassVar = [_Place]


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost compiling time and nothing else."""

    _impl_class = _PlacedCode

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(self._cache_file)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save compiled code if the disk takes it."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def attach_cache(dispatcher: Any, function: Callable[..., Any], folder: Path) -> None:
    """Let a numba function keep its code in `folder`, which need not exist or be writable."""
    _Place.folders[function] = folder
    try:
        cache = _ForgivingCache(function)
    except (RuntimeError, OSError, AttributeError):  # A later numba is built otherwise.
        return
    if Path(cache.cache_path) == folder:  # Otherwise the user has told numba to look elsewhere.
        dispatcher._cache = cache
