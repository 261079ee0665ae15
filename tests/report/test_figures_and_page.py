"""Figures draw the design's own numbers, and users' text stays text."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from paper import EXAMPLE_2

import fotf_ext as fo

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = {"input": "<script>alert(1)</script>", "output": r"$\frac{cost$ & 温度"}


@pytest.fixture(scope="module")
def est():
    return EXAMPLE_2.estimator("fopi").fit(EXAMPLE_2.data.replace(names=NAMES))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_step_plot_draws_on_the_axes_it_is_given(est):
    ax = plt.subplots()[1]
    assert fo.step_plot(est.design_, [0.5, 2], ax, duration=1) is ax
    for line, gain in zip(ax.lines[1:], (0.5, 2), strict=True):
        np.testing.assert_array_equal(line.get_ydata(), est.design_.step_response(gain, 1).outputs)
    assert len({line.get_linestyle() for line in ax.lines[1:]}) == 2  # for greyscale
    assert ax.get_xlabel() == "Time (s)"


def test_loop_plot_marks_the_margin_where_the_curve_has_it(est):
    top, bottom = fo.loop_plot(est.design_)
    crossover, phase = bottom.lines[-1].get_xydata()[1]
    assert (crossover, 180 + phase) == pytest.approx((12.0546, 60.137), rel=1e-3)
    assert np.interp(crossover, *top.lines[1].get_data()) == pytest.approx(0, abs=0.01)
    assert np.interp(crossover, *bottom.lines[1].get_data()) == pytest.approx(phase, abs=0.01)


def test_overshoot_and_convergence(est):
    curve = fo.overshoot_plot(est.design_, np.linspace(0.5, 1.5, 5)).lines[0]
    assert np.ptp(curve.get_ydata()) == pytest.approx(2.09, abs=0.05)
    costs = fo.convergence_plot(est).lines[0].get_ydata()
    assert (np.diff(costs) <= 0).all()
    assert costs[-1] == pytest.approx(est.loss_, rel=0.5)


def test_tradeoff_has_a_curve_for_each_structure(est):
    table = fo.sweep(est, EXAMPLE_2.data, structure=["pi", "fopi"], crossover=[12, 6, 1e4])
    ax = fo.tradeoff_plot(table, y="overshoot_spread")
    curves = {line.get_label(): line.get_ydata().tolist() for line in ax.lines}
    assert curves["structure: pi"] == table.overshoot_spread[[1, 0]].tolist()
    assert curves["structure: fopi"] == table.overshoot_spread[[4, 3]].tolist()
    with pytest.raises(ValueError, match="no column 'speed'"):
        fo.tradeoff_plot(table, "speed")


@pytest.mark.parametrize("params", [{}, {"kp": -300}, {"kp": 0, "ki": 0}])
def test_the_report_is_self_contained_and_keeps_names_as_text(est, params, tmp_path):
    design = est.evaluate(params)
    fo.write_report(
        design, tmp_path / "page.html", "</title><b>log", intervals=est.intervals(0.5, 4)
    )
    page, tags, text = (tmp_path / "page.html").read_text("utf-8"), [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed(page)

    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert {*NAMES.values(), "</title><b>log", f"Verdict: {design.stability}"} <= set(text)
    parts = ["Verdict", "Parameters", "Margins", "Error bars", "Figures", "Assumptions", "versions"]
    assert re.findall("|".join(parts), " ".join(text)) == parts
    drawn = ""
    for source in (attributes["src"] for tag, attributes in tags if tag == "img"):
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        drawn += "".join(ElementTree.fromstring(svg).itertext())
    assert all(name in drawn for name in NAMES.values())
