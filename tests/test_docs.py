import re
import subprocess
from pathlib import Path

import matplotlib
import pytest

import bddsynth
from bddsynth.text import upper_figure

ROOT = Path(__file__).parents[1]


def test_the_page_on_parts_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"bddsynth": bddsynth}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/parts.md").read_text("utf-8"), re.S)[1],
        names,
    )
    assert names["shield"]([21.9], [1]).tolist() == [0]
    subprocess.run(["cc", "-Wall", "-Werror", "-c", "building.c", "room3.c"], check=True)


def test_the_python_guide_runs(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S
    ):
        exec(block, names)
    assert names["chosen"].tolist() in names["controller"].inputs_at([0.3, 0, -1, 0]).tolist()
    assert {path.name for path in tmp_path.iterdir()} == {"runs", "mass.c", "mass.h", "mass.html"}


def test_the_tutorial_leads_to_c(tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for kind, name in (("toml", "ball.toml"), ("c", "tick.c")):
        (tmp_path / name).write_text(re.search(rf"```{kind}\n(.*?)```", page, re.S)[1], "utf-8")
    with pytest.raises(bddsynth.NoControllerError, match="less than a cell"):
        bddsynth.synthesize(bddsynth.load_model(tmp_path / "ball.toml"))
    model = bddsynth.load_model(tmp_path / "ball.toml", overrides={"sampling_time": 0.08})
    controller = bddsynth.synthesize(model)
    assert f"{controller.winning_states:,} cells win" in page
    policy = bddsynth.optimize(controller, "centred", objective="guarded-expected")
    bddsynth.write_export(policy, "c", tmp_path / "ball.c")
    subprocess.run(["cc", "-Wall", "-Werror", "-c", "tick.c", "ball.c"], cwd=tmp_path, check=True)


def test_the_heat_pump_leads_to_c(tmp_path):
    page = (ROOT / "docs/heat-pump.md").read_text("utf-8")
    (tmp_path / "tick.c").write_text(re.search(r"```c\n(.*?)```", page, re.S)[1], "utf-8")
    policy = bddsynth.optimize(bddsynth.synthesize(bddsynth.load_model("heat_pump")), "bill")
    assert f"at most {upper_figure(policy.guarantee([21]))} in" in page
    bddsynth.write_export(policy, "c", tmp_path / "pump.c")
    subprocess.run(["cc", "-Wall", "-Werror", "-c", "tick.c", "pump.c"], cwd=tmp_path, check=True)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name}: {file}#{anchor}"
