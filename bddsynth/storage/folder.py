"""A run folder: a manifest, and the files that it vouches for.

A file counts only once the manifest lists its checksum, and the manifest is replaced in one step.
So whenever a run is cut off, the folder holds exactly its finished stages.

A run that replaces another is built in a folder of its own, inside. Renaming that folder is the
one step at which it takes over. Whoever comes next finishes moving its files up.
"""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock

from ..errors import InputError
from ..runtime.files import PARTIAL, SIGNATURE, holds, remove_partial_files, replacing, sync_folder
from .manifest import (
    FORMAT,
    MANIFEST,
    checksum,
    damaged,
    new_manifest,
    read_manifest,
    write_manifest,
)

STAGES, REPORT = "stages", "report.html"
_LOCK, _NEXT, _READY = ".bddsynth-lock", ".bddsynth-next", ".bddsynth-ready"
_KEEPS_REPORT = ".keeps-report"  # A mark in the folder that takes over.


class Folder:
    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path, self.manifest = path, manifest

    @staticmethod
    def open(path: Path) -> "Folder":
        if not path.is_dir():
            raise InputError(f"there is no folder {path}")
        if (path / _READY).exists():
            with _locked(path):
                _move_up(path)
        if not (path / MANIFEST).exists():
            raise InputError(f"{path} is not a saved run: it has no {MANIFEST}")
        return Folder(path, read_manifest(path))

    @staticmethod
    def find(path: Path, force: bool) -> "Folder | None":
        """The run at `path`, if any. Without `force`, other files or a damaged run are refused."""
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, but a run needs a folder")
        try:
            path.mkdir(parents=True, exist_ok=True)
            names = {entry.name for entry in path.iterdir() if not entry.name.endswith(PARTIAL)}
        except OSError as error:
            raise InputError(f"cannot use the folder {path}: {error.strerror}") from None
        if names & {MANIFEST, _READY}:
            with suppress(*([InputError] if force else [])):
                return Folder.open(path)
        elif not force and (others := names - {_LOCK, _NEXT}):
            raise InputError(
                f"{path} is not a saved run, and holds other files such as {min(others)}. "
                "Choose another folder, or add --force to save beside them."
            )
        return None

    @staticmethod
    def start(path: Path, identity: str, name: str, *, anew: bool = False) -> "Folder":
        """An empty run, or what there is of this one. Another stays until `take_over`."""
        with _locked(path):
            if not (path / MANIFEST).exists():
                write_manifest(path, manifest := new_manifest(identity, name))
                return Folder(path, manifest)
            for place in (path / _NEXT,) if anew else (path, path / _NEXT):
                with suppress(InputError):
                    if (manifest := read_manifest(place))["identity"] == identity:
                        return Folder(place, manifest)
            shutil.rmtree(path / _NEXT, ignore_errors=True)
            write_manifest(path / _NEXT, manifest := new_manifest(identity, name))
        return Folder(path / _NEXT, manifest)

    @property
    def home(self) -> Path:
        """The folder that the user named."""
        return self.path.parent if self.path.name == _NEXT else self.path

    @property
    def stages(self) -> dict[str, dict[str, Any]]:
        """For each file: its checksum, and the figures that go with it."""
        return dict(self.manifest["stages"])

    def take_over(self, *, keeps_report: bool = False) -> "Folder":
        """Put this run in the place of the one that it was started beside.

        That one's report goes with it, unless both have the same results.
        """
        if self.home != self.path:
            with self.amending():
                pass  # Only a check that it is still this run.
            with _locked(self.home):
                if keeps_report:
                    (self.path / _KEEPS_REPORT).touch()
                self.path.rename(self.home / _READY)
                sync_folder(self.home)
                _move_up(self.home)
        return Folder.open(self.home)

    def give_up(self) -> None:
        if self.home != self.path:
            shutil.rmtree(self.path, ignore_errors=True)

    def tidy(self) -> None:
        for folder in (self.home, self.home / STAGES, self.path / STAGES):
            remove_partial_files(folder)

    def owns(self, path: Path) -> bool:
        own = [self.path / MANIFEST, *(self.path / STAGES / name for name in self.stages)]
        return path.resolve() in [file.resolve() for file in own]

    def adopt(self, other: "Folder", name: str, *, under: str = "", **facts: Any) -> None:
        """Take a stage of the run that this one will replace. It stays there too."""
        with other.reading(name) as source:
            pass
        with self.amending() as manifest:
            target = self.path / STAGES / (under or name)
            target.parent.mkdir(exist_ok=True)
            target.unlink(missing_ok=True)
            try:
                os.link(source, target)
            except OSError:
                with source.open("rb") as old, replacing(target) as new:
                    shutil.copyfileobj(old, new)
            manifest["stages"][target.name] = other.stages[name] | facts

    def save(self, name: str, write: Callable[[BinaryIO], object], facts: dict[str, Any]) -> None:
        with self.amending() as manifest:
            manifest["format"] = FORMAT
            with replacing(self.path / STAGES / name) as file:
                write(file)
            manifest["stages"][name] = {"sha256": checksum(self.path / STAGES / name), **facts}

    @contextmanager
    def amending(self) -> Iterator[dict[str, Any]]:
        """Change the manifest. It is read anew, since another process may have added to it."""
        with _locked(self.home):
            manifest = read_manifest(self.path) if self.path.exists() else {}
            if manifest.get("identity") != self.manifest["identity"]:
                raise InputError(f"{self.home} was meanwhile replaced by another run")
            yield manifest
            write_manifest(self.path, manifest)
            self.manifest = manifest

    @contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """A file that matches its checksum. If its content makes no sense, it is damaged too."""
        path = self.path / STAGES / name
        if name not in self.stages:
            raise InputError(
                f"the run in {self.path} is unfinished: it has no {name} yet. "
                "Repeat the command that made it, and it carries on."
            )
        if not path.is_file():
            raise damaged(path, "it is missing")
        try:
            if checksum(path) != self.stages[name]["sha256"]:
                raise ValueError("it does not match its checksum")
            yield path
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        except (ValueError, KeyError, TypeError, IndexError) as error:
            raise damaged(path, str(error)) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    try:
        with FileLock(folder / _LOCK):
            yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


def _move_up(home: Path) -> None:
    """Finish a take-over. Cut off at any point, this can be done again."""
    ready = home / _READY
    if (ready / MANIFEST).exists():
        kept, old = read_manifest(ready)["stages"], []
        with suppress(InputError):
            old = list(read_manifest(home)["stages"])
        (home / STAGES).mkdir(exist_ok=True)
        for name in {*old, *kept}:
            if name not in kept:
                (home / STAGES / name).unlink(missing_ok=True)
            elif (ready / STAGES / name).exists():
                (ready / STAGES / name).replace(home / STAGES / name)
        if holds(home / REPORT, SIGNATURE) and not (ready / _KEEPS_REPORT).exists():
            (home / REPORT).unlink()  # It is about the old run.
        sync_folder(home / STAGES)
        (ready / MANIFEST).replace(home / MANIFEST)
        sync_folder(home)
    shutil.rmtree(ready, ignore_errors=True)
