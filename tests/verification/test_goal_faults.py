"""Each check of a goal catches a fault that is planted for it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from samples import case, goal_controller

import bddsynth
from bddsynth.optimization.sweep import figures_of
from bddsynth.policies.policy import Policy, games_of, solution_of
from bddsynth.synthesis.ranks import as_diagrams
from bddsynth.synthesis.solving import controller_for
from bddsynth.verification.checks import Held


def faults(controller, policy=None, figures=None):
    figures = figures or (policy and figures_of(policy, 0))
    held = [Held(figures, lambda: (figures, policy))] if policy else []
    run = SimpleNamespace(controller=controller, folder=None, holdings=lambda: held)
    return {check.name: check.fault for check in bddsynth.verify(run) if not check.passed}


def with_ranks(controller, change):
    ranks = controller.listing.legs[0].ranks.copy()
    change(ranks)
    leg = as_diagrams(controller.model, controller.encoding, controller.listing.pairs, ranks)
    return replace(controller, legs=(leg, *controller.legs[1:]))


@pytest.fixture(autouse=True)
def diagrams_alone(monkeypatch):
    monkeypatch.setattr("bddsynth.verification.listed.is_listable", lambda _: False)


@pytest.mark.parametrize("name", ["reach", "legs", "settle", "patrol"])
def test_a_rank_that_is_too_low(name, without_the_hunt):
    planted = with_ranks(goal_controller(name), lambda ranks: ranks.put((ranks == 3).argmax(), 2))
    assert "may not lower the rank" in faults(planted)["ranks"]


def test_a_target_outside_its_region(without_the_hunt):
    planted = with_ranks(
        goal_controller("patrol"), lambda ranks: ranks.put((ranks == 2).argmax(), 0)
    )
    assert "is not inside goal.patrol[0]" in faults(planted)["targets"]


def test_a_core_that_can_be_left(without_the_hunt):
    controller = goal_controller("settle")
    row = controller.listing.row_of([1, 0])
    assert (
        "may not lower the rank"
        in faults(with_ranks(controller, lambda ranks: ranks.put(row, 9)))["ranks"]
    )


def test_a_winning_cell_without_an_input(without_the_hunt):
    controller = goal_controller("reach")
    leg = controller.legs[0]._replace(allowed=goal_controller("legs").legs[0].allowed)
    assert "do not fit its rank" in faults(replace(controller, legs=(leg,)))["ranks"]


def test_a_target_that_loses_the_next_leg(without_the_hunt):
    first, second = goal_controller("legs").legs
    planted = replace(
        goal_controller("legs"), legs=(first, second._replace(within=second.within[:2]))
    )
    assert "does not win the next leg" in faults(planted)["targets"]


def test_a_later_round_that_is_reported_too_short(without_the_hunt):
    policy = bddsynth.optimize(goal_controller("patrol"), "time")
    figures = figures_of(policy, 0)
    figures = replace(figures, round_steps=figures.round_steps - 1)
    assert "a later round" in faults(policy.controller, policy, figures)["guarantee"]


@pytest.mark.parametrize(
    ("array", "change", "check", "message"),
    [
        ("totals", -1e-9, "guarantee", "the cost can exceed the bound"),
        ("totals", 1, "values", "is not the least"),
        ("steps", -1, "guarantee", "the steps may not fall"),
        ("table", -9, "allowed inputs", "does not fit the winning sets"),
    ],
)
@pytest.mark.parametrize("name", ["legs", "patrol"])
def test_a_wrong_entry_of_a_route(name, array, change, check, message, without_the_hunt):
    policy = bddsynth.optimize(goal_controller(name), "ID")
    route, row = solution_of(policy), (policy.controller.listing.legs[0].ranks == 4).argmax()
    values = getattr(route, array).copy()
    values[0, 1, row] += change
    planted = Policy(games_of(policy), replace(route, **{array: values}))
    assert message in faults(policy.controller, planted, figures_of(policy, 0))[check]


def test_steps_that_are_reported_too_low(without_the_hunt):
    policy = bddsynth.optimize(goal_controller("reach"), "time")
    figures = figures_of(policy, 0)
    figures.scenarios["wave"] = replace(figures.scenarios["wave"], steps=1)
    assert "the steps of scenario wave" in faults(policy.controller, policy, figures)["guarantee"]


@pytest.mark.parametrize(
    ("name", "true_rate", "message"),
    [
        ("growing_gap", {"dynamics.gap": "u - 2.5"}, "outside its successor box"),
        ("at_rest", {"dynamics.x": "u - 0.01"}, "outside its successor box"),
        ("lead_car", {"states.v.limits": [-0.3, 20]}, "outside its successor box"),
    ],
)
def test_the_hunt_does_not_trust_exits_rest_or_limits(monkeypatch, name, true_rate, message):
    planted = replace(bddsynth.synthesize(case(name)).abstraction, model=case(name, **true_rate))
    monkeypatch.setattr("bddsynth.verification.checks.abstract", lambda *_: planted)
    assert message in faults(controller_for(planted, 0, lambda _: None))["sampled steps"]


def test_a_pair_that_is_wrongly_taken_to_leave(monkeypatch):
    model = case("growing_gap", **{"dynamics.gap": "u + 0*gap + gap/1000"})
    honest = bddsynth.synthesize(model).abstraction
    (part,) = honest.factors
    gone = replace(part, first=np.full_like(part.first, 11), count=np.ones_like(part.count))
    planted = replace(honest, factors=(gone,))
    monkeypatch.setattr("bddsynth.verification.checks.abstract", lambda *_: planted)
    assert "taken to leave" in faults(controller_for(planted, 0, lambda _: None))["sampled steps"]
