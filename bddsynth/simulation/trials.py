"""Judging an implementation on seeded random starts and disturbances."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..model.problem import Scenario
from ..policies.policy import Policy
from ..runtime.kernels import in_chunks
from .randomness import random_disturbances, random_noise, random_start
from .traces import closed_loop, steps_to_run

#: An implementation is chosen on the first seeds and reported on the second.
CHOICE_SEEDS, HELD_OUT_SEEDS = range(12), range(100, 112)
_STEPS = 2000


def trial_cost(policy: Policy, seeds: Sequence[int]) -> float:
    """The mean simulated cost over one random trial for each seed."""

    def after_the_first(start: int, stop: int) -> list[float]:
        return [_trial(policy, seed) for seed in seeds[1 + start : 1 + stop]]

    first = _trial(policy, seeds[0])  # On its own, since it compiles what the others use.
    others = in_chunks(after_the_first, len(seeds) - 1, grain=1)
    return float(np.mean([first, *chain.from_iterable(others)]))


def _trial(policy: Policy, seed: int) -> float:
    model, random = policy.controller.model, np.random.default_rng(seed)
    state, previous = random_start(policy.controller, random)
    scenario = Scenario(f"random {seed}", tuple(state), previous, signals=())
    steps = steps_to_run(policy, scenario, _STEPS)
    held = random_disturbances(model, random, -(-steps // model.hold)).repeat(model.hold, axis=0)
    held, noise = held[:steps], random_noise(model, random, steps)
    return closed_loop(policy, scenario, held, noise).score
