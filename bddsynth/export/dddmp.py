"""CUDD's DDDMP files, in text and in binary, read and written without CUDD.

A file lists nodes with complement edges, children first. Node 1 is true, a minus sign negates,
and only an else-edge or the root may carry one.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..symbolic.diagram import Diagram

_TERMINAL, _ABSOLUTE, _RELATIVE, _PREVIOUS = range(4)  # How a binary node gives each of its fields.
_ESCAPED = b"\x00\x0a\x0d\x1a"  # In binary, each is written as a zero and its position here.

Node = tuple[int, int, int]  # Level, then-node, else-node.


@dataclass(frozen=True)
class Loaded:
    diagram: Diagram
    ids: list[int]  # Of the variable at each level.


def as_text(diagram: Diagram, names: Sequence[str]) -> bytes:
    nodes, root = _with_complements(diagram)
    listed = " ".join(names)
    extra = [".varinfo 3"], [f".suppvarnames {listed}", f".orderedvarnames {listed}"]
    lines = (f"{k} {names[v]} {v} {t} {e}\n" for k, (v, t, e) in enumerate(nodes, start=2))
    body = "1 T 1 0 0\n" + "".join(lines)
    return _header("A", len(nodes), len(names), root, *extra) + body.encode() + b".end\n"


def as_binary(diagram: Diagram, depth: int) -> bytes:
    """The variable at level k gets the id k."""
    nodes, root = _with_complements(diagram)
    body = bytearray([0])
    for level, then, other in nodes:
        children = [then, abs(other)]
        by_then, by_else = (_TERMINAL if child == 1 else _ABSOLUTE for child in children)
        body.append(_ABSOLUTE << 5 | by_then << 3 | (other < 0) << 2 | by_else)
        for value in (level, *(child for child in children if child != 1)):
            groups = max(-(-value.bit_length() // 7), 1)
            body += bytes((value >> 7 * k & 127) << 1 | (k > 0) for k in reversed(range(groups)))
    escaped = re.sub(b"[%s]" % _ESCAPED, lambda byte: bytes([0, _ESCAPED.index(byte[0])]), body)
    return _header("B", len(nodes), depth, root, [], []) + escaped + b".end\n"


def read(data: bytes) -> Loaded:
    """Raises ValueError unless `data` holds one whole, ordered BDD."""
    head, found, body = data.partition(b".nodes")
    body = body.removeprefix(b"\r").removeprefix(b"\n")
    fields = {
        words[0]: words[1:]
        for line in head.decode("latin-1").splitlines()
        if (words := line.split())
    }
    if not found or not data.startswith(b".ver DDDMP"):
        raise ValueError("it is not a DDDMP file")
    try:
        (count,), (root,) = (map(int, fields[key]) for key in (".nnodes", ".rootids"))
        order = sorted(zip(map(int, fields[".permids"]), map(int, fields[".ids"]), strict=True))
        if not body.rstrip().endswith(b".end"):
            raise EOFError
        body = body.rstrip().removesuffix(b".end")
        nodes = _binary_nodes(body, len(order)) if fields[".mode"] == ["B"] else _text_nodes(body)
    except (KeyError, IndexError, EOFError, StopIteration):
        raise ValueError("it is cut off or garbled") from None
    if len(nodes) + 1 != count or any(abs(x) >= 2**30 for node in nodes for x in node):
        raise ValueError("its nodes do not match its header")
    diagram = _without_complements(nodes, root)
    if not diagram.is_well_formed(len(order)):
        raise ValueError("its nodes do not form an ordered BDD")
    return Loaded(diagram, [identifier for _, identifier in order])


def _header(
    mode: str, nodes: int, depth: int, root: int, early: list[str], late: list[str]
) -> bytes:
    ids = " ".join(map(str, range(depth)))
    lines = [".ver DDDMP-2.0", f".mode {mode}", *early, f".nnodes {nodes + 1}", f".nvars {depth}"]
    lines += [f".nsuppvars {depth}", *late, f".ids {ids}", f".permids {ids}"]
    return "\n".join([*lines, ".nroots 1", f".rootids {root}", ".nodes\n"]).encode()


def _with_complements(diagram: Diagram) -> tuple[list[Node], int]:
    references, numbers = [-1, 1], dict[Node, int]()
    columns = (diagram.level.tolist(), diagram.high.tolist(), diagram.low.tolist())
    for level, high, low in zip(*columns, strict=True):
        sign = 1 if references[high] > 0 else -1
        node = (level, sign * references[high], sign * references[low])
        references.append(sign * numbers.setdefault(node, len(numbers) + 2))
    return list(numbers), references[diagram.root]


def _without_complements(nodes: list[Node], root: int) -> Diagram:
    """Node k becomes node 2k - 1, and its negation node 2k - 2."""
    level, then, other = np.array(nodes, dtype=np.int32).reshape(-1, 3).T
    high, low = (
        np.stack([2 * abs(child) - 1 - (child > 0), 2 * abs(child) - 1 - (child < 0)], axis=1)
        for child in (then, other)
    )
    return Diagram(np.repeat(level, 2), low.ravel(), high.ravel(), 2 * abs(root) - 1 - (root < 0))


def _text_nodes(body: bytes) -> list[Node]:
    rows = [line.split() for line in body.splitlines()[1:]]
    return [(int(row[-3]), int(row[-2]), int(row[-1])) for row in rows]


def _binary_nodes(body: bytes, depth: int) -> list[Node]:
    stream = iter(
        re.sub(b"\0(.)", lambda pair: bytes([_ESCAPED[pair[1][0]]]), body, flags=re.DOTALL)
    )
    if next(stream) >> 5 != _TERMINAL:
        raise EOFError
    nodes: list[Node] = []
    for code in stream:
        kinds = (code >> 5 & 3, code >> 3 & 3, code & 3)
        level, *given = [_number(stream) if kind in (_ABSOLUTE, _RELATIVE) else 1 for kind in kinds]
        then, other = (
            len(nodes) + 2 - value if kind in (_RELATIVE, _PREVIOUS) else value
            for kind, value in zip(kinds[1:], given, strict=True)
        )
        if kinds[0] == _TERMINAL or min(then, other) < 1:
            raise EOFError
        if kinds[0] != _ABSOLUTE:
            level = min(nodes[k - 2][0] if k > 1 else depth for k in (then, other)) - level
        nodes.append((level, then, -other if code & 4 else other))
    return nodes


def _number(stream: Iterator[int]) -> int:
    """Seven bits to a byte, highest first. The lowest bit of a byte says that more follow."""
    value = 0
    for _ in range(4):
        byte = next(stream)
        value = value << 7 | byte >> 1
        if not byte & 1:
            return value
    raise EOFError
