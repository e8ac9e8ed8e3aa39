"""A controller or an implementation as a list of (key, input), which most formats hold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..language.parser import previous
from ..model import grid
from ..model.grid import Axis, InputAxis
from ..model.problem import Model
from ..policies.policy import Policy, rule_of
from ..runtime import memory
from ..synthesis.controller import Controller

Subject = Controller | Policy

LEG = "(leg)"  # No name of a model looks like this.
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Relation:
    """A key is a cell, with further axes for the previous input and the leg, where they matter."""

    controller: Controller
    key_axes: tuple[Axis, ...]
    keys: Array  # Numbered first axis fastest, ascending; repeated for each of a key's inputs.
    inputs: Array
    permissive: bool
    claim: str

    @staticmethod
    def of(subject: Subject) -> "Relation":
        controller = controller_of(subject)
        model, pairs = controller.game, controller.listing.pairs
        by_leg = leg_axes(model)
        if isinstance(subject, Controller):
            own = controller.listing.all_pairs
            keys = np.concatenate(
                [p.cells[p.rows] + leg * model.cell_count for leg, p in enumerate(own)]
            )
            inputs = np.concatenate([p.inputs for p in own])
            return Relation(controller, (*model.states, *by_leg), keys, inputs, True, subject.claim)
        if rule_of(subject).has_credit:
            raise InputError(
                "this guarded implementation keeps a credit, which only the formats c and npz can "
                "hold. Without it, the guarantee would be lost."
            )
        table = rule_of(subject).inputs
        memory.require(64 * table.size, "the export")
        earlier = tuple(InputAxis(previous(a.name), a.values, a.unit) for a in model.inputs)
        axes: tuple[Axis, ...] = (*model.states, *(earlier if table.shape[1] > 1 else ()), *by_leg)
        inputs = table.ravel()
        keys = np.add.outer(
            np.arange(len(table) * table.shape[1]) * model.cell_count, pairs.cells
        ).ravel()
        chosen = inputs >= 0
        return Relation(controller, axes, keys[chosen], inputs[chosen], False, subject.claim)

    @property
    def input_axes(self) -> tuple[InputAxis, ...]:
        return self.controller.game.inputs

    @property
    def points(self) -> Array:
        """Each entry's number on the grid of keys and inputs."""
        return self.keys + self.inputs.astype(np.int64) * math.prod(grid.shape(self.key_axes))

    def chunks(self) -> Iterator[slice]:
        return (slice(at, at + _CHUNK) for at in range(0, len(self.keys), _CHUNK))


def leg_axes(model: Model) -> tuple[InputAxis, ...]:
    legs = model.goal.legs
    return (InputAxis(LEG, tuple(map(float, range(legs)))),) if legs > 1 else ()


def controller_of(subject: Subject) -> Controller:
    return subject if isinstance(subject, Controller) else subject.controller
