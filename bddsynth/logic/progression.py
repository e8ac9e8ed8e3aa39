"""The deterministic automaton of one formula in a class, by progression with breakpoints.

A *letter* says which labels hold in a sample. *Progression* gives what the rest of the word owes
once a letter has been read. That is an `or` of `and`s of the formula's parts, of which there are
finitely many. A guarantee holds if and only if that becomes true, and a safety formula if it never
becomes false.

A recurrence formula holds if and only if, again and again, what is owed would become true were each
lasting R in it true (Esparza, Křetínský and Sickert). So a second formula *watches* that. Whenever
it becomes true, the automaton passes a *breakpoint* and watches anew. A persistence formula is the
dual: there each lasting U counts as false, and breakpoints must come to an end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .classes import PERSISTENCE, RECURRENCE, class_of, is_lasting
from .formulas import FormulaError, Node
from .machines import MOST_STATES, MOST_STEPS, Machine, minimal, too_large

Owed = frozenset[frozenset[Node]]
NOTHING: Owed = frozenset({frozenset()})
IMPOSSIBLE: Owed = frozenset()
BREAKPOINT, MET, FAILED = 1, 2, 3  # The marks of a step. Otherwise it has 0.
_MOST_TERMS = 200


class Monitor(NamedTuple):
    kind: str  # The formula's class.
    labels: list[Node]  # Bit k of a letter says whether label k holds.
    machine: Machine


def labels_in(node: Node) -> list[Node]:
    if node.is_plain:
        return [] if node.op in ("true", "false") else [node]
    return list(dict.fromkeys(label for arg in node.args for label in labels_in(arg)))


def monitor(node: Node) -> Monitor:
    kind, labels = class_of(node), labels_in(node)
    reader = _Reader(labels, kind)
    states: list[tuple[Owed, Owed | None]] = [(_owed(node), None)]
    numbers, rows = {states[0]: 0}, []
    for owed, watched in states:
        if len(states) > MOST_STATES or len(states) << len(labels) > MOST_STEPS:
            raise too_large(node.text)
        row = []
        for letter in range(1 << len(labels)):
            following, mark = reader.step(owed, watched, letter)
            if mark < MET and following not in numbers:
                numbers[following] = len(states)
                states.append(following)
            row.append((numbers[following] if mark < MET else 0, mark))
        rows.append(row)
    table: Array = np.array(rows, dtype=np.int32)
    return Monitor(kind, labels, minimal(Machine(table[..., 0], table[..., 1])))


class _Reader:
    def __init__(self, labels: Sequence[Node], kind: str) -> None:
        self._bits, self._kind = {label: k for k, label in enumerate(labels)}, kind
        self._after = cache(self._after_part)
        self._is_waived = cache(lambda part: is_lasting(part, "R" if kind == RECURRENCE else "U"))

    def step(
        self, owed: Owed, watched: Owed | None, letter: int
    ) -> tuple[tuple[Owed, Owed | None], int]:
        owed = self._read(owed, letter)
        if owed in (NOTHING, IMPOSSIBLE):
            return (owed, None), MET if owed else FAILED
        if self._kind not in (RECURRENCE, PERSISTENCE):
            return (owed, None), 0
        watched = self._to_watch(owed) if watched is None else self._read(watched, letter)
        if watched == (NOTHING if self._kind == RECURRENCE else IMPOSSIBLE):
            return (owed, None), BREAKPOINT
        return (owed, watched), 0

    def _to_watch(self, owed: Owed) -> Owed:
        if self._kind == PERSISTENCE:
            return frozenset(term for term in owed if not any(map(self._is_waived, term)))
        return _simplest(frozenset(p for p in term if not self._is_waived(p)) for term in owed)

    def _read(self, owed: Owed, letter: int) -> Owed:
        return _any(_all(self._after(part, letter) for part in term) for term in owed)

    def _after_part(self, node: Node, letter: int) -> Owed:
        if node.is_plain:
            holds = node.op == "true" or (node.op != "false" and letter >> self._bits[node] & 1)
            return NOTHING if holds else IMPOSSIBLE
        if node.op == "X":
            return _owed(node.args[0])
        now = [self._after(arg, letter) for arg in node.args]
        if node.op in ("and", "or"):
            return _all(now) if node.op == "and" else _any(now)
        if node.high == 0:
            return now[1]
        later = _owed(replace(node, low=max(node.low - 1, 0), high=node.high - 1))
        inner, outer = (_all, _any) if node.op == "U" else (_any, _all)
        waiting = inner([now[0], later])
        return waiting if node.low else outer([now[1], waiting])


def _owed(node: Node) -> Owed:
    if node.op in ("true", "false"):
        return NOTHING if node.op == "true" else IMPOSSIBLE
    if node.op in ("and", "or") and not node.is_plain:
        return (_all if node.op == "and" else _any)(map(_owed, node.args))
    return frozenset({frozenset({node})})


def _any(options: Iterable[Owed]) -> Owed:
    return _simplest(term for owed in options for term in owed)


def _all(duties: Iterable[Owed]) -> Owed:
    return reduce(
        lambda a, b: _simplest(_strongest(x | y) for x, y in product(a, b)), duties, NOTHING
    )


def _strongest(term: frozenset[Node]) -> frozenset[Node]:
    """Of parts that differ only in their deadlines, one implies the others."""
    kept: dict[object, Node] = {}
    for part in term:
        if _implies(part, kept.setdefault(_family(part), part)):
            kept[_family(part)] = part
    return frozenset(kept.values())


def _simplest(terms: Iterable[frozenset[Node]]) -> Owed:
    """Without the terms that imply another."""
    distinct = set(terms)
    if len(distinct) < 2:
        return frozenset(distinct)
    if len(distinct) > _MOST_TERMS:
        raise FormulaError(f"it leaves more than {_MOST_TERMS} alternatives open at one time")
    families = {term: {_family(part): part for part in term} for term in distinct}

    def implies(term: frozenset[Node], other: frozenset[Node]) -> bool:
        own = families[term]
        return all(key in own and _implies(own[key], part) for key, part in families[other].items())

    return frozenset(t for t in distinct if not any(o is not t and implies(t, o) for o in distinct))


def _family(part: Node) -> object:
    return part.op, part.args, part.name, part.low


def _implies(a: Node, b: Node) -> bool:
    """For two of one family."""
    return a.high >= b.high if a.op == "R" else a.high <= b.high
