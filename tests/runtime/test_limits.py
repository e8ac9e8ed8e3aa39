"""Address space, and the lives of workers."""

import os
import subprocess
import sys

import pytest

import bddsynth
from bddsynth.runtime import memory
from bddsynth.runtime.teams import Processes
from bddsynth.symbolic.packages import new_manager, package

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")


def output(code, limit=None, **environment):
    if limit:
        code = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({limit},) * 2)\n{code}"
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)


@on_linux
def test_the_default_limit_respects_the_address_space():
    code = "from bddsynth.runtime import memory; print(memory.limit())"
    assert 0 < int(output(code, limit=10**9)) <= 0.9 * 10**9


@on_linux
def test_oxidd_runs_in_little_address_space():
    pytest.importorskip("oxidd")
    code = """
import bddsynth
model = bddsynth.build_model(
    time="discrete", states={"x": {"range": (-1, 1), "step": 0.1}},
    inputs={"u": {"values": (-0.3, 0, 0.3)}}, dynamics={"x": "x/2 + u"},
    goal={"reach": {"x": (-0.3, 0.3)}},
)
print({bddsynth.synthesize(model).winning_states for _ in range(20)})
"""
    assert output(code, limit=8_000_000 * 1024, BDDSYNTH_BDD="oxidd").strip() == b"{21}"


@on_linux
def test_small_managers_reserve_little():
    pytest.importorskip("oxidd")
    code = """
import os, psutil
from bddsynth.symbolic.oxidd_manager import OxiddManager
before = psutil.Process().memory_info().vms
kept = [OxiddManager("ab", budget, 1024) for budget in (None, 10**10)]
assert "OXIDD_STACK_SIZE" not in os.environ
print(psutil.Process().memory_info().vms - before)
"""
    assert int(output(code, MALLOC_ARENA_MAX="1")) < 50e6


def test_oxidds_stack_is_deep_enough_for_many_variables():
    pytest.importorskip("oxidd")
    code = """
from bddsynth.symbolic.oxidd_manager import OxiddManager
names = [str(k) for k in range(10_000)]
manager = OxiddManager(names, None, 1024)
even, odd = (manager.cube(dict.fromkeys(names[k::2][::-1], True)) for k in (0, 1))
print(manager.size(manager.and_exists(even, odd, names[-1:])))
"""
    assert int(output(code)) == 10_000


def test_loky_lets_a_worker_grow():
    def allowed_growth(_):
        from loky import process_executor

        return process_executor._MAX_MEMORY_LEAK_SIZE

    team = Processes(1)
    try:
        assert team.call(allowed_growth, team.place([None])) == [10**15]
    finally:
        team.close()


def test_a_worker_leaves_with_its_parent_even_if_getppid_never_changes():
    parent = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    code = f"""
import os, time
from bddsynth.runtime import teams
os.getppid = lambda: {parent.pid}
teams._start({parent.pid})
print(flush=True)
time.sleep(600)
"""
    with parent, subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as worker:
        try:
            worker.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                worker.wait(0.3)
            parent.kill()
            assert worker.wait(60) == 1
        finally:
            worker.kill()
            parent.kill()


def test_a_large_bdd_is_not_copied_past_the_memory_limit():
    """In Python, a node takes several times what it does in the BDD package."""
    if package() == "python":
        pytest.skip("too slow")
    names = [f"{word}{k}" for word in "xy" for k in range(18)]
    manager = new_manager(names, 10**9)
    equal = manager.true
    for x, y in zip(map(manager.var, names[:18]), map(manager.var, names[18:]), strict=True):
        equal &= manager.ite(x, y, ~y)
    with bddsynth.resources(memory_limit=memory.in_use() // 2):
        assert len(manager.store(manager.var("x0"), names)) == 1
        with pytest.raises(bddsynth.MemoryLimitError, match="a BDD of over"):
            manager.store(equal, names)
    diagram = manager.store(equal, names)
    assert len(diagram) == 3 * 2**18 - 3
    with (
        bddsynth.resources(memory_limit=memory.in_use() + 10**7),
        pytest.raises(bddsynth.MemoryLimitError, match="786,429 nodes"),
    ):
        manager.load(diagram, names)
