"""The checks that a network's guarantee is the sum of its parts'. docs/parts.md has the argument.

Each kind's table is checked as any implementation is. Each returns what is wrong, or None.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..abstraction.boxes import Abstraction
from ..abstraction.by_parts import boxes_of_parts
from ..errors import CheckFailedError
from ..optimization.figures import Implementation
from ..policies.network_policy import NetworkPolicy
from ..policies.policy import games_of
from ..simulation.traces import simulate
from .boxes import are_equal


def figures_add_up(
    figures: Implementation, policy: NetworkPolicy, of_kinds: Sequence[Implementation]
) -> str | None:
    if figures.scenarios.keys() != games_of(policy).scenarios.keys():
        return "its figures are not those of the model's scenarios"
    if figures.credit != (policy.credit is not None):
        return "its figures are wrong about whether it keeps a credit"
    errors = dict(zip(policy.of_kinds, (own.error for own in of_kinds), strict=True))
    if None not in errors.values():
        proved = math.fsum(errors[kind] or 0 for _, kind in policy.members())
        if figures.error is None or not proved <= figures.error < math.inf:
            return f"the error is given as {figures.error}, but the parts' add up to {proved:.3g}"
    outcomes = {
        (kind, start.state, start.previous_input): own.scenarios[name]
        for kind, own in zip(policy.of_kinds, of_kinds, strict=True)
        for name, start in games_of(kind).scenarios.items()
    }
    for name, told in figures.scenarios.items():
        starts = ((kind, part.model.scenarios[name]) for part, kind in policy.members())
        shares = [outcomes[kind, own.state, own.previous_input] for kind, own in starts]
        for figure in ("value", "guarantee"):
            each = [getattr(own, figure) for own in shares]
            excess = math.fsum([getattr(told, figure), *(-own for own in each)])
            room = 1e-12 * math.fsum(map(abs, each))
            if not -room * (figure == "value") <= excess <= room < math.inf:
                return (
                    f"the {figure} of scenario {name} is given as {getattr(told, figure):.9g}, "
                    f"but those of the parts add up to {math.fsum(each):.9g}"
                )
    return None


def kinds_are_alike(policy: NetworkPolicy, today: Abstraction) -> str | None:
    """Each part has the boxes and the costs on which its table was proved."""
    for kind in policy.kinds:
        proved, (first, *_) = kind.games.cost_bound(policy.cost), kind.parts.values()
        boxes = boxes_of_parts(today, list(kind.parts.values()))
        for own, twin in zip(boxes, policy.of_parts(list(kind.parts)), strict=True):
            costs = zip(games_of(twin).cost_bound(policy.cost), proved, strict=True)
            if not are_equal(own, boxes[0]) or not all(
                a.shape == b.shape and np.allclose(a, b, rtol=1e-12, atol=1e-12 * proved.unit)
                for a, b in costs
            ):
                return f"the part {own.model.part!r} is not the same as {first.name!r}"
    return None


def steps_cost_no_more(figures: Implementation, policy: NetworkPolicy) -> str | None:
    """On the coupled plant, no step costs more than the parts' games took for it together."""
    model = policy.controller.model
    for name, scenario in games_of(policy).scenarios.items():
        try:
            trace = simulate(policy, name)
        except CheckFailedError as error:
            return str(error).removesuffix(" Check the run with `verify`.").rstrip(".")
        situations, costs = trace.situations[: trace.steps], trace.costs[: trace.steps]
        inputs = np.vstack([model.input_at(scenario.previous_input), trace.inputs[: trace.steps]])
        bounds, sizes = np.zeros((2, trace.steps))
        for part, own in policy.members():
            listing, table = own.controller.listing, games_of(own).cost_bound(policy.cost)
            numbers = part.model.input_numbers(inputs[:, part.inputs_in(model)])
            pairs = listing.pairs.find(listing.rows_at(situations[:, part.states]), numbers[1:])
            share = np.where(pairs < 0, np.nan, table.at(listing.pairs, pairs, numbers[:-1]))
            bounds, sizes = bounds + share, sizes + table.unit + np.abs(share)
        if not (below := costs <= bounds + 1e-12 * sizes).all():
            step = below.argmin()
            return (
                f"step {step} of scenario {name} costs {costs[step]:.9g}, "
                f"but the parts' games took {bounds[step]:.9g} for a bound"
            )
        told = figures.scenarios.get(name)
        if told and trace.steps and not told.simulated <= (bounds + 1e-12 * sizes).max():
            return f"scenario {name} is said to cost {told.simulated:.9g}, more than any step may"
    return None
