"""A map from keys to a small number, as C data: a table or a decision diagram."""

import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model import grid
from ..runtime import memory
from ..symbolic.diagram import Diagram, from_codes, to_points
from ..symbolic.encoding import Bit, Encoding, width
from ..synthesis.controller import Controller


@dataclass(frozen=True)
class Lookup:
    """C that defines ``static unsigned long NAME(const unsigned long index[])``.

    `index` has an entry for each axis of a key. Unlisted keys give 0. A decision diagram also has
    ``NAME_walk(node, index, level)``, which goes on to that level.
    """

    kind: str
    size: int  # Bytes of data.
    source: str
    root: int | None = None  # Of a decision diagram.


def lookup_of_set(name: str, encoding: Encoding, diagram: Diagram) -> Lookup:
    """Gives 1 in a BDD. It is listed only if a table of all keys is smaller still."""
    if not _is_table_smaller(diagram, encoding, 1):
        return _diagram(name, diagram, encoding)
    points = to_points(encoding, diagram)
    return _table(name, encoding.sizes, points, np.ones(len(points), np.int8), 1)


def lookup_of_entries(
    name: str, controller: Controller, cells: Array, numbers: Array, leaves: Array, count: int
) -> Lookup:
    """Maps (`cells`, `numbers`) to positive `leaves`. The numbers are below `count`."""
    sizes = (*grid.shape(controller.model.states), count)
    memory.require(72 * len(leaves), "the C export")
    points = cells + numbers.astype(np.int64) * controller.model.cell_count
    states = controller.encoding.bits_of(range(len(sizes) - 1))
    last = [Bit(len(sizes) - 1, power) for power in reversed(range(width(count)))]
    diagrams = []
    for bits in ([*last, *states], [*states, *last]):
        encoding = Encoding(sizes, tuple(bits))
        codes = encoding.codes(range(len(sizes)), points)
        diagrams.append(
            (from_codes(codes, leaves, len(bits), int(leaves.max(initial=1)) + 1), encoding)
        )
    diagram, encoding = min(diagrams, key=lambda item: _diagram_size(*item))
    bits_each = 1 << (int(leaves.max(initial=1)).bit_length() - 1).bit_length()
    if _is_table_smaller(diagram, encoding, bits_each):
        return _table(name, sizes, points, leaves, bits_each)
    return _diagram(name, diagram, encoding)


def lookup_of_table(name: str, controller: Controller, leaves: Array) -> Lookup:
    """`leaves` is shaped (keys, rows), with 0 for none."""
    numbers, rows = np.nonzero(leaves)
    entries = controller.listing.pairs.cells[rows], numbers, leaves[numbers, rows]
    return lookup_of_entries(name, controller, *entries, len(leaves))


def c_array(kind: str, name: str, items: Iterable[str]) -> str:
    """C must read it with ``FETCH(name, i)``: on AVR, ``name[i]`` reads from RAM."""
    words = list(items) or ["0"]  # C has no empty arrays.
    per_line = max(96 // (max(map(len, words)) + 2), 1)
    lines = (", ".join(words[at : at + per_line]) for at in range(0, len(words), per_line))
    head = f"static const {kind} {name}[{len(words)}] IN_FLASH"
    return f"{head} = {{\n    " + ",\n    ".join(lines) + "\n};\n"


def unsigned_array(name: str, values: Array) -> str:
    kind = f"uint{8 * unsigned_size(int(values.max(initial=0)))}_t"
    return c_array(kind, name, map(str, values.tolist()))


def unsigned_size(largest: int) -> int:
    return 1 if largest < 2**8 else 2 if largest < 2**16 else 4


def _is_table_smaller(diagram: Diagram, encoding: Encoding, bits_each: int) -> bool:
    keys = math.prod(encoding.sizes)
    return keys < 2**32 and -(-keys * bits_each // 8) <= _diagram_size(diagram, encoding)


def _diagram_size(diagram: Diagram, encoding: Encoding) -> int:
    child = unsigned_size(int(np.maximum(diagram.low, diagram.high).max(initial=0)))
    node = unsigned_size(int(diagram.level.max(initial=0))) + 2 * child
    return node * len(diagram) + (1 + unsigned_size(len(encoding.sizes) - 1)) * len(encoding.bits)


def _diagram(name: str, diagram: Diagram, encoding: Encoding) -> Lookup:
    axis, power = np.array(encoding.bits).T
    children = np.stack([diagram.low, diagram.high], axis=1).ravel()
    arrays = {"axis": axis, "power": power, "level": diagram.level, "child": children}
    data = "".join(unsigned_array(f"{name}_{key}", values) for key, values in arrays.items())
    # Types no wider than they must be: an 8-bit chip pays for every byte.
    nodes, levels = (
        f"uint_fast{8 * unsigned_size(most)}_t"
        for most in (diagram.leaves + len(diagram), len(encoding.bits))
    )
    source = data + textwrap.dedent(f"""
        /* Each step goes down a level, so there are {len(encoding.bits)} at most. */
        static unsigned long {name}_walk(unsigned long from, const unsigned long index[],
            {levels} stop)
        {{
            {nodes} node = ({nodes})from;
            while (node >= {diagram.leaves}U) {{
                const {nodes} k = ({nodes})(node - {diagram.leaves}U);
                const {levels} level = FETCH({name}_level, k);
                unsigned bit;
                if (level >= stop) {{
                    break;
                }}
                bit = (index[FETCH({name}_axis, level)] >> FETCH({name}_power, level)) & 1;
                node = FETCH({name}_child, 2UL * k + bit);
            }}
            return node;
        }}

        static unsigned long {name}(const unsigned long index[])
        {{
            return {name}_walk({diagram.root}UL, index, {len(encoding.bits)}U);
        }}
        """)
    return Lookup("decision diagram", _diagram_size(diagram, encoding), source, diagram.root)


def _table(name: str, sizes: tuple[int, ...], points: Array, leaves: Array, bits: int) -> Lookup:
    per_word = max(8 // bits, 1)
    table = np.zeros(-(-math.prod(sizes) // per_word) * per_word, dtype=np.uint32)
    table[points] = leaves
    shifts = (bits * np.arange(per_word)).astype(np.uint32)
    words = np.bitwise_or.reduce(table.reshape(-1, per_word) << shifts, axis=1)
    key = " + ".join(f"{stride}UL * index[{k}]" for k, stride in enumerate(grid.strides(sizes)))
    entry = f"FETCH({name}_table, key)"
    if per_word > 1:
        word = f"(unsigned long)FETCH({name}_table, key / {per_word})"
        entry = f"({word} >> (key % {per_word} * {bits})) & {2**bits - 1}"
    source = unsigned_array(f"{name}_table", words) + textwrap.dedent(f"""
        static unsigned long {name}(const unsigned long index[])
        {{
            const unsigned long key = {key};
            return {entry};
        }}
        """)
    return Lookup("table", -(-math.prod(sizes) * bits // 8), source)
