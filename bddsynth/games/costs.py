"""A cost on the arena, in a shape that needs no list of edges."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..abstraction.between_samples import upper_on_the_way
from ..abstraction.cellwise import upper_bounds
from ..abstraction.held_maps import samples_in
from ..abstraction.structure import axes_in
from ..arrays import Array
from ..errors import ModelError
from ..language.expression import Expr, apply, evaluate, substitute, total, variable
from ..language.parser import previous
from ..model import grid
from ..model.grid import Axis, InputAxis
from ..model.problem import Combination, Model
from ..model.views import move, widened
from ..numerics.matrices import sum_up
from ..numerics.program import Program
from ..runtime import memory
from ..synthesis.pairs import Pairs

_NOTHING = 1e-100  # Below this, a cost is the intervals' room for underflow.
#: No cost may be larger in size. That admits the usual penalty of 1e300, and leaves a factor of
#: 2^24 to the largest double. A discounted value or its error is a few costs, and a credit 2^10.
#: Totals and biases grow with the length of a play, so they are checked where they are found.
LARGEST_COST = 1e301


class CostTable(NamedTuple):
    """Pair p, with input v at a row, costs ``pair[p] + change[kind[row], v, layer]``."""

    pair: Array  # (pairs,); infinite where the pair may not be chosen
    change: Array  # (kinds, inputs, layers)
    kind: Array  # (rows,)

    @property
    def has_memory(self) -> bool:
        return bool(self.change.shape[2] > 1)

    @property
    def unit(self) -> float:
        """A power of two of the size of an ordinary cost.

        Tolerances are shares of this plus the value in question. It follows the small costs, so
        that a huge penalty in one place does not blur the choices elsewhere. Negative costs count
        in full, since they can cancel others and leave only the rounding.
        """
        parts = (self.pair[np.isfinite(self.pair)], self.change)
        sizes = [np.abs(part) for part in parts]
        smallest = min(size.min(where=size > _NOTHING, initial=np.inf) for size in sizes)
        largest = sum(size.max() for size in sizes)
        unit = min(largest, 1024 * smallest) + sum(max(-part.min(), 0) for part in parts)
        return 2.0 ** math.ceil(math.log2(unit)) if unit > _NOTHING else 1.0

    def restricted(self, allowed: Array) -> "CostTable":
        return self._replace(pair=np.where(allowed, self.pair, np.inf))

    def at(self, pairs: Pairs, chosen: Array, layer: Array | int) -> Array:
        """What the `chosen` pairs cost after the previous input `layer`."""
        kind, layer = self.kind[pairs.rows[chosen]], layer if self.has_memory else 0
        return self.pair[chosen] + self.change[kind, pairs.inputs[chosen], layer]


#: Values of an expression on the grid of some axes, first axis fastest.
Judge = Callable[[Expr, Sequence[Axis]], Array]


def resolve(model: Model, pairs: Pairs, name: str) -> Expr:
    """A cost as one expression."""
    return combined(model, name, partial(largest, model, pairs))


def combined(model: Model, name: str, maximum: Callable[[str, Expr], float]) -> Expr:
    """Each cost of a combination is divided by its maximum, or by 1 if that is not positive."""
    known: dict[str, Expr] = {}

    def divisor(name: str) -> float:
        most = maximum(name, expression(name))
        return most if most > _NOTHING else 1.0

    def expression(name: str) -> Expr:
        cost = model.cost(name)
        if not isinstance(cost, Combination):
            return cost
        if name not in known:
            known[name] = total(
                weight / divisor(part) * expression(part) for part, weight in cost.weights.items()
            )
        return known[name]

    return expression(name)


def tabulate(
    model: Model, pairs: Pairs, name: str, cost: Expr, judge: Judge | None = None
) -> CostTable:
    """The most that `cost` can be on each widened cell, or what `judge` makes of it.

    A move that is held pays at each of its samples: the sum, or in the long run the mean.
    """
    if model.hold == 1:
        return _of_one_sample(model, pairs, name, cost, judge or upper_bounds)
    if judge:
        return _of_one_sample(model, pairs, name, over_a_hold(model, cost), judge)
    first = _of_one_sample(model, pairs, name, cost, upper_bounds)
    way = widened(move(model, model.hold))
    bounds = upper_on_the_way(way, _while_held(model, cost), partial(pairs.numbers_on, model))
    later = samples_in(model.hold, len(bounds)) - np.eye(len(bounds))[0]
    pair = first.pair
    for samples, bound in zip(later[later > 0], bounds[later > 0], strict=True):
        pair = sum_up(pair, _rounded_up("mul", bound, samples))
    if len(pair):
        check_size(name, float(np.abs(pair).max()), " while an input is held")
    if model.goal.has_totals:
        return first._replace(pair=pair)
    pair, change = (_rounded_up("div", own, model.hold) for own in (pair, first.change))
    return CostTable(pair, change, first.kind)


def over_a_hold(model: Model, cost: Expr) -> Expr:
    """An estimate of what a move costs, from its first sample."""
    if model.hold == 1:
        return cost
    summed = cost + (model.hold - 1) * _while_held(model, cost)
    return summed if model.goal.has_totals else 1 / model.hold * summed


def _while_held(model: Model, cost: Expr) -> Expr:
    """After a move's first sample, the input is also the previous one."""
    return substitute([cost], {previous(a.name): variable(a.name) for a in model.inputs})[0]


def _rounded_up(op: str, values: Array, operand: float) -> Array:
    program = Program([apply(op, variable("x"), operand)], points=["x"])
    return np.asarray(program({"x": (values, values)})[1][0])


def _of_one_sample(model: Model, pairs: Pairs, name: str, cost: Expr, judge: Judge) -> CostTable:
    earlier = [InputAxis(previous(axis.name), axis.values) for axis in model.inputs]
    remembered = {axis.name for axis in earlier}
    terms = list(_terms(cost))
    with_memory = total(term for term in terms if term.variables & remembered)

    pair = np.zeros(len(pairs))
    groups: dict[tuple[int, ...], list[Expr]] = {}
    for term in terms:
        if not term.variables & remembered:
            groups.setdefault(axes_in(model, [term]), []).append(term)
    for axes, group in groups.items():
        values = judge(total(group), [model.axes[axis] for axis in axes])
        with np.errstate(all="ignore"):  # What overflows is refused below.
            pair = sum_up(pair, values[pairs.numbers_on(model, axes)])

    kind, change = np.zeros(len(pairs.cells), dtype=np.int64), np.zeros((1, model.input_count, 1))
    if with_memory.variables:
        states = [axis for axis in axes_in(model, [with_memory]) if axis < len(model.states)]
        values = judge(with_memory, [*earlier, *model.inputs, *(model.states[a] for a in states)])
        numbers = model.numbers_on(states, cells=pairs.cells)
        used, kind = np.unique(numbers, return_inverse=True)
        change = values.reshape(-1, model.input_count, model.input_count)[used]

    sizes = np.maximum(np.abs(pair), np.abs(change).max(axis=2)[kind[pairs.rows], pairs.inputs])
    if not (usable := sizes <= LARGEST_COST).all():
        p = usable.argmin()
        point = [*grid.points(model.states, pairs.cells[[pairs.rows[p]]])[:, 0]]
        where = grid.describe(model.axes, [*point, *model.input_values[pairs.inputs[p]]])
        check_size(name, float(sizes[p]), f" in the winning cell at {where}")
    change[~(np.abs(change) <= LARGEST_COST)] = 0  # On edges that do not exist.
    return CostTable(pair, change, kind)


def check_size(name: str, size: float, where: str = "") -> None:
    """Refuse a cost that is not finite, or whose sums might not be."""
    if not math.isfinite(size):
        raise ModelError(f"costs.{name}: is undefined or unbounded{where}")
    if size > LARGEST_COST:
        raise ModelError(
            f"costs.{name}: has the size {size:.3g}{where}, so its sums may overflow. Keep it "
            f"below {LARGEST_COST:g}: scale it down, or state what must never happen under [safe]."
        )


def check_totals(name: str, totals: Array) -> None:
    """Refuse a cost whose totals have overflowed, which would leave holes in a table."""
    if not np.isfinite(totals).all():
        raise ModelError(
            f"costs.{name}: its total on the way to a target overflows. Scale it down, or state "
            "what must never happen under [safe]."
        )


def at_centres(expression: Expr, axes: Sequence[Axis]) -> Array:
    """Plain values at the cells' centres."""
    memory.require(8 * (len(axes) + 4) * math.prod(grid.shape(axes)), "a table of costs")
    values = np.meshgrid(*(axis.centres for axis in reversed(axes)), indexing="ij", sparse=True)
    names = [axis.name for axis in reversed(axes)]
    return evaluate([expression], dict(zip(names, values, strict=True))).ravel()


def _terms(cost: Expr) -> Iterator[Expr]:
    """The summands, with constant factors multiplied in."""
    stack = [cost]
    while stack:
        node = stack.pop()
        numbers = [arg for arg in node.args if arg.op == "number"]
        if node.op == "add":
            stack += node.args
        elif node.op == "sub":
            stack += [node.args[0], -1 * node.args[1]]
        elif node.op == "mul" and len(numbers) == 1:
            (inner,) = (arg for arg in node.args if arg.op != "number")
            yield from (numbers[0] * term for term in _terms(inner))
        else:
            yield node


def largest(model: Model, pairs: Pairs, name: str, cost: Expr) -> float:
    """The cost's maximum over the winning cells and all inputs."""
    # Only the axes that the cost reads matter, so one winning cell stands for all its likes.
    states = [axis for axis in axes_in(model, [cost]) if axis < len(model.states)]
    numbers = model.numbers_on(states, cells=pairs.cells)
    cells = pairs.cells[np.unique(numbers, return_index=True)[1]]
    memory.require(48 * len(cells) * model.input_count, f"the maximum of cost {name}")
    inputs = np.arange(model.input_count)
    every = Pairs.of(np.repeat(cells, len(inputs)), np.tile(inputs, len(cells)))
    table = _of_one_sample(model, every, name, cost, upper_bounds)
    changes = table.change.max(axis=2)[table.kind[every.rows], every.inputs]
    return float((table.pair + changes).max())
