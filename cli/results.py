"""A run on the terminal. It ends with the answer: the claim, what to use, and what to do next."""

import shlex
import sys
from collections.abc import Iterable, Sequence

from rich.text import Text

from bddsynth import Implementation, Run
from bddsynth.model.claims import claim
from bddsynth.optimization import tuning
from bddsynth.optimization.figures import criterion_of, mean_simulated, worst_guarantee
from bddsynth.optimization.objectives import OBJECTIVES, criteria_for
from bddsynth.policies.criterion import show_discount
from bddsynth.policies.network_games import obstacle_to_costs
from bddsynth.runs.run import count_reused
from bddsynth.runs.summary import (
    by_cost,
    describe_bound,
    describe_costs,
    describe_starts,
    size_rows,
    winning_starts,
)
from bddsynth.text import counted, figure, printable, upper_figure

from .console import say, tell
from .tables import show_in_parts, show_table


def show_run(run: Run, found: Sequence[Implementation], tuned: bool) -> None:
    controller, groups = run.controller, by_cost(found)
    say("", label=printable(controller.model.name), style="bold")
    for label, text in size_rows(controller):
        say(f"  {label:<14}{text:>15}")
    if run.reused:
        stages = {"abstraction": "the abstraction", "safety": "the safety game"}
        kept = [stages[stage] for stage in run.reused]
        kept += [counted(count, "implementation")] if (count := count_reused(run, found)) else []
        tell(f"Reused from the folder: {', '.join(kept)}.")
    tell(describe_bound(controller))
    _show_starts(run, in_short=bool(found))
    if found and controller.model.goal.has_totals:
        _show_totals(found)
    elif len({i.objective for i in found}) > 1 or (tuned and found):
        _show_objectives(groups.values(), tuned)
    elif found:
        _show_discounts(groups.values(), by_parts=bool(controller.model.parts))

    say("")
    has_own_steps = bool(found) and controller.model.goal.has_totals  # Each implementation has.
    tell(claim(controller.model) if has_own_steps else controller.claim)
    chosen = [(tuning.recommended if tuned else tuning.cheapest)(own) for own in groups.values()]
    for best, own in zip(chosen, groups.values(), strict=True):
        say(str(criterion_of(best)), label="Recommended: ", style="bold")
        facts = describe_costs(controller.model, best)
        lacks = (tuning.given_up if tuned else tuning.safer_choice)(best, own)
        tell(f"{facts} {lacks}".rstrip(), indent=2)
    _show_next(run, chosen)
    if not tuned:
        _show_tuning(run, list(groups))


def _show_starts(run: Run, *, in_short: bool) -> None:
    starts = winning_starts(run.controller)
    if in_short and starts and all(starts.values()):
        tell("The start of every scenario wins.")
        return
    for line in describe_starts(run.controller):
        tell(line)


def _show_next(run: Run, chosen: Sequence[Implementation]) -> None:
    if run.folder is None:
        words = [*sys.argv[1:], "--out", _folder(run)]
        say(printable(shlex.join(["bddsynth", *words])), label="Next, to save it: ", style="bold")
        return
    words = ["export", str(run.folder), "--format", "c", "--out", "controller.c"]
    if chosen:
        words += ["--cost", chosen[0].cost]
        best = chosen[0]
        if run.best(best.cost) is not best:
            words += ["--objective", best.objective]
            words += [] if best.discount is None else ["--discount", show_discount(best.discount)]
    elif run.controller.model.costs and not (run.skipped or obstacle_to_costs(run.controller)):
        words = ["optimize", str(run.folder)]
    say("", label="Next:", style="bold")
    for command in (["verify", str(run.folder)], words):
        say(f"  {shlex.join(['bddsynth', *command])}")


def _show_tuning(run: Run, costs: Sequence[str]) -> None:
    """Lead to `--tune`, if it would try an objective that the run lacks for one of these costs."""
    model, tried = run.controller.model, {(i.cost, i.objective) for i in run.implementations}
    tuning_tries = criteria_for(model, costs, None, None, tune=True)
    untried = {c.objective: None for c in tuning_tries if (c.cost, c.objective) not in tried}
    if not untried:
        return
    *first, last = untried
    names = f"objectives {', '.join(first)} and {last}" if first else f"objective {last}"
    when = "once it is saved" if run.folder is None else "before you export"
    tell(f"The {names} may cost less, and {'were' if first else 'was'} not tried. Compare {when}:")
    words = ["bddsynth", "optimize", _folder(run), "--tune"]
    if len(costs) < len(model.costs):
        words += [word for cost in costs for word in ("--cost", cost)]
    say(f"  {shlex.join(words)}")


def _folder(run: Run) -> str:
    """Where the run is saved, or else where it could be."""
    name = "".join(c if c.isalnum() else "_" for c in run.controller.model.name)
    return str(run.folder or f"runs/{name}")


def _heading(text: str) -> None:
    say("")
    say("", label=text, style="bold")


def _show_totals(found: Sequence[Implementation]) -> None:
    _heading("Total cost")
    rows = (
        [
            i.cost,
            i.objective,
            name,
            figure(own.simulated),
            upper_figure(own.guarantee),
            f"{own.steps:,}",
        ]
        for i in found
        for name, own in i.scenarios.items()
    )
    show_table(
        ["cost", "objective", "scenario", "simulated", "guarantee", "most steps"], rows, labels=3
    )


def _show_objectives(groups: Iterable[Sequence[Implementation]], tuned: bool) -> None:
    _heading("Average cost of each objective, at its best discount")
    choose, rows = tuning.recommended if tuned else tuning.cheapest, []
    for own in groups:
        for objective in dict.fromkeys(i.objective for i in own):
            best = choose([i for i in own if i.objective == objective])
            figures = [figure(mean_simulated(best)), upper_figure(worst_guarantee(best))]
            figures += [figure(best.held_out)] * tuned
            rows.append([best.cost, objective, show_discount(best.discount), *figures])
    headings = ["cost", "objective", "discount", "simulated", "guarantee", *["held-out"] * tuned]
    show_table(headings, rows, labels=2)


def _show_discounts(groups: Iterable[Sequence[Implementation]], *, by_parts: bool) -> None:
    """A row for each cost and scenario, and a column for each discount."""
    rows, settled, discounts = list[list[str | Text]](), True, []
    guarantees: dict[bool, list[str]] = {True: [], False: []}  # By whether they are ν.
    for own in (sorted(group, key=lambda i: i.discount or 0) for group in groups):
        discounts = [show_discount(i.discount) for i in own]
        for name in own[0].scenarios:
            outcomes = [i.scenarios[name] for i in own]
            lowest, settled = (
                min(o.simulated for o in outcomes),
                settled and all(o.settled for o in outcomes),
            )
            rows.append([own[0].cost, name])
            for outcome in outcomes:
                text = ("" if outcome.settled else "~") + figure(outcome.simulated)
                is_best = figure(outcome.simulated) == figure(lowest)
                rows[-1].append(Text(f"{text}*", "bold green") if is_best else f"{text} ")
        least = upper_figure(min(map(worst_guarantee, own)))
        guarantees[any(map(_has_optimal_guarantee, own))].append(f"{own[0].cost} {least}")
    _heading("Simulated average cost, by discount")
    show_in_parts(["cost", "scenario", *discounts], rows, 2)
    tell("* best for the scenario" + ("" if settled else "; ~ the average has not settled"))
    if guarantees[True]:
        name = "the sum of the parts' ν" if by_parts else "ν"
        tell(f"The lowest guarantee, {name}: {', '.join(guarantees[True])}.")
    if guarantees[False]:
        tell(
            f"The lowest guarantee among these: {', '.join(guarantees[False])}. "
            f"The objective guarded gives the lowest that is possible{' by parts' * by_parts}."
        )


def _has_optimal_guarantee(implementation: Implementation) -> bool:
    """Whether it is ν, the value of the mean-payoff game. Any other guarantee may be higher."""
    is_mean_payoff = (implementation.objective, implementation.discount) == ("worst", 1)
    return is_mean_payoff or OBJECTIVES[implementation.objective].promises
