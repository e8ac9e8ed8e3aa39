"""Trying settings until a controller exists or the time is up."""

import math
import statistics
import time
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ..abstraction.cellwise import cell_predicates
from ..abstraction.structure import Factor, find_factors, size_of
from ..errors import InputError, MemoryLimitError, ModelError, NoControllerError
from ..language.expression import evaluate
from ..loading.files import edited
from ..model.problem import Model
from ..runtime.progress import Progress, Reporter, silent
from ..synthesis.controller import Controller
from ..synthesis.regions import at_a_fresh_start, count_cells
from ..synthesis.solving import synthesize
from .candidates import ranked
from .hopeless import MOST_PAIRS, is_hopeless
from .settings import Freedom, Setting

_HOPELESS_PAIRS, _HOPELESS_SHARE = 60_000, 0.15  # Of the time.
_LONGEST_TRY = 0.4  # Of the time.
_HUGE = 1e100  # Keeps sizes within a float.
_FEW_PAIRS = 10**9
_NEXT_TO_NOTHING = 0.01  # Of the safe cells outside the target.
_MOST_DOUBLINGS, _REFINING_SHARE, _WORTH_DOUBLING = 3, 0.2, 1.02


@dataclass(frozen=True)
class Suggestion:
    overrides: dict[str, Any]
    winning_states: int
    share: float  # Of the safe cells.
    seconds: float
    missed: list[str]  # The scenarios whose starts do not win.
    change: float


@dataclass
class Findings:
    found: list[Suggestion] = field(default_factory=list)  # The best first.
    tried: list[dict[str, Any]] = field(default_factory=list)  # Sampling time, cells, widening.
    doublings: list[Suggestion] = field(default_factory=list)  # Of the best one's grid, in turn.
    meagre: int = 0  # The tries on which next to nothing wins.
    hopeless: bool = False  # With the written sampling time and ranges.


class _TimeUpError(Exception):
    pass


def suggest(
    document: Mapping[str, Any], seconds: float, keep: Collection[str], progress: Reporter = silent
) -> Findings:
    if not 0 < seconds < math.inf:
        raise InputError(f"--seconds must be positive, not {seconds:g}")
    search = _Search(Freedom.of(document, keep), seconds, progress)
    with warnings.catch_warnings(action="ignore"):
        search.run()
    return search.findings


def _misses(controller: Controller, start: tuple[float, ...]) -> bool:
    """No grid wins a start outside the safe set, so for that a way back will do."""
    if controller.contains(start):
        return False
    model, recovery = controller.model, controller.recovery
    if not (recovery and recovery.contains(start)):
        return True
    point = dict(zip(model.variables, start, strict=False))
    conditions = [own for own in model.safe_conditions.values() if own.variables <= point.keys()]
    in_ranges = all(low <= point[name] <= high for name, (low, high) in model.safe_ranges.items())
    return in_ranges and bool((evaluate(conditions, point) == 1).all())


def _groups(model: Model) -> list[Factor]:
    """The whole grid as one, or its factors if its size says nothing about the time."""
    if model.cell_count * model.input_count > _FEW_PAIRS:
        return find_factors(model)
    states = tuple(range(len(model.states)))
    return [Factor(states, states, tuple(range(len(states), len(model.axes))))]


class _Search:
    def __init__(self, freedom: Freedom, seconds: float, progress: Reporter) -> None:
        self.freedom, self.seconds, self.progress = freedom, seconds, progress
        self.started, self.findings = time.monotonic(), Findings()
        self.deadline = self.started + seconds
        self.times: list[tuple[float, float, int]] = []  # Size, seconds and `longer` of each try.
        self.done: set[Setting] = set()
        self.results: dict[Setting, Suggestion] = {}
        self.best: Setting | None = None
        self.groups = _groups(freedom.model)

    def run(self) -> None:
        written = Setting(0, 0, (0,) * len(self.freedom.keys))
        self.attempt(written)
        if not self.is_content() or any(self.freedom.guessed):
            self.search(written)
        if self.best is not None and any(self.freedom.may_refine):
            self.refine(self.best)

    def search(self, written: Setting) -> None:
        self.findings.hopeless = not self.findings.found and self.is_hopeless(written)
        candidates = ranked(self.freedom)
        if self.findings.hopeless:  # Nor can a hold help then.
            candidates = [
                s for s in candidates if s.wider or (s.longer and self.freedom.may_retime)
            ]
        for setting in candidates:
            if self.is_content() or time.monotonic() > self.deadline:
                break
            self.attempt(setting)
            self.close_in(setting)
        if self.best is not None:
            self.simplify(candidates)

    def close_in(self, setting: Setting) -> None:
        """Where a controller exists but a start loses, a finer grid may win it."""
        if setting in self.results and not self.is_content():
            finer = self.freedom.doubled(setting)
            for longer in self.freedom.lengths(range(setting.longer - 1, setting.longer + 1)):
                if not self.is_content():
                    self.attempt(finer._replace(longer=longer))

    def simplify(self, candidates: list[Setting]) -> None:
        """Spend a little more on settings that are nearer to what was written."""
        spent = time.monotonic() - self.started
        self.deadline = min(self.deadline, time.monotonic() + max(spent, self.seconds / 15))
        for setting in sorted(candidates, key=self.freedom.change):
            assert self.best is not None
            most = 4 * max(self.size(self.best), 5000)
            if self.freedom.change(setting) >= self.freedom.change(self.best):
                return
            if self.size(setting) <= most:
                self.attempt(setting)

    def refine(self, setting: Setting) -> None:
        """Double the cells along every free axis, for as long as that gains and time is left."""
        findings, end = self.findings, self.started + self.seconds
        self.deadline = end
        if self.is_content():
            self.deadline = min(end, time.monotonic() + _REFINING_SHARE * self.seconds)
        found, last = list(findings.found), findings.found[0]
        for _ in range(_MOST_DOUBLINGS):
            self.attempt(setting := self.freedom.doubled(setting))
            if (own := self.results.get(setting)) is None:
                break
            findings.doublings.append(own)
            if own.share < _WORTH_DOUBLING * last.share and not own.missed:
                break
            last = own
        if findings.found[0] not in findings.doublings:
            findings.found = found
        else:  # A finer grid has won a start.
            findings.doublings = findings.doublings[
                findings.doublings.index(findings.found[0]) + 1 :
            ]

    def size(self, setting: Setting) -> float:
        """What the time of a try goes by: about the cells of its groups of states."""
        cells = self.freedom.cells(setting)
        return sum(min(math.prod(cells[k] for k in own.states), _HUGE) for own in self.groups)

    def is_content(self) -> bool:
        return bool(self.findings.found) and not self.findings.found[0].missed

    def attempt(self, setting: Setting) -> None:
        cells, started = self.size(setting), time.monotonic()
        allowed = min(self.deadline - started, max(_LONGEST_TRY * self.seconds, 1))
        if not self.done:  # The first try also compiles the loops.
            allowed = self.deadline - started
        if setting in self.done or self.expected_seconds(cells, setting.longer) > allowed:
            return
        self.done.add(setting)
        with suppress(_TimeUpError, NoControllerError, MemoryLimitError):
            try:
                self.solve(setting, started + allowed)
            except ModelError as error:
                # A region may be too small for a grid, or a grid too large.
                if len(self.done) == 1 and str(error).startswith("growth_bound"):
                    raise
        self.times.append((cells, time.monotonic() - started, setting.longer))

    def solve(self, setting: Setting, deadline: float) -> None:
        overrides, started = self.freedom.overrides(setting), time.monotonic()
        model = edited(self.freedom.document, overrides)
        self.findings.tried.append(
            {
                "sampling_time": model.sampling_time,
                "hold": model.hold,
                "cells": model.observed_cells,
                "widened": 2**setting.wider,
            }
        )
        controller = synthesize(model, progress=lambda _: self.tick(deadline))
        seconds, safe = (
            time.monotonic() - started,
            count_cells(model, [*cell_predicates(model).values(), *at_a_fresh_start(model)]),
        )
        missed = [name for name, own in model.scenarios.items() if _misses(controller, own.state)]
        winning, found, target = (
            controller.winning_states,
            self.findings.found,
            controller.target_states or 0,
        )
        is_meagre = winning - target < _NEXT_TO_NOTHING * (safe - target)
        if is_meagre and (missed or not model.scenarios or winning == target):
            self.findings.meagre += 1
            return
        share, change = winning / max(safe, 1), self.freedom.change(setting)
        new = self.results[setting] = Suggestion(overrides, winning, share, seconds, missed, change)
        found.append(new)
        found.sort(key=lambda own: (len(own.missed), own.change, -own.share))
        if found[0] is new:
            self.best = setting

    def expected_seconds(self, cells: float, longer: int) -> float:
        """From the largest tries so far. Small ones say more about the overhead.

        Longer periods cost more for each pair, so their tries are left out.
        """
        largest = sorted(own for own in self.times[1:] if own[2] <= longer)[-3:]
        guesses = [
            seconds * (cells / size) ** (1 if size > 20_000 else 0.6)
            for size, seconds, _ in largest
        ]
        inputs = max(size_of(self.freedom.model, own.inputs) for own in self.groups)
        return statistics.median(guesses or [cells * min(inputs, _HUGE) * 1e-7])

    def is_hopeless(self, written: Setting) -> bool:
        """On the finest even refinement that is cheap. Of a hybrid model nothing is known."""
        model, deadline = (
            self.freedom.model,
            min(time.monotonic() + _HOPELESS_SHARE * self.seconds, self.deadline),
        )
        if (
            model.is_hybrid
            or model.goal.formula
            or model.hold > 1
            or any(a.continuous for a in model.inputs)
            or model.input_count * 2 ** len(model.states) > MOST_PAIRS
        ):
            return False
        excess = math.log2(model.cell_count * model.input_count) - math.log2(_HOPELESS_PAIRS)
        power = math.floor(-excess / len(model.states))
        with suppress(_TimeUpError, ModelError, MemoryLimitError):
            setting = written._replace(finer=(min(power, 6),) * len(model.states))
            return is_hopeless(
                edited(self.freedom.document, self.freedom.overrides(setting)),
                lambda: self.tick(deadline),
            )
        return False

    def tick(self, deadline: float) -> None:
        if time.monotonic() > deadline:
            raise _TimeUpError
        detail = f"{len(self.findings.tried)} tried, {len(self.findings.found)} found"
        self.progress(
            Progress(
                "suggest",
                int(10 * (time.monotonic() - self.started)),
                int(10 * self.seconds),
                detail,
            )
        )
