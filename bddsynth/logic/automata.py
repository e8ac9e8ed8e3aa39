"""The deterministic parity automaton of any `and` and `or` of formulas in the classes.

Each such formula has its monitor, and they run side by side. One that is met or has failed drops
out, and the *rest* of the combination remains. That happens only finitely often. From then on, the
word is accepted by which monitors pass infinitely many breakpoints.

The Zielonka tree of that condition turns it into priorities (Casares, Colcombet and Fijalkow). A
word is accepted if no step fails, and the least priority that comes infinitely often is even.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .classes import FALSE, GUARANTEE, PERSISTENCE, RECURRENCE, SAFETY, is_lasting, normal
from .formulas import Node
from .machines import MOST_LABELS, MOST_STATES, MOST_STEPS, Machine, minimal, too_large
from .progression import BREAKPOINT, FAILED, MET, Monitor, labels_in, monitor

FAILS = -1  # In place of a priority.
#: What a formula asks for in the end. `then` is to get something done, and then only to stay safe.
REACH, THEN, PATROL, STAY, SETTLES, MIXED = "reach", "then", "patrol", "stay", "settles", "mixed"

Rest = bool | int | tuple[str, tuple["Rest", ...]]  # Its leaves are the monitors' numbers.
Branch = tuple[int, ...]  # The way down a Zielonka tree.


@dataclass(frozen=True)
class Automaton:
    invariants: list[Node]  # These conjuncts say that a label always holds. They need no state.
    labels: list[Node]  # Bit k of a letter says whether label k holds.
    following: Array  # (states, letters)
    priorities: Array
    shape: str  # For REACH, THEN and PATROL, the steps of even priority are the target.


def automaton(tree: Node) -> Automaton:
    whole = normal(tree)
    conjuncts = whole.conjuncts() if not whole.is_plain else [whole]
    invariants = [own for own in conjuncts if _is_invariant(own)]
    nodes: list[Node] = []
    rest = ("and", tuple(_combination(own, nodes) for own in conjuncts if not _is_invariant(own)))
    labels = list(dict.fromkeys(label for node in nodes for label in labels_in(node)))
    if len(labels) > MOST_LABELS:
        raise too_large(tree.text)
    ends = not is_lasting(whole, "R")
    product = _Product([monitor(node) for node in nodes], labels, ends, tree.text)
    following, priorities = minimal(product.machine(_simplified(rest, {})))
    shape = REACH if ends else _shape(following, priorities)
    return Automaton(invariants, labels, following, priorities, shape)


def _is_invariant(node: Node) -> bool:
    return node == Node("R", (FALSE, *node.args[1:])) and node.args[-1].is_plain


def _combination(node: Node, nodes: list[Node]) -> Rest:
    if node.op in ("and", "or") and not node.is_plain:
        return node.op, tuple(_combination(arg, nodes) for arg in node.args)
    if node not in nodes:
        nodes.append(node)
    return nodes.index(node)


def _simplified(rest: Rest, known: dict[int, bool]) -> Rest:
    if not isinstance(rest, tuple):
        return rest if isinstance(rest, bool) else known.get(rest, rest)
    op, decisive = rest[0], rest[0] == "or"
    parts = [_simplified(part, known) for part in rest[1]]
    if any(part is decisive for part in parts):
        return decisive
    kept = tuple(part for part in parts if not isinstance(part, bool))
    return (op, kept) if kept else not decisive  # Never a bare number, since 1 == True.


def _leaves(rest: Rest) -> list[int]:
    if isinstance(rest, tuple):
        return sorted({leaf for part in rest[1] for leaf in _leaves(part)})
    return [] if isinstance(rest, bool) else [rest]


def _shape(following: Array, priorities: Array) -> str:
    used = set(np.unique(priorities).tolist()) - {FAILS}
    if not any(priority % 2 for priority in used):
        return STAY
    if used <= {0, 1}:
        return PATROL
    if used <= {1, 2}:
        return SETTLES if (priorities[following[priorities == 2]] == 1).any() else THEN
    return MIXED


class _Tree:
    """A node is a set of monitors, as bits. Its children are the largest subsets that are accepted
    if it is not, and the other way round.
    """

    def __init__(self, rest: Rest, monitors: Sequence[Monitor]) -> None:
        kinds = {k: monitors[k].kind for k in _leaves(rest)}
        self.watched = [k for k, kind in kinds.items() if kind in (RECURRENCE, PERSISTENCE)]
        self._sets = np.arange(1 << len(self.watched))
        self._rest, self._kinds, self.children = rest, kinds, cache(self._children)

    @cached_property
    def accepts(self) -> Array:
        """For each set: whether a word is accepted on which just those never stop breaking."""

        def holds(rest: Rest) -> Array:
            if isinstance(rest, tuple):
                return np.asarray(
                    (np.all if rest[0] == "and" else np.any)([*map(holds, rest[1])], 0)
                )
            if isinstance(rest, bool) or self._kinds[rest] in (SAFETY, GUARANTEE):
                return np.full(
                    len(self._sets),
                    rest is True or (rest is not False and self._kinds[rest] == SAFETY),
                )
            return np.asarray(
                (self._sets >> self.watched.index(rest) & 1) == (self._kinds[rest] == RECURRENCE)
            )

        return holds(self._rest)

    def step(self, branch: Branch, breaking: int) -> tuple[Branch, int]:
        """Go up to the deepest node that holds all that break, and on to its next child."""
        node, path = len(self._sets) - 1, list[int]()
        priority = int(not self.accepts[node])
        while children := self.children(node):
            turn = branch[len(path)] if len(path) < len(branch) else 0
            if breaking & ~children[turn]:
                is_round = turn + 1 == len(children)  # Only then does the node's priority count.
                return (*path, 0 if is_round else turn + 1), priority + (not is_round)
            node, path, priority = children[turn], [*path, turn], priority + 1
        return branch, priority

    def _children(self, node: int) -> list[int]:
        sets, found = self._sets, []
        left = sets[(sets & ~node == 0) & (self.accepts != self.accepts[node])]
        while len(left):
            found.append(int(left[-1]))  # No other that is left holds it.
            left = left[left & ~found[-1] != 0]
        return found


class _State(NamedTuple):
    rest: Rest
    monitors: tuple[int, ...]  # The state of each that is in the rest.
    branch: Branch


class _Product:
    def __init__(self, monitors: list[Monitor], labels: list[Node], ends: bool, text: str) -> None:
        self._monitors, self._ends, self._text = monitors, ends, text
        self._tree = cache(lambda rest: _Tree(rest, monitors))
        letters = np.arange(1 << len(labels))
        for k, own in enumerate(labels):  # A region and its negation never hold together.
            if own.op == "not" and own.args[0] in labels:
                letters &= ~((letters >> labels.index(own.args[0]) & 1) << k)
        self._letters = [
            sum((letters >> labels.index(own) & 1) << k for k, own in enumerate(m.labels))
            + 0 * letters
            for m in monitors
        ]
        self._count = len(letters)
        if sum(own.kind in (RECURRENCE, PERSISTENCE) for own in monitors) > MOST_LABELS:
            raise too_large(text)

    def machine(self, rest: Rest) -> Machine:
        states = [_State(rest, (0,) * len(_leaves(rest)), ())]
        numbers, rows, steps = {states[0]: 0}, list[Array](), 0
        for state in states:
            outcomes, of_letter = self._outcomes(state)
            steps += len(outcomes)
            if len(states) > MOST_STATES or steps > MOST_STEPS or len(rows) * self._count > 1 << 24:
                raise too_large(self._text)
            row = []
            for outcome in outcomes:
                following, priority = self._step(state, outcome)
                if following and following not in numbers:
                    numbers[following] = len(states)
                    states.append(following)
                row.append((numbers[following] if following else 0, priority))
            rows.append(np.array(row, dtype=np.int32)[of_letter])
        following, priorities = np.moveaxis(np.array(rows), 2, 0)
        is_certain = priorities == _CERTAIN
        priorities[is_certain] = 0 if (priorities == 0).any() else 2
        kept = priorities != FAILS
        if not (priorities[kept] % 2).any():  # It is safety, whose certificate takes one priority.
            priorities[kept] = 0
        return Machine(following, priorities)

    def _outcomes(self, state: _State) -> tuple[list[list[int]], Array]:
        """The different things that the monitors do, and which of them each letter brings about."""
        columns, which = [], np.zeros(self._count, dtype=np.int64)
        for k, own in zip(_leaves(state.rest), state.monitors, strict=True):
            following, marks = self._monitors[k].machine
            columns.append((4 * following[own] + marks[own])[self._letters[k]])
            which = np.unique(which << 16 | columns[-1], return_inverse=True)[1]
        first = np.unique(which, return_index=True)[1]
        return np.array(columns).reshape(-1, self._count)[:, first].T.tolist(), which

    def _step(self, state: _State, outcome: list[int]) -> tuple[_State | None, int]:
        moves = {k: divmod(own, 4) for k, own in zip(_leaves(state.rest), outcome, strict=True)}
        over = {k: mark == MET for k, (_, mark) in moves.items() if mark in (MET, FAILED)}
        rest = _simplified(state.rest, over) if over else state.rest
        if rest is False:
            return None, FAILS
        monitors = tuple(moves[k][0] for k in _leaves(rest))
        if self._ends:
            return (None, 0) if rest is True else (_State(rest, monitors, ()), 1)
        tree = self._tree(rest)
        if not tree.children(len(tree.accepts) - 1):
            return _State(rest, monitors, ()), _CERTAIN if tree.accepts[0] else 1
        breaking = sum((moves[k][1] == BREAKPOINT) << bit for bit, k in enumerate(tree.watched))
        branch, priority = tree.step(() if over else state.branch, breaking)
        return _State(rest, monitors, branch), priority


_CERTAIN = -2  # Any even priority will do, so it becomes one that the automaton has anyway.
