"""Suggestions as a caller gets them, from Python and from the command line."""

import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ddd_ref as ddd
from ddd_ref._cli import main

QUICK = {"trials": 2, "query_count": 64, "rng": 0}


def wave(x):
    return np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 1])


def in_disc(x):
    return np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.5) < 0.25


def suggested(points, values=None, count=20, **options):
    return np.array(ddd.diagnose(points, values, suggest=count, **QUICK | options).suggestions)


def from_a_file(table, folder, *flags):
    table.to_csv(folder / "runs.csv", index=False)
    assert main(["run", str(folder / "runs.csv"), "--trials=2", "--out", str(folder / "out"), *flags]) == 0
    with open(folder / "out" / "suggestions.csv") as file:
        return list(csv.reader(file))


def test_rows_without_a_value_are_failed_runs(rng):
    x = rng.random((250, 2))
    values, fails = np.where(in_disc(x), np.nan, wave(x)), in_disc(x)
    found = ddd.diagnose(x, values, suggest=20, **QUICK)
    assert in_disc(np.array(found.suggestions)).sum() <= 1
    assert (found.dropped, f"{fails.sum()} of 250 rows" in found.notes[0]) == (fails.sum(), True)
    unknown = ddd.diagnose(x[~fails], values[~fails], suggest=20, **QUICK)
    assert (found.outputs[0].levels, found.outputs[0].noise) == (unknown.outputs[0].levels, unknown.outputs[0].noise)
    assert in_disc(np.array(unknown.suggestions)).sum() >= 4
    with pytest.raises(ddd.InputError, match="must be finite"):
        ddd.diagnose(x, values)
    with pytest.raises(ddd.InputError, match="every row"):
        ddd.diagnose(x, values * np.nan, suggest=1)


def test_failed_runs_follow_a_logarithm_and_may_repeat(rng):
    x = rng.random((250, 2))
    values = np.where(in_disc(x), np.inf, wave(x))
    x, values = np.vstack([x, x[:80]]), np.concatenate([values, np.full(80, np.nan)])
    points = suggested(np.column_stack([np.exp(x[:, 0]), x[:, 1]]), values, log=0)
    assert (len(points), in_disc(points).sum() <= 1) == (20, True)


def test_an_input_that_is_not_meshed_may_decide_where_runs_fail(rng):
    x = rng.random((400, 3))
    found = ddd.diagnose(x, np.where(in_disc(x), np.nan, np.sin(9 * x[:, 0]) + x[:, 1]), suggest=20, **QUICK)
    assert found.outputs[0].reduced.inputs == ["x1"]
    assert (len(found.suggestions), in_disc(np.array(found.suggestions)).sum() <= 1) == (20, True)


def test_the_empty_cells_of_a_grid_get_no_points():
    axis = np.linspace(0, 1, 18)
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    grid = xr.DataArray(np.where(in_disc(x), np.nan, wave(x)).reshape(18, 18), {"u": axis, "v": axis})
    assert in_disc(suggested(grid)).sum() <= 1


def test_a_file_with_a_category_and_failed_runs(rng, tmp_path):
    x, is_steel = rng.random((400, 2)), np.arange(400) % 2 == 1
    table = pd.DataFrame({"a": x[:, 0], "b": np.exp(x[:, 1]), "material": np.where(is_steel, "steel", "brass")})
    table["f"] = np.where(in_disc(x) & is_steel, np.nan, wave(x) + is_steel)
    table.loc[:2, ["material", "f"]] = "alloy", np.nan  # It would shift the others' codes.
    table = table[is_steel | ~in_disc(x)]
    header, *rows = from_a_file(table, tmp_path, "--suggest=30", "--discrete=material", "--log=b")
    assert (header, {row[2] for row in rows}) == (["a", "log(b)", "material"], {"brass", "steel"})
    brass, steel = (np.array([row[:2] for row in rows if row[2] == word], float) for word in ("brass", "steel"))
    assert (in_disc(steel).sum() <= 1, in_disc(brass).sum() >= 2) == (True, True)


def test_a_category_is_suggested_by_a_code_that_occurs(rng):
    x, code = rng.random((300, 2)), np.arange(300) % 2
    runs = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "material": np.array(["brass", "steel"])[code]})
    assert set(suggested(runs, wave(x) + code)[:, 2]) == {0, 1}


@pytest.mark.parametrize("few", [3, 20])
@pytest.mark.slow
def test_a_rare_category_gets_the_points(few, rng):
    x = rng.random((600, 2))
    runs = pd.DataFrame(np.r_[x, x[:few]], columns=["u", "v"]).assign(fidelity=["low"] * 600 + ["high"] * few)
    values = np.r_[wave(x), wave(x[:few]) + 0.5 * wave(2.3 * x[:few])]
    found = ddd.diagnose(runs, values, suggest=10, **QUICK)
    assert [found.categories["fidelity"][int(point[2])] for point in found.suggestions].count("high") >= 8


def test_bounds_reach_the_corners_in_the_files_units(rng, tmp_path):
    x = rng.uniform(0.05, 0.95, (120, 2))
    table = pd.DataFrame({"speed": 300 + 50 * x[:, 0], "load": x[:, 1], "f": wave(x)})
    points = np.array(from_a_file(table, tmp_path, "--suggest=12", "--bounds=speed=300:350,load=0:1")[1:], float)
    assert set(map(tuple, points[:4])) == {(300, 0), (300, 1), (350, 0), (350, 1)}
    assert ((points >= [300, 0]) & (points <= [350, 1])).all()


def test_bounds_may_be_narrower_than_the_table(rng):
    x = rng.random((200, 2))
    points = suggested(x, wave(x), bounds=[0.2, 0.4])
    assert (len(np.unique(points, axis=0)), points.min() >= 0.2, points.max() <= 0.4) == (20, True, True)


def test_bounds_that_would_overflow_are_refused(rng):
    x = rng.random((200, 2))
    with pytest.raises(ddd.InputError, match=r"bounds reach over .* times the samples' range"):
        suggested(x, wave(x), bounds=[-1e200, 1e200])


def test_a_longitude_without_bounds_keeps_to_the_samples_across_the_seam(rng):
    x = rng.random((200, 2))
    runs = pd.DataFrame({"lon": (170 + 20 * x[:, 0] + 180) % 360 - 180, "lat": x[:, 1]})
    points = suggested(runs, wave(x), bounds={"lat": [0, 1]})
    assert 170 <= points[:, 0].min() < 175 < 185 < points[:, 0].max() <= 190
