"""A run folder: a manifest, and the files that it vouches for. docs/saved-runs.md has the format.

A file counts only once the manifest lists its checksum, and the manifest is replaced in one step.
So whenever a run is cut off, the folder holds exactly its finished stages.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .. import __version__
from ..errors import InputError
from ..runtime.files import PARTIAL, replacing, write_text

FORMAT = 1
MANIFEST, STAGES = "run.json", "stages"
_KIND = "bddsynth run"
_FORCE = "Choose another folder, or add --force"


class Folder:
    def __init__(self, path: Path, manifest: dict[str, Any], *, fresh: bool = False) -> None:
        self.path, self.manifest = path, manifest
        self._fresh = fresh  # Whatever is at `path` stays until the first stage is written.

    @staticmethod
    def open(path: Path) -> "Folder":
        if not path.is_dir():
            raise InputError(f"there is no folder {path}")
        if not (path / MANIFEST).exists():
            raise InputError(f"{path} is not a saved run: it has no {MANIFEST}")
        return Folder(path, _read_manifest(path))

    @staticmethod
    def claim(path: Path, identity: str, name: str, force: bool) -> "Folder":
        """The folder for the run of `identity`: what there is of it, or with `force` a new one."""
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, but a run needs a folder")
        try:
            path.mkdir(parents=True, exist_ok=True)
            others = [entry for entry in path.iterdir() if not entry.name.endswith(PARTIAL)]
        except OSError as error:
            raise InputError(f"cannot use the folder {path}: {error.strerror}") from None
        if not force and (path / MANIFEST).exists():
            folder = Folder.open(path)
            if folder.manifest["identity"] != identity:
                raise InputError(
                    f"{path} holds another run, of a different model or controller "
                    f"({folder.manifest['model']}). {_FORCE} to replace it."
                )
            return folder
        if not force and others:
            raise InputError(
                f"{path} is not a saved run, and holds other files such as {min(others).name}. "
                f"{_FORCE} to save beside them."
            )
        manifest = {"kind": _KIND, "format": FORMAT, "identity": identity, "model": name}
        return Folder(path, manifest | {"stages": {}, "recommended": {}}, fresh=True)

    @property
    def stages(self) -> dict[str, dict[str, Any]]:
        """For each file: its checksum, and the figures that go with it."""
        return dict(self.manifest["stages"])

    def owns(self, path: Path) -> bool:
        own = [self.path / MANIFEST, *(self.path / STAGES / name for name in self.stages)]
        return path.resolve() in [file.resolve() for file in own]

    def save(self, name: str, write: Callable[[BinaryIO], object], facts: dict[str, Any]) -> None:
        if self._fresh:
            self._start()
        with replacing(self.path / STAGES / name) as file:
            write(file)
        with self.amending() as manifest:
            manifest["stages"][name] = {"sha256": _checksum(self.path / STAGES / name), **facts}

    @contextmanager
    def amending(self) -> Iterator[dict[str, Any]]:
        """Change the manifest. It is read anew, since another process may have added to it."""
        manifest = _read_manifest(self.path)
        if manifest["identity"] != self.manifest["identity"]:
            raise InputError(f"{self.path} was meanwhile replaced by another run")
        yield manifest
        self._write(manifest)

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
            raise _damaged(path, "it is missing")
        try:
            if _checksum(path) != self.stages[name]["sha256"]:
                raise ValueError("it does not match its checksum")
            yield path
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        except (ValueError, KeyError, TypeError, IndexError) as error:
            raise _damaged(path, str(error)) from None

    def _start(self) -> None:
        replaced: list[Path] = []
        with suppress(InputError):
            replaced = [self.path / STAGES / name for name in _read_manifest(self.path)["stages"]]
        self._write(self.manifest)
        self._fresh = False
        for file in replaced:
            file.unlink(missing_ok=True)

    def _write(self, manifest: dict[str, Any]) -> None:
        manifest = manifest | {"written_by": __version__}
        text = json.dumps(manifest | {"sha256": _seal(manifest)}, indent=1)
        write_text(self.path / MANIFEST, text + "\n")
        self.manifest = manifest
        for partial in self.path.glob(f"{STAGES}/.*{PARTIAL}"):  # Left behind by a kill.
            with suppress(OSError):
                if partial.stat().st_mtime < time.time() - 600:
                    partial.unlink()


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise _damaged(path, "it is not valid JSON") from None
    if not isinstance(manifest, dict) or manifest.get("kind") != _KIND:
        raise InputError(f"{folder} is not a saved run: its {MANIFEST} is something else")
    if isinstance(version := manifest.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{folder} was saved in format {version} by a later version of bddsynth; this one "
            f"reads format {FORMAT}. Upgrade bddsynth."
        )
    if manifest.pop("sha256", None) != _seal(manifest):
        raise _damaged(path, "it does not match its checksum")
    shape = {"format": int, "identity": str, "model": str, "stages": dict, "recommended": dict}
    if not all(isinstance(manifest.get(key), kind) for key, kind in shape.items()) or any(
        Path(name).name != name or name == ".." for name in manifest["stages"]
    ):
        raise _damaged(path, "an entry is missing or malformed")
    return manifest


def _seal(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is damaged: {cause}. Restore it from a copy, or make the run anew with --force."
    )
