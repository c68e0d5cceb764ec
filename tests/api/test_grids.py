"""``Model.grid`` and ``ddd-ref grid``, judged by the libraries that will use the result."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

import ddd_ref as ddd
from ddd_ref._cli import main

UNIT = np.random.default_rng(0).random((250, 2))
BOX = {"easting": (500_000, 500_900), "northing": (4_100_000, 4_100_600)}


def height(east, north):
    return 20 * np.sin((east - 500_000) / 400) + ((north - 4_100_000) / 100) ** 2


def steep(x):
    return 1 + np.exp(-12 * x[:, 0]) + np.log(x[:, 1] + 0.03) ** 2 / 10


SURVEY = pd.DataFrame({"northing": 4_099_980 + 640 * UNIT[:, 0], "easting": 499_980 + 940 * UNIT[:, 1]})
SURVEY["height"] = height(SURVEY.easting, SURVEY.northing)


@pytest.fixture(scope="module")
def terrain():
    return ddd.fit(SURVEY[["northing", "easting"]], SURVEY.height, rng=0)


@pytest.fixture(scope="module")
def steep_model():
    points = (1.1 * UNIT - 0.05).clip(0, 1) ** 2
    return ddd.fit(points, steep(points), rng=0)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_nodes_are_assessed(terrain):
    calls = []
    grid = terrain.grid(spacing=[100, 400], bounds=BOX, noise=False, progress=lambda *call: calls.append(call))
    assert grid.axes[0].tolist() == list(range(4_100_000, 4_100_601, 100))
    assert grid.axes[1].tolist() == [500_000, 500_400, 500_800, 501_200]
    found = terrain.assess(tuple(own.ravel() for own in np.meshgrid(*grid.axes, indexing="ij")), noise=False)
    for name in ("values", "error", "supported"):
        assert np.array_equal(getattr(grid, name).ravel(), getattr(found, name))
    assert (grid.supported[:, -1].any(), calls) == (False, [(28, 28)])
    assert terrain.grid().values.shape == (32, 32)


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
def test_a_map_lies_where_it_belongs_and_is_read_back(terrain, name, capsys):
    terrain.grid(spacing=[25, 50], bounds=BOX).save(name, crs="EPSG:32611")
    with rasterio.open(name if name == "map.tif" else "netcdf:map.nc:height") as image:
        assert (image.crs.to_epsg(), image.res) == (32611, (50, 25))
        assert tuple(image.bounds) == (499_975, 4_099_987.5, 500_925, 4_100_612.5)
        assert next(image.sample([(500_160, 4_100_470)]))[0] == pytest.approx(height(500_150, 4_100_475), abs=0.01)
    if name == "map.nc":
        with xr.open_dataset(name) as data:
            assert np.abs(data.height - height(data.easting, data.northing)).max() < 0.01
    assert main(["run", name, "--json", "--trials", "3", "--backend", "scipy"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert sorted(map(tuple, found["bounds"])) == list(BOX.values())
    assert [output["name"] for output in found["outputs"]] == ["height"]

    # The map is a table with a projection, and that stays with its model.
    assert main(["fit", name, "--out", "map.ddd"]) == main(["grid", "map.ddd", "--out", "again.tif"]) == 0
    with rasterio.open("again.tif") as image:
        assert (image.crs.to_epsg(), image.res, image.xy(0, 0)) == (32611, (50, 25), (500_000, 4_100_600))
    assert main(["grid", "map.ddd", "--out", "again.tif", "--crs", "EPSG:4326"]) == 2
    assert "the table is in EPSG:32611" in capsys.readouterr().err


@pytest.mark.parametrize(("target", "norm"), [(0.01, np.inf), (0.002, 2), ("0.5%", np.inf)])
def test_a_lookup_table_meets_its_target_with_few_nodes(steep_model, target, norm):
    grid, fresh = steep_model.grid(target_error=target, norm=norm), np.random.default_rng(1).random((20_000, 2))
    allowed = 0.005 * steep(fresh) if target == "0.5%" else target

    def miss(axes, values):
        misses = np.abs(RegularGridInterpolator(axes, values)(fresh) - steep(fresh)) / allowed
        return misses.max() if norm == np.inf else np.sqrt(np.mean(misses**2))

    assert 0.5 < miss(grid.axes, grid.values) < 1.1
    for across in range(10, 100, 5):  # No even steps do with four times the nodes.
        axes = np.linspace(0, 1, across), np.linspace(0, 1, 4 * grid.values.size // across)
        assert miss(axes, steep(np.dstack(np.meshgrid(*axes, indexing="ij")).reshape(-1, 2)).reshape(across, -1)) > 1


def test_a_target_is_about_the_function_and_may_be_out_of_reach():
    model = ddd.fit(UNIT, np.sin(4 * UNIT[:, 0]) + np.random.default_rng(1).normal(0, 0.1, 250), rng=0)
    grid = model.grid(target_error=0.05)
    assert np.std(RegularGridInterpolator(grid.axes, grid.values)(UNIT) - np.sin(4 * UNIT[:, 0])) < 0.06
    with pytest.raises(ddd.InputError, match=r"the data cannot meet a target of 0\.003 .* own error is 0\.0"):
        model.grid(target_error=0.003)


def test_a_target_is_refused_where_the_model_has_no_value():
    points = np.c_[10 ** (3 * UNIT[:, 0]), UNIT[:, 1]]
    model = ddd.fit(points, np.log(points[:, 0]) * points[:, 1], rng=0)
    with pytest.raises(ddd.InputError, match="no value where 'x1' is not positive"):
        model.grid(bounds={"x1": (0, 1000)}, target_error=0.05)


def test_a_target_beyond_the_data_gets_a_warning(terrain, caplog):
    terrain.grid(target_error=0.5, bounds={"easting": (500_000, 502_000)})
    assert "The target may be missed near" in caplog.text


def test_a_constant_needs_only_the_corners():
    assert ddd.fit(UNIT, np.full(250, 3.0), rng=0).grid(target_error=0.1).values.tolist() == [[3, 3], [3, 3]]


@pytest.mark.slow
def test_logarithms_categories_and_several_outputs(capsys):
    runs = pd.DataFrame({"load": np.round(10 ** (1 + 2 * UNIT[:, 0])), "fixed": 3.0, "m/s": UNIT[:, 1]})
    runs["metal"] = np.resize(["=tin", "zinc"], 250)
    runs["a"], runs["b"] = np.log(runs.load) + (runs.metal == "zinc"), (runs["m/s"] ** 2).where(runs.index > 5)
    runs.to_csv("runs.csv", index=False)
    line = "grid runs.csv --inputs load,fixed,m/s,metal --outputs a,b --log load --target-error a=0.01 --norm inf"
    assert main([*line.split(), "--bounds", "m/s=0.5:0.5", "--out", "table.csv", "--json"]) == 0
    found, table = json.loads(capsys.readouterr().out), pd.read_csv("table.csv")
    assert (found["inputs"], found["shape"][1:]) == (["load", "m/s", "metal"], [1, 2])
    assert (table.load.min(), table.load.max(), set(table.metal)) == (
        runs.load.min(),
        runs.load.max(),
        {"'=tin", "zinc"},
    )
    assert 17 <= found["shape"][0] <= 22  # A logarithm takes equal ratios, of exp(sqrt(8 × 0.01)).
    assert table.a.to_numpy() == pytest.approx(np.log(table.load) + (table.metal == "zinc"), abs=1e-3)
    assert main([*line.split(), "--out", "table.nc"]) == 0
    with xr.open_dataset("table.nc") as data:
        assert np.abs(data.b.sel(metal="zinc") - data["m_s"] ** 2).max() < 1e-3


@pytest.mark.parametrize(
    ("options", "saving", "message"),
    [
        ({"spacing": 0.001, "bounds": BOX}, {}, "600,001 × 900,001 = 540,001,500,001 nodes takes 9.18e.03 GB"),
        ({"spacing": 1e-320}, {}, "the limit is 50,000,000"),
        ({"spacing": [1, 2, 3]}, {}, "one for each of northing and easting"),
        ({"spacing": 0}, {}, "above 0"),
        ({"spacing": 50, "target_error": 1}, {}, "not both"),
        ({"bounds": {"up": (0, 1)}}, {}, "'up' is none of"),
        ({"bounds": (0, 1), "target_error": 1}, {}, "support no part"),
        ({"target_error": 0.1}, {"path": "map.tif"}, "needs even steps"),
        ({"bounds": {"easting": (500_100, 500_100)}}, {"path": "map.tif"}, "spans only"),
        ({}, {"path": "map.png"}, "must end in"),
        ({}, {"path": "map.tif", "crs": "EPSG:1"}, "crs must be"),
        ({}, {"path": "map.csv", "crs": "EPSG:4326"}, "holds no projection"),
    ],
)
def test_refusals_leave_no_file(terrain, options, saving, message):
    with pytest.raises(ddd.InputError, match=message):
        terrain.grid(**options).save(**saving)
    assert os.listdir() == []
