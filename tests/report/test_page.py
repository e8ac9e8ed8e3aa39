import base64
from html.parser import HTMLParser

import pytest
from samples import CART, cart, random_model

import bddsynth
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
    assert [picture[:4] for picture in page.pictures] == [b"\x89PNG"] * (1 + 2 * 3)
    assert f"winning pairs|{run.controller.winning_pairs:,}|" in page.text
    assert f"|{run.best('DR').scenarios['wave'].guarantee:.3f}|" in page.text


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
    assert len(page.pictures) == 1
    assert "no implementations" in page.text
