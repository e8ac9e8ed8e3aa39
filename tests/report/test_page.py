import base64
import hashlib
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from commands import call
from samples import CART, cart, random_model

import bddsynth
from bddsynth.report import html
from bddsynth.report.figures import cost_figure


class Page(HTMLParser):
    def __init__(self, run, folder):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        bddsynth.write_report(run, folder / "page.html")
        self.feed((folder / "page.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data + "|"

    @property
    def pictures(self):
        sources = [value for key, value in self.attributes if key in ("src", "href")]
        return [
            base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in sources
        ]


def test_the_page_is_self_contained_and_has_the_figures(saved_cart, tmp_path):
    run = bddsynth.open_run(saved_cart)
    page = Page(run, tmp_path)
    assert [picture[:4] for picture in page.pictures] == [b"\x89PNG"] * (1 + 2 * 4)
    assert f"winning pairs|{run.controller.winning_pairs:,}|" in page.text
    assert f"|{run.best('DR').scenarios['wave'].guarantee:.3f}|" in page.text
    (file,) = saved_cart.rglob("model.toml")
    for fact in (
        f"verify|All {len(bddsynth.verify(run))} checks passed|",
        f"version|bddsynth {bddsynth.__version__}|",
        "sampling time|0.5, in continuous time|",
        f"SHA-256|{hashlib.sha256(file.read_bytes()).hexdigest()}|",
        "DR = (x - 0.3)^2",
        "|signature|",
    ):
        assert fact in page.text


def test_a_run_that_fails_verify_claims_nothing_and_cannot_be_signed(tmp_path):
    run = bddsynth.run(cart(), [])
    narrower = replace(run.controller.abstraction, model=cart(safe={"x": [-1, 1]}))
    run.controller = replace(run.controller, abstraction=narrower)
    with pytest.warns(UserWarning, match="fails verification"):
        page = Page(run, tmp_path)
    faults = [check.fault for check in bddsynth.verify(run) if not check.passed]
    assert faults and all(fault in page.text for fault in faults)
    assert "FAILED" in page.text
    assert run.controller.claim not in page.text and "signature|" not in page.text


def test_a_stress_trace_is_titled_as_one(tmp_path, monkeypatch):
    titles = []
    monkeypatch.setattr(html, "rendered", lambda drawn: titles.append(drawn.get_suptitle()) or b"")
    run = bddsynth.run(cart(), "DR", 1, out=tmp_path / "run")
    call("stress", run.folder, "--cost", "DR")
    Page(bddsynth.open_run(run.folder), tmp_path)
    assert [title.split()[0] for title in titles if title] == ["Scenario", "Scenario", "Stress"]


def test_a_start_in_the_target_gets_no_chart_of_one_point(tmp_path):
    model = cart(goal={"reach": {"x": [-1, 1]}}, scenarios={"wave": CART["scenarios"]["wave"]})
    page = Page(bddsynth.run(model, "DR"), tmp_path)
    assert "It ends where it starts" in page.text
    assert len(page.pictures) == 2  # The winning set and the control law.


def test_logarithmic_axes_have_plain_labels():
    found = bddsynth.run(cart(costs={"far": "x^4"}), None, [0, 0.75]).implementations
    panel = cost_figure(found, found[1]).axes[0]
    assert panel.get_yscale() == "log"
    assert [float(tick.get_text()) for tick in panel.get_yticklabels()] == pytest.approx(
        panel.get_yticks()
    )


def test_a_models_text_stays_text(tmp_path):
    text = '"><script>x</script> $\\bad{$ &amp;'
    states = {name: axis | {"unit": text} for name, axis in CART["states"].items()}
    scenarios = {text: CART["scenarios"]["wave"]}
    model = cart(
        name=text, description=text, states=states, costs={text: "x^2"}, scenarios=scenarios
    )
    page = Page(bddsynth.run(model, None, 0.5), tmp_path)
    assert "script" not in page.tags
    assert page.text.count(text) >= 8


@pytest.mark.parametrize("seed", [3, 5])
def test_one_and_three_states_without_implementations(tmp_path, seed):
    page = Page(bddsynth.run(random_model(seed), []), tmp_path)
    assert len(page.pictures) == 3  # The winning set, the shield's law, and a trace.
    assert "no implementations" in page.text
