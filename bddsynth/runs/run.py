"""A run: a controller, and the implementations that have been made of it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import cast

from ..optimization import tuning
from ..optimization.figures import Implementation, criterion_of
from ..optimization.objectives import criteria_for, criterion_for, optimize, read_objective
from ..optimization.sweep import refreshed, sweep, with_trials
from ..policies.cost_games import CostGames
from ..policies.criterion import Criterion, Discount
from ..policies.network_games import games_for
from ..policies.network_policy import policy_for
from ..policies.policy import Policy
from ..runtime.progress import Reporter, silent
from ..storage import controllers, implementations, stages
from ..storage.folder import Folder
from ..synthesis.controller import Controller
from ..verification.checks import Held
from . import renewal


class Run:
    """A safety controller and its implementations. Get one from `run` or `open_run`.

    Attributes
    ----------
    controller : Controller
    implementations : list of Implementation
    folder : Path or None
    reused : list of str
        The stages that were taken from the folder, out of "abstraction" and "safety".
    skipped : str or None
        Why `run` left the costs out, if their games were out of reach.
    """

    def __init__(
        self, controller: Controller, folder: Folder | None, reused: Sequence[str] = ()
    ) -> None:
        self.reused, self.skipped = list(reused), cast(str | None, None)
        self.folder, self._folder = folder.path if folder else None, folder
        saved = {
            criterion_of(i): i for i in (implementations.load_figures(folder) if folder else [])
        }
        if folder and not renewal.is_current(folder, controller.model, saved):
            controller = replace(controller, renewal=self._renewed)
        self.controller, self._games = controller, games_for(controller)
        self._opened_with = set(saved)
        #: Their arrays hold, but their figures are those of other scenarios.
        self._stale = {
            criterion: figures
            for criterion, figures in saved.items()
            if folder
            and not implementations.has_present_figures(folder, controller.model, criterion)
        }
        self._known = {own: figures for own, figures in saved.items() if own not in self._stale}
        self._recommended: dict[str, Implementation] = {}
        for criterion, implementation in self._known.items():
            if folder and folder.manifest["recommended"].get(
                criterion.cost
            ) == implementations.file_of(criterion):
                self._recommended[criterion.cost] = implementation

    @property
    def implementations(self) -> list[Implementation]:
        return list(self._known.values())

    def optimize(
        self,
        costs: Iterable[str] | None = None,
        discounts: Iterable[Discount | None] | None = None,
        objectives: Iterable[str] | None = None,
        *,
        tune: bool = False,
        progress: Reporter = silent,
    ) -> list[Implementation]:
        """Solve and simulate every combination that the run lacks. Returns all that were asked for.

        Parameters
        ----------
        costs : iterable of str, optional
            By default, all of the model.
        discounts : iterable, optional
            By default 0, 1/16, 1/8, 1/4, 1/2, 3/4, 7/8, 15/16 and 1.
            `reach` and `patrol` take none.
        objectives : iterable of str, optional
            By default "worst", or with `tune` all that apply to the goal.
        tune : bool
            Also judge on random trials, refine the discount, and recommend one for each cost.
        """
        criteria = criteria_for(self.controller.model, costs, discounts, objectives, tune)
        return self._solve_all(criteria, tune, progress)

    def best(self, cost: str, objective: str | None = None) -> Implementation:
        """What tuning recommended, or else the lowest simulated cost over the scenarios.

        If the run has no implementation for the cost, the default discounts are solved first.
        """
        self.controller.model.cost(cost)
        objectives = (
            None if objective is None else [read_objective(self.controller.model, objective)]
        )
        winner = self._recommended.get(cost)
        if winner and objective in (None, winner.objective):
            return winner
        own = [
            i for i in self.implementations if i.cost == cost and objective in (None, i.objective)
        ]
        return tuning.cheapest(own or self.optimize([cost], None, objectives))

    def policy(
        self, cost: str, discount: Discount | None = None, *, objective: str | None = None
    ) -> Policy:
        """An implementation as a function; without a discount, the `best` one.

        One that is not in the run's folder is solved now.
        """
        if discount is None:
            criterion = criterion_of(self.best(cost, objective))
        else:
            criterion = criterion_for(self.controller.model, cost, discount, objective or "worst")
        if self._folder and criterion in self._known:
            solution = implementations.load_solution(
                self._folder, self._games.controller, self._known[criterion]
            )
            solution = renewal.recertified(
                self.controller.model, self._games, self._folder, solution
            )
            return policy_for(self._games, solution)
        return optimize(
            self.controller, criterion.cost, criterion.discount, objective=criterion.objective
        )

    def holdings(self) -> list[Held]:
        """For `verify`: every implementation that a later call may use."""

        @cache
        def games_on(boxes: str) -> CostGames:
            if self._folder is None or (
                stages.has_boxes_of(self._folder, model) and boxes == stages.BOXES
            ):
                return self._games
            abstraction = stages.load_boxes(self._folder, model, boxes)[0]
            return games_for(replace(self.controller, abstraction=abstraction))

        def opened(figures: Implementation) -> tuple[Implementation, Policy]:
            criterion = criterion_of(figures)
            if self._folder is None:
                return figures, self.policy(
                    figures.cost, figures.discount, objective=figures.objective
                )
            games = games_on(implementations.boxes_of(self._folder, criterion))
            solution = implementations.load_solution(self._folder, games.controller, figures)
            if criterion in self._stale:
                figures, solution = refreshed(games, solution, figures)
            return figures, policy_for(games, solution)

        model = self.controller.model
        return [Held(own, partial(opened, own)) for own in (self._known | self._stale).values()]

    def __repr__(self) -> str:
        return f"<Run of {self.controller.model.name!r}: {len(self._known)} implementations>"

    def _renewed(self, progress: Reporter = silent) -> Controller:
        if self._folder and self.controller.renewal:
            today, self._folder = renewal.renewed(self, self._folder, progress)
            self.controller = replace(self.controller, abstraction=today, renewal=None)
            self._games = games_for(self.controller)
        return self.controller

    def _solve_all(
        self, criteria: Sequence[Criterion], tune: bool, progress: Reporter
    ) -> list[Implementation]:
        self._renewed(progress)
        if not tune:
            return self._solve(criteria, False, progress)
        found = []
        for cost in dict.fromkeys(criterion.cost for criterion in criteria):
            first = [criterion for criterion in criteria if criterion.cost == cost]
            own = tuning.search(first, lambda some: self._solve(some, True, progress))
            self._recommended[cost] = winner = tuning.recommended(own)
            if self._folder:
                with self._folder.amending() as manifest:
                    manifest["recommended"][cost] = implementations.file_of(criterion_of(winner))
            found += own
        return found

    def _solve(
        self, criteria: Sequence[Criterion], trials: bool, progress: Reporter
    ) -> list[Implementation]:
        folder, missing = (
            self._folder,
            [criterion for criterion in criteria if criterion not in self._known],
        )
        if criteria:
            _ = self._games.scenarios  # Warns here, not in a worker.
        # A table that was solved on earlier boxes is solved again, not judged again.
        stale = {
            criterion: figures
            for criterion, figures in self._stale.items()
            if folder and implementations.boxes_of(folder, criterion) == stages.BOXES
        }
        renewed = (
            refreshed(
                self._games,
                implementations.load_solution(folder, self._games.controller, stale[c]),
                stale[c],
            )
            for c in missing
            if folder and c in stale
        )
        unsolved = [criterion for criterion in missing if criterion not in stale]
        solved = sweep(
            self._games, unsolved, trials=trials, keep=folder is not None, progress=progress
        )
        for figures, solution in chain(renewed, solved):
            if folder and solution:
                controllers.save_seconds(folder, self.controller)
                implementations.save_implementation(
                    folder, self.controller.model, figures, solution
                )
            self._known[criterion_of(figures)] = figures
            self._stale.pop(criterion_of(figures), None)
        for criterion in (
            criterion for criterion in criteria if trials and self._known[criterion].trials is None
        ):
            policy = self.policy(criterion.cost, criterion.discount, objective=criterion.objective)
            self._known[criterion] = with_trials(self._known[criterion], policy)
            if folder:
                with folder.amending() as manifest:
                    facts = manifest["stages"][implementations.file_of(criterion)]
                    facts["implementation"] = implementations.facts_of(self._known[criterion])
        return [self._known[criterion] for criterion in criteria]


def solve_all(
    run: Run, criteria: Sequence[Criterion], tune: bool, progress: Reporter
) -> list[Implementation]:
    return run._solve_all(criteria, tune, progress)


def vouch_for(run: Run, progress: Reporter) -> None:
    """Check a run that was saved under other proofs. Any other is left as it is."""
    run._renewed(progress)


def count_reused(run: Run, found: Sequence[Implementation]) -> int:
    """How many of these were not solved anew."""
    return sum(criterion_of(implementation) in run._opened_with for implementation in found)


def folder_of(run: Run) -> Folder | None:
    return run._folder
