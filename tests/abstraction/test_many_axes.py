"""Nothing before the game lists the whole grid."""

import json
import pickle
import sys

import numpy as np
import pytest
from bddsynth_cli.terminal import print_json

import bddsynth
from bddsynth.abstraction import elimination
from bddsynth.abstraction.build import abstract
from bddsynth.abstraction.elimination import Table, sum_of_products
from bddsynth.abstraction.plant_alone import plant_alone
from bddsynth.abstraction.structure import influences
from bddsynth.suggestion.hopeless import is_hopeless
from bddsynth.synthesis.estimate import estimate


def plants(count, rate="1.2*x{k} + u{k}", **tables):
    return bddsynth.build_model(
        states={f"x{k}": {"range": [-1, 1], "cells": 8} for k in range(count)},
        inputs={f"u{k}": {"values": [-0.5, 0, 0.5]} for k in range(count)},
        dynamics={f"x{k}": rate.format(k=k, next=(k + 1) % count) for k in range(count)},
        **{"time": "discrete"} | tables,
    )


def test_independent_plants_count_as_a_power_of_one():
    one, many = bddsynth.synthesize(plants(1)), bddsynth.synthesize(plants(400))
    assert many.winning_pairs == one.winning_pairs**400
    assert many.transitions == one.transitions**400
    assert many.contains(np.full(400, 0.1))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("largest", [5, 2**40])
def test_elimination_agrees_with_the_whole_product(seed, largest):
    random, sizes = np.random.default_rng(seed), [2, 3, 4, 2, 3]
    tables, whole = [Table((), np.array(3))], np.array(3, dtype=object)
    for _ in range(4):
        axes = tuple(sorted(random.choice(5, random.integers(1, 4), replace=False).tolist()))
        tables.append(Table(axes, random.integers(largest, size=[sizes[k] for k in axes])))
        shape = [size if k in axes else 1 for k, size in enumerate(sizes)]
        whole = whole * tables[-1].values.astype(object).reshape(shape)
    assert sum_of_products(sizes, tables) == whole.sum()


def test_transitions_are_unknown_where_elimination_is_too_large(monkeypatch):
    abstraction = abstract(plants(6, "0.5*x{k} + 0.1*x{next} + u{k}"))
    assert abstraction.transitions() > 0
    monkeypatch.setattr(elimination, "_MOST_ENTRIES", 10)
    assert abstraction.transitions() is None


@pytest.mark.filterwarnings("ignore:.*nothing uses")
@pytest.mark.parametrize("seed", range(10))
def test_influence_passes_along_all_links(seed):
    links = (np.random.default_rng(seed).random((8, 8)) < 0.17) | np.eye(8, dtype=bool)
    model = bddsynth.build_model(
        sampling_time=1,
        states={f"x{k}": {"range": [-1, 1], "cells": 2} for k in range(8)},
        dynamics={f"x{k}": "+".join(f"x{j}" for j in np.flatnonzero(links[k])) for k in range(8)},
    )
    for state, row in enumerate(np.linalg.matrix_power(links, 8)):
        assert influences(model, state) == set(np.flatnonzero(row))


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_given_bound_works_factor_by_factor(time):
    def transitions(count):
        matrix = [[f"0.5 + abs(u{k})" if j == k else 0 for j in range(count)] for k in range(count)]
        tables = {"time": time, "sampling_time": 0.5, "growth_bound": {"matrix": matrix}}
        return abstract(plants(count, "0.4*sin(x{k}) + u{k}", **tables)).transitions()

    assert transitions(25) == transitions(1) ** 25 > 0


def test_a_factor_that_is_too_large_is_refused_by_name():
    def ring(count):
        return plants(count, "x{next} - x{k} + u{k}", time="continuous", sampling_time=1)

    with pytest.raises(bddsynth.ModelError, match=r"states x0, x1.* inputs u0, u1.*limit is 63"):
        abstract(ring(20))
    with pytest.raises(bddsynth.MemoryLimitError, match=r"states x0, x1.* inputs u0, u1"):
        abstract(ring(11))
    assert "limit is 63" in estimate(ring(20))["refusal"]


@pytest.mark.parametrize(
    ("tables", "keeps_safe_set"),
    [
        ({}, False),
        ({"rate": "sin(x{k}) + u{k}"}, False),
        ({"rate": "sin(x{k}) + u{k}", "time": "continuous", "sampling_time": 0.3}, True),
        ({"growth_bound": {"matrix": [[1.2]]}}, True),
    ],
)
def test_the_plant_alone_is_what_a_worker_gets(tables, keeps_safe_set):
    task = {"name": "one", "goal": {"reach": {"x0": [-0.6, 0.6]}}, "costs": {"size": "x0^2"}}
    model = plants(1, safe={"x0": [-0.9, 0.9]}, **task, **tables)
    for plant in (plant_alone(model), pickle.loads(pickle.dumps(plant_alone(model)))):
        assert (plant.name, plant.goal.regions, plant.costs) == ("model", {}, {})
        assert bool(plant.safe_ranges) == keeps_safe_set
    assert abstract(model).model is model


def test_a_huge_grid_is_estimated_and_never_listed():
    model = plants(30)
    facts = estimate(model)
    assert facts["states"] == 8**30
    assert facts["bytes"]["safety"] < 10**9
    assert "cells" in facts["too_large_to_list"]
    assert not is_hopeless(model, lambda: None)


def test_json_has_every_digit(capsys):
    limit = sys.get_int_max_str_digits()
    print_json({"states": 10**5000})
    assert json.loads(capsys.readouterr().out, parse_int=str) == {"states": "1" + "0" * 5000}
    assert sys.get_int_max_str_digits() == limit
