"""Results do not depend on who does the work."""

import operator
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest
from networks import ring
from oracles import pair_set
from samples import bundled_controller, cart, cart_with_goal, goal_controller

import bddsynth
from bddsynth.policies.policy import solution_of
from bddsynth.runtime import memory, settings
from bddsynth.runtime.staffing import assemble
from bddsynth.symbolic import dd_manager, packages

dask, distributed = map(pytest.importorskip, ("dask", "distributed"))


@pytest.fixture(autouse=True)
def workers_from_the_start(monkeypatch):
    monkeypatch.setattr("bddsynth.symbolic.predecessor.MANY_PAIRS", 0)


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
    # Dask closes a worker that is down some time after a loss, even if that is by a second loss.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
    ):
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
    assert {"_unpacked", "_map_one"} < kinds


@pytest.mark.parametrize("team", ["processes", "cluster"])
def test_parts_side_by_side(cluster, team, monkeypatch):
    def solved():
        run = bddsynth.run(ring(6, kinds=3), ["both"], [0.5])
        return run.controller.winning_pairs, replace(run.implementations[0], seconds=0)

    with bddsynth.resources(jobs=1):
        alone = solved()
    monkeypatch.setattr("bddsynth.runtime.side_by_side._WORTH_PROCESSES", 0.1)
    monkeypatch.setattr("bddsynth.synthesis.by_parts.solve_goal", None)  # Only workers have it.
    address = cluster.scheduler_address if team == "cluster" else None
    with bddsynth.resources(jobs=2, scheduler=address):
        assert solved() == alone


@pytest.mark.parametrize("goal", ["legs", "patrol"])
def test_a_goal_on_a_cluster(cluster, goal):
    with bddsynth.resources(scheduler=cluster.scheduler_address):
        found = bddsynth.run(cart_with_goal(goal), ["IS"])
    alone = bddsynth.optimize(goal_controller(goal), "IS")
    assert pair_set(found.controller) == pair_set(alone.controller)
    assert found.best("IS").scenarios["wave"].guarantee == alone.guarantee([0, 0], [0])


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
    monkeypatch.setenv("BDDSYNTH_BDD", "cudd")
    monkeypatch.setattr("bddsynth.runtime.memory.in_use", lambda: 10**9 - 12 * 10**6)
    with (
        bddsynth.resources(memory_limit=10**9),
        pytest.raises(bddsynth.MemoryLimitError, match="BDDs"),
    ):
        bddsynth.synthesize(bddsynth.load_model("dcdc"))


def test_help_imports_no_numerics():
    code = "import sys, bddsynth_cli.main; print({'numpy', 'numba', 'dd'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.filterwarnings("ignore:A worker was restarted")
def test_a_replaced_worker_gets_its_slice_again():
    def process_and(thing):
        return os.getpid(), thing

    def retire(_):
        from loky import process_executor

        process_executor._MAX_MEMORY_LEAK_SIZE = -(10**12)
        process_executor._MEMORY_LEAK_CHECK_DELAY = -1

    with bddsynth.resources(jobs=2), assemble() as team:
        handles = team.place(["slice"])
        ((first, _),) = team.call(process_and, handles)
        team.call(retire, handles)
        ((second, thing),) = team.call(process_and, handles)
    assert (second != first, thing) == (True, "slice")


def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("bddsynth.runtime.cluster.fingerprint", lambda: "edited")
    with (
        bddsynth.resources(scheduler=cluster.scheduler_address),
        pytest.raises(bddsynth.InputError, match="another version of bddsynth"),
    ):
        bddsynth.synthesize(cart())


@pytest.fixture
def bare_cluster(tmp_path):
    """A scheduler that cannot import bddsynth, and one worker that is not restarted."""
    code = "import sys; sys.modules['bddsynth'] = None\n"
    code += "from distributed.cli.dask_scheduler import main; main()"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", str(tmp_path / "scheduler.json")]
    worker = ["-m", "distributed.cli.dask_worker", "--no-nanny", "--memory-limit", "3GB"]
    processes = [
        subprocess.Popen([sys.executable, *words, *local], stderr=subprocess.DEVNULL)
        for words in (["-c", code, "--port", "0"], worker)
    ]
    try:
        with distributed.Client(scheduler_file=local[-1], set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            address = client.scheduler.address
        yield address, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_remote_worker_uses_its_own_memory_and_the_scheduler_needs_nothing(bare_cluster, alone):
    with bddsynth.resources(scheduler=bare_cluster[0], memory_limit=10**10):
        with assemble() as team:
            assert team.call(operator.call, team.place([memory.limit])) == [3 * 10**9]
        assert pair_set(bddsynth.synthesize(cart())) == alone[0]


@pytest.mark.parametrize(("victim", "message"), [(1, "does not answer"), (2, "has no workers")])
def test_a_dead_cluster_is_not_waited_for(bare_cluster, monkeypatch, victim, message):
    monkeypatch.setattr("bddsynth.runtime.cluster.PATIENCE", 2.0)

    def strike(report):
        if (report.stage, report.done) == ("safety", 1):
            bare_cluster[victim].send_signal(signal.SIGSTOP if victim == 1 else signal.SIGKILL)

    with (
        bddsynth.resources(scheduler=bare_cluster[0]),
        pytest.raises(bddsynth.BddsynthError, match=message),
    ):
        bddsynth.synthesize(cart(), progress=strike)


def test_nested_resources_keep_the_outer_limit():
    with bddsynth.resources(memory_limit=10**10), bddsynth.resources(jobs=1), assemble() as team:
        assert (memory.limit(), settings.jobs()) == (10**10, 1)
        assert list(team.map(lambda *_: memory.limit(), None, [0])) == [10**10]


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/a/b", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_nested_control_group(tmp_path, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("12345\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"9:cpu:/other\n{line}\n")
    assert min(memory.group_limits(tmp_path / "own", tmp_path)) == 12345


def test_every_wording_of_cudds_budget_is_a_memory_error():
    with pytest.raises(bddsynth.MemoryLimitError), packages.within_budget():
        raise RuntimeError("cofactor failed")


def test_managers_in_use_are_left_alone_and_others_released(monkeypatch):
    from dd import autoref

    monkeypatch.setattr(dd_manager, "backend", autoref)
    monkeypatch.setattr(autoref.BDD, "collect_garbage", lambda *_: pytest.fail("it was touched"))
    used, unused = dd_manager.DdManager("x").bdd.var("x"), id(dd_manager.DdManager("x").bdd)
    dd_manager.release_unused()
    assert id(used.bdd) in map(id, dd_manager._managers)
    assert unused not in map(id, dd_manager._managers)


def test_a_place_for_the_compile_cache_is_not_needed():
    code = (
        "from numba.core import caching; caching.CacheImpl._locator_classes.clear();"
        "from bddsynth.numerics import sharp; print(sharp.of_numbers(0, -2.0, 4.0))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr.count("NUMBA_CACHE_DIR")) == ("(2.0, 2.0)\n", 1)


@pytest.mark.parametrize(("goal", "listed"), [("reach", 0), ("patrol", 10**9)])
def test_workers_that_share_out_the_cells(monkeypatch, goal, listed):
    monkeypatch.setattr("bddsynth.symbolic.predecessor._LISTED", listed)
    with bddsynth.resources(jobs=1):
        one = bddsynth.synthesize(cart_with_goal(goal))
    monkeypatch.setattr("bddsynth.symbolic.predecessor.MANY_PAIRS", 10**9)
    monkeypatch.setattr("bddsynth.symbolic.predecessor._LARGE", 0)
    with bddsynth.resources(jobs=2):
        shared = bddsynth.synthesize(one.model)
    assert pair_set(shared) == pair_set(one)
    assert np.array_equal(shared.listing.legs[0].ranks, one.listing.legs[0].ranks)
