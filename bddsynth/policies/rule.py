"""All that a device needs to run an implementation, and how its memory moves on.

Python's policies and the simulation both call `decide`. The C export does the same steps.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.kernels import kernel, leaf_kernel

CREDIT, LEG, ROUNDS = range(3)  # The entries of a memory, which starts as zeros.
MEMORY = 3
OUTSIDE, ARRIVED = -1, -2  # What `decide` gives in place of an input's number.


class Rule(NamedTuple):
    """A table for each mode.

    With `targets`, the mode is the leg. Otherwise it is 0, or 1 while the credit is negative.
    """

    inputs: Array  # (modes, layers, rows); OUTSIDE where a leg has none
    earnings: Array = np.zeros((0, 0, 0))  # With a credit: what each choice adds to it.
    most_credit: float = 0.0
    targets: Array = np.zeros((0, 0), dtype=np.bool_)  # (legs, rows): where each leg ends
    cyclic: bool = False  # Whether the first leg follows the last.

    @property
    def has_credit(self) -> bool:
        return len(self.earnings) > 0


@leaf_kernel
def decide(rule: Rule, row: int, previous: int, memory: Array) -> int:
    """The number of the input at a row, which is -1 outside the winning set. Updates the memory."""
    legs, leg = len(rule.targets), int(memory[LEG])
    if legs and leg == legs:
        return ARRIVED
    if row < 0:
        return OUTSIDE
    layer = previous if rule.inputs.shape[1] > 1 else 0
    if legs:
        memory[ROUNDS] += rule.cyclic and leg == legs - 1 and rule.targets[leg, row]
        leg = memory[LEG] = next_leg(rule, row, leg)
        return ARRIVED if leg == legs else int(rule.inputs[leg, layer, row])
    mode = int(memory[CREDIT] < 0)
    if len(rule.earnings):
        memory[CREDIT] = min(memory[CREDIT] + rule.earnings[mode, layer, row], rule.most_credit)
    return int(rule.inputs[mode, layer, row])


@leaf_kernel
def next_leg(rule: Rule, row: int, leg: int) -> int:
    """The leg that is played at a row. A patrol passes one region at most in each step."""
    if rule.cyclic:
        return (leg + 1) % len(rule.targets) if rule.targets[leg, row] else leg
    while leg < len(rule.targets) and rule.targets[leg, row]:
        leg += 1
    return leg


@kernel
def decide_all(rule: Rule, rows: Array, previous: Array, memories: Array) -> Array:
    chosen = np.empty(len(rows), dtype=np.int64)
    for k in range(len(rows)):
        chosen[k] = decide(rule, rows[k], previous[k], memories[k])
    return chosen
