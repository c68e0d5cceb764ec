"""``sigma``, and ``assess(noise=False)``."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ddd_ref as ddd
from ddd_ref._cli import main

NEW = np.random.default_rng(9).random((1000, 2))


def truth(x):
    return 50 + 40 * np.tanh(3 * x[:, 0] - 2 * x[:, 1] ** 2)


def readings(sigma, seed=0):
    rng = np.random.default_rng(seed)
    return (points := rng.random((len(sigma), 2))), truth(points) + sigma * rng.standard_normal(len(sigma))


def rms(numbers):
    return np.sqrt(np.mean(numbers**2))


def miss(model):
    return rms(model.predict(NEW) - truth(NEW))


@pytest.mark.parametrize(("size", "rough", "most"), [(240, 3.0, 1.1), (240, 0.2, 0.8), (2000, 3.0, 0.9)])
def test_rough_rows_help_or_do_no_harm(size, rough, most):
    sigma, ratios = np.where(np.arange(size) < 60, 0.1, rough), []
    for points, values in (readings(sigma, seed) for seed in range(3)):
        every, precise = ddd.fit(points, values, sigma=sigma, rng=0), ddd.fit(points[:60], values[:60], rng=0)
        ratios.append(miss(every) / miss(precise))
    assert np.mean(ratios) < most


@pytest.mark.parametrize("sigma", [None, 1.0])
def test_the_error_of_the_function_and_of_a_reading(sigma):
    model = ddd.fit(*readings(np.ones(250)), sigma=sigma, rng=0)
    own, reading = model.assess(NEW, noise=False), model.assess(NEW)
    assert np.array_equal(own.values, reading.values)
    assert 0.6 < rms(own.error) / miss(model) < 1.7
    assert np.mean((own.low < truth(NEW)) & (truth(NEW) < own.high)) > 0.75
    assert rms(reading.error) == pytest.approx(np.hypot(1, miss(model)), rel=0.15)


def test_repeats_are_weighted():
    points = readings(np.zeros(80))[0].repeat(3, axis=0)
    sigma = np.resize([5.0, 0.0, 5.0], 240)
    model = ddd.fit(points, truth(points) + sigma * np.random.default_rng(1).standard_normal(240), sigma=sigma, rng=0)
    assert miss(model) < 0.05
    assert model.errors[0].estimate == pytest.approx(rms(sigma), rel=0.15)


def test_a_row_within_its_own_error_is_no_suspect():
    sigma = np.where(np.arange(200) == 7, 500, 0.1)
    points, values = readings(sigma)
    values[7] = 800
    assert "leaves out 1 row" in ddd.fit(points, values, rng=0).notes[0]
    assert (model := ddd.fit(points, values, sigma=sigma, rng=0)).notes == []
    assert miss(model) < 0.1


def test_the_command_with_two_outputs_a_logarithm_and_failed_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    points, values = readings(sigma := np.resize([0.05, 2.0], 120))
    runs = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "a": values, "b": values, "da": sigma, "db": sigma})
    runs.loc[:3, ["b", "db"]] = np.nan
    runs.to_csv("runs.csv", index=False)
    pd.DataFrame(NEW, columns=["x", "y"]).to_csv("new.csv", index=False)
    assert main(["fit", "runs.csv", "--outputs", "a,b", "--log", "b", "--sigma", "da,db", "--out", "m.ddd"]) == 0
    capsys.readouterr()
    assert main(["predict", "m.ddd", "--at", "new.csv", "--no-noise"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert rms(found["a_predicted"] - truth(NEW)) < 0.15
    assert rms(np.exp(found["log(b)_predicted"]) - truth(NEW)) < 0.25
    model = ddd.fit(runs[["x", "y"]], runs[["a", "b"]], sigma=runs[["da", "db"]], log="b", rng=0)
    assert found[["a_error", "log(b)_error"]].to_numpy() == pytest.approx(
        model.assess(NEW, noise=False).error, rel=0.01
    )
    assert main(["fit", "runs.csv", "--inputs", "x,y", "--outputs", "a", "--sigma", "db", "--out", "m.ddd"]) == 2
    assert "sigma is missing in line 2" in capsys.readouterr().err


def test_a_data_array_and_its_errors_are_matched_by_name():
    axis, rng = np.linspace(0, 1, 12), np.random.default_rng(0)
    sigma = xr.DataArray(rng.choice([0.01, 5], (12, 12)), {"x": axis, "y": axis})
    exact = truth(np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)).reshape(12, 12)
    field = (exact + sigma * rng.standard_normal((12, 12))).where(sigma.x + sigma.y != 1)
    assert miss(ddd.fit(field, sigma=sigma.T[::-1], rng=0)) < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": np.where(np.arange(50) == 7, -1.0, 1)}, "sigma is -1 in row 7"),
        ({"sigma": np.where(np.arange(50) == 9, np.nan, 1)}, "sigma is missing in row 9"),
        ({"sigma": np.ones(49)}, r"shape \(50,\)"),
        ({"sigma": pd.Series(1.0, np.arange(50)[::-1])}, "another order"),
        ({"sigma": 1, "linear": True}, "cannot use sigma"),
    ],
)
def test_refusals(options, message):
    points, values = readings(np.ones(50))
    values[0] = np.nan
    with pytest.raises(ddd.InputError, match=message):
        ddd.fit(pd.DataFrame(points), values, **options)
