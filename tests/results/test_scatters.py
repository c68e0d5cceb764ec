"""The reports of a model, a reduction in other coordinates, a wide table and a refinement, from made-up results."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._cli.arguments import save
from ddd_ref._results.spacing import Spacing

RNG = np.random.default_rng(0)
UNIT = RNG.random((400, 2))
VALUES = np.sin(3 * UNIT[:, 0]) + UNIT[:, 1] ** 2
PREDICTIONS = VALUES + RNG.normal(scale=0.05, size=400)
NAMES = [f"shape_{j}" for j in range(200)]


def plain():
    return ddd.diagnose(UNIT, VALUES, trials=4, query_count=64, backend="scipy", rng=0)


def reduced_to(output, inputs, **more):
    return ddd.Reduced(inputs, "resolved", 1.97, [1.9, 2.1], 0.01, [0.008, 0.012], None, output.levels, **more)


def wide(result):
    weights = RNG.normal(scale=0.01, size=(2, 200))
    weights[0, [150, 7]], weights[1, 42] = [0.8, -0.6], 1
    along = ddd.Along(UNIT.tolist(), VALUES.tolist())
    output = replace(
        result.outputs[0],
        reduced=reduced_to(result.outputs[0], NAMES, directions=weights.tolist(), along=along),
        effects=[ddd.Effect(name, "curved", 0.5 / (j + 1)) for j, name in enumerate(NAMES)],
        change_maps=[],
        explanation=result.outputs[0].explanation[len(result.outputs[0].decision) :],
        decision=[],
        model_error=ddd.ModelError(0.05, [0.045, 0.056]),
        left_out=ddd.LeftOut(VALUES.tolist(), PREDICTIONS.tolist()),
    )
    points = RNG.random((3, 200)).tolist()
    return replace(result, dim=200, inputs=NAMES, bounds=[[0, 1]] * 200, outputs=[output], suggestions=points)


def refined(result):
    rounds = [ddd.Round(count, [error]) for count, error in [(50, None), (100, 0.1), (200, 0.03), (400, 0.009)]]
    refinement = ddd.Refinement("target", rounds, UNIT.tolist(), [3, 250])
    settings = result.settings | {"target_error": 0.01}
    return replace(result, refinement=refinement, notes=["The target is met.", "Another note."], settings=settings)


@pytest.fixture(scope="module")
def result():
    return plain()


def opened(browser, result, folder, width=1100):
    (folder / "page.html").write_text(result.to_html())
    browser.open(folder / "page.html", width=width)
    return browser


def dots_of(browser, about):
    paths = browser.each(f'svg[aria-label^="{about}"] .dots', "e.getAttribute('d')")
    return np.array(re.findall(r"M([\d.]+) ([\d.]+)", "".join(paths)), float)


def test_the_text_of_a_wide_table_is_short_and_names_the_directions(result):
    lines = str(wide(result)).splitlines()
    assert lines[0].startswith("f: resolved in 2 directions (mostly shape_150 and shape_7; mostly shape_42), rate 1.97")
    assert len(lines) < 45
    assert max(map(len, lines[1:])) <= 100
    assert any(line.startswith("  Direction 1 = 0.80 shape_150 - 0.60 shape_7 ") for line in lines)
    assert {"shape_7", "shape_42", "shape_150"} < set(lines[-5].split())
    assert lines[-1].startswith("These are 7 of the 200 inputs")


def test_the_page_shows_the_model_and_the_directions(result, browser, tmp_path):
    page = opened(browser, wide(result), tmp_path, width=360)
    assert "like the table's is about 0.05." in page.value("document.body.innerText")
    for about, (x, y) in {
        "Left-out": (PREDICTIONS, VALUES - PREDICTIONS),
        "f against direction 1": (UNIT[:, 0], VALUES),
    }.items():
        dots = dots_of(page, about)
        assert np.corrcoef(np.sort(dots[:, 0]), np.sort(x))[0, 1] > 0.9999
        assert np.corrcoef(dots[:, 0], -dots[:, 1])[0, 1] == pytest.approx(np.corrcoef(x, y)[0, 1], abs=1e-3)
    assert page.value("document.documentElement.scrollWidth") <= 360
    assert sum(page.each("tbody tr", "+e.checkVisibility()")) < 40


def test_the_figure_plots_the_output_against_each_direction(result):
    axes = {ax.get_xlabel(): ax for ax in wide(result).figure().get_axes()}
    for k, label in enumerate(["direction 1: mostly shape_150 and shape_7", "direction 2: mostly shape_42"]):
        assert (axes[label].collections[0].get_offsets() == np.c_[UNIT[:, k], VALUES]).all()


def test_a_logged_input_is_named_and_spaced_in_its_logarithm(result):
    reduced = reduced_to(result.outputs[0], ["x1", "x2"], logged=["x1"])
    logged = replace(result, bounds=[[1, np.exp(4)], [0, 1]], outputs=[replace(result.outputs[0], reduced=reduced)])
    assert "f: resolved in log(x1) and x2, rate" in str(logged)
    assert Spacing.of(logged, reduced).by_input(reduced.levels[-1]) == pytest.approx({"log(x1)": 0.2, "x2": 0.05})
    assert "spacing in log(x1)" in logged.to_html()


def test_a_refinement_is_saved_and_drawn(result, browser, tmp_path):
    found = refined(result)
    found.save(tmp_path / "result.json")
    assert ddd.load(tmp_path) == found
    assert str(found).count("The target is met.") == 1
    assert str(found).index("The target is met.") < str(found).index("400 samples of") < str(found).index("Another")
    curve, places = (ax for ax in found.figure().subfigs[-1].axes if ax.get_xlabel())
    assert curve.lines[0].get_xydata().tolist() == [[100, 0.1], [200, 0.03], [400, 0.009]]
    assert set(curve.lines[1].get_ydata()) == {0.01}
    assert (places.lines[0].get_xydata() == UNIT[[3, 250]]).all()
    assert np.bincount(places.collections[0].get_array().astype(int)).tolist() == [0, 49, 50, 100, 199]
    page = opened(browser, found, tmp_path)
    assert page.each("h2")[0] == "The refinement"
    assert len(dots_of(page, "Where the function")) == 398


def test_a_suggested_category_is_written_as_its_word(result, tmp_path):
    found = replace(result, categories={"x2": ["brass", "steel"]}, suggestions=[[0.25, 1.0], [0.5, 0.0]])
    save(found, tmp_path, "ddd-ref")
    assert (tmp_path / "suggestions.csv").read_text() == "x1,x2\n0.25,steel\n0.5,brass\n"
    assert str(found).split()[-4:] == ["0.25", "steel", "0.5", "brass"]
    assert "<td>steel</td>" in found.to_html()
