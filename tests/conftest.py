import shutil

import pytest
from samples import cart

import bddsynth


@pytest.fixture(scope="session")
def saved_cart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "cart"
    bddsynth.run(cart(), ["DR", "CC"], [0.25, 1], ["worst", "guarded", "expected"], out=folder)
    return folder


@pytest.fixture
def run_folder(saved_cart, tmp_path):
    """A saved run that a test may change."""
    return shutil.copytree(saved_cart, tmp_path / "run")


@pytest.fixture
def without_the_hunt(monkeypatch):
    """For faults that are not in the boxes. The hunt for a step that leaves one takes longest."""
    monkeypatch.setattr("bddsynth.verification.samples.boxes_hold", lambda *_: None)


@pytest.fixture(params=["cudd", "oxidd", "python"])
def backend(request, monkeypatch):
    if request.param == "oxidd":
        pytest.importorskip("oxidd")
    else:
        module = pytest.importorskip("dd.cudd" if request.param == "cudd" else "dd.autoref")
        monkeypatch.setattr("bddsynth.symbolic.dd_manager.backend", module)
    monkeypatch.setenv("BDDSYNTH_BDD", request.param)
