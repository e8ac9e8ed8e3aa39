"""The manifest of a run folder. docs/saved-runs.md has the format."""

import hashlib
import json
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..runtime.files import write_text

FORMAT = 3  # The latest. An older run keeps its number until a file is added to it.
MANIFEST = "run.json"
_KIND = "bddsynth run"


def new_manifest(identity: str, name: str) -> dict[str, Any]:
    about = {"kind": _KIND, "format": FORMAT, "identity": identity, "model": name}
    return about | {"stages": {}, "recommended": {}}


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    manifest["written_by"] = __version__
    text = json.dumps(manifest | {"sha256": _seal(manifest)}, indent=1)
    write_text(folder / MANIFEST, text + "\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise damaged(path, "it is not valid JSON") from None
    if not isinstance(manifest, dict) or manifest.get("kind") != _KIND:
        raise InputError(f"{folder} is not a saved run: its {MANIFEST} is something else")
    if isinstance(version := manifest.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{folder} was saved in format {version} by a later version of bddsynth; this one "
            f"reads up to format {FORMAT}. Upgrade bddsynth."
        )
    if manifest.pop("sha256", None) != _seal(manifest):
        raise damaged(path, "it does not match its checksum")
    shape = {"format": int, "identity": str, "model": str, "stages": dict, "recommended": dict}
    if not all(isinstance(manifest.get(key), kind) for key, kind in shape.items()) or any(
        Path(name).name != name or name == ".." for name in manifest["stages"]
    ):
        raise damaged(path, "an entry is missing or malformed")
    return manifest


def _seal(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is damaged: {cause}. Restore it from a copy, or make the run anew with --force."
    )
