"""Some pairs as the options of a game: their arena, and where their successors are likely to be."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..abstraction.likely import AxisChances, likely_weights
from ..games.arena import Arena, build_arena
from ..games.expected import Chance, chance_on
from ..model import grid
from ..model.views import apart, move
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
        first, count, leaves, owners, _ = self.pairs.boxes(self.controller.abstraction)
        sides = grid.shape(states), [state.periodic for state in states]
        arena = build_arena(self.pairs, first, count, *sides, self.model.input_count, owners)
        self.controller.seconds["arena"] = time.perf_counter() - started
        return replace(arena, leaves=leaves)

    @cached_property
    def chance(self) -> Chance:
        model, pairs, weights = self.model, self.pairs, dict[int, AxisChances]()
        memory.require((48 + 12 * len(model.states)) * len(pairs), "the likely successors")
        boxes = pairs.boxes(self.controller.abstraction)
        branches, of_box = bool(boxes.branches.any()), boxes.pairs
        for factor in (part.factor for part in self.controller.abstraction.factors):
            # Pairs that agree on a factor's axes share its weights, unless their boxes differ.
            is_shared = not (model.has_exit or branches)
            numbers = pairs.numbers_on(model, factor.reads) if is_shared else np.arange(len(of_box))
            _, box, position = np.unique(numbers, return_index=True, return_inverse=True)
            witnesses = np.array([pairs.cells[pairs.rows[of_box[box]]], pairs.inputs[of_box[box]]])
            spans = boxes.first[:, box], boxes.counts[:, box]
            own = likely_weights(
                move(apart(model), model.hold), factor, witnesses, *spans, branches
            )
            for state, axis in zip(factor.writes, own, strict=True):
                weights[state] = axis._replace(pattern=axis.pattern[position])
        return chance_on(self.arena, [weights[state] for state in sorted(weights)], boxes.owners)
