"""``rates`` is the paper's method alone, and the part of a diagnosis that needs no model."""

import sys
import threading

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import LinearNDInterpolator

import ddd_ref as ddd
from brief import slow

SHORT = {"trials": 3, "query_count": 64, "rng": 5}


def scattered(rng):
    points = rng.random((200, 2))
    return points, np.c_[np.sin(3 * points).sum(axis=1), rng.normal(size=200)], {"norm": 1}


def with_a_category(rng):
    runs = pd.DataFrame({"load": 10 ** rng.random(200), "angle": rng.random(200), "metal": ["brass", "steel"] * 100})
    return runs, np.sin(runs.load / 3) * runs.angle + (runs.metal == "brass"), {"log": "load"}


def on_lines(rng):
    points = np.c_[np.repeat(rng.random(30), 10), np.tile(np.linspace(0, 1, 10), 30)]
    return points, np.sin(5 * points[:, 0]) + points[:, 1] ** 2, {"groups": np.repeat(np.arange(30), 10)}


@pytest.mark.parametrize("make", [scattered, slow(with_a_category), slow(on_lines)])
def test_the_levels_are_those_of_diagnose(backend, needs, rng, make):
    needs(2)
    points, values, options = make(rng)
    found = ddd.rates(points, values, backend=backend, **options, **SHORT)
    whole = ddd.diagnose(points, values, backend=backend, **options, **SHORT)
    assert found == [output.levels for output in whole.outputs]
    assert all(levels[-1].rate is not None for levels in found)


def test_no_model_is_fitted(rng):
    points, values, _ = scattered(rng)
    called = set()

    def watch(frame, *_):
        called.add(frame.f_globals.get("__name__", ""))

    try:
        threading.setprofile(watch)
        sys.setprofile(watch)
        ddd.rates(points, values, **SHORT)
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    assert "ddd_ref._method.algorithm" in called
    assert [name for name in called if name.startswith("ddd_ref._model")] == []


def test_one_trial_is_the_papers_loop_on_scipys_interpolant(rng):
    points, queries, sizes = rng.random((1600, 2)), rng.uniform(0.3, 0.7, (200, 2)), [100, 200, 400, 800, 1600]
    values = np.sin(4 * points).sum(axis=1)
    interpolants = [LinearNDInterpolator(points[:size], values[:size])(queries) for size in sizes]
    difference = np.sqrt(np.mean(np.diff(interpolants, axis=0) ** 2, axis=1))
    found = ddd.convergence(points, values, queries, sizes)
    np.testing.assert_allclose(found.rate, np.log(difference[:-1] / difference[1:]) / np.log(2**0.5), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_error": 0.1}, "target_error needs a model"),
        ({"suggest": 3}, "suggest needs a model"),
        ({"trails": 3}, "did you mean 'trials'"),
        ({"queries": [[5.0, 5.0]]}, "no query lies inside the hull"),
    ],
)
def test_what_gives_no_rate_is_refused(rng, options, message):
    with pytest.raises(ddd.InputError, match=message):
        ddd.rates(*scattered(rng)[:2], **options)
