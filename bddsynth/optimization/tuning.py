"""Choosing among the implementations of one cost, and searching for a better one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..policies.criterion import Criterion
from ..text import figure, upper_figure
from .figures import Implementation, criterion_of, mean_simulated, worst_guarantee

NEAR_TIE = 0.02  # Within this share of the lowest score, tuning prefers the better guarantee.
_ROUNDS = 2


def cheapest(candidates: Sequence[Implementation]) -> Implementation:
    """The lowest simulated cost, averaged over the scenarios. A tie goes to the guarantee."""
    return _choose(candidates, mean_simulated, 1e-9)


def recommended(candidates: Sequence[Implementation]) -> Implementation:
    return _choose(candidates, score, NEAR_TIE)


def score(implementation: Implementation) -> float:
    """Scenarios and random trials count half each. The held-out trials do not count."""
    assert implementation.trials is not None
    return (mean_simulated(implementation) + implementation.trials) / 2


def given_up(chosen: Implementation, candidates: Sequence[Implementation]) -> str:
    """What the recommended implementation lacks, beside the best of the others in each respect."""
    lowest, lacks = min(candidates, key=score), []
    if safest := _safer_than(chosen, candidates, score):
        lacks.append(
            f"It gives up the best guarantee: {upper_figure(worst_guarantee(safest))}, with "
            f"{criterion_of(safest)}, which scores {figure(score(safest))} against "
            f"{figure(score(chosen))}."
        )
    if score(chosen) > score(lowest) + 1e-3 * abs(score(lowest)):
        more = (score(chosen) - score(lowest)) / abs(score(lowest))
        lacks.append(
            f"It gives up {more:.1%} of real cost against {criterion_of(lowest)}, "
            f"whose guarantee is {upper_figure(worst_guarantee(lowest))}."
        )
    return " ".join(lacks) or "It gives up nothing: no other has a better guarantee or real cost."


def safer_choice(chosen: Implementation, candidates: Sequence[Implementation]) -> str:
    """Without tuning: which one has a better guarantee than the cheapest, if any."""
    if not (safest := _safer_than(chosen, candidates, mean_simulated)):
        return ""
    return (
        f"For the best guarantee, {upper_figure(worst_guarantee(safest))}, take "
        f"{criterion_of(safest)}, which costs {figure(mean_simulated(safest))}."
    )


def _safer_than(
    chosen: Implementation,
    candidates: Sequence[Implementation],
    measure: Callable[[Implementation], float],
) -> Implementation | None:
    safest = min(candidates, key=lambda own: (float(f"{worst_guarantee(own):.6g}"), measure(own)))
    best = worst_guarantee(safest)
    return safest if worst_guarantee(chosen) > best + 1e-6 * abs(best) else None


def search(
    first: Sequence[Criterion], solve: Callable[[Sequence[Criterion]], list[Implementation]]
) -> list[Implementation]:
    """Solve `first`, then halve the gaps on both sides of the best discount, a few times."""
    found = solve(first)
    for _ in range(_ROUNDS):
        best = criterion_of(recommended(found))
        if best.discount is None:
            break
        tried = [other.discount or 0.0 for other in found if other.objective == best.objective]
        below = max((d for d in tried if d < best.discount), default=0.0)
        above = min((d for d in tried if d > best.discount), default=1.0)
        halfway = {(best.discount + side) / 2 for side in (below, above)} - {*tried}
        found += solve([replace(best, discount=discount) for discount in sorted(halfway)])
    return found


def _choose(
    candidates: Sequence[Implementation], measure: Callable[[Implementation], float], tie: float
) -> Implementation:
    lowest = min(map(measure, candidates))
    near = [other for other in candidates if measure(other) <= lowest + tie * abs(lowest)]
    return min(near, key=lambda other: (float(f"{worst_guarantee(other):.9g}"), measure(other)))
