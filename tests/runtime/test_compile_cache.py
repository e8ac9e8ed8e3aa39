"""Each test has a small installation of its own: the runtime, and two kernels in two files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bddsynth

KERNEL = "from .runtime.kernels import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
CALL = "print(outer({}), 'cached' if outer.stats.cache_hits else 'compiled')"
FULL_DISK = """
from numba.core.caching import IndexDataCacheFile
def no_room(*_): raise OSError(28, "No space left on device")
IndexDataCacheFile._save_data = no_room
"""
NO_LATER_SYMBOLS = """
import sys, llvmlite.binding, numba
outer(1)
assert "numba.np.linalg" not in sys.modules
llvmlite.binding.add_symbol = None
assert numba.njit(lambda x: x + 1)(1) == 2
"""


@pytest.fixture
def package(tmp_path):
    source, root = Path(bddsynth.__file__).parent, tmp_path / "installed"
    shutil.copytree(source / "runtime", root / "runtime", ignore=lambda *_: ["__pycache__"])
    shutil.copy(source / "errors.py", root)
    (root / "__init__.py").touch()
    (root / "callee.py").write_text(KERNEL.format("", "inner", "x + 1"))
    (root / "caller.py").write_text(KERNEL.format("from .callee import inner", "outer", "inner(x)"))
    return root


def run(package, before="", argument="1"):
    """The result, where its code came from, and how many notes there were."""
    code = f"from installed.caller import outer\n{before}\n{CALL.format(argument)}"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return f"{done.stdout.strip()}, {done.stderr.count('NUMBA_CACHE_DIR')} notes"


def upgrade(package):
    """The file keeps its size and its time."""
    path = package / "callee.py"
    before = path.stat()
    path.write_text(path.read_text().replace("x + 1", "x + 2"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def cached(package):
    return set(package.glob("__pycache__/*.nb?"))


def test_an_upgrade_reaches_callers_in_other_files_and_leaves_nothing_stale(package):
    assert [run(package), run(package)] == ["2 compiled, 0 notes", "2 cached, 0 notes"]
    old = cached(package)
    (package / "__pycache__/caller.outer-3.py311.nbi").touch()  # As numba alone would name it.
    upgrade(package)
    assert [run(package), run(package)] == ["3 compiled, 0 notes", "3 cached, 0 notes"]
    assert len(cached(package)) == len(old)
    assert not cached(package) & old


def test_cached_code_has_all_symbols_without_the_compiler(package):
    run(package)
    assert run(package, NO_LATER_SYMBOLS) == "2 cached, 0 notes"


def test_a_full_disk_is_no_fault_and_revives_no_old_code(package):
    run(package)
    upgrade(package)
    assert run(package, FULL_DISK) == "3 compiled, 1 notes"
    assert run(package) == "3 compiled, 0 notes"


def test_an_index_that_points_at_other_code_is_not_believed(package):
    run(package)
    for index in package.glob("__pycache__/*.nbi"):
        index.unlink()
    run(package, FULL_DISK, "0.5")
    assert run(package, "", "0.5") == "1.5 compiled, 0 notes"


def test_a_folder_that_is_lost_after_the_start(package):
    block = "import os; os.rmdir(p := 'installed/__pycache__'); open(p, 'w').close()"
    assert run(package, block) == "2 compiled, 1 notes"


def test_damaged_files_are_replaced(package):
    run(package)
    for path in cached(package):
        path.write_bytes(path.read_bytes()[:40])
    assert [run(package), run(package)] == ["2 compiled, 0 notes", "2 cached, 0 notes"]


def test_nothing_is_saved_once_the_source_has_changed_under_a_process(package):
    assert run(package, "open('installed/new.py', 'w').close()") == "2 compiled, 0 notes"
    assert not cached(package)
