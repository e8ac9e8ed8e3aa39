"""Writing SCOTS v0.2's sparse and BDD controllers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..model import grid
from ..model.grid import Axis, ExactAxis, StateAxis
from ..runtime.files import SIGNATURE, holds, replacing, write_text
from ..symbolic.diagram import from_points
from ..symbolic.encoding import Encoding, width
from . import dddmp
from .relation import Relation, Subject

_MOST_POINTS = 2**32 - 1  # SCOTS numbers its grid points with 32 bits.
_MOST_PADDED = 10_000


@dataclass(frozen=True)
class Lattice:
    """An axis as SCOTS needs it: consecutive multiples of one step. Some may be unused."""

    step: float
    first: int
    size: int
    position: Array  # Of each of the axis's own indices.

    @staticmethod
    def of(axis: Axis) -> "Lattice":
        if isinstance(axis, StateAxis) and not isinstance(axis, ExactAxis):
            shift = axis.origin / axis.step
            if abs(shift - round(shift)) * axis.step > axis.guard / 4:
                raise InputError(
                    "SCOTS centres its cells on the multiples of a step, and those of "
                    f"{axis.label} are not. Use the format csv, npz, dddmp or c, or "
                    "give the state a step in place of cells."
                )
            return Lattice(axis.step, axis.first + round(shift), axis.size, np.arange(axis.size))
        # Close values far from zero show their step in their gaps, and others in the smallest.
        sizes, gaps = np.abs(axis.centres), np.diff(np.sort(axis.centres))
        for unit in (sizes.min(where=sizes > 0, initial=sizes.max() or 1), *np.sort(gaps)[:1]):
            ratios = [Fraction(v / unit).limit_denominator(_MOST_PADDED) for v in axis.values]
            parts = math.lcm(*(ratio.denominator for ratio in ratios))
            multiples = [int(ratio * parts) for ratio in ratios]
            first, size = min(multiples), max(multiples) - min(multiples) + 1
            farthest = max(map(abs, multiples))
            if size > max(_MOST_PADDED, axis.size) or farthest > 2**31:
                continue
            step = float(sizes.max() / farthest) if farthest else 1.0
            if np.allclose(np.array(multiples) * step, axis.centres, rtol=1e-14, atol=0):
                return Lattice(step, first, size, np.array(multiples) - first)
        raise InputError(
            f"SCOTS needs the values of {axis.name} to be multiples of one step, and they are "
            "not. Use the format csv, npz, dddmp or c."
        )


def write_sparse(subject: Subject, path: Path) -> list[Path]:
    relation = Relation.of(subject)
    states, cells = _on_lattice(relation.key_axes, relation.keys)
    inputs, chosen = _on_lattice(relation.input_axes, relation.inputs)
    if (entries := _points(states) * _points(inputs)) > _MOST_POINTS:
        raise InputError(
            f"SCOTS reads a sparse controller into a table of all {entries:,} pairs of cell and "
            f"input, and can number only {_MOST_POINTS:,}. Use the format scots-bdd."
        )
    order = np.lexsort((chosen, cells))
    cells, chosen = cells[order], chosen[order]
    starts = np.diff(cells, prepend=-1) != 0
    head = [
        *("#SCOTS:v0.2", "#TYPE:STATICCONTROLLER"),
        *("#SCOTS:STATE_SPACE", "#TYPE:UNIFORMGRID", *_grid(states)),
        *("#SCOTS:INPUT_SPACE", "#TYPE:UNIFORMGRID", *_grid(inputs)),
        *(
            "#TYPE:WINNINGDOMAIN",
            f"#SCOTS:i (state) j_0 ... j_n (valid inputs). {_remark(relation)}",
            "#MATRIX:DATA",
        ),
        f"#BEGIN:{_points(states)} {_points(inputs)}",
    ]
    path = _named(path)
    with replacing(path, mark=SIGNATURE) as file:
        file.write("\n".join(head).encode())
        for chunk in relation.chunks():
            rows = zip(*(column[chunk].tolist() for column in (starts, cells, chosen)), strict=True)
            file.write("".join(f"\n{x} {u} " if new else f"{u} " for new, x, u in rows).encode())
        file.write(b"\n#END\n")
    return [path]


def write_symbolic(subject: Subject, path: Path) -> list[Path]:
    relation = Relation.of(subject)
    states, cells = _on_lattice(relation.key_axes, relation.keys)
    inputs, chosen = _on_lattice(relation.input_axes, relation.inputs)
    sizes = [lattice.size for lattice in states + inputs]
    encoding = Encoding.of(sizes, [[axis] for axis in range(len(sizes))])
    diagram = from_points(encoding, cells + chosen * _points(states))
    lines = ["#SCOTS:v0.2", "#TYPE:SYMBOLICSET", *_grid(states + inputs)]
    ids = iter(range(len(encoding.bits)))
    for axis, size in enumerate(sizes, start=1):
        lines += _vector(f"BDD_VAR_ID_IN_DIM_{axis}", [next(ids) for _ in range(width(size))])
    path = _named(path)
    lines.append(f"#SCOTS:{_remark(relation)}")
    # The diagram has no room for a mark, so its description vouches for it.
    ours = b"" if holds(path, b"(?s)SYMBOLICSET.*" + SIGNATURE) else SIGNATURE
    with replacing(path.with_suffix(".bdd"), mark=ours) as file:
        file.write(dddmp.as_binary(diagram, len(encoding.bits)))
    write_text(path, "\n".join(lines) + "\n", mark=SIGNATURE)
    return [path, path.with_suffix(".bdd")]


def _remark(relation: Relation) -> str:
    return f"{SIGNATURE.decode()}. {relation.claim}"


def _named(path: Path) -> Path:
    """SCOTS adds the suffix itself, so it can open no other."""
    return (
        path if path.suffix == ".scs" else path.with_name(f"{path.name.removesuffix('.bdd')}.scs")
    )


def _on_lattice(axes: Sequence[Axis], numbers: Array) -> tuple[list[Lattice], Array]:
    if not axes:
        raise InputError(
            "SCOTS needs an input, and the model has none. Use the format csv, npz, dddmp or c."
        )
    lattices = [Lattice.of(axis) for axis in axes]
    if _points(lattices) > _MOST_POINTS:
        raise InputError(f"the grid has {_points(lattices):,} points; SCOTS holds {_MOST_POINTS:,}")
    result = np.zeros(len(numbers), dtype=np.int64)
    strides = grid.strides([lattice.size for lattice in lattices])
    for axis, lattice, stride in zip(axes, lattices, strides, strict=True):
        numbers, index = np.divmod(numbers, axis.size)
        result += lattice.position[index] * stride
    return lattices, result


def _points(lattices: Sequence[Lattice]) -> int:
    return math.prod(lattice.size for lattice in lattices)


def _grid(lattices: Sequence[Lattice]) -> list[str]:
    return [
        *("#MEMBER:DIM", str(len(lattices))),
        *_vector("ETA", [axis.step for axis in lattices]),
        *_vector("LOWER_LEFT", [axis.first * axis.step for axis in lattices]),
        *_vector("UPPER_RIGHT", [(axis.first + axis.size - 1) * axis.step for axis in lattices]),
    ]


def _vector(name: str, values: Sequence[float]) -> list[str]:
    return [f"#VECTOR:{name}", f"#BEGIN:{len(values)}", *(f"{x:.17g}" for x in values), "#END"]
