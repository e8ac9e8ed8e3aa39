"""The only limits on the size of a grid: those on each factor's own sub-grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import MemoryLimitError, ModelError
from ..model.problem import Model
from ..runtime import memory
from ..text import amount
from .boxes import index_type
from .structure import WORD_BITS, Factor, bits_of, names_of


def table_bytes(model: Model, factors: Sequence[Factor]) -> int:
    return sum(
        2 * len(factor.writes) * factor.size(model) * np.dtype(index_type(model, factor)).itemsize
        for factor in factors
    )


def check_factors(model: Model, factors: Sequence[Factor]) -> None:
    """Refuse, before any work, factors whose boxes cannot be held or cannot become a BDD."""
    for factor in factors:
        if cause := too_many_bits(model, factor):
            raise ModelError(cause)
    try:
        memory.require(table_bytes(model, factors), "the successor boxes")
    except MemoryLimitError as error:
        largest = max(factors, key=lambda factor: table_bytes(model, [factor]))
        raise MemoryLimitError(
            f"{error} The largest factor {_described(model, largest)}."
        ) from None


def too_many_bits(
    model: Model, factor: Factor, class_bits: Mapping[int, int] | None = None
) -> str | None:
    """A pair and its box along one state must fit into a word. Why they do not, if so.

    `class_bits` has those that each state's widths take, which only the boxes can tell.
    """
    placed = set(factor.writes).difference(factor.shifted)
    of_box = (bits_of(model, [state]) + (class_bits or {}).get(state, 0) for state in placed)
    bits = bits_of(model, factor.reads) + max(of_box, default=0)
    if bits <= WORD_BITS:
        return None
    return (
        f"dynamics: one factor {_described(model, factor)}. A pair and its box need {bits:,} "
        f"bits, and the limit is {WORD_BITS}. Use a coarser grid or fewer inputs, or let each "
        "state depend on fewer others."
        + ("" if model.discrete else " In continuous time, it also depends on all that they do.")
    )


def _described(model: Model, factor: Factor) -> str:
    inputs = f" and the inputs {names_of(model, factor.inputs)}" if factor.inputs else ""
    return (
        f"has {amount(factor.size(model))} pairs, over the states "
        f"{names_of(model, factor.gridded or factor.states)}{inputs}"
    )
