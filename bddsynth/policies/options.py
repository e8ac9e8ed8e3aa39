"""Some pairs as the options of a game: their arena, and where their successors are likely to be."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..abstraction.likely import AxisChances, likely_weights
from ..games.arena import Arena, build_arena
from ..games.expected import Chance, chance_on
from ..model import grid
from ..runtime import memory
from ..synthesis.controller import Controller
from ..synthesis.pairs import Pairs


class Options:
    def __init__(self, controller: Controller, pairs: Pairs) -> None:
        self.controller, self.model, self.pairs = controller, controller.model, pairs

    @cached_property
    def arena(self) -> Arena:
        started, states = time.perf_counter(), self.model.states
        memory.require((24 + 8 * len(states)) * len(self.pairs), "the arena")
        first, count, leaves = self.pairs.boxes(self.controller.abstraction)
        periodic = [state.periodic for state in states]
        arena = build_arena(
            self.pairs, first, count, grid.shape(states), periodic, self.model.input_count
        )
        self.controller.seconds["arena"] = time.perf_counter() - started
        return replace(arena, leaves=leaves)

    @cached_property
    def chance(self) -> Chance:
        model, pairs, weights = self.model, self.pairs, dict[int, AxisChances]()
        memory.require((48 + 12 * len(model.states)) * len(pairs), "the likely successors")
        first, count, _ = pairs.boxes(self.controller.abstraction)
        for factor in (part.factor for part in self.controller.abstraction.factors):
            # Pairs that agree on a factor's axes share its weights, unless an exit cuts the box.
            numbers = (
                np.arange(len(pairs)) if model.has_exit else pairs.numbers_on(model, factor.reads)
            )
            _, witness, position = np.unique(numbers, return_index=True, return_inverse=True)
            witnesses = np.array([pairs.cells[pairs.rows[witness]], pairs.inputs[witness]])
            own = likely_weights(model, factor, witnesses, first[:, witness], count[:, witness])
            for state, axis in zip(factor.writes, own, strict=True):
                weights[state] = axis._replace(pattern=axis.pattern[position])
        return chance_on(self.arena, [weights[state] for state in sorted(weights)])
