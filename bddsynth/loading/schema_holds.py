"""Reading `hold`."""

from dataclasses import replace

from ..model.problem import Model
from .entry import Entry

LONGEST_HOLD = 65_536


def with_hold(model: Model, entry: Entry) -> Model:
    hold = entry.number()
    if not (hold.is_integer() and 1 <= hold <= LONGEST_HOLD):
        raise entry.error(f"is a number of samples, from 1 to {LONGEST_HOLD:,}, not {hold:g}")
    if hold > 1 and (obstacle := obstacle_to_holds(model)):
        raise entry.error(f"cannot go with {obstacle}")
    shorter = (1 << power for power in range((int(hold) - 1).bit_length()))
    return replace(model, durations=(*shorter, int(hold)))


def obstacle_to_holds(model: Model) -> str | None:
    if model.owners:
        return "[parts]. Lengthen sampling_time in place of hold."
    if model.goal.formula:
        return (
            "a formula, which is read at every sample. Use reach, settle or patrol, or lengthen "
            "sampling_time in place of hold."
        )
    if model.meters:
        return (
            f"the measured disturbance {next(iter(model.meters))}, which a held input cannot "
            "answer. Remove measured = true, or lengthen sampling_time in place of hold."
        )
    if model.updates:
        return (
            "[updates] in continuous time, since the plant would jump on the way. Write the model "
            "in discrete time, or lengthen sampling_time in place of hold."
        )
    if model.discrete and model.growth_bound is not None:
        return "a [growth_bound] in discrete time. Remove that to have a bound derived."
    return None
