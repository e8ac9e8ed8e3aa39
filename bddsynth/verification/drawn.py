"""Some pairs as rows of indices, with their boxes. A grid of any size has those."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.cellwise import Predicate
from ..abstraction.holds import each_move
from ..abstraction.predicates import numbers_from
from ..abstraction.successors import Boxes, boxes_of
from ..arrays import Array
from ..model import grid
from ..model.problem import Model
from ..model.views import widened
from ..symbolic.diagram import Diagram, count_points, to_points
from ..symbolic.encoding import Encoding
from ..symbolic.walks import drawn
from ..synthesis.pairs import Pairs

_MOST_PAIRS, _MOST_INDICES = 200_000, 4_000_000


def sample_size(model: Model) -> int:
    return min(_MOST_PAIRS, _MOST_INDICES // len(model.axes))


@dataclass(frozen=True)
class DrawnPairs:
    abstraction: Abstraction
    points: Array  # (pairs, axes)

    @staticmethod
    def of_diagram(abstraction: Abstraction, encoding: Encoding, diagram: Diagram) -> "DrawnPairs":
        """All of its pairs if they are few, and otherwise random ones."""
        model, most = abstraction.model, sample_size(abstraction.model)
        is_small = math.prod(encoding.sizes) < 2**62
        if not diagram.root or (is_small and count_points(diagram, len(encoding.bits)) <= most):
            numbers = to_points(encoding, diagram) if diagram.root else np.zeros(0, np.int64)
            return DrawnPairs(abstraction, grid.indices(model.axes, numbers).T)
        points = drawn(encoding, diagram, most, np.random.default_rng(0))
        return DrawnPairs(abstraction, points[(points < encoding.sizes).all(axis=1)])

    @staticmethod
    def of_listed(abstraction: Abstraction, pairs: Pairs) -> "DrawnPairs":
        model = abstraction.model
        cells = grid.indices(model.states, pairs.cells[pairs.rows])
        return DrawnPairs(
            abstraction, np.vstack([cells, grid.indices(model.inputs, pairs.inputs)]).T
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Array | slice) -> "DrawnPairs":
        return replace(self, points=self.points[chosen])

    @property
    def model(self) -> Model:
        return self.abstraction.model

    @property
    def cells(self) -> Array:
        return self.points[:, : len(self.model.states)]

    @cached_property
    def inputs(self) -> Array:
        """Their values."""
        return grid.values_at(self.model.inputs, self.points[:, len(self.model.states) :])

    @cached_property
    def boxes(self) -> Boxes:
        def numbers_on(axes: Sequence[int]) -> Array:
            return numbers_from(self.model, axes, dict(enumerate(self.points.T)))

        return boxes_of(self.abstraction, len(self), numbers_on)

    def by_move(self) -> Iterator["DrawnPairs"]:
        """Those of each duration, on the model whose step is that move with any real input."""
        for number, boxes in enumerate(each_move(self.abstraction)):
            points = self.points
            if self.model.origin:
                points = points[points[:, -1] == number, :-1]
            if len(points):
                yield DrawnPairs(replace(boxes, model=widened(boxes.model)), points)

    def holds(self, cells: Array) -> Array:
        """Whether each pair has the cell of the same row in one of its boxes."""
        boxes, sizes = self.boxes, np.array(grid.shape(self.model.states))[:, None]
        inside = ((cells[boxes.pairs].T - boxes.first.astype(np.int64)) % sizes < boxes.counts).all(
            axis=0
        )
        inside[: len(self)] &= ~boxes.leaves
        return np.bincount(boxes.pairs[inside], minlength=len(self)) > 0

    def describe(self, pair: int) -> str:
        return grid.describe(
            self.model.axes, grid.values_at(self.model.axes, self.points[[pair]])[0]
        )

    def break_of(self, safe: Mapping[str, Predicate]) -> str | None:
        """What is wrong, if one of them does not meet a predicate."""
        index = dict(enumerate(self.points.T))
        for key, predicate in safe.items():
            if not (holds := predicate.at(self.model, index)).all():
                return f"{key} may fail at {self.describe(int(holds.argmin()))}"
        return None
