"""Checks of a goal's formula by its own meaning, which trust neither its automaton nor the labels.

A play that comes back to a cell with the same memory can go round that loop for ever, since each of
its steps is in a box. So the formula must hold on that endless word. Any other play must at least
not have made it false yet, and one that has ended must have made it true.
"""

from typing import cast

import numpy as np

from ..abstraction.labels import Labels, labels_of_goal
from ..arrays import Array
from ..logic.automata import FAILS, REACH
from ..logic.meaning import Word, holds
from ..model import grid
from ..model.goal import Formula
from ..numerics.locating import ON_GRID, cells_at
from ..symbolic.diagram import cofactor
from ..symbolic.walks import drawn
from ..synthesis.controller import Controller
from .hunting import TruePlant

_PLAYS, _FEWEST_STEPS, _MOST_STEPS = 48, 300, 1500
_WORDS, _LONGEST_WORD = 300, 40


def plays_meet_it(controller: Controller) -> str | None:
    """On the true plant, from fresh starts, with inputs that are wanted at random."""
    model, formula = controller.model, cast(Formula, controller.model.goal.formula)
    states, cells, lengths = _plays(controller)
    for play, length in enumerate(lengths.tolist()):
        words = [formula.word(model.variables, states[:length, play])]
        regions, seen = words[0].regions, dict[bytes, int]()
        for step, cell in enumerate(cells[:length, play]):
            if (loop := seen.get(cell.tobytes())) is not None and (
                len(words) < 4 or step % 97 == 0
            ):
                words.append(Word({name: own[:step] for name, own in regions.items()}, step, loop))
            seen[cell.tobytes()] = step
        last = states[length - 1 : length, play]
        has_ended = model.goal.ends and controller.reader.holds(controller.legs[0].target, last)[0]
        for word in words:
            if not holds(formula.tree, word, hopeful=not has_ended)[0]:
                start = grid.describe(model.observed, states[0, play, : len(model.observed)])
                how = "" if word.loop is None else f", if it repeats those from step {word.loop} on"
                return f"it is false on a play of {word.length} steps from {start}{how}"
    return None


def automaton_means_it(formula: Formula) -> str | None:
    """On random words that end in a loop, the automaton accepts just where the formula holds."""
    random, automaton = np.random.default_rng(0), formula.automaton
    for _ in range(_WORDS):
        length = int(_LONGEST_WORD ** random.uniform()) + 1
        chances = random.choice([0, 0.1, 0.5, 0.9, 1], len(formula.regions))
        regions = {
            name: random.random(length) < p
            for name, p in zip(formula.regions, chances, strict=True)
        }
        word = Word(regions, length, loop := int(random.integers(length)))
        letters = np.zeros(length, dtype=np.int64)
        for bit, label in enumerate(automaton.labels):
            letters |= holds(label, word).astype(np.int64) << bit
        state, at, seen, priorities = 0, 0, dict[tuple[int, int], int](), list[int]()
        while (state, at) not in seen:
            seen[state, at] = len(priorities)
            priorities.append(int(automaton.priorities[state, letters[at]]))
            if priorities[-1] == FAILS or (automaton.shape == REACH and priorities[-1] == 0):
                seen[state, at] = len(priorities) - 1
                break
            state, at = (
                int(automaton.following[state, letters[at]]),
                at + 1 if at + 1 < length else loop,
            )
        accepts = min(priorities[seen[state, at] :]) % 2 == 0
        accepts &= all(holds(own.args[1], word).all() for own in automaton.invariants)
        if accepts != holds(formula.tree, word)[0]:
            verdict, truth = ("accepts", "false") if accepts else ("rejects", "true")
            return f"its automaton {verdict} a word on which it is {truth}"
    return None


def _plays(controller: Controller) -> tuple[Array, Array, Array]:
    """States and cells, shaped (steps, plays, axes), and each play's length."""
    model, reader, leg = controller.model, controller.reader, controller.legs[0]
    labels, plant = cast(Labels, labels_of_goal(model)), TruePlant(model)
    random, n = np.random.default_rng(0), len(model.states)
    first = cofactor(controller.encoding, leg.winning, {labels.axis: 0})
    cells = drawn(controller.encoding, first, _PLAYS, random)[:, :n]
    cells[:, labels.axis] = 0
    x = plant.starts(cells, 0.5 * plant.random_places(random, _PLAYS))
    steps = int(np.clip(3 * leg.most_steps, _FEWEST_STEPS, _MOST_STEPS))
    states, path = np.zeros((steps, _PLAYS, n)), np.zeros((steps, _PLAYS, n), dtype=np.int32)
    playing, lengths, wishes = (
        np.arange(_PLAYS),
        np.zeros(_PLAYS, np.int64),
        np.zeros((_PLAYS, len(model.inputs))),
    )
    for step in range(steps):
        cells, where = cells_at(reader.ruler, x)
        x, cells, playing = (own[where == ON_GRID] for own in (x, cells, playing))
        states[step, playing], path[step, playing], lengths[playing] = x, cells, step + 1
        for k, axis in enumerate(model.inputs):  # Each play changes its mind at a pace of its own.
            changing = random.random(_PLAYS) < 1 / (1 + np.arange(_PLAYS) ** 2 / 10)
            wishes[changing, k] = random.choice(axis.centres, int(changing.sum()))
        inputs = reader.nearest_inputs(cells, wishes[playing])
        has_input = ~np.isnan(inputs).any(axis=1)
        x, cells, inputs, playing = (own[has_input] for own in (x, cells, inputs, playing))
        if not len(playing):
            break
        signals = plant.random_signals(random, len(playing))
        if step == 0:
            plant.settle(x, inputs, signals)
        x = plant.wrapped(plant.path(x, inputs, signals)[-1])
        x[:, labels.axis] = labels.following(model, dict(enumerate(cells.T)))
    return states, path, lengths
