"""What is wrong with a formula, found by solving others on the same boxes."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from ..abstraction.between_samples import safe_predicates
from ..abstraction.boxes import Abstraction
from ..abstraction.labels import labels_of_goal
from ..errors import ModelError
from ..loading.schema import model_from_document
from ..logic.classes import normal, wanted_regions
from ..logic.formulas import Node
from ..runtime.progress import silent
from ..symbolic.diagram import Diagram, count_points, on_first_axes
from ..symbolic.merging import united
from ..text import amount
from .controller import Controller
from .games import solve_goal
from .regions import count_cells

_MOST_SUBSETS = 24  # With more, a set is found that is minimal, but perhaps not the smallest.
_LONGEST_DEADLINE = 2048  # samples


def conflict(abstraction: Abstraction) -> str | None:
    """Why no fresh start wins. None if the safe set is at fault by itself."""
    formula = abstraction.model.goal.formula
    assert formula
    if not _solved(abstraction, ["G true"]):
        return None
    culprits = _smallest_conflict(abstraction, formula.tree.conjuncts())
    texts = [own.text for own in culprits]
    words = f"{' and '.join(map(repr, texts))} cannot be met"
    words += " together, although any fewer of them can." if len(texts) > 1 else "."
    return " ".join([words, *islice(_deadlines(abstraction, formula.tree, culprits), 1)])


def empty_regions(abstraction: Abstraction) -> Iterator[str]:
    model, labels = abstraction.model, labels_of_goal(abstraction.model)
    assert labels and model.goal.formula
    for name in wanted_regions(normal(model.goal.formula.tree)):
        if not count_cells(model, [labels.of(Node("region", name=name))]):
            yield (
                f"regions.{name}: holds no whole cell, so the plant is never seen to be in "
                "it. Widen it, or use a smaller step."
            )


def broken_assumptions(controller: Controller) -> Iterator[str]:
    """For each conjunct ``A -> B``: the starts that can make A false, but not B true."""
    formula, boxes = controller.model.goal.formula, controller.abstraction
    assert formula
    conjuncts = formula.tree.conjuncts()
    for own in (own for own in conjuncts if own.op == "->" and not own.args[0].is_plain):
        others, (assumed, promised) = [c.text for c in conjuncts if c is not own], own.args
        if breaking := _solved(boxes, [*others, f"not ({assumed.text})"]):
            keeping = _solved(boxes, [*others, promised.text])
            if count := _only_in(breaking, keeping):
                yield (
                    f"goal.formula: from {amount(count)} winning cells, the controller cannot "
                    f"promise {promised.text!r}, but it can itself break the assumption "
                    f"{assumed.text!r}, and may do so. An assumption should speak of what the "
                    "controller cannot influence."
                )


def _solved(abstraction: Abstraction, conjuncts: Sequence[str]) -> Controller | None:
    """The controller for another formula, if a start wins. Only the automaton's axis differs."""
    document = {
        **abstraction.model.document,
        "goal": {"formula": " and ".join(f"({own})" for own in conjuncts)},
    }
    try:
        model = model_from_document(document)
    except ModelError:
        return None
    assert model.progress is not None
    states = np.arange(model.states[model.progress].size, dtype=np.int32)[None]
    factors = tuple(
        replace(own, first=states, count=np.ones_like(states))
        if own.factor.writes == (model.progress,)
        else own
        for own in abstraction.factors
    )
    boxes = replace(abstraction, model=model, factors=factors)
    with warnings.catch_warnings(action="ignore"):
        found = solve_goal(boxes, safe_predicates(model), silent)
    controller = Controller(boxes, found.encoding, tuple(found.legs))
    return controller if found.legs and controller.has_a_start else None


def _smallest_conflict(abstraction: Abstraction, conjuncts: list[Node]) -> list[Node]:
    def can_be_met(some: Sequence[Node]) -> bool:
        return _solved(abstraction, [own.text for own in some]) is not None

    subsets = (own for size in range(1, len(conjuncts)) for own in combinations(conjuncts, size))
    for subset in islice(subsets, _MOST_SUBSETS):
        if not can_be_met(subset):
            return list(subset)
    kept = list(conjuncts)
    for own in conjuncts if next(subsets, None) else ():
        if not can_be_met(fewer := [other for other in kept if other is not own]):
            kept = fewer
    return kept


def _deadlines(abstraction: Abstraction, tree: Node, culprits: list[Node]) -> Iterator[str]:
    """For each deadline at fault: the shortest that would let the whole formula be met."""
    period = abstraction.model.sampling_time
    for part in (part for own in culprits for part in own.parts()):
        if part.op not in ("F", "U") or part.high == np.inf:
            continue

        def written(samples: float, part: Node = part) -> str:
            at = (
                part.text.index(part.args[0].text) + len(part.args[0].text) if part.op == "U" else 0
            )
            window = re.sub(r",[^\]]*\]", f", {samples * period:.12g}]", part.text[at:], count=1)
            return part.text[:at] + window

        def can_be_met(samples: float, part: Node = part) -> bool:
            text = re.sub(rf"{re.escape(part.text)}(?!\w)", lambda _: written(samples), tree.text)
            return _solved(abstraction, [text]) is not None

        if not can_be_met(np.inf):
            continue
        low, high = int(part.high), 2 * int(part.high) + 1
        while high <= _LONGEST_DEADLINE and not can_be_met(high):
            low, high = high, 2 * high
        while high <= _LONGEST_DEADLINE and high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if can_be_met(middle) else (middle, high)
        enough = written(high if high <= _LONGEST_DEADLINE else np.inf)
        yield f"With {enough!r}, the formula can be met."


def _only_in(first: Controller, second: Controller | None) -> int:
    """The fresh starts that win for the first, and not for the second."""
    if second is None:
        return first.winning_states
    (a, order), (b, other) = _fresh_cells(first), _fresh_cells(second)
    if order != other:  # Then only their numbers can be compared.
        return max(first.winning_states - second.winning_states, 0)
    return count_points(united([a, b]), len(order)) - second.winning_states


def _fresh_cells(controller: Controller) -> tuple[Diagram, tuple[object, ...]]:
    fresh = controller.reader.at_a_fresh_start(controller.legs[0].winning)
    encoding, cells = on_first_axes(controller.encoding, fresh, len(controller.model.observed))
    return cells, encoding.bits
