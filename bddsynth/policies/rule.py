"""All that a device needs to run an implementation, and how its memory moves on.

Python's policies and the simulation both call `decide`. The C export does the same steps.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.goal import AGAIN, MARKS, MET, NEXT, ROUND
from ..numerics.locating import HAS_LEFT
from ..runtime.kernels import inlined, kernel

#: The entries of a memory, which starts as zeros. The input LAST is held for REST more samples.
CREDIT, LEG, ROUNDS, IS_THERE, REST, LAST, IS_RECOVERING = range(7)
MEMORY = 7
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
    hold: int = 1
    way_back: Array = np.zeros(0, dtype=np.int16)  # For each cell: an input that recovers, or -1.
    late_recovery: bool = True  # Whether that serves after the first leg too.

    @property
    def has_credit(self) -> bool:
        return len(self.earnings) > 0


@inlined
def decide(rule: Rule, cell: int, row: int, previous: int, memory: Array) -> int:
    """The number of the input at a cell. Its row is -1 if it loses. Updates the memory."""
    if memory[REST] and cell != HAS_LEFT:
        memory[REST] -= 1
        return int(memory[LAST])
    chosen = _from_the_table(rule, row, previous, memory)
    may_recover = len(rule.way_back) > 0 and cell >= 0 and (rule.late_recovery or memory[LEG] == 0)
    memory[IS_RECOVERING] = chosen == OUTSIDE and may_recover
    if memory[IS_RECOVERING]:
        chosen, memory[IS_THERE] = int(rule.way_back[cell]), 0
    if chosen >= 0:
        memory[REST], memory[LAST] = rule.hold - 1, chosen
    return chosen


@inlined
def _from_the_table(rule: Rule, row: int, previous: int, memory: Array) -> int:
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
def decide_all(rule: Rule, cells: Array, rows: Array, previous: Array, memories: Array) -> Array:
    chosen = np.empty(len(rows), dtype=np.int64)
    for k in range(len(rows)):
        chosen[k] = decide(rule, cells[k], rows[k], previous[k], memories[k])
    return chosen
