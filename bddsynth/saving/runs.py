"""A run: a safety controller, and the implementations that have been made of it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

from ..closed_loop import tuning
from ..closed_loop.goal import Discount, Goal, goals_for, read_objective
from ..closed_loop.objectives import optimize
from ..closed_loop.policy import Policy
from ..closed_loop.sweep import Implementation, goal_of, sweep, with_trials
from ..closed_loop.workbench import Workbench
from ..runtime.progress import Reporter, silent
from ..safety.controller import Controller
from . import stages
from .folder import Folder


class Run:
    """A safety controller and its implementations. Get one from `run` or `open_run`.

    Attributes
    ----------
    controller : Controller
    implementations : list of Implementation
    folder : Path or None
    """

    def __init__(self, controller: Controller, folder: Folder | None) -> None:
        self.controller, self._folder = controller, folder
        self.folder = folder.path if folder else None
        self._known = {goal_of(i): i for i in (stages.load_figures(folder) if folder else [])}
        self._recommended: dict[str, Implementation] = {}
        for goal, implementation in self._known.items():
            if folder and folder.manifest["recommended"].get(goal.cost) == stages.file_of(goal):
                self._recommended[goal.cost] = implementation

    @property
    def implementations(self) -> list[Implementation]:
        return list(self._known.values())

    def optimize(
        self,
        costs: Iterable[str] | None = None,
        discounts: Iterable[Discount] | None = None,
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
        objectives : iterable of str, optional
            By default "worst", or with `tune` all three.
        tune : bool
            Also judge on random trials, refine the discount, and recommend one for each cost.
        """
        goals = goals_for(self.controller.model, costs, discounts, objectives, tune)
        return self._pursue(goals, tune, progress)

    def best(self, cost: str, objective: str | None = None) -> Implementation:
        """What tuning recommended, or else the lowest simulated cost over the scenarios.

        If the run has no implementation for the cost, the default discounts are solved first.
        """
        self.controller.model.cost(cost)
        objectives = None if objective is None else [read_objective(objective)]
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
            goal = goal_of(self.best(cost, objective))
        else:
            goal = Goal.of(self.controller.model, cost, discount, objective or "worst")
        if self._folder and goal in self._known:
            solution = stages.load_solution(self._folder, self.controller, self._known[goal])
            return Policy(self.controller, solution)
        return optimize(self.controller, goal.cost, goal.discount, objective=goal.objective)

    def __repr__(self) -> str:
        return f"<Run of {self.controller.model.name!r}: {len(self._known)} implementations>"

    def _pursue(
        self, goals: Sequence[Goal], tune: bool, progress: Reporter
    ) -> list[Implementation]:
        if not tune:
            return self._solve(goals, False, progress)
        found = []
        for cost in dict.fromkeys(goal.cost for goal in goals):
            first = [goal for goal in goals if goal.cost == cost]
            own = tuning.search(first, lambda some: self._solve(some, True, progress))
            self._recommended[cost] = winner = tuning.recommended(own)
            if self._folder:
                with self._folder.amending() as manifest:
                    manifest["recommended"][cost] = stages.file_of(goal_of(winner))
            found += own
        return found

    def _solve(
        self, goals: Sequence[Goal], trials: bool, progress: Reporter
    ) -> list[Implementation]:
        folder, missing = self._folder, [goal for goal in goals if goal not in self._known]
        if goals:
            _ = Workbench.of(self.controller).scenarios  # Warns here, not in a worker.
        for figures, solution in sweep(
            self.controller, missing, trials=trials, keep=folder is not None, progress=progress
        ):
            if folder and solution:
                stages.save_seconds(folder, self.controller)
                stages.save_implementation(folder, figures, solution)
            self._known[goal_of(figures)] = figures
        for goal in (goal for goal in goals if trials and self._known[goal].trials is None):
            policy = self.policy(goal.cost, goal.discount, objective=goal.objective)
            self._known[goal] = with_trials(self._known[goal], policy)
            if folder:
                with folder.amending() as manifest:
                    facts = manifest["stages"][stages.file_of(goal)]
                    facts["implementation"] = asdict(self._known[goal])
        return [self._known[goal] for goal in goals]


def pursue(run: Run, goals: Sequence[Goal], tune: bool, progress: Reporter) -> list[Implementation]:
    return run._pursue(goals, tune, progress)
