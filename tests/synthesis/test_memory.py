from contextlib import suppress

import numpy as np
import pytest
from hybrids import VALUES, Hybrid, play, state_of
from samples import bundled_controller

import bddsynth


def won_starts(plant):
    with suppress(bddsynth.NoControllerError):
        controller = bddsynth.synthesize(plant.model())
        won = {
            start
            for start in plant.starts()
            if controller.contains(state_of(plant.fresh(*start)), previous=start[3], time=start[4])
        }
        assert sum(start[3:] == (0, 0) for start in won) == controller.winning_states
        return won
    return set()


@pytest.mark.parametrize("goal", ["stay", "reach", "settle", "patrol"])
@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 9, 11])
def test_agreement_with_an_explicit_game(seed, goal):
    plant = Hybrid(seed, goal)
    winning = plant.winning()
    assert won_starts(plant) == {
        start for start in plant.starts() if plant.fresh(*start) in winning
    }


@pytest.mark.parametrize("seed", [1, 2, 9])
def test_shields_and_policies_keep_the_rules(seed):
    plant, random = Hybrid(seed), np.random.default_rng(seed)
    run = bddsynth.run(plant.model(), None, [0.5], ["worst", "guarded-expected"])
    shield, start = run.controller.shield(), plant.fresh(11, 0, 0, previous=0.5)
    policies = [run.policy("wear", 0.5, objective=own) for own in ("worst", "guarded-expected")]
    choosers = [lambda x: shield(x, [random.choice(VALUES)])[0]]
    choosers += [lambda x, own=own: own(x)[0] for own in policies]
    for own in (shield, *policies):
        own.reset(previous=[0.5])
    for choose in choosers:
        for node, x, u in play(plant, start, choose, 300):
            assert plant.allows(node, u) and -1 <= x <= 0.98 - 0.1 * node.tick
    assert [check.fault for check in bddsynth.verify(run) if not check.passed] == []


def test_a_start_at_another_time_and_after_another_input():
    pump, motor = bundled_controller("heat_pump"), bundled_controller("motor")
    assert pump.contains([18]) and not pump.contains([18], time=12)
    assert motor.contains([100, 40], previous=[10]) and not motor.contains([100, 40])
    shield = pump.shield()
    shield.reset(time=24 + 6.75)
    assert shield([20.1], [0]) == [1] and shield.intervened
    with pytest.raises(bddsynth.InputError, match=r"nearest is 6\.75"):
        shield.reset(time=6.8)


def test_an_error_leaves_the_memory_as_it_was():
    shield = bundled_controller("motor").shield()
    assert shield([0, 40], [24]) == [1]
    with pytest.raises(bddsynth.OutsideWinningSetError, match="volts 1 ago = 1"):
        shield([150, 40], [24])
    assert shield([0, 40], [24]) == [2]


def test_filter_cannot_remember():
    with pytest.raises(bddsynth.InputError, match=r"controller.shield\(\)"):
        bundled_controller("motor").filter([0, 40], [24])


def test_a_policy_is_told_the_previous_input_once():
    policy = bddsynth.optimize(bundled_controller("motor"), "track")
    states, last = [[40, 120], [120, 40]], [[4], [12]]
    batch = policy(np.array(states), np.array(last))
    assert batch.tolist() == [[5], [11]]
    assert policy(np.array(states)).tolist() == [[6], [10]]
    assert policy(states[0], [4]) == [5] and policy(states[0], [5]) == [6]
    with pytest.raises(bddsynth.InputError, match=r"not the last that was chosen \(volts = 6\)"):
        policy(states[0], [5])


def test_no_fresh_start_is_no_controller():
    overrides = {"safe.speed": [90, 200], "scenarios.up": None}
    with pytest.raises(bddsynth.NoControllerError, match="no fresh start wins, with volts = 0"):
        bddsynth.synthesize(bddsynth.load_model("motor", overrides=overrides))
