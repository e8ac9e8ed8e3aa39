"""Grid points as bits, and the order of the BDD variables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError


class Bit(NamedTuple):
    """Bit `power` of the index along an axis; the bit's weight is ``2 ** power``."""

    axis: int
    power: int

    @property
    def name(self) -> str:
        return f"a{self.axis}_{self.power}"

    @property
    def next_name(self) -> str:
        return f"n{self.axis}_{self.power}"


@dataclass(frozen=True)
class Encoding:
    """The bits of all axes, from the top of the diagram down."""

    sizes: tuple[int, ...]
    bits: tuple[Bit, ...]

    @staticmethod
    def of(sizes: Sequence[int], groups: Sequence[Sequence[int]]) -> "Encoding":
        """Group after group; within a group the axes are interleaved, high bits first."""
        bits = []
        for group in groups:
            own = [Bit(axis, power) for axis in group for power in range(width(sizes[axis]))]
            bits += sorted(own, key=lambda bit: -bit.power)
        return Encoding(tuple(sizes), tuple(bits))

    @cached_property
    def levels(self) -> list[list[int]]:
        """For each axis, the positions of its bits."""
        levels: list[list[int]] = [[] for _ in self.sizes]
        for level, bit in enumerate(self.bits):
            levels[bit.axis].append(level)
        return levels

    @cached_property
    def names(self) -> list[str]:
        return [bit.name for bit in self.bits]

    def bits_of(self, axes: Iterable[int]) -> list[Bit]:
        return [self.bits[k] for k in sorted(k for axis in axes for k in self.levels[axis])]

    def names_of(self, axes: Iterable[int]) -> list[str]:
        return [bit.name for bit in self.bits_of(axes)]

    def of_first(self, axes: int) -> "Encoding":
        """The same order, for the first few axes alone."""
        return Encoding(self.sizes[:axes], tuple(self.bits_of(range(axes))))

    def codes(self, axes: Sequence[int], numbers: Array, word: Sequence[str] = ()) -> Array:
        """Points of the grid of `axes`, numbered first axis fastest, as words of bits.

        `word` names the bits, highest first. By default they are those of `axes`, in order.
        """
        word = word or self.names_of(axes)
        if len(word) > 63:
            raise InputError(f"the axes involved need {len(word)} bits together; the limit is 63")
        tables = [np.zeros(1, dtype=np.int64)]  # Axes share one while that spares divisions.
        for axis in axes:
            own = [Bit(axis, power).name for power in range(width(self.sizes[axis]))]
            table = pack(np.arange(self.sizes[axis]), own, word)
            if len(table) * len(tables[-1]) <= 2 * len(numbers):
                table = (table[:, None] | tables.pop()).ravel()
            tables.append(table)
        codes = np.zeros(len(numbers), dtype=np.int64)
        for table in tables[:-1]:
            numbers, index = np.divmod(numbers, len(table))
            codes |= table.take(index)
        codes |= tables[-1].take(numbers)
        return codes


def pack(values: Array, own: Sequence[str], word: Sequence[str]) -> Array:
    """Move the bits of `values`, named `own` from the lowest up, to their places in `word`."""
    codes = np.zeros(len(values), dtype=np.int64)
    for power, name in enumerate(own):
        codes |= (values >> power & 1) << (len(word) - 1 - word.index(name))
    return codes


def width(size: int) -> int:
    """The bits needed for `size` indices; at least one, as in SCOTS."""
    return max((size - 1).bit_length(), 1)
