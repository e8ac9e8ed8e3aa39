"""How costly the true plant can be made under an implementation.

The guarantee is an upper bound, and any real run is a lower one. Runs come from the scenarios,
from the game's adversary, and from a search among repeating signals. All start where the
scenarios do, because the guarantee is about those starts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..model.problem import Model, Scenario
from ..policies.policy import Policy, games_of
from ..runtime.progress import Progress, Reporter, silent
from ..simulation.randomness import possible
from ..simulation.traces import STEPS, Trace, closed_loop, simulate, steps_to_run
from .adversary import Adversary, corners_of

_SEARCH_STEPS, _FIRST_SIGNALS, _MUTATIONS, _FINALISTS = 1200, 150, 450, 4
_LONGEST_CYCLE = 300  # steps


@dataclass(frozen=True)
class Stress:
    """What `stress` has found. The true worst case lies between `attained` and `guarantee`.

    Attributes
    ----------
    guarantee : float
        The largest over the scenarios' starts.
    attained : float
        The highest real cost found.
    followed : float or None
        The share of the adversary's moves that the plant could make. None with parts, whose
        adversaries play the neighbours too, which no disturbance can.
    found : dict
        The highest real cost from each source: "scenarios", "adversary" and "search".
    trace : Trace
        The run that attained it.
    """

    guarantee: float
    attained: float
    followed: float | None
    found: dict[str, float]
    trace: Trace

    @property
    def source(self) -> str:
        return max(self.found, key=self.found.__getitem__)


def stress(policy: Policy, *, progress: Reporter = silent) -> Stress:
    """Attack an implementation on the true plant, with disturbances that are in their ranges."""
    model, scenarios = policy.controller.model, games_of(policy).scenarios
    starts = {
        (s.state, s.previous_input): replace(s, signals=()) for s in reversed(scenarios.values())
    }
    traces = {
        "scenarios": [simulate(policy, name) for name in scenarios],
        "adversary": [],
        "search": [],
    }
    adversary, moves, followed = None if model.parts else Adversary(policy), 0, 0
    for done, start in enumerate(starts.values()):
        steps, held = steps_to_run(policy, start, STEPS), corners_of(model)[:1]
        if adversary:
            progress(Progress("stress", done, len(starts), "the adversary"))
            pursuit = adversary.pursue(start, -(-steps // model.hold))
            held, moves, followed = pursuit.held, moves + pursuit.moves, followed + pursuit.followed
            traces["adversary"].append(_run(policy, start, held, steps))
        progress(Progress("stress", done, len(starts), "the search"))
        for cycle in _costly_cycles(policy, start, held):
            traces["search"].append(_run(policy, start, cycle, steps))
    worst = {source: max(own, key=_judged) for source, own in traces.items() if own}
    trace = max(worst.values(), key=_judged)
    guarantee = max(
        policy.guarantee(s.state, model.input_at(s.previous_input)) for s in starts.values()
    )
    found = {
        source: own.score for source, own in worst.items() if _judged(own)[0] == _judged(trace)[0]
    }
    share = followed / moves if moves else 1.0
    return Stress(guarantee, trace.score, share if adversary else None, found, trace)


def _judged(trace: Trace) -> tuple[bool, float]:
    """A run that leaves through an exit has no long-run average, so any other counts for more."""
    return trace.model.goal.has_totals or not trace.left, trace.score


def _run(policy: Policy, start: Scenario, cycle: Array, steps: int) -> Trace:
    held = cycle[np.arange(steps) // policy.controller.model.hold % len(cycle)]
    return closed_loop(policy, start, held, np.zeros((steps, len(start.state))))


def _costly_cycles(policy: Policy, start: Scenario, pursuit: Array) -> list[Array]:
    """Signals that repeat: square waves and the adversary's own, then changes that cost more."""
    model, random = policy.controller.model, np.random.default_rng(0)
    if not model.disturbances:
        return [pursuit]
    steps = steps_to_run(policy, start, _SEARCH_STEPS)

    def judged(cycle: Array) -> tuple[tuple[bool, float], Array]:
        return _judged(_run(policy, start, cycle, steps)), cycle

    first = [pursuit[:steps], *(_square_wave(model, random) for _ in range(_FIRST_SIGNALS))]
    best = sorted(map(judged, first), key=lambda item: item[0])[-_FINALISTS:]
    for k in range(_MUTATIONS):
        score, cycle = best[k % _FINALISTS]
        if (changed := judged(_changed(model, cycle, random)))[0] >= score:
            best[k % _FINALISTS] = changed
    return [cycle for _, cycle in best]


def _square_wave(model: Model, random: np.random.Generator) -> Array:
    length = int(_LONGEST_CYCLE ** max(random.uniform(-0.2, 1), 0))
    cycle = np.tile(_values(model, random), (length, 1))
    cycle[random.integers(length) + 1 :] = _values(model, random)
    return cycle


def _changed(model: Model, cycle: Array, random: np.random.Generator) -> Array:
    """With a stretch of one disturbance set anew, a step doubled, or a step left out."""
    at, kind = random.integers(len(cycle)), random.integers(4)
    if kind == 0:
        return np.insert(cycle, at, cycle[at], axis=0)
    if kind == 1 and len(cycle) > 1:
        return np.delete(cycle, at, axis=0)
    cycle, column = cycle.copy(), random.integers(cycle.shape[1])
    cycle[at : at + int(len(cycle) ** random.uniform()), column] = _values(model, random)[column]
    return cycle


def _values(model: Model, random: np.random.Generator) -> Array:
    low, high = np.array([(d.low, d.high) for d in model.disturbances]).T
    return possible(model, np.clip(low + random.uniform(-1, 2, len(low)) * (high - low), low, high))
