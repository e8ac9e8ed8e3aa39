"""What is read from a controller's diagram, against its listed pairs and brute force."""

from functools import cache

import numpy as np
import pytest
from samples import GOALS, bundled_controller, case, goal_controller, heaters, true_loop

import bddsynth
from bddsynth.model import grid
from bddsynth.symbolic.diagram import from_points, to_points
from bddsynth.symbolic.encoding import Encoding
from bddsynth.symbolic.merging import stacked, united
from bddsynth.symbolic.walks import drawn


@cache
def few_heaters():
    return bddsynth.synthesize(heaters(6, cells=4))


@pytest.mark.parametrize("make", [few_heaters, lambda: bundled_controller("hvac")])
def test_filter_and_inputs_equal_brute_force(make):
    controller, random = make(), np.random.default_rng(0)
    model, pairs = controller.model, controller.listing.pairs
    rows = random.integers(len(pairs.cells), size=300)
    states, values = grid.points(model.states, pairs.cells[rows]).T, model.input_values
    # Halfway between two values there are ties, and these numbers add up exactly.
    wishes = (random.choice(values, 300) + random.choice(values, 300)) / 2
    chosen = controller.filter(states, wishes)
    counts = controller.reader.count_inputs(controller.reader.winning_cells(states))
    for row, state, wish, own, count in zip(rows, states, wishes, chosen, counts, strict=True):
        allowed = values[pairs.inputs[pairs.span(row)]]
        assert np.array_equal(controller.inputs_at(state), allowed) and count == len(allowed)
        assert np.array_equal(own, allowed[((allowed - wish) ** 2).sum(axis=1).argmin()])
    many = controller.filter(np.tile(states, (200, 1)), np.tile(wishes, (200, 1)))
    assert np.array_equal(many[:300], chosen)


@pytest.mark.parametrize("name", ["hvac", "pendulum", "rover"])
def test_the_nearest_winning_state_equals_brute_force(name):
    controller, random = bundled_controller(name), np.random.default_rng(0)
    states = controller.model.states
    centres = grid.points(states, controller.listing.pairs.cells).T
    steps, periods = np.array([(a.step, a.period if a.periodic else 1e9) for a in states]).T

    def distances(points, point):
        gaps = np.abs(points - point) % periods
        return ((np.minimum(gaps, periods - gaps) / steps) ** 2).sum(axis=-1)

    for point in random.normal(0, [a.period for a in states], (20, len(states))):
        found = controller.nearest_winning_state(point)
        assert controller.contains(found)
        assert distances(found, point) == pytest.approx(distances(centres, point).min())


def test_a_wish_that_is_no_number_is_refused():
    controller = bundled_controller("hvac")
    with pytest.raises(bddsynth.InputError, match=r"wanted input in row 1 .* is not a number"):
        controller.filter(np.zeros((2, 4)), [[0, 0], [0, np.nan]])
    with pytest.raises(bddsynth.InputError, match="is not a number"):
        controller.shield()([0] * 4, [np.nan, 0])


@pytest.mark.parametrize("name", GOALS)
def test_a_shield_takes_any_driver_to_the_goal(name):
    controller, random = goal_controller(name), np.random.default_rng(0)
    shield, most = controller.shield(), sum(leg.most_steps + 1 for leg in controller.legs)
    visited, kept = [], set()

    def apply(state):
        wish = random.choice([-1, 0, 1, 0.3])
        applied = shield(state, wish)
        assert shield.intervened == (applied[0] != wish) and not shield.recovering
        visited.append(state[0]), kept.add(shield.intervened)
        return None if shield.arrived else applied

    assert len(true_loop(controller.model, [0, 0], apply, most, random)) <= most
    assert shield.arrived and max(map(abs, visited)) < 1.9 and True in kept
    assert visited[-1] > 0.2 and (min(visited) < -0.7) == (len(controller.legs) > 1)
    shield.reset()
    assert (shield.leg, shield.rounds, shield.arrived, shield.intervened) == (0, 0, False, False)


@pytest.mark.parametrize("name", GOALS)
def test_a_simulation_behind_the_shield(name):
    controller = goal_controller(name)
    trace, shield = bddsynth.simulate(controller, wanted=lambda x: [-x[0]]), controller.shield()
    assert trace.arrived and trace.ended == (name != "settle")
    for state, applied, cost in zip(
        trace.states[: trace.steps], trace.inputs, trace.costs, strict=False
    ):
        assert shield(state, -state[0]) == applied and shield.intervened == cost


def test_the_bound_on_a_round_holds_for_every_round():
    run = bddsynth.run(case("long_round"))
    (figures,), policy, ends, x = run.implementations, run.policy("time"), [0], np.array([2.0])
    for step in range(200):
        x += policy(x)
        ends += [step] * (policy.rounds == len(ends))
    assert figures.scenarios["home"].steps == 21 < 32 == max(np.diff(ends)) <= figures.round_steps
    assert figures.round_guarantee == figures.round_steps
    for claim in (policy.claim, run.controller.claim):
        assert int(claim.split("each round within ")[1].split()[0]) >= figures.round_steps


def test_regions_are_said_to_be_judged_at_the_samples():
    claim = bddsynth.synthesize(case("swing")).claim
    assert "Regions are judged at the samples only" in claim and "never leaves" not in claim


@pytest.mark.parametrize("seed", range(6))
def test_diagrams_are_united_stacked_and_drawn_from(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 12, 3).tolist()
    encoding, count = Encoding.of(sizes, [[2], [0, 1]]), np.prod(sizes)
    sets = [np.flatnonzero(random.random(count) < share) for share in (0.4, 0, 0.2)]
    diagrams, every = [from_points(encoding, own) for own in sets], np.unique(np.hstack(sets))
    union = united(diagrams)
    assert sorted(to_points(encoding, union)) == every.tolist()
    assert len(union) == len(from_points(encoding, every))
    expected = np.hstack([own + k * count for k, own in enumerate(sets)])
    assert sorted(to_points(*stacked(encoding, diagrams, 3))) == expected.tolist()
    points = drawn(encoding, union, 20_000, random) @ grid.strides(sizes)
    assert np.array_equal(np.unique(points), every)
