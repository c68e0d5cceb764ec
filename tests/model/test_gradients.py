"""``Model.gradient`` against central differences of ``predict``, and in an optimiser."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import ddd_ref as ddd


def differences(model, points, steps):
    """Central differences of the fourth order."""

    def along(move):
        near, far = (model.predict(points + k * move) - model.predict(points - k * move) for k in (1, 2))
        return (8 * near - far) / (12 * move.sum())

    return np.stack([along(move) for move in np.diag(steps)], axis=-1)


def noisy(x):
    return np.sin(9 * x[:, 0]) * x[:, 1] + np.random.default_rng(1).normal(0, 0.1, len(x))


CASES = {
    "a warp": (150, 2, lambda x: np.sqrt(x[:, 0] + 0.02) * np.cos(4 * x[:, 1])),
    "turned axes": (200, 3, lambda x: np.tanh(5 * (x[:, 0] - x[:, 1])) + np.sin(6 * x[:, 2])),
    "a polynomial": (80, 3, lambda x: x[:, 0] ** 3 * x[:, 1] + x[:, 2]),
    "a trend and a kernel": (120, 6, lambda x: 9 * x[:, 0] * x[:, 1] ** 2 + x[:, 2] + np.exp(x[:, 3] * x[:, 4])),
    "patches that disagree": (1200, 2, noisy),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_the_derivative_of_the_prediction_within_and_beyond_the_samples(case):
    (size, dim, function), rng = CASES[case], np.random.default_rng(0)
    unit, sides = rng.random((size, dim)), 10.0 ** np.arange(dim)
    model = ddd.fit(unit * sides - 3, 50 * function(unit), rng=0)
    new = rng.uniform(-0.3, 1.3, (60, dim)) * sides - 3
    # Rounding spoils a short step on a smooth output, and a long one may straddle a jump in curvature.
    expected = np.array([differences(model, new, step * sides) * sides for step in (3e-3, 3e-4, 1e-5, 1e-6)])
    assert np.abs(model.gradient(new) * sides - expected).min(axis=0).max() < 1e-5 * np.sqrt(np.mean(expected**2))


@pytest.mark.parametrize("log", [None, "load"])
def test_units_categories_and_missing_values(log, caplog):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"fixed": 7.0, "load": 10 ** rng.uniform(0, 3, 200), "metal": np.resize(["tin", "zinc"], 200)})
    runs["angle"] = rng.uniform(0, 90, 200)
    wear = np.log(runs.load) * np.sin(runs.angle / 30) + (runs.metal == "tin")
    values = pd.DataFrame({"wear": wear, "heat": (runs.angle**2).where(runs.index > 9)})
    model = ddd.fit(runs, values, log=log, rng=0)
    found = model.gradient({"load": [20, 20], "metal": ["tin", "lead"], "angle": [30, 30]})
    expected = [[0, np.sin(1) / 20, np.nan, np.log(20) * np.cos(1) / 30], [0, 0, np.nan, 60]]
    assert found[0] == pytest.approx(np.array(expected), rel=1e-3, abs=1e-6, nan_ok=True)
    assert np.isnan(found[1]).all()
    assert "NaN is given to 1 of 2" in caplog.text
    assert model.gradient(runs[:0]).shape == (0, 2, 4)


def test_a_linear_model_refuses():
    points = np.random.default_rng(0).random((100, 2))
    with pytest.raises(ddd.InputError, match="without linear"):
        ddd.fit(points, points[:, 0] ** 2, linear=True, backend="scipy", trials=3, rng=0).gradient(points)


def test_an_optimiser_finds_a_wind_turbines_best_setting(reference_data):
    table = pd.read_csv(reference_data / "tables" / "nrel5mw_cp.csv").to_numpy()
    model, box = ddd.fit(table[:, :2], table[:, 2], rng=0), np.c_[table[:, :2].min(axis=0), table[:, :2].max(axis=0)]
    runs = [
        minimize(lambda x: (-model.predict(x)[0], -model.gradient(x)[0]), start, jac=True, bounds=box)
        for start in np.random.default_rng(0).uniform(*box.T, (20, 2))
    ]
    assert sum(-run.fun > 0.465 for run in runs) >= 18
