"""What `suggest` may change in a model, and one way of changing it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, unknown
from ..language.parser import canonical
from ..loading.files import edited, with_overrides
from ..loading.schema_holds import LONGEST_HOLD, obstacle_to_holds
from ..model.grid import StateAxis
from ..model.problem import Model

_FIRST_CELLS = 16  # For a state that has no grid yet.


class Setting(NamedTuple):
    """Powers of two, counted from the model as it was written."""

    longer: int  # Of the sampling time, or where that is kept, of the hold.
    wider: int  # Of the ranges that may be widened.
    finer: tuple[int, ...]  # Of each gridded state's cells.


@dataclass(frozen=True)
class Freedom:
    document: Mapping[str, Any]  # With a first guess where a state has no grid.
    model: Model
    places: list[int]  # Of the file's gridded states. The lists below are about those.
    keys: list[str]  # Of their tables.
    guessed: list[bool]
    may_refine: list[bool]
    may_widen: list[bool]
    may_retime: bool
    may_hold: bool

    @staticmethod
    def of(document: Mapping[str, Any], keep: Collection[str]) -> "Freedom":
        tables = document.get("states") if isinstance(document.get("states"), dict) else {}
        assert tables is not None
        lacking = [
            f"states.{name}"
            for name, own in tables.items()
            if isinstance(own, dict) and not own.keys() & {"step", "cells", "values", "exact"}
        ]
        guesses = {f"{key}.cells": _FIRST_CELLS for key in lacking}
        model, every = edited(document, guesses), [f"states.{name}" for name in tables]
        places = [k for k, axis in enumerate(model.declared) if not axis.is_exact]
        keys, kept = [every[k] for k in places], _kept(keep, every)
        guessed = [key in lacking for key in keys]
        # Without a safe set or a goal, the grid itself is what the plant must stay in.
        purposes = [*model.safe_conditions.values()]
        stated = bool(model.safe_ranges or purposes or model.goal.places)
        may_widen = [
            stated
            and f"{key}.range" not in kept
            and not (
                axis.periodic
                or axis.is_limited
                or any(axis.exits)
                or axis.name in model.safe_ranges
            )
            and not any(axis.name in condition.variables for condition in purposes)
            for key, axis in zip(keys, (model.states[k] for k in places), strict=True)
        ]
        may_refine = [
            lacks or not kept & {f"{key}.step", f"{key}.cells"}
            for key, lacks in zip(keys, guessed, strict=True)
        ]
        # Another period would change what these mean, since they count in samples.
        formula = model.goal.formula
        counts_samples = (
            len(model.memory) > bool(formula)
            or (formula and any(part.op == "X" for part in formula.tree.parts()))
            or model.updates
            or any(map(model.is_sampled, model.disturbances))
        )
        may_retime = not (model.discrete or counts_samples or "sampling_time" in kept)
        return Freedom(
            with_overrides(document, guesses),
            model,
            places,
            keys,
            guessed,
            may_refine,
            may_widen,
            may_retime,
            not (may_retime or "hold" in kept or obstacle_to_holds(model)),
        )

    @property
    def states(self) -> list[StateAxis]:
        return [self.model.states[k] for k in self.places]

    def sampling_time(self, setting: Setting) -> float:
        return float(self.model.sampling_time * 2.0 ** (setting.longer * self.may_retime))

    def hold(self, setting: Setting) -> int:
        return max(int(self.model.hold * 2.0 ** (setting.longer * self.may_hold)), 1)

    def lengths(self, powers: range) -> list[int]:
        """Those of the powers that `longer` may be."""
        if self.may_retime:
            return list(powers)
        holds = {power: self.model.hold * 2.0**power for power in powers if self.may_hold}
        return [power for power, hold in holds.items() if 1 <= hold <= LONGEST_HOLD] or [0]

    def doubled(self, setting: Setting) -> Setting:
        finer = zip(setting.finer, self.may_refine, strict=True)
        return setting._replace(finer=tuple(power + is_free for power, is_free in finer))

    def widening(self, setting: Setting) -> list[int]:
        return [2**setting.wider if free else 1 for free in self.may_widen]

    def cells(self, setting: Setting) -> list[float]:
        """About how many there are on each of the model's states."""
        cells = [float(axis.size) for axis in self.model.states]
        for k, finer, wider in zip(self.places, setting.finer, self.widening(setting), strict=True):
            cells[k] *= 2.0**finer * wider
        return cells

    def log_cells(self, setting: Setting) -> float:
        """The binary logarithm of all cells, whose number may be beyond a float."""
        return sum(map(math.log2, self.cells(setting)))

    def overrides(self, setting: Setting) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        if setting.longer and self.may_retime:
            changes["sampling_time"] = _tidy(self.sampling_time(setting))
        elif setting.longer:
            changes["hold"] = self.hold(setting)
        for k, (axis, wider) in enumerate(zip(self.states, self.widening(setting), strict=True)):
            key, finer = self.keys[k], setting.finer[k]
            if wider > 1:
                changes[f"{key}.range"] = _widened(axis, wider)
            if axis.by_count and (finer or wider > 1 or self.guessed[k]):
                changes[f"{key}.cells"] = math.ceil(axis.size * 2.0**finer * wider)
            elif finer:
                step = axis.step / 2.0**finer
                changes[f"{key}.step"] = step if axis.periodic else _tidy(step)
        return changes

    def change(self, setting: Setting) -> float:
        """How far a setting is from what was written."""
        written = (
            finer for finer, lacks in zip(setting.finer, self.guessed, strict=True) if not lacks
        )
        return sum(abs(power) + 0.5 for power in (setting.longer, setting.wider, *written) if power)


def _kept(keep: Collection[str], states: list[str]) -> set[str]:
    known = {"sampling_time": ["sampling_time"], "hold": ["hold"], "states": []}
    for key in states:
        own = [f"{key}.{part}" for part in ("step", "cells", "range")]
        known |= {key: own, key.removeprefix("states."): own} | {part: [part] for part in own}
        known["states"] += own
    known = {canonical(key): parts for key, parts in known.items()}
    for key in keep:
        if canonical(key) not in known:
            raise InputError(f"--keep: {unknown('key', key, known)}")
    return {part for key in keep for part in known[canonical(key)]}


def _widened(axis: StateAxis, factor: int) -> list[float]:
    """About its middle. A range that lies on one side of zero, or starts there, stays so."""
    more = axis.period * (factor - 1) / 2
    low, high = axis.low - more, axis.high + more
    shift = max(axis.low / factor - low, 0) if axis.low >= 0 else 0
    shift = min(axis.high / factor - high, 0) if axis.high <= 0 else shift
    return [_tidy(low + shift), _tidy(high + shift)]


def _tidy(value: float) -> float:
    return float(f"{value:.14g}")
