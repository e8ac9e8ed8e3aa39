"""Results do not depend on who does the work."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest
from oracles import pair_set
from samples import bundled_controller, cart

import bddsynth
from bddsynth.policies.policy import solution_of

distributed = pytest.importorskip("distributed")


def results(run):
    return pair_set(run.controller), [replace(i, seconds=0) for i in run.implementations]


def study(**options):
    return results(bddsynth.run(cart(), ["DR", "CC"], [0.25, 1], ["worst", "guarded"], **options))


@pytest.fixture(scope="module")
def alone():
    with bddsynth.resources(jobs=1):
        return study()


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local


def test_worker_processes(alone):
    with bddsynth.resources(jobs=3):
        assert study() == alone


def test_a_killed_worker_process_gets_a_message():
    others = set(psutil.Process().children())

    def kill(report):
        if (report.stage, report.done) == ("safety", 2):
            for child in set(psutil.Process().children()) - others:
                if "popen_loky" in " ".join(child.cmdline()):
                    child.kill()

    with bddsynth.resources(jobs=2), pytest.raises(bddsynth.BddsynthError, match="was killed"):
        bddsynth.synthesize(cart(), progress=kill)


@pytest.mark.parametrize(
    ("objective", "discount"), [("worst", 0.75), ("worst", 1), ("expected", 0.5)]
)
def test_threads(objective, discount):
    tables = []
    for jobs in (1, 3):
        with bddsynth.resources(jobs=jobs):
            fresh = replace(bundled_controller("boiler"))
            tables.append(
                solution_of(bddsynth.optimize(fresh, "bill", discount, objective=objective)).table
            )
    assert np.array_equal(*tables)


def test_a_cluster(alone, cluster):
    with distributed.Client(cluster) as client, distributed.get_task_stream(client) as stream:
        with bddsynth.resources(scheduler=cluster.scheduler_address):
            assert study() == alone
        client.submit(int).result()
    kinds = {re.sub("-[0-9a-f-]+$", "", task["key"]) for task in stream.data}
    assert {"unsupported", "controller", "_on_one_core"} <= kinds


@pytest.mark.parametrize("stage", ["safety", "implementations"])
def test_a_cluster_that_loses_its_workers_midway(alone, cluster, stage):
    killed = []

    def kill_once(report):
        if (report.stage, report.done) == (stage, 2) and not killed:
            killed.extend(nanny.pid for nanny in cluster.workers.values())
            for pid in killed:
                psutil.Process(pid).kill()

    with bddsynth.resources(scheduler=cluster.scheduler_address):
        assert study(progress=kill_once) == alone
    assert len(killed) == 2


def test_the_memory_limit_is_asked_before_memory_is_taken():
    huge = bddsynth.load_model("rover", overrides={"states.x.step": 0.001, "states.y.step": 0.0005})
    with (
        bddsynth.resources(memory_limit=10**6),
        pytest.raises(bddsynth.MemoryLimitError, match="successor boxes"),
    ):
        bddsynth.synthesize(huge)


def test_cudd_stops_at_the_memory_limit(monkeypatch):
    pytest.importorskip("dd.cudd")
    monkeypatch.setattr("bddsynth.runtime.memory.in_use", lambda: 10**9 - 51 * 10**6)
    with (
        bddsynth.resources(memory_limit=10**9),
        pytest.raises(bddsynth.MemoryLimitError, match="BDDs"),
    ):
        bddsynth.synthesize(bddsynth.load_model("dcdc"))


def test_help_imports_no_numerics():
    code = "import sys, bddsynth_cli.main; print({'numpy', 'numba', 'dd'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
