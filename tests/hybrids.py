"""Random plants with memory, and their games written out from the manual's words."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

import bddsynth

CELLS, VALUES, MODES = 24, (0.5, -1.0, 0.0, 1.0), (0, 1, 3)


class Node(NamedTuple):
    cell: int
    mode: int
    seen: float  # The measured disturbance.
    chosen: tuple  # The latest inputs, the last one first.
    age: int  # Samples since the last one was first chosen.
    tick: int


@dataclass(frozen=True)
class Hybrid:
    """x moves by the input, the mode, the time, and three kinds of disturbance."""

    seed: int
    goal: str = "stay"

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        vars(self).update(
            discrete=random.random() < 0.5,
            delay=int(random.integers(3)),
            dwell=dict(zip(VALUES, random.integers(1, 4, 4), strict=True)),
            most=float(random.choice([1, 1.5, 2])),
            ticks=int(random.choice([1, 3])),
            gains=random.uniform(0.7, 1.3, 6) * [0.02, 0.25, 0.015, 0.02, 0.02, 0.03],
        )

    @cache  # noqa: B019
    def model(self):
        rate = "{}*(0 - x) + {}*u + {}*mode + {}*door + {}*seen + {}*load + d".format(*self.gains)
        rules = {"delay": self.delay, "max_change": self.most}
        rules["dwell"] = {f"{value:g}": float(time) for value, time in self.dwell.items()}
        region = {"x": [-0.45, 0.72]}
        return bddsynth.build_model(
            time="discrete" if self.discrete else "continuous",
            sampling_time=1,
            clock={"period": self.ticks},
            states={"x": {"range": [-1, 1], "cells": CELLS}, "mode": {"values": MODES}},
            inputs={"u": {"values": VALUES, **rules}},
            disturbances={
                "d": {"range": [-0.01, 0.01]},
                "door": {"values": [-2, 2]},
                "seen": {"values": [-1, 0, 1], "measured": True, "max_change": 1},
            },
            definitions={"load": "if(t == 1, 2, -1)" if self.discrete else "0"},
            updates={"mode": "if(x > 0.3, 3, if(u == 1, 1, 0))"},
            dynamics={"x": f"x + {rate}" if self.discrete else rate},
            safe={"constraints": ["x <= 0.98 - 0.1*t"]},
            goal={} if self.goal == "stay" else {self.goal: region},
            costs={"wear": "x^2 + 0.1*abs(u - prev(u))"},
        )

    def fresh(self, cell, mode, seen, previous=0.0, tick=0):
        return Node(cell, mode, seen, (previous,) * max(self.delay, 1), 3, tick)

    def starts(self):
        return list(product(range(CELLS), MODES, (-1, 0, 1), VALUES, range(self.ticks)))

    def allows(self, node, u):
        last = node.chosen[0]
        return abs(u - last) <= self.most and (u == last or node.age >= self.dwell[last])

    def acting(self, node, u):
        return (u, *node.chosen)[self.delay]

    def moved(self, node, u, x, mode, door, d):
        """The true plant, from its closed form."""
        decay, *gains = self.gains
        load = (2 if node.tick == 1 else -1) * self.discrete
        push = np.dot(gains, [self.acting(node, u), mode, door, node.seen, load]) + d
        if self.discrete:
            return x - decay * x + push
        return x * math.exp(-decay) + push * -math.expm1(-decay) / decay

    def after(self, node, u, cell, mode, seen):
        age = min(node.age + 1, 3) if u == node.chosen[0] else 1
        chosen = (u, *node.chosen)[: len(node.chosen)]
        return Node(cell, mode, seen, chosen, age, (node.tick + 1) % self.ticks)

    def successors(self, node, u):
        """None if the step may leave the grid. A cell that the switch cuts is taken whole."""
        low, high = edges(node.cell)
        modes = [3] * (high > 0.3) + [int(self.acting(node, u) == 1)] * (low <= 0.3)
        found = set()
        for mode, door in product(modes, (-2, 2)):
            first, last = (
                cell_of(self.moved(node, u, x, mode, door, d))
                for x, d in ((low, -0.01), (high, 0.01))
            )
            if first < 0 or last >= CELLS:
                return None
            seen = [value for value in (-1, 0, 1) if abs(value - node.seen) <= 1]
            cells = range(first, last + 1)
            found |= {self.after(node, u, cell, mode, own) for cell, own in product(cells, seen)}
        return found

    def winning(self):
        """The nodes that win, of all that can follow a fresh start."""
        waiting, moves = [self.fresh(*start) for start in self.starts()], {}
        while waiting:
            if (node := waiting.pop()) not in moves:
                options = (self.successors(node, u) for u in VALUES if self.allows(node, u))
                is_safe = edges(node.cell)[1] <= 0.98 - 0.1 * node.tick
                moves[node] = [own for own in options if own] if is_safe else None
                waiting += set().union(*moves[node] or [])
        safe = {node for node in moves if moves[node] is not None}
        inside = {node for node in safe if -0.45 <= edges(node.cell)[0] <= 0.72 - 2 / CELLS}

        def pre(nodes):
            return {node for node in safe if any(own <= nodes for own in moves[node])}

        def fixed(step, nodes):
            while (following := step(nodes)) != nodes:
                nodes = following
            return nodes

        def reach(target):
            return fixed(lambda nodes: nodes | pre(nodes), target)

        if self.goal == "reach":
            return reach(inside)
        if self.goal == "patrol":
            return fixed(lambda nodes: reach(inside & pre(nodes)), safe)
        core = fixed(lambda nodes: nodes & pre(nodes), safe if self.goal == "stay" else inside)
        return reach(core)


def edges(cell):
    return -1 + 2 * cell / CELLS, -1 + 2 * (cell + 1) / CELLS


def cell_of(x):
    return math.floor((x + 1) * CELLS / 2)


def state_of(node):
    return [sum(edges(node.cell)) / 2, node.mode, node.seen]


def play(plant, node, choose, steps, seed=0):
    """Nodes and inputs of the true plant, until `choose` gives None."""
    random, x = np.random.default_rng(seed), state_of(node)[0]
    for _ in range(steps):
        if (u := choose([x, node.mode, node.seen])) is None:
            return
        yield node, x, u
        mode = 3 if x > 0.3 else int(plant.acting(node, u) == 1)
        x = plant.moved(node, u, x, mode, random.choice([-2, 2]), random.choice([-0.01, 0.01]))
        seen = int(np.clip(node.seen + random.integers(-1, 2), -1, 1))
        node = plant.after(node, u, cell_of(x), mode, seen)
