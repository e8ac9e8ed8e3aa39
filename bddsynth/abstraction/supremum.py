"""Branch and bound: how large an expression gets on a box, for each input."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..language.calculus import jacobian
from ..language.expression import Expr, apply, dot, substitute, variable
from ..numerics.program import Bounds, Program
from .regions import is_empty

_MAX_BOXES = 200_000
_MAX_SPLITS = 120


@dataclass(frozen=True)
class Supremum:
    upper: Array  # For each case, a proven bound; infinite where there is none.
    witness: tuple[int, Array, float] | None  # A case, a point and a value above the ceiling.


def supremum(
    expression: Expr,
    names: Sequence[str],
    region: Array,
    fixed: Callable[[Array], Mapping[str, Bounds]],
    ceiling: Array,
) -> Supremum:
    """Try to prove that `expression` stays at or below `ceiling` in each case.

    `region` is shaped (2, names, cases). Only an empty one needs no proof; one with an end that is
    not finite has none. `fixed` gives the other variables for an array of cases. Where the ceiling
    is exceeded, the search goes on to bound the true maximum to within a percent.
    """
    program = _centred(expression, names)
    empty, finite = is_empty(region), np.isfinite(region).all(axis=(0, 1))
    cases = np.flatnonzero(finite & ~empty)
    low, high = region[..., cases]
    used = np.array([[name in expression.variables] for name in names])
    extent = np.where(used, np.maximum(region[1] - region[0], 1e-300), np.inf)
    upper, enough, witness = np.where(finite | empty, -np.inf, np.inf), ceiling.copy(), None

    for splits in range(_MAX_SPLITS + 1):
        mid = (low + high) / 2
        values = dict(fixed(cases))
        for i, name in enumerate(names):
            values[name], values[f"#c{i}"] = (low[i], high[i]), (mid[i], mid[i])
        (_, at_mid), (on_box, _) = program(values)
        on_box = np.nan_to_num(on_box, nan=np.inf, posinf=np.inf)

        above = np.flatnonzero(at_mid > ceiling[cases])
        if above.size and witness is None:
            worst = above[np.argmax((at_mid - ceiling[cases])[above])]
            witness = (int(cases[worst]), mid[:, worst], float(at_mid[worst]))
        np.maximum.at(enough, cases[above], at_mid[above] + 0.01 * np.abs(at_mid[above]))

        split = on_box > enough[cases]
        if splits == _MAX_SPLITS or split.sum() > _MAX_BOXES or not used.any():
            split[:] = False
        np.maximum.at(upper, cases[~split], on_box[~split])
        if not split.any():
            break
        cases, low, mid, high = cases[split], low[:, split], mid[:, split], high[:, split]
        widest = np.arange(len(names))[:, None] == ((high - low) / extent[:, cases]).argmax(axis=0)
        low = np.hstack([low, np.where(widest, mid, low)])
        high = np.hstack([np.where(widest, mid, high), high])
        cases = np.tile(cases, 2)
    return Supremum(upper, witness)


def _centred(expression: Expr, names: Sequence[str]) -> Program:
    """Bounds on the box, whose excess is of second order in its size; and the centre's value."""
    centre = {name: variable(f"#c{i}") for i, name in enumerate(names)}
    (at_centre,), (slopes,) = substitute([expression], centre), jacobian([expression], names)
    offsets = [variable(name) - at for name, at in centre.items()]
    mean_value = at_centre + dot(slopes, offsets)
    return Program([apply("meet", expression, mean_value), at_centre])
