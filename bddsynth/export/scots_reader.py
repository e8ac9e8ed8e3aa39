"""Reading SCOTS's controllers: v0.2's sparse and BDD ones, and v0.1's."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..model.grid import StateAxis
from ..runtime.files import holds
from ..symbolic.diagram import to_points
from ..symbolic.encoding import Bit, Encoding, width
from . import dddmp

_BLOCK = re.compile(r"^#(?:VECTOR|MATRIX):(\w+)\s+#BEGIN:([^\n]*)\n([^#]*)#END", re.MULTILINE)


@dataclass(frozen=True)
class ScotsController:
    axes: list[StateAxis]  # States, then inputs.
    states: int | None  # How many axes are states. A BDD file does not say.
    points: Array  # The pairs, numbered first axis fastest.
    rounding: float = 0.0  # The share by which the file's steps may be off.


def read_scots(path: Path) -> ScotsController:
    if path.is_file() and holds(path, rb"\A[^.]{0,400}#scots dimension:"):
        return _first_version(path)
    if path.suffix == ".bdd":
        path = path.with_suffix(".scs")
    text = _bytes_of(path).decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
    kind = re.search(r"^#TYPE:(\w+)", text, re.MULTILINE)
    if not text.startswith("#SCOTS:") or kind is None:
        raise InputError(f"{path} is not a SCOTS v0.2 file, nor one of v0.1")
    if kind[1] not in ("STATICCONTROLLER", "SYMBOLICSET"):
        raise InputError(f"{path} holds a {kind[1]}, not a controller")
    blocks: dict[str, list[str]] = {}
    for name, _, body in _BLOCK.findall(text):
        blocks.setdefault(name, []).append(body)
    try:
        grids = [
            _axes(*own)
            for own in zip(
                *(blocks[key] for key in ("ETA", "LOWER_LEFT", "UPPER_RIGHT")), strict=True
            )
        ]
        if math.prod(axis.size for axes in grids for axis in axes) >= 2**62:
            raise ValueError("its grid is too large")
        if kind[1] == "SYMBOLICSET":
            return _symbolic(grids[0], blocks, path.with_suffix(".bdd"))
        return _sparse(grids[0], grids[1], blocks["DATA"][0])
    except InputError:
        raise
    except (KeyError, IndexError):
        raise InputError(f"{path} is damaged: a section is missing or cut off") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _axes(*vectors: str) -> list[StateAxis]:
    axes = []
    for step, low, high in zip(*(map(float, vector.split()) for vector in vectors), strict=True):
        if not (step > 0 and low <= high and abs(low / step - round(low / step)) < 0.01):
            raise ValueError("its grid is not made of multiples of a positive step")
        axes.append(
            StateAxis("", low, high, step, round(low / step), round((high - low) / step) + 1)
        )
    return axes


def _sparse(states: list[StateAxis], inputs: list[StateAxis], body: str) -> ScotsController:
    cells, choices = (math.prod(axis.size for axis in axes) for axes in (states, inputs))
    rows = [np.array(line.split(), dtype=np.int64) for line in body.splitlines() if line.strip()]
    none = [np.zeros(0, dtype=np.int64)]
    keys = np.repeat([row[0] for row in rows], [len(row) - 1 for row in rows]).astype(np.int64)
    chosen = np.concatenate(none + [row[1:] for row in rows])
    if ((keys < 0) | (keys >= cells) | (chosen < 0) | (chosen >= choices)).any():
        raise ValueError("it names a state or an input outside its own grid")
    return ScotsController(states + inputs, len(states), np.unique(keys + chosen * cells))


def _symbolic(axes: list[StateAxis], blocks: dict[str, list[str]], path: Path) -> ScotsController:
    bits: dict[int, Bit] = {}
    for k, axis in enumerate(axes):
        ids = blocks[f"BDD_VAR_ID_IN_DIM_{k + 1}"][0].split()
        if len(ids) != width(axis.size):
            raise ValueError(f"dimension {k + 1} has the wrong number of BDD variables")
        bits |= {int(name): Bit(k, power) for power, name in enumerate(reversed(ids))}
    return ScotsController(axes, None, _points(axes, bits, _bytes_of(path), path))


def _first_version(path: Path) -> ScotsController:
    """Its grid stands in lines before the BDD, to six digits. An axis has its lowest bit first."""
    head, mark, body = _bytes_of(path).partition(b".ver DDDMP")
    lines = dict(re.findall(r"^#scots ([^:\n]+):(.*)$", head.decode("latin-1"), re.MULTILINE))
    try:
        keys = (
            "grid parameter eta",
            "coordinate of first grid point",
            "number of grid points (per dim)",
        )
        axes = [
            StateAxis("", low, low + (int(size) - 1) * step, step, round(low / step), int(size))
            for step, low, size in zip(
                *(map(float, lines[key].split()) for key in keys), strict=True
            )
        ]
        if (
            not all(a.step > 0 and a.size > 0 for a in axes)
            or math.prod(a.size for a in axes) >= 2**62
        ):
            raise ValueError("its grid is empty or too large")
        order = [Bit(k, power) for k, axis in enumerate(axes) for power in range(width(axis.size))]
        ids = lines["index of bdd variables"].split()
        if len(ids) != len(order):
            raise ValueError("it has the wrong number of BDD variables")
        bits = dict(zip(map(int, ids), order, strict=True))
        return ScotsController(axes, None, _points(axes, bits, mark + body, path), rounding=1e-5)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(
            f"{path} is damaged: the line '#scots {error.args[0]}' is missing"
        ) from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _points(axes: list[StateAxis], bits: dict[int, Bit], data: bytes, path: Path) -> Array:
    try:
        loaded = dddmp.read(data)
        order = [bits.pop(name) for name in loaded.ids]
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    except KeyError:
        raise InputError(f"{path} uses variables that its grid does not list") from None
    encoding = Encoding(tuple(axis.size for axis in axes), (*order, *bits.values()))
    if len(encoding.bits) != sum(width(axis.size) for axis in axes):
        raise ValueError("two dimensions share a BDD variable")
    return to_points(encoding, loaded.diagram)
