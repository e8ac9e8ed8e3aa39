"""All that a device needs to run an implementation."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Rule(NamedTuple):
    """Mode 0 is the table. Mode 1, if there is one, is followed while the credit is negative."""

    inputs: Array  # (modes, layers, rows)
    earnings: Array  # The same shape: what each choice adds to the credit. Empty without one.
    most_credit: float

    @staticmethod
    def plain(table: Array) -> "Rule":
        return Rule(table[None], np.zeros((0, 0, 0)), 0.0)

    @property
    def has_credit(self) -> bool:
        return len(self.inputs) > 1
