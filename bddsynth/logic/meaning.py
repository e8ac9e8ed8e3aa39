"""What a formula means on a word, straight from its definition. It owes nothing to the automata."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .formulas import Node


@dataclass(frozen=True)
class Word:
    regions: Mapping[str, Array]  # For each, a flag for every sample.
    length: int
    #: After the last sample, the word goes on from this one. Without it, nothing more is known.
    loop: int | None = None


def holds(formula: Node, word: Word, *, hopeful: bool = False) -> Array:
    """For each sample, whether the formula holds from there.

    In a word without a loop, what is not known counts for the formula if `hopeful`, and else
    against it. That is one more sample, which repeats for ever.
    """
    op, count = formula.op, word.length + (word.loop is None)
    if op == "region":
        return np.append(word.regions[formula.name], hopeful)[:count]
    if op in ("true", "false"):
        return np.full(count, op == "true")
    flips = [op in ("not", "->"), *[False] * len(formula.args)]
    args = [holds(a, word, hopeful=hopeful != f) for a, f in zip(formula.args, flips, strict=False)]
    loop = word.length if word.loop is None else word.loop
    match op:
        case "not":
            return ~args[0]
        case "->":
            return ~args[0] | args[1]
        case "and" | "or":
            return np.asarray((np.all if op == "and" else np.any)(args, axis=0))
        case "X":
            return np.append(args[0][1:], args[0][loop])
    left = args[0] if op in ("U", "R") else np.full(count, op == "F")
    if op in ("U", "F"):
        return _until(left, args[-1], formula, loop)
    return ~_until(~left, ~args[-1], formula, loop)


def _until(left: Array, right: Array, window: Node, loop: int) -> Array:
    """The first `right` in the window must come no later than the first sample without `left`."""
    later = np.arange(len(left)) + window.low
    later = np.where(later < len(left), later, loop + (later - loop) % (len(left) - loop))
    wait = window.low + _wait_for(right, loop)[later]
    return np.asarray((wait < math.inf) & (wait <= window.high) & (wait <= _wait_for(~left, loop)))


def _wait_for(flags: Array, loop: int) -> Array:
    """From each sample, how many pass until one is flagged."""
    times = np.append(np.flatnonzero(np.append(flags, flags[loop:])), np.inf)
    now = np.arange(len(flags))
    return np.asarray(times[np.searchsorted(times, now)] - now)
