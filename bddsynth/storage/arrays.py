"""Named arrays in an ``.npz`` file, without pickle."""

import zipfile
import zlib
from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Array
from ..runtime import memory


def write_arrays(file: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """Like `numpy.savez_compressed`, but several times faster, and the same bytes every time."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


class Arrays:
    """The arrays of a file. Compiled loops trust shapes and indices, so each one is checked."""

    def __init__(self, path: Path) -> None:
        self._prefix = ""
        try:
            with zipfile.ZipFile(path) as archive:
                memory.require(
                    sum(item.file_size for item in archive.infolist()), f"reading {path}"
                )
            with np.load(path, allow_pickle=False) as arrays:
                self._arrays = dict(arrays)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"it is not an archive of arrays ({error})") from None

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._arrays

    def under(self, prefix: str) -> "Arrays":
        """Those whose names begin so, by the rest of their names."""
        own = copy(self)
        own._prefix = prefix
        return own

    def take(
        self, name: str, dtype: Any, shape: tuple[int, ...] | None = None, below: Any = None
    ) -> Array:
        """With `below`, the entries are indices."""
        array: Array = self._arrays[self._prefix + name]
        if array.dtype != dtype or (shape is not None and array.shape != shape):
            raise ValueError(f"{name} has the wrong type or shape")
        if below is not None and ((array < 0) | (array >= below)).any():
            raise ValueError(f"{name} has an entry out of range")
        return array
