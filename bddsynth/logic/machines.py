"""Deterministic automata as tables, with marks on their steps."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .formulas import FormulaError

MOST_STATES, MOST_LABELS, MOST_STEPS = 4096, 16, 100_000


class Machine(NamedTuple):
    """Both are shaped (states, letters). It starts in state 0."""

    following: Array
    marks: Array


def too_large(text: str) -> FormulaError:
    return FormulaError(
        f"the automaton of {text!r} is too large; the limits are {MOST_STATES:,} states, "
        f"{MOST_STEPS:,} different steps and {MOST_LABELS} conditions. A deadline takes a state "
        "for each sample, a window that opens later doubles them with each, and so does each "
        "place that may be visited in any order."
    )


def minimal(machine: Machine) -> Machine:
    """States that give the same marks on every word become one (Moore)."""
    classes = _numbered(machine.marks)
    # A countdown would take a round for each state. So states are first told apart by their
    # distance from the classes that they lead to under each letter alone, found by doubling.
    ahead = machine.following
    for _ in range(len(classes).bit_length() if ahead.shape[1] <= 64 else 0):
        classes = _numbered(np.column_stack([classes, classes[ahead]]))
        ahead = np.take_along_axis(ahead, ahead, axis=0)
    while True:
        finer = _numbered(np.column_stack([classes, classes[machine.following]]))
        if finer.max() == classes.max():
            first = np.unique(finer, return_index=True)[1]
            return Machine(finer[machine.following[first]], machine.marks[first])
        classes = finer


def _numbered(rows: Array) -> Array:
    """Equal rows get equal numbers, in the order in which they come."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows], np.int32)
