"""Implementations, and the attacks on them, as files of a run's folder, and back."""

import hashlib
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from ..games.mean_payoff import Certificate
from ..model.problem import Model
from ..optimization.figures import Implementation, Outcome, criterion_of
from ..optimization.objectives import OBJECTIVES
from ..policies.criterion import Criterion
from ..policies.network_games import NetworkGames, games_for, kind_of_each
from ..policies.solution import Found, Guard, Route, Shares, Solution
from ..synthesis.controller import Controller
from . import digests
from .arrays import Arrays, write_arrays
from .folder import Folder
from .stages import BOXES, CONTROLLER, SOURCE

_PREFIX = "implementation-"
JUDGED = "judged_on"  # The fact that holds the digest of an implementation's figures.


class Standing(NamedTuple):
    """What is left of a saved implementation under some model."""

    holds: bool  # Its arrays.
    is_judged: bool  # Its figures too: they are those of the model's scenarios.


def file_of(criterion: Criterion, prefix: str = _PREFIX) -> str:
    """Costs may have any name, so it is not part of the file's."""
    discount = "" if criterion.discount is None else criterion.discount.hex()
    key = f"{criterion.cost}\n{criterion.objective}\n{discount}"
    return f"{prefix}{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz"


def boxes_of(folder: Folder, criterion: Criterion) -> str:
    """The file with the boxes that a saved implementation was solved on."""
    return str(folder.stages[file_of(criterion)].get("boxes", BOXES))


def sources(folder: Folder, model: Model, criterion: Criterion, boxes: str = "") -> dict[str, str]:
    """The digests that an implementation and its figures would be stored under now."""
    files = (CONTROLLER, boxes or boxes_of(folder, criterion))
    solved_on = [folder.stages[name]["sha256"] for name in files]
    table = digests.of_table(model, criterion, solved_on)
    return {SOURCE: table, JUDGED: digests.of_figures(model, table)}


def standing(folder: Folder, model: Model, criterion: Criterion) -> Standing:
    facts, now = folder.stages[file_of(criterion)], sources(folder, model, criterion)
    return Standing(*(facts.get(key) == now[key] for key in (SOURCE, JUDGED)))


def has_present_figures(folder: Folder, model: Model, criterion: Criterion) -> bool:
    """Whether it was run on the model's scenarios. One of other proofs says so itself."""
    holds, is_judged = standing(folder, model, criterion)
    return is_judged if holds else not folder.stages[file_of(criterion)].get("stale", False)


def facts_of(figures: Implementation) -> dict[str, Any]:
    facts = asdict(figures)
    for outcome in facts["scenarios"].values():
        if outcome["steps"] is None:
            del outcome["steps"]
    return facts


def save_implementation(
    folder: Folder, model: Model, figures: Implementation, solution: Found
) -> None:
    facts = {
        "implementation": facts_of(figures),
        **sources(folder, model, solution.criterion, BOXES),
    }
    arrays = _arrays(solution)
    folder.save(file_of(solution.criterion), lambda file: write_arrays(file, arrays), facts)


def _arrays(solution: Found) -> dict[str, Any]:
    if isinstance(solution, Shares):
        arrays: dict[str, Any] = {"kinds": np.array(solution.kinds, dtype=np.int32)}
        for kind, own in enumerate(solution.solutions):
            entries = _arrays(own) | {"error": own.error}
            arrays |= {f"{kind}/{name}": array for name, array in entries.items()}
        return arrays
    arrays = {"table": solution.table}
    if isinstance(solution, Route):
        arrays |= {"totals": solution.totals, "steps": solution.steps, "likely": solution.likely}
    else:
        arrays["values"] = solution.values
        if certificate := solution.certificate:
            arrays |= {"gain": certificate.gain, "bias": certificate.bias}
        if guard := solution.guard:
            arrays |= {"level": guard.promise, "fallback": guard.fallback}
            arrays |= {"optimal_gain": guard.optimum.gain, "optimal_bias": guard.optimum.bias}
    return arrays


def load_figures(folder: Folder) -> list[Implementation]:
    """Of all that the folder holds. Also checks every file against its checksum."""
    found = []
    for name, facts in folder.stages.items():
        if name.startswith(_PREFIX):
            with folder.reading(name):
                entry = facts["implementation"]
                outcomes = {key: Outcome(**value) for key, value in entry["scenarios"].items()}
                found.append(figures := Implementation(**entry | {"scenarios": outcomes}))
                if figures.objective not in OBJECTIVES or file_of(criterion_of(figures)) != name:
                    raise ValueError("it is not the implementation that its figures name")
    return found


def load_solution(folder: Folder, controller: Controller, figures: Implementation) -> Found:
    with folder.reading(file_of(criterion_of(figures))) as path:
        if isinstance(games := games_for(controller), NetworkGames):
            return _shares(Arrays(path), games, figures)
        load = _route if controller.model.goal.has_totals else _solution
        return load(Arrays(path), controller, figures)


def _shares(arrays: Arrays, games: NetworkGames, figures: Implementation) -> Shares:
    saved = tuple(arrays.take("kinds", np.int32, (len(games.model.parts),)).tolist())
    kinds, solutions = games.kinds(figures.cost, saved), []
    for kind in kinds:
        own = arrays.under(f"{saved[min(kind.parts)]}/")
        error = float(own.take("error", float, ())) if "error" in own else None
        told = replace(figures, credit="fallback" in own, error=error)
        solutions.append(_solution(own, kind.games.controller, told))
    return Shares(criterion_of(figures), tuple(solutions), kind_of_each(kinds))


def _route(arrays: Arrays, controller: Controller, figures: Implementation) -> Route:
    inputs, table = controller.model.input_count, arrays.take("table", np.int16)
    shape = (
        len(controller.listing.legs),
        1 if table.shape[1] == 1 else inputs,
        len(controller.listing.pairs.cells),
    )
    if table.shape != shape or ((table < -1) | (table >= inputs)).any():
        raise ValueError("its table does not fit the controller")
    likely = (
        arrays.take("likely", float, shape) if OBJECTIVES[figures.objective].estimates else None
    )
    totals, steps = arrays.take("totals", float, shape), arrays.take("steps", np.int32, shape)
    return Route(criterion_of(figures), table, totals, steps, likely)


def _solution(arrays: Arrays, controller: Controller, figures: Implementation) -> Solution:
    inputs, rows, pairs = (
        controller.model.input_count,
        len(controller.listing.pairs.cells),
        len(controller.listing.pairs),
    )
    layers = 1 if len(arrays.take("table", np.int16)) == 1 else inputs

    def table(name: str) -> Any:
        return arrays.take(name, np.int16, (layers, rows), below=inputs)

    def certificate(*names: str) -> Certificate:
        return Certificate(*(arrays.take(name, float, (pairs,)) for name in names))

    guard = None
    if "level" in arrays:
        promise, fallback = (
            arrays.take("level", float, (rows,)),
            table("fallback") if figures.credit else None,
        )
        guard = Guard(promise, certificate("optimal_gain", "optimal_bias"), fallback)
    own = None if guard and figures.credit else certificate("gain", "bias")
    values, estimates = (
        arrays.take("values", float, (pairs,)),
        OBJECTIVES[figures.objective].estimates,
    )
    return Solution(
        criterion_of(figures), table("table"), values, figures.error, own, guard, estimates
    )
