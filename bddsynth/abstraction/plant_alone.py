"""The part of a model from which its successor boxes are computed."""

from dataclasses import replace

from ..model.goal import Goal
from ..model.problem import Model
from .limits import too_many_bits
from .structure import Subsystem, find_factors

_OF_THE_TASK = ("name", "description", "goal", "costs", "scenarios")


def plant_alone(model: Model) -> Model:
    """The model without what has no bearing on its boxes.

    A model travels to workers as its document, so that loses the same tables.
    """
    plant = replace(model, name="model", description="", goal=Goal(), costs={}, scenarios={})
    # A cost may lengthen an input's history, and so has a bearing on the states.
    dropped = set(_OF_THE_TASK) - ({"costs"} if model.memory else set())
    if model.goal.formula:  # And so has a formula.
        dropped.remove("goal")
    if not depends_on_safe_set(model):
        plant = replace(plant, safe_ranges={}, safe_conditions={}, between_samples=False)
        dropped.add("safe")
    return replace(plant, document={k: v for k, v in model.document.items() if k not in dropped})


def depends_on_safe_set(model: Model) -> bool:
    """Whether the boxes do: by an exit, parts, the proof of a given bound, or the sieve."""
    if model.has_exit or model.owners or model.assumed or model.growth_bound is not None:
        return True
    # A factor that can never have boxes may be too large even to be differentiated.
    return not model.discrete and not all(
        too_many_bits(model, factor) or Subsystem.of(model, factor).is_affine
        for factor in find_factors(model)
    )
