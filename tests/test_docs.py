import re
from pathlib import Path

import matplotlib

ROOT = Path(__file__).parents[1]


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
