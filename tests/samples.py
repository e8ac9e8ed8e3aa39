"""Models and runs that several tests share."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from oracles import true_step

import bddsynth
from bddsynth.model import grid

SCOTS_FILES = Path(os.environ.get("SCOTS_FILES", Path(__file__).parents[2] / "shared/scots-files"))

#: A disturbed double integrator with a drag: small, nonlinear, and with every kind of cost.
CART = {
    "name": "cart",
    "sampling_time": 0.5,
    "states": {
        "x": {"range": [-2, 2], "step": 0.2, "unit": "m"},
        "v": {"range": [-1.5, 1.5], "step": 0.15},
    },
    "inputs": {"u": {"values": [-1, -0.5, 0, 0.5, 1]}},
    "disturbances": {"d": {"range": [-0.1, 0.1]}},
    "dynamics": {"x": "v", "v": "u + d - 0.1*v^3"},
    "safe": {"x": [-1.9, 1.9]},
    "costs": {
        "IS": {"kind": "switches"},
        "DR": {"kind": "reference", "target": {"x": 0.3}},
        "EC": {"kind": "energy", "idle": {"u": 0.5}},
        "ID": {"kind": "input_change"},
        "CC": {"kind": "combined", "of": ["DR", "EC", "ID"], "weights": [4, 1, 1]},
    },
    "scenarios": {
        "wave": {"start": {"x": 0, "v": 0, "u": 0}, "disturbances": {"d": "0.1*sin(t/3)"}},
        "push": {"start": {"x": 1, "v": -0.3, "u": 1}, "disturbances": {"d": 0.1}},
    },
}


def case(name, **overrides):
    (path,) = Path(__file__).parent.glob(f"cases/*/{name}.toml")
    return bddsynth.load_model(path, overrides=overrides)


def cart(**changes):
    return bddsynth.build_model(**CART | changes)


@cache
def cart_controller():
    return bddsynth.synthesize(cart())


@cache
def bundled_controller(name, derived=False):
    overrides = {"growth_bound": None} if derived else {}
    return bddsynth.synthesize(bddsynth.load_model(name, overrides=overrides))


@cache
def policy_with_credit():
    policy = bddsynth.optimize(cart_controller(), "CC", 0.25, objective="guarded")
    assert policy.credit is not None
    return policy


def start_of(model, scenario):
    own = model.scenarios[scenario]
    return own.state, model.input_values[own.previous_input]


def random_model(seed, **tables):
    """A small nonlinear plant of one to three states, with a random choice of features."""
    random = np.random.default_rng(seed)
    names = ["a", "b", "c"][: 1 + seed % 3]
    discrete, periodic = random.random() < 0.3, len(names) > 1 and random.random() < 0.4
    cells = {1: 40, 2: 18, 3: 9}[len(names)]
    states = {name: {"range": [-1, 1], "step": 2 / (cells + k)} for k, name in enumerate(names)}
    states["a"]["measurement_error"] = float(random.choice([0, 0.02]))
    terms = ["sin({})", "{}^2", "abs({})", "tanh(2*{})", "sat({}, 0.5)", "{}*d", "exp({}/2)", "0"]
    terms += ["max({}, u)", "if(u > 0, {}, 0.2)"]
    dynamics = {}
    for name in names:
        other = str(random.choice(names))
        other = f"cos(pi*{other})" if periodic and other == names[-1] else other
        extra = f"{random.uniform(-0.4, 0.4):.3f}*{random.choice(terms).format(other)}"
        own = f"{random.uniform(-1.3, -0.5):.3f}*{name}"
        if periodic and name == names[-1]:
            states[name]["periodic"], own = True, "1"
        rate = f"{own} + {extra} + {random.uniform(-0.8, 0.8):.3f}*{random.choice(['u', 'w'])} + d"
        dynamics[name] = f"{name} + 0.5*({rate})" if discrete else rate
    return bddsynth.build_model(
        time="discrete" if discrete else "continuous",
        sampling_time=0.6,
        states=states,
        inputs={"u": {"values": [-1, 0, 1]}, "w": {"values": [1, -0.5]}},
        disturbances={"d": {"range": [-0.02, 0.05]}},
        dynamics=dynamics,
        safe={
            "a": [-0.9, 0.8],
            "constraints": ["a*u <= 0.5"],
            "avoid": [{"a": [-0.1, 0], "w": [1, 1]}],
        },
        costs={"IS": {"kind": "switches"}, "mixed": "a^2 + 0.1*abs(u - prev(u))*(1 + a) + 0.05*w"},
        **tables,
    )


def safe_pairs_of_random_model(model):
    axis, a = model.states[0], grid.points(model.states, np.arange(model.cell_count))[0]
    low, high = a - axis.radius, a + axis.radius
    return {
        (cell, number)
        for cell in np.flatnonzero((low >= -0.9) & (high <= 0.8)).tolist()
        for number, (u, w) in enumerate(model.input_values)
        if max(low[cell] * u, high[cell] * u) <= 0.5
        and not (w == 1 and high[cell] >= -0.1 and low[cell] <= 0)
    }


LEFT, RIGHT = {"x": [-1.7, -0.7]}, {"x": [0.7, 1.7]}
GOALS = {
    "reach": {"reach": RIGHT},
    "legs": {"reach": [LEFT, RIGHT]},
    "settle": {"settle": {"x": [0.2, 1.8]}},
    "patrol": {"patrol": [LEFT, RIGHT]},
}


def cart_with_goal(name, **changes):
    states = {"x": {"range": [-2, 2], "step": 0.1}, "v": {"range": [-1.5, 1.5], "step": 0.1}}
    costs = CART["costs"] | {"time": {"kind": "time"}}
    return cart(**{"goal": GOALS[name], "states": states, "costs": costs} | changes)


@cache
def goal_controller(name):
    return bddsynth.synthesize(cart_with_goal(name))


def heaters(count, cells=8, **tables):
    """Rooms in a row, each with a heater, and one fuse for them all."""
    rooms = range(count)
    return bddsynth.build_model(
        time="discrete",
        states={f"x{k}": {"range": [0, 1], "cells": cells} for k in rooms},
        inputs={f"u{k}": {"values": [0, 0.5, 0.25]} for k in rooms},
        dynamics={f"x{k}": f"0.5*x{k} + 0.04*x{max(k - 1, 0)} + 0.8*u{k} - 0.05" for k in rooms},
        safe={"constraints": [" + ".join(f"u{k}" for k in rooms) + f" <= {count * 0.3}"]},
        **tables,
    )


def true_loop(model, start, apply, steps, random):
    """The states under random disturbances, by scipy, until `apply` gives None."""
    states = [np.array(start, dtype=float)]
    while len(states) <= steps and (applied := apply(states[-1])) is not None:
        held = [random.choice([d.low, d.high]) for d in model.disturbances]
        states.append(true_step(model, states[-1][:, None], applied[:, None], [held])[:, 0])
    return np.array(states)
