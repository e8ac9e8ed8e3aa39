"""Which source the library has. Two checkouts may differ under one version number."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def fingerprint() -> str:
    """Of the source as this process first saw it."""
    return fingerprint_on_disk()


def fingerprint_on_disk() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        if path.stem.isidentifier():  # An editor's lock file is no module.
            text = path.read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{path.relative_to(root).as_posix()} {len(text)}\n".encode() + text)
    return digest.hexdigest()
