"""Suggestions that can really be run: rows of ``candidates``, and points on an input's own steps."""

import csv

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from ddd_ref._cli import main

QUICK = {"trials": 2, "query_count": 64, "rng": 0}


def wave(x):
    return np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 1])


def unit(x):
    return (x - x.min(axis=0)) / np.ptp(x, axis=0)


def diagnose(points, values, count=12, **options):
    return ddd.diagnose(points, values, suggest=count, **QUICK | options)


def rows_of(points):
    return set(map(tuple, np.asarray(points).tolist()))


def test_candidates_are_chosen_where_the_error_is(rng):
    x, sites = rng.random((200, 2)), rng.random((400, 2))
    values = np.exp(-40 * ((x - [0.25, 0.3]) ** 2).sum(axis=1))
    found = np.array(diagnose(x, values, candidates=np.vstack([sites, sites, x])).suggestions)
    assert len(rows_of(found)) == 12
    assert rows_of(found) <= rows_of(sites)
    assert np.count_nonzero(np.hypot(*(found - [0.25, 0.3]).T) < 0.3) >= 8  # By chance there would be 3.


@pytest.mark.slow
def test_too_few_candidates_are_all_given_with_a_note(rng):
    x, sites = rng.random((100, 2)), [[0.5, 0.5], [0.5, 0.5], [3.0, 0.1], [1e9, 0.0]]
    values = np.where(np.arange(100) == 0, np.nan, wave(x))
    found = diagnose(x, values, candidates=[*sites, *x[:2]])
    assert (len(found.suggestions), rows_of(found.suggestions)) == (3, rows_of(sites))
    assert any("Only 3 candidate(s)" in note for note in found.notes)
    assert diagnose(x, values, candidates=sites, bounds=[0, 1]).suggestions == [[0.5, 0.5]]
    assert diagnose(x, values, candidates=x).suggestions == []


def test_candidates_that_a_reduction_cannot_tell_apart(rng):
    x, sites = rng.random((200, 3)), np.c_[np.full(30, 0.4), rng.random((30, 2))]
    found = diagnose(x, np.sin(9 * x[:, 0]) + x[:, 1], candidates=sites)
    assert found.outputs[0].reduced.inputs == ["x1"]
    assert len(rows_of(found.suggestions) & rows_of(sites)) == 12


@pytest.fixture
def runs(rng):
    x, metal = rng.random((240, 2)), np.resize(["brass", "steel"], 240)
    return pd.DataFrame({"a": x[:, 0], "b": np.exp(x[:, 1]), "metal": metal, "f": wave(x) + (metal == "steel")})


def test_candidates_are_read_by_name_with_categories_and_logarithms(runs, tmp_path):
    table, sites = runs[:200], runs[200:][["metal", "b", "a"]]
    found = diagnose(table.drop(columns="f"), table.f, candidates=sites, log="b")
    assert len(rows_of(found.suggestions) & rows_of(np.c_[sites.a, np.log(sites.b), sites.metal == "steel"])) == 12
    table.to_csv(tmp_path / "runs.csv", index=False)
    sites.to_csv(tmp_path / "sites.csv", index=False)
    flags = ["--suggest=5", "--trials=2", "--discrete=metal", "--candidates", str(tmp_path / "sites.csv")]
    assert main(["run", str(tmp_path / "runs.csv"), *flags, "--out", str(tmp_path)]) == 0
    with open(tmp_path / "suggestions.csv") as file:
        written = {(row["metal"], float(row["b"]), float(row["a"])) for row in csv.DictReader(file)}
    assert len(written & set(sites.itertuples(index=False, name=None))) == 5


@pytest.mark.parametrize(
    ("change", "count", "message"),
    [
        ({}, 0, "candidates needs suggest"),
        ({"metal": "gold"}, 1, "row 0 .* of candidates.*gold"),
        ({"a": np.nan}, 1, "row 0 .* of candidates, 'a' is missing"),
        ({"a": "wide"}, 1, "in candidates: .*'wide'"),
    ],
)
def test_bad_candidates(runs, change, count, message):
    with pytest.raises(ddd.InputError, match=message):
        diagnose(runs.drop(columns="f"), runs.f, count, candidates=runs.assign(**change))


@pytest.mark.parametrize(
    ("origin", "step", "log"), [(4, 1, None), (3, 5, None), (-0.5, 0.025, None), (0, 1 / 59, None), (2, 2, 0)]
)
def test_an_input_keeps_to_its_steps(rng, origin, step, log):
    x = np.c_[origin + step * rng.integers(0, 60, 200), rng.random(200)]
    found = np.array(diagnose(x, wave(unit(x)), log=log).suggestions)
    counts = ((found[:, 0] if log is None else np.exp(found[:, 0])) - origin) / step
    assert counts == pytest.approx(counts.round().clip(0, 59), abs=1e-9)
    assert len(np.unique(found[:, 1].round(6))) > 9


def test_whole_points_are_new_and_within_the_bounds(rng):
    x = np.unique(rng.integers(0, 20, (200, 2)), axis=0).astype(float)
    found = np.array(diagnose(x, wave(x / 19), bounds=[2.5, 24.5]).suggestions)
    assert len(rows_of(found) - rows_of(x)) == 12
    assert (found == found.round().clip(3, 24)).all()


def test_a_mixture_on_steps_keeps_its_sum(rng):
    x = np.unique(rng.multinomial(50, rng.dirichlet([1, 1, 1], 150)), axis=0) * 2.0
    found = np.array(diagnose(x, wave(x / 100)).suggestions)
    assert (len(found), set(found.sum(axis=1)), set((found % 2).ravel()), found.min() >= 0) == (12, {100}, {0}, True)


def test_a_full_grid_gets_points_between_its_steps_with_a_note():
    x = np.stack(np.meshgrid(*[np.arange(0.0, 70, 5)] * 2), axis=-1).reshape(-1, 2)
    found = diagnose(x, wave(x / 65))
    assert len(rows_of(np.round(found.suggestions)) & rows_of(found.suggestions) - rows_of(x)) == 12
    assert any("Only 0 of the suggestions keep to the steps of x1 and x2" in note for note in found.notes)
