"""A run as the JSON document that the commands print. docs/commands.md lists its keys."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..model import grid
from ..model.problem import Model
from ..optimization import tuning
from ..optimization.figures import (
    Implementation,
    Outcome,
    criterion_of,
    mean_simulated,
    worst_guarantee,
)
from ..storage.implementations import facts_of
from ..synthesis.controller import Controller
from ..text import amount, counted, figure, lower_figure, upper_figure
from ..verification.attacks import Stress


def controller_summary(controller: Controller, reused: Sequence[str] = ()) -> dict[str, Any]:
    model, abstraction = controller.model, controller.abstraction
    return {
        "model": model.name,
        "states": model.observed_cells,
        "inputs": model.input_count,
        "transitions": controller.transitions,
        "winning_states": controller.winning_states,
        "winning_pairs": controller.winning_pairs,
        "starts": winning_starts(controller),
        "goal": model.goal.kind,
        "target_states": controller.target_states,
        "most_steps": controller.most_steps,
        "recovering_states": controller.recovering_states,
        "recovery_steps": controller.recovery_steps,
        "hold": model.hold,
        "parts": list(model.parts),
        "claim": controller.claim,
        "between_samples": model.between_samples,
        "bound": controller.bound,
        "raised_entries": list(abstraction.raised),
        "unenclosed_pairs": abstraction.unenclosed,
        "forbidden_steps": abstraction.forbidden,
        "imported": controller.imported,
        "seconds": controller.seconds,
        "reused": list(reused),
    }


def run_summary(
    controller: Controller,
    implementations: Sequence[Implementation],
    tuned: bool,
    reused: Sequence[str] = (),
) -> dict[str, Any]:
    model, groups = controller.model, by_cost(implementations)
    summary = controller_summary(controller, reused) | {
        "implementations": [_entry(model, implementation) for implementation in implementations],
        "best": {cost: asdict(criterion_of(tuning.cheapest(own))) for cost, own in groups.items()},
    }
    if tuned:
        summary["recommended"] = {
            cost: _entry(model, tuning.recommended(own))
            | {"gives_up": tuning.given_up(tuning.recommended(own), own)}
            for cost, own in groups.items()
        }
    return summary


def winning_starts(controller: Controller) -> dict[str, bool]:
    scenarios = controller.model.scenarios
    return {name: bool(controller.contains(own.state)) for name, own in scenarios.items()}


def describe_starts(controller: Controller) -> list[str]:
    """A sentence for each scenario."""
    model, recovery, lines = controller.model, controller.recovery, []
    for name, wins in winning_starts(controller).items():
        state = model.scenarios[name].state
        verdict = f"loses: {grid.describe(model.states, state)} is outside the winning set"
        if not wins and recovery and recovery.contains(state):
            (rank,) = recovery.reader.ranks(recovery.reader.winning_cells(np.array([state])))
            steps = counted(int(rank) * model.hold, "step")
            verdict = f"is outside the winning set, and recovers within {steps}"
        lines.append(f"The start of scenario {name!r} {'wins' if wins else verdict}.")
    return lines


def describe_costs(model: Model, implementation: Implementation) -> str:
    """The simulated cost beside the guarantee."""
    outcomes = implementation.scenarios.values()
    simulated = figure(mean_simulated(implementation))
    most = upper_figure(worst_guarantee(implementation))
    if model.goal.has_totals:
        steps = counted(max(own.steps or 0 for own in outcomes), "step")
        text = f"It costs {simulated} in simulation, and at most {most}, in at most {steps}."
        if implementation.round_steps is None:
            return text
        later = upper_figure(implementation.round_guarantee)
        return (
            f"{text} That is the first round. Any later one costs at most {later}, "
            f"in at most {counted(implementation.round_steps, 'step')}."
        )
    if model.has_exit:
        return (
            f"It costs {simulated} in simulation. A run that never takes an exit costs at most "
            f"{most} in the long run."
        )
    return f"It costs {simulated} in simulation, and at most {most}."


def stress_summary(found: Stress) -> dict[str, Any]:
    keys = ("guarantee", "attained", "followed", "found", "source")
    cut_short = found.trace.left and not found.trace.model.goal.has_totals
    about = {"scenario": found.trace.scenario, "left": cut_short}
    return {key: getattr(found, key) for key in keys} | about


def describe_stress(facts: Mapping[str, Any]) -> str:
    attained, guarantee = lower_figure(facts["attained"]), upper_figure(facts["guarantee"])
    verdict = (
        f"The true worst case lies between {attained}, which the plant attained, "
        f"and the guarantee {guarantee}."
    )
    if facts.get("left"):
        verdict = (
            "Every run that was found takes an exit, and costs up to "
            f"{upper_figure(facts['attained'])} until then. "
            f"The guarantee {guarantee} is about runs that go on for ever."
        )
    if facts["followed"] is None:
        return verdict
    return f"{verdict} The plant could follow {facts['followed']:.0%} of the adversary's moves."


def by_cost(implementations: Sequence[Implementation]) -> dict[str, list[Implementation]]:
    groups: dict[str, list[Implementation]] = {}
    for implementation in implementations:
        groups.setdefault(implementation.cost, []).append(implementation)
    return groups


def size_rows(controller: Controller) -> list[tuple[str, str]]:
    """Sizes and times, as label and text."""
    model = controller.model
    sizes = {
        "cells": model.observed_cells,
        "inputs": model.input_count,
        "parts": len(model.parts) or None,
        "kinds of parts": len({id(own.leg) for own in controller.of_parts}) or None,
        "transitions": controller.transitions,
        "winning cells": controller.winning_states,
        "winning pairs": controller.winning_pairs,
    }
    if controller.target_states is not None and controller.most_steps is not None:
        sizes |= {"target cells": controller.target_states, "most steps": controller.most_steps}
    if model.goal.formula:  # Its target lies at a later state of its automaton than a fresh start.
        sizes.pop("target cells", None)
    sizes["recovering cells"] = controller.recovering_states
    times = [(stage, f"{seconds:.2f} s") for stage, seconds in controller.seconds.items()]
    return [(label, amount(size)) for label, size in sizes.items() if size is not None] + times


def describe_bound(controller: Controller) -> str:
    """What the proof rests on, in a sentence."""
    abstraction = controller.abstraction
    text = "The proof rests on derived bounds, in interval arithmetic."
    if controller.bound == "given":
        text = "The proof rests on the given growth bound, checked against the Jacobian."
    if abstraction.raised:
        text += (
            f" To hold wherever the plant goes, it was raised in {', '.join(abstraction.raised)}."
        )
    if abstraction.unenclosed:
        text += (
            f" {abstraction.unenclosed:,} pairs are blocked because their way could not be bounded."
        )
    return text


def _entry(model: Model, implementation: Implementation) -> dict[str, Any]:
    """A scenario that starts outside the winning set has nulls."""
    entry = facts_of(implementation)
    nulls = dict.fromkeys(
        f.name for f in fields(Outcome) if f.name != "steps" or model.goal.regions
    )
    return entry | {"scenarios": dict.fromkeys(model.scenarios, nulls) | entry["scenarios"]}
