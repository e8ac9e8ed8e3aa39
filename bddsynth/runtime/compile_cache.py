"""numba's cache on disk, keyed on the source of the whole library.

A kernel's machine code holds copies of the functions that it calls and of the constants that it
reads, but numba looks only at the kernel's own file. Here the name of every cached file starts with
the library's fingerprint, so other source never opens it. numba still chooses the folder.

The cache only saves time. Whatever cannot be read is compiled, and whatever cannot be written is
compiled again by the next run.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from .source import fingerprint, fingerprint_on_disk


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """What ``njit(cache=True)`` does, with this cache in the place of numba's."""
    try:
        dispatcher._cache = _Cache(function)
    except (RuntimeError, OSError):  # Neither the installation nor the home can be written to.
        _note_unwritable()


class _Names(CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{_prefix()}{numba.__version__}-{super().get_filename_base(fullname, abiflags)}"


class _Files(IndexDataCacheFile):
    """numba writes the index before the code. If the disk fills up in between, or two processes
    save at once, the index can point at code for other argument types. So the code has its key too.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        found = super().load(key)
        return found[1] if found is not None and found[0] == key else None


class _Cache(FunctionCache):
    _impl_class = _Names

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import all that it can compile, which takes longer than a small game.

        Finished code needs only the symbols that it calls. The context has given LLVM all of them
        but those for arrays' memory and for hashes. The compiler sets itself up when it is needed.
        """
        rtsys.initialize(target_context)
        import_module("numba.cpython.hashing")
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            # After an upgrade under a running process, its code may be a mix of old and new.
            if fingerprint_on_disk() == fingerprint():
                _remove_stale(self.cache_path)
                super().save_overload(sig, data)
        except Exception:
            _note_unwritable()


def _prefix() -> str:
    return f"{fingerprint()[:16]}-"


@cache
def _remove_stale(folder: str) -> None:
    """numba has a folder for each folder of source, so all that it holds is this installation's."""
    for path in Path(folder).glob("*.nb[ic]*"):
        if not path.name.startswith(_prefix()):
            with suppress(OSError):
                path.unlink()


@cache
def _note_unwritable() -> None:
    warnings.warn(
        "the compiled loops cannot be saved, so each run compiles them anew. "
        "Set NUMBA_CACHE_DIR to a writable folder with some room.",
        stacklevel=1,
    )
