import math
import subprocess
import sys
from functools import cache

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from samples import case

import bddsynth
from bddsynth.gym import ShieldWrapper

CONE = 0.35  # rad. Gymnasium's pendulum is too weak to come back from much further.


@cache
def pole():
    return bddsynth.synthesize(case("pole"))


@cache
def pendulum():
    speed = "spin + 0.05*(15*sin(tilt) + 3*torque)"
    model = bddsynth.build_model(
        time="discrete",
        sampling_time=0.05,
        states={
            "tilt": {"range": [-CONE, CONE], "cells": 70, "measurement_error": 1e-6},
            "spin": {"range": [-2, 2], "cells": 80, "measurement_error": 1e-6},
        },
        inputs={"torque": {"range": [-2, 2], "step": 0.5, "continuous": True}},
        dynamics={"tilt": f"tilt + 0.05*({speed})", "spin": speed},
    )
    return bddsynth.synthesize(model)


@cache
def walker(**rules):
    model = bddsynth.build_model(
        time="discrete",
        states={"x": {"range": [0, 6], "step": 1, "exact": True}},
        inputs={"u": {"values": [1, 0, -1], **rules}},
        dynamics={"x": "x + u"},
        safe={"x": [1, 5]},
    )
    return bddsynth.synthesize(model)


class Line(gymnasium.Env):
    """A walk on whole numbers, which keeps the actions that it gets."""

    def __init__(self, action_space, move, start=3):
        self.observation_space, self.action_space = spaces.Discrete(7), action_space
        self.move, self.start, self.got = move, start, []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x = self.start
        return self.x, {"own": 1}

    def step(self, action):
        self.got.append(action)
        self.x += self.move(action)
        return self.x, 0.0, False, False, {"own": 2}


def box_line(low=-1, shape=(1,), **options):
    return Line(spaces.Box(low, 1, shape), lambda action: int(action[0]), **options)


def shielded_pole():
    return ShieldWrapper(gymnasium.make("CartPole-v1"), pole(), to_state=lambda seen: seen[2:])


def shielded_pendulum(**options):
    def to_state(seen):
        return math.atan2(seen[1], seen[0]), seen[2]

    return ShieldWrapper(gymnasium.make("Pendulum-v1"), pendulum(), to_state=to_state, **options)


def episode(env, seed):
    """Of a random agent: for each step, its action, the true state after it, and the info."""
    env.action_space.seed(seed)
    env.reset(seed=seed)
    steps, is_over = [], False
    while not is_over:
        action = env.action_space.sample()
        _, _, terminated, truncated, info = env.step(action)
        steps.append((action, np.array(env.unwrapped.state), info.get("shield")))
        is_over = terminated or truncated
    return steps


def test_a_random_agent_never_drops_the_pole():
    assert pole().winning_states == 2776
    env, bare = shielded_pole(), gymnasium.make("CartPole-v1")
    limit = env.unwrapped.theta_threshold_radians
    for seed in range(20):
        assert abs(episode(bare, seed)[-1][1][2]) > limit
        steps = episode(env, seed)
        assert max(abs(state[2]) for _, state, _ in steps) <= limit
        assert len(steps) == 500 or abs(steps[-1][1][0]) > 2.4  # The model has no track.
        changed = [info["action"] != action for action, _, info in steps]
        assert changed == [info["intervened"] for _, _, info in steps]
        assert 0 < steps[-1][2]["interventions"] == sum(changed) < len(steps) / 2


def test_a_random_agent_keeps_the_pendulum_up():
    env = shielded_pendulum(attempts=1000)
    for seed in range(10):
        steps = episode(env, seed)
        assert len(steps) == 200
        assert max(abs(state[0]) for _, state, _ in steps) <= CONE
        assert all(env.action_space.contains(info["action"]) for _, _, info in steps)
        assert 0 < steps[-1][2]["interventions"] < 180
    assert np.array_equal(env.reset(seed=4)[0], env.reset(seed=4)[0])


def test_a_start_that_loses_is_refused():
    env = ShieldWrapper(line := box_line(), walker())
    env.reset()
    line.start = 0
    with pytest.raises(bddsynth.OutsideWinningSetError, match=r"start.*x = 0.*x = 1.*attempts"):
        env.reset()
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(1))
    with pytest.raises(bddsynth.OutsideWinningSetError, match=r"none of the .* 3 starts"):
        ShieldWrapper(line, walker(), attempts=3).reset()


def test_a_safe_box_action_is_passed_on_as_it_is():
    env, up = ShieldWrapper(line := box_line(), walker()), np.ones(1, np.float32)
    calm = {"intervened": False, "recovering": False, "interventions": 0}
    assert env.reset() == (3, {"own": 1, "shield": calm})
    infos = [env.step(up)[4] for _ in range(3)]
    assert line.got[0] is up and line.got[1] is up
    assert line.got[2].tolist() == [0] and line.got[2].dtype == np.float32
    assert [info["shield"]["intervened"] for info in infos] == [False, False, True]
    assert infos[2]["own"] == 2 and infos[2]["shield"]["interventions"] == 1
    assert env.reset()[1]["shield"] == calm


@pytest.mark.parametrize(
    ("space", "moves", "maps"),
    [
        (spaces.Discrete(3, start=5), {5: 1, 6: 0, 7: -1}, ()),
        (spaces.Discrete(4), {0: -1, 1: 0, 2: 1, 3: 2}, ("to_input",)),
        (spaces.Text(4), {"down": -1, "stay": 0, "up": 1}, ("to_input", "to_action")),
    ],
)
def test_actions_are_mapped_both_ways(space, moves, maps):
    actions = {move: action for action, move in moves.items()}
    known = {"to_input": moves.get, "to_action": lambda applied: actions[applied[0]]}
    env = ShieldWrapper(line := Line(space, moves.get), walker(), **{k: known[k] for k in maps})
    env.reset()
    assert [env.step(actions[max(actions)])[0] for _ in range(3)] == [4, 5, 5]
    assert line.got == [actions[1], actions[1], actions[0]]


def test_a_dict_is_read_by_name():
    space = spaces.Dict(other=spaces.Discrete(1), x=spaces.Discrete(7))
    line = gymnasium.wrappers.TransformObservation(
        box_line(start=5), lambda x: {"other": 0, "x": x}, space
    )
    env = ShieldWrapper(line, walker())
    env.reset()
    assert env.step(np.ones(1))[0]["x"] == 5


def test_the_shields_memory_starts_afresh_with_each_episode():
    env = ShieldWrapper(box_line(), walker(dwell=2))
    for first in (1, -1):
        env.reset()
        assert env.step(np.array([first]))[0] == 3 + first
        assert env.step(np.array([-first]))[0] == 3 + 2 * first
        env.reset()
        env.step(np.array([first]))  # The episode ends while this must still be kept.


def test_an_environment_that_strays_from_the_model_is_stopped():
    env = ShieldWrapper(line := Line(spaces.Discrete(3), lambda action: 3), walker())
    env.reset()
    env.step(1)
    with pytest.raises(bddsynth.OutsideWinningSetError, match="does not follow the model"):
        env.step(1)
    assert len(line.got) == 1


@pytest.mark.parametrize(
    ("env", "options", "words"),
    [
        (gymnasium.make("CartPole-v1"), {}, r"state \(x\). Give to_state"),
        (Line(spaces.Discrete(2), int), {}, "2 actions, but the model has 3"),
        (Line(spaces.Discrete(2), int), {"to_input": int}, r"\(u = -1\) is no action"),
        (box_line(low=0), {}, r"\(u = -1\) is no action"),
        (box_line(shape=(2,)), {}, r"not the model's input \(u\)"),
        (box_line(), {"to_input": np.negative}, "give both"),
        (Line(spaces.MultiBinary(2), int), {}, "give both"),
        (box_line(), {"attempts": 0}, "at least 1"),
    ],
)
def test_what_does_not_fit_is_refused_at_once(env, options, words):
    with pytest.raises(bddsynth.InputError, match=words):
        ShieldWrapper(env, walker(), **options)


def test_bad_arguments_and_actions_are_refused():
    with pytest.raises(bddsynth.InputError, match="expected a Controller"):
        ShieldWrapper(box_line(), walker().shield())
    for env, action in ((shielded_pole(), -1), (ShieldWrapper(box_line(), walker()), [np.nan])):
        env.reset(seed=0)
        with pytest.raises(bddsynth.InputError, match=r"not in Discrete|not a number"):
            env.step(action)


@pytest.mark.filterwarnings("ignore:.*WARN")
def test_gymnasium_can_check_it_remake_it_and_run_several():
    check_env(shielded_pole(), skip_render_check=True)
    assert isinstance(shielded_pole().spec.make(), ShieldWrapper)
    several = gymnasium.vector.SyncVectorEnv([shielded_pole] * 2)
    several.reset(seed=0)
    infos = [several.step(np.array([0, 1]))[4]["shield"] for _ in range(20)]
    assert (infos[-1]["interventions"] > 0).all()


def test_all_else_works_without_gymnasium():
    code = "import sys; sys.modules['gymnasium'] = None; from bddsynth import *; print('in')"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; import bddsynth.gym"], capture_output=True, text=True
    )
    assert done.stdout == "in\n"
    assert 'pip install ".[gym]"' in done.stderr
