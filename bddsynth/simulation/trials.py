"""Judging an implementation on seeded random starts and disturbances."""

from collections.abc import Iterable

import numpy as np

from ..model.problem import Scenario
from ..policies.policy import Policy
from .randomness import random_disturbances, random_noise, random_start
from .traces import closed_loop, steps_to_run

#: An implementation is chosen on the first seeds and reported on the second.
CHOICE_SEEDS, HELD_OUT_SEEDS = range(12), range(100, 112)
_STEPS = 2000


def trial_cost(policy: Policy, seeds: Iterable[int]) -> float:
    """The mean simulated cost over one random trial for each seed."""
    model, costs = policy.controller.model, []
    for seed in seeds:
        random = np.random.default_rng(seed)
        state, previous = random_start(policy.controller, random)
        scenario = Scenario(f"random {seed}", tuple(state), previous, signals=())
        steps = steps_to_run(policy, scenario, _STEPS)
        held, noise = random_disturbances(model, random, steps), random_noise(model, random, steps)
        costs.append(closed_loop(policy, scenario, held, noise).score)
    return float(np.mean(costs))
