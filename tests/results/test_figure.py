import dataclasses

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter, laplace, map_coordinates

import ddd_ref as ddd
from ddd_ref._examples.terrain import terrain
from ddd_ref._results.figure import image_bytes
from ddd_ref._results.spacing import Spacing

UNIT = np.random.default_rng(0).random((900, 2))
WAVE = np.sin(3 * UNIT).prod(axis=1)


@pytest.fixture(scope="module")
def square():
    return ddd.diagnose(UNIT, WAVE, trials=3, rng=0)


def panel(result):
    ax = result.plot(Figure().subplots())
    return ax.get_xlabel(), {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize(
    ("names", "ratio", "label"),
    [
        (["x1", "x2"], 1, "sample spacing in x1, x2"),
        (["x1", "x2"], 3, "samples"),
        (["Easting", "Northing"], 3, "sample spacing in Easting, Northing"),
        (["x", "z"], 100, "samples"),
        (["lon", "z"], 1, "samples"),
        (["length (mm)", "width (mm)"], 2, "sample spacing (mm)"),
        (["length (mm)", "time (s)"], 1, "samples"),
        (["pressure", "temperature"], 1, "samples"),
    ],
)
def test_the_axis_is_a_spacing_only_if_the_inputs_are_of_one_kind(square, names, ratio, label):
    shown, lines = panel(dataclasses.replace(square, inputs=names, bounds=[[0, 1], [0, ratio]]))
    expected = [level.samples if label == "samples" else level.spacing for level in square.outputs[0].levels[2:]]
    assert (shown, lines["mean"][:, 0].tolist()) == (label, expected)


@pytest.mark.parametrize(
    ("more", "per_mesh"),
    [
        ({}, 900),
        ({"z": 1e-17 * (UNIT[::-1, 0] - 0.5)}, 900),
        ({"sum": UNIT @ [5, 300]}, 900),
        ({"on": UNIT[::-1, 0] > 0.5}, 450),
    ],
)
def test_the_spacing_of_each_input(more, per_mesh):
    runs = pd.DataFrame({"x": 5 * UNIT[:, 0], "y": 300 * UNIT[:, 1], **more})
    found = ddd.diagnose(runs, WAVE, trials=2, rng=0)
    steps = Spacing.of(found, found.outputs[0]).by_input(found.outputs[0].levels[-1])
    assert [steps["x"], steps["y"]] == pytest.approx(np.array([5, 300]) / per_mesh**0.5, rel=0.01)
    assert not {"z", "on"} & set(steps)


def test_groups_are_counted():
    a, t = (np.ravel(axis) for axis in np.meshgrid(np.linspace(0, 5, 20), np.linspace(0, 900, 200), indexing="ij"))
    found = ddd.diagnose(pd.DataFrame({"a": a, "t": t}), np.sin(a + t / 900), groups=a, trials=5, rng=0)
    label, lines = panel(found)
    assert (label, lines["mean"][-1, 0]) == ("groups", 20)
    assert "With 20 groups the spacing is 5% of the range" in found.to_html()


def test_the_reduced_rates_lead_and_the_shares_are_shown(reactor):
    output, (label, lines) = reactor.outputs[0], panel(reactor)
    for curve, levels in (("mean", output.reduced.levels), ("in all inputs", output.levels)):
        assert lines[curve].tolist() == [[level.samples, level.rate.mean] for level in levels if level.rate]
    (row,) = reactor.figure().subfigs
    (shares,) = [ax for ax in row.axes if "variance" in ax.get_xlabel()]
    assert [bar.get_width() for bar in shares.patches] == sorted((e.share for e in output.effects), reverse=True)
    assert shares.texts[-1].get_text() == "angle: 0%, negligible"
    words = " ".join(row.get_supxlabel().split())
    assert label == "samples"
    assert "the spacing is 0.112 in pressure, 6.7" in words  # 5 and 300 over the root of 2,000


def test_a_result_without_rates(rng):
    found = ddd.diagnose(rng.random((60, 20)), rng.normal(size=60), rng=0)
    assert [level.rate for level in found.outputs[0].levels] == [None]
    figure = found.figure()
    assert image_bytes(figure).startswith(b"\x89PNG")
    assert figure.axes[0].texts[0].get_text() == "no rate to show"
    assert "No level has a rate" in found.to_html()


@pytest.mark.slow
def test_the_map_of_the_demo_shows_where_the_terrain_is_rough():
    points, heights = (columns.array for columns in terrain())
    (found,) = ddd.diagnose(points, heights, trials=1, levels=3, rng=0).outputs[0].change_maps
    grid = heights.reshape(len(np.unique(points[:, 1])), -1).T
    roughness = np.sqrt(gaussian_filter(laplace(grid) ** 2, 5))
    centres = (np.arange(len(found.change)) + 0.5) / len(found.change)
    expected = map_coordinates(roughness, np.meshgrid(*(centres * (n - 1) for n in grid.shape), indexing="ij"), order=1)
    assert len(found.change) >= 64
    assert np.corrcoef(np.ravel(found.change), expected.ravel())[0, 1] > 0.85


def test_the_map_is_blank_where_there_are_no_samples(rng):
    points = rng.uniform(-1, 1, (6000, 2))
    points = points[np.hypot(*points.T) > 0.5]
    found = ddd.diagnose(points, np.sin(3 * points).prod(axis=1), trials=1, rng=0).outputs[0].change_maps[0]
    blank, centres = np.isnan(np.array(found.change, float)), np.linspace(-1, 1, len(found.change))
    radii = np.hypot(*np.meshgrid(centres, centres))
    assert blank[radii < 0.35].all()
    assert not blank[radii > 0.6].any()
