"""Writing a file so that it is either whole or absent, and so that no other file is lost."""

import os
import re
import secrets
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

import psutil

from ..errors import InputError

PARTIAL = ".bddsynth-partial"  # The suffix of a file that is being written.
SIGNATURE = b"Written by bddsynth"

PathLike = str | os.PathLike[str]

_SEARCHED = 1 << 21  # Bytes at each end of a file, for a mark.


@contextmanager
def replacing(path: Path, *, mark: bytes | None = None) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once it is complete and on the disk.

    `mark` is a pattern that our own files of this kind hold. A file without it is someone else's,
    and is kept under another name. A symbolic link stays, and its target is replaced.
    """
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{os.getpid()}-{secrets.token_hex(6)}{PARTIAL}"
    try:
        if path.exists() and not path.is_file() and not path.is_dir():  # A pipe or a device.
            with path.open("wb") as file:
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, partial)
            if mark is not None and target.stat().st_size and not holds(target, mark):
                _back_up(target)
        partial.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str, *, mark: bytes | None = None) -> None:
    with replacing(path, mark=mark) as file:
        file.write(text.encode())


def holds(path: Path, mark: bytes) -> bool:
    """Whether the pattern is found near the start or the end of the file."""
    try:
        with path.open("rb") as file:
            start = file.read(_SEARCHED)
            file.seek(max(path.stat().st_size - _SEARCHED, len(start)))
            return re.search(mark, start + file.read()) is not None
    except OSError:
        return False


def sync_folder(folder: Path) -> None:
    """A rename survives a power cut only once its folder is on the disk."""
    with suppress(OSError):  # Windows and some network file systems cannot do this.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_partial_files(folder: Path) -> None:
    """Those that a kill has left behind. A living process may still be writing its own."""
    for partial in folder.glob(f".*{PARTIAL}"):
        writer = re.match(r"\.(\d{1,9})-", partial.name)
        if not (writer and psutil.pid_exists(int(writer[1]))):
            with suppress(OSError):
                partial.unlink()


def _back_up(path: Path) -> None:
    names = (path.with_name(f"{path.name}.bak{k if k > 1 else ''}") for k in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    path.rename(backup)
    warnings.warn(f"{path} was not written by bddsynth, so it is kept as {backup}", stacklevel=1)
