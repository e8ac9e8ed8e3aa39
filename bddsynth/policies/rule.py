"""All that a device needs to run an implementation, and how its memory moves on.

Python's policies and the simulation both call `decide`. The C export does the same steps.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.goal import AGAIN, MARKS, MET, NEXT, ROUND
from ..runtime.kernels import kernel, leaf_kernel

CREDIT, LEG, ROUNDS, IS_THERE = range(4)  # The entries of a memory, which starts as zeros.
MEMORY = 4
OUTSIDE, ARRIVED = -1, -2  # What `decide` gives in place of an input's number.


class Rule(NamedTuple):
    """A table for each mode.

    With `earnings`, the mode is 0, or 1 while the credit is negative. Otherwise it is the leg.
    """

    inputs: Array  # (modes, layers, rows); OUTSIDE where a leg has none
    earnings: Array = np.zeros((0, 0, 0))  # With a credit: what each choice adds to it.
    most_credit: float = 0.0
    automaton: Array = np.zeros((0, 2, 2), dtype=np.int64)  # The table of a goal with regions.
    targets: Array = np.zeros((0, 0), dtype=np.bool_)  # (legs, rows): where each leg ends

    @property
    def has_credit(self) -> bool:
        return len(self.earnings) > 0


@leaf_kernel
def decide(rule: Rule, row: int, previous: int, memory: Array) -> int:
    """The number of the input at a row, which is -1 outside the winning set. Updates the memory."""
    legs, marks = len(rule.automaton), AGAIN
    while marks & AGAIN and memory[LEG] < legs and row >= 0:  # This follows `Goal.after`.
        leg = int(memory[LEG])
        entry = rule.automaton[leg, int(rule.targets[leg, row])]
        memory[LEG], marks = entry[NEXT], entry[MARKS]
        memory[ROUNDS] += marks & ROUND > 0
        memory[IS_THERE] = marks & MET > 0
    if legs and memory[LEG] == legs:
        return ARRIVED
    if row < 0:
        return OUTSIDE
    layer, mode = previous if rule.inputs.shape[1] > 1 else 0, int(memory[LEG])
    if len(rule.earnings):
        mode = int(memory[CREDIT] < 0)
        memory[CREDIT] = min(memory[CREDIT] + rule.earnings[mode, layer, row], rule.most_credit)
    return int(rule.inputs[mode, layer, row])


def have_arrived(memories: Array) -> Array:
    """Memories are along the last axis."""
    return np.asarray((memories[..., IS_THERE] > 0) | (memories[..., ROUNDS] > 0))


@kernel
def decide_all(rule: Rule, rows: Array, previous: Array, memories: Array) -> Array:
    chosen = np.empty(len(rows), dtype=np.int64)
    for k in range(len(rows)):
        chosen[k] = decide(rule, rows[k], previous[k], memories[k])
    return chosen
