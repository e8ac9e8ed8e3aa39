import shlex

import tomli_w
from commands import call
from samples import CART


def test_a_plain_run_leads_to_tune_until_that_has_been_tried(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = CART | {"goal": {"reach": {"x": [-1.5, -0.5]}}}
    (tmp_path / "cart.toml").write_text(tomli_w.dumps(tables))
    words = ("run", "cart.toml", "--cost", "DR")
    unsaved = call(*words).stdout.splitlines()
    assert "once it is saved" in unsaved[-2]
    assert unsaved[-1] == "  bddsynth optimize runs/cart --tune --cost DR"

    saved = call(*words, "--out", "my run").stdout.splitlines()
    assert "objective expected may cost less" in " ".join(saved[-3:])
    tuned = call(*shlex.split(saved[-1])[1:]).stdout
    assert "expected" in tuned and "--tune" not in tuned
    assert "--tune" not in call(*words, "--out", "my run").stdout
    assert "--tune" not in call("synthesize", "cart.toml").stdout
