import numpy as np
import pytest
from oracles import successor_sets, true_step
from samples import GOALS, cart_with_goal, goal_controller, start_of

import bddsynth
from bddsynth.model import grid


def drive(policy, steps, seed=0):
    """The plant by scipy, under extreme disturbances. Yields each state and its input."""
    model, random = policy.controller.model, np.random.default_rng(seed)
    x, u = start_of(model, "wave")
    for _ in range(steps):
        u = policy(x, u)
        yield x, u
        x = true_step(model, np.reshape(x, (2, 1)), u, [[random.choice([-0.1, 0.1])]])[:, 0]


@pytest.mark.parametrize("objective", ["worst", "expected"])
@pytest.mark.parametrize("cost", ["time", "IS"])
@pytest.mark.parametrize("name", ["reach", "legs", "patrol"])
def test_the_true_plant_arrives_within_both_bounds(name, cost, objective):
    policy = bddsynth.optimize(goal_controller(name), cost, objective=objective)
    start = start_of(policy.controller.model, "wave")
    most, total, last, legs = policy.steps(*start), 0, start[1], set()
    for x, u in drive(policy, most + 1):
        if policy.arrived:
            assert 0.7 <= x[0] <= 1.7
            break
        total, last = total + (cost == "time" or (u != last).any()), u
        legs.add(policy.leg)
    assert policy.arrived and legs == set(range(len(policy.controller.listing.legs)))
    assert 0 < total <= policy.guarantee(*start)
    policy.reset()
    assert (policy.leg, policy.arrived) == (0, False)


def test_the_least_total_of_two_legs_equals_value_iteration():
    controller = goal_controller("legs")
    model, successors = controller.model, successor_sets(controller.abstraction)
    cells = controller.listing.pairs.cells.tolist()
    safe = np.abs(grid.points(model.states, np.arange(model.cell_count))[0]) < 1.84
    beyond = dict.fromkeys(cells, 0)
    for leg in reversed(controller.listing.legs):
        ends = {cell: beyond[cell] for cell in leg.pairs.cells[leg.ranks == 0].tolist()}
        value, before = dict(ends), None
        while value != before:
            before = dict(value)
            for (x, _), after in successors.items():
                if safe[x] and x not in ends and after <= value.keys():
                    value[x] = min(value.get(x, np.inf), 1 + max(value[y] for y in after))
        beyond = value
    policy = bddsynth.optimize(controller, "time")
    for cell in list(beyond)[::17]:
        assert policy.guarantee(grid.points(model.states, np.array([cell]))[:, 0]) == beyond[cell]


def test_a_patrol_goes_on():
    policy = bddsynth.optimize(goal_controller("patrol"), "ID")
    xs = [x[0] for x, _ in drive(policy, 120)]
    assert policy.rounds >= 3 and min(xs[60:]) < -0.7 < 0.7 < max(xs[60:])
    assert bddsynth.simulate(policy, steps=300).steps == 300
    assert bddsynth.simulate(policy).steps <= policy.steps(
        *start_of(policy.controller.model, "wave")
    )


@pytest.mark.parametrize("objective", ["worst", "guarded", "expected", "guarded-expected"])
def test_it_settles_within_its_rank_and_stays(objective):
    policy = bddsynth.optimize(goal_controller("settle"), "DR", 0.5, objective=objective)
    most = policy.steps(*start_of(policy.controller.model, "wave"))
    late = [x[0] for x, _ in drive(policy, most + 40)][most:]
    assert most > 0 and policy.arrived and min(late) >= 0.2 and max(late) <= 1.8


def test_a_simulation_ends_on_arrival_and_the_fewest_steps_need_no_arena():
    controller = bddsynth.synthesize(cart_with_goal("reach"))
    trace = bddsynth.simulate(bddsynth.optimize(controller, "time"))
    assert trace.arrived and trace.total_cost == trace.steps == len(trace.time) - 1
    assert trace.states[-1, 0] >= 0.7 and "arena" not in controller.seconds


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"discount": 0.5}, "a discount does not apply to the goal reach"),
        ({"objective": "guarded"}, "guarded does not apply to the goal reach"),
        ({"cost": "gain"}, "costs.gain: is negative at x ="),
    ],
)
def test_what_does_not_apply_is_refused(arguments, message):
    controller = bddsynth.synthesize(cart_with_goal("reach", costs={"time": "1", "gain": "x"}))
    with pytest.raises(bddsynth.InputError, match=message):
        bddsynth.optimize(controller, **{"cost": "time"} | arguments)


@pytest.mark.parametrize("name", GOALS)
def test_a_saved_run_opens_whole_and_passes(name, tmp_path):
    discounts = [0.5] if name == "settle" else None
    made = bddsynth.run(
        cart_with_goal(name), ["time", "CC"], discounts, ["worst", "expected"], out=tmp_path
    )
    opened = bddsynth.open_run(tmp_path)
    assert opened.implementations == made.implementations
    assert '"format": 3' in (tmp_path / "run.json").read_text()
    assert [check.fault for check in bddsynth.verify(opened) if not check.passed] == []
    bddsynth.write_report(opened, tmp_path / "report.html")
    assert "The path of the best implementation" in (tmp_path / "report.html").read_text("utf-8")
