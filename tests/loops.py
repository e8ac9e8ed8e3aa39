"""A cart under a fast loop, and its motion in closed form."""

from functools import cache

import numpy as np

import bddsynth

GOALS = {
    "stay": {},
    "reach": {"reach": [{"x": [0.3, 0.8]}, {"x": [-0.8, -0.3]}]},
    "settle": {"settle": {"x": [0.1, 0.9]}},
    "patrol": {"patrol": [{"x": [0.3, 0.8]}, {"x": [-0.8, -0.3]}]},
}


def quick_cart(goal="stay", time="continuous", hold=24, safe=None, **rules):
    rates = {"x": "v", "v": "force + wind"}
    steps = {"x": "x + 0.01*v + 0.00005*(force + wind)", "v": "v + 0.01*(force + wind)"}
    return bddsynth.build_model(
        time=time,
        sampling_time=0.01,
        hold=hold,
        states={"x": {"range": [-1, 1], "cells": 50}, "v": {"range": [-1.5, 1.5], "cells": 40}},
        inputs={"force": {"range": [-2, 2], "step": 1} | rules},
        disturbances={"wind": {"range": [-0.05, 0.05]}},
        dynamics=rates if time == "continuous" else steps,
        safe=safe or {},
        goal=GOALS[goal],
        costs={"effort": "x^2 + 0.1*abs(force - prev(force))", "time": {"kind": "time"}},
        scenarios={"rest": {"start": {"x": 0, "v": 0}, "disturbances": {"wind": "0.05*sin(t)"}}},
    )


@cache
def quick_controller(*arguments, **keywords):
    return bddsynth.synthesize(quick_cart(*arguments, **keywords))


def drive(choose, steps, period=0.01, wind=0.05, late=0, start=(0.0, 0.0)):
    """Rows of x, v and the chosen force, until `choose(step, x, v)` gives None."""
    (x, v), coming, rows, random = start, [0.0] * late, [], np.random.default_rng(0)
    for step in range(steps):
        if (force := choose(step, x, v)) is None:
            break
        rows.append((x, v, force))
        coming.append(force)
        push = coming.pop(0) + wind * (np.sign(v) if step // 400 % 2 else random.choice([-1, 1]))
        x, v = x + period * v + period**2 / 2 * push, v + period * push
    return np.array(rows)
