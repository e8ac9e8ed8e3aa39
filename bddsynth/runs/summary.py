"""A run as the JSON document that the commands print. docs/commands.md lists its keys."""

from ..model.claims import claim
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from ..optimization import tuning
from ..optimization.figures import Implementation, Outcome, criterion_of
from ..model.problem import Model
from ..synthesis.controller import Controller


def controller_summary(controller: Controller) -> dict[str, Any]:
    model, abstraction = controller.model, controller.abstraction
    return {
        "model": model.name,
        "states": model.cell_count,
        "inputs": model.input_count,
        "transitions": controller.transitions,
        "winning_states": controller.winning_states,
        "winning_pairs": controller.winning_pairs,
        "claim": claim(model),
        "between_samples": model.between_samples,
        "bound": controller.bound,
        "raised_entries": list(abstraction.raised),
        "unenclosed_pairs": abstraction.unenclosed,
        "imported": controller.imported,
        "seconds": controller.seconds,
    }


def run_summary(
    controller: Controller, implementations: Sequence[Implementation], tuned: bool
) -> dict[str, Any]:
    model, groups = controller.model, by_cost(implementations)
    summary = controller_summary(controller) | {
        "implementations": [_entry(model, implementation) for implementation in implementations],
        "best": {cost: asdict(criterion_of(tuning.cheapest(own))) for cost, own in groups.items()},
    }
    if tuned:
        summary["recommended"] = {
            cost: _entry(model, tuning.recommended(own)) for cost, own in groups.items()
        }
    return summary


def by_cost(implementations: Sequence[Implementation]) -> dict[str, list[Implementation]]:
    groups: dict[str, list[Implementation]] = {}
    for implementation in implementations:
        groups.setdefault(implementation.cost, []).append(implementation)
    return groups


def size_rows(controller: Controller) -> list[tuple[str, str]]:
    """Sizes and times, as label and text."""
    model = controller.model
    sizes = {
        "cells": model.cell_count,
        "inputs": model.input_count,
        "transitions": controller.transitions,
        "winning cells": controller.winning_states,
        "winning pairs": controller.winning_pairs,
    }
    times = [(stage, f"{seconds:.2f} s") for stage, seconds in controller.seconds.items()]
    return [(label, f"{size:,}") for label, size in sizes.items()] + times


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
        text += f" {abstraction.unenclosed:,} pairs are blocked because no enclosure was found."
    return text


def _entry(model: Model, implementation: Implementation) -> dict[str, Any]:
    """A scenario that starts outside the winning set has nulls."""
    entry = asdict(implementation)
    nulls = dict.fromkeys(field.name for field in fields(Outcome))
    return entry | {"scenarios": dict.fromkeys(model.scenarios, nulls) | entry["scenarios"]}
