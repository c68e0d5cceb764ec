"""``fit(linear=True)`` against SciPy's interpolant, built in the coordinates that the headline names."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import LinearNDInterpolator

import ddd_ref as ddd

OPTIONS = {"trials": 4, "query_count": 64, "backend": "scipy", "rng": 0}
UNIT, NEW = np.random.default_rng(0).random((300, 5)), np.random.default_rng(1).uniform(0.2, 0.8, (40, 5))


def wave(unit):
    return np.sin(4 * unit[:, 0]) * np.cos(3 * unit[:, 1])


def scipys(points, values, new):
    """On the unit cube, as a diagnosis meshes."""
    lower, sides = points.min(axis=0), np.ptp(points, axis=0)
    return LinearNDInterpolator((points - lower) / sides, values)((new - lower) / sides)


def fitted(points, values, **options):
    result = ddd.diagnose(points, values, **OPTIONS, **options)
    model = ddd.fit(points, values, linear=True, **OPTIONS, **options)
    assert [error.estimate for error in model.errors] == [output.headline.error_estimate for output in result.outputs]
    return model, result


def test_in_all_inputs_on_every_backend(backend):
    points, new = (unit[:, :2] * [900, 0.01] + [4.1e5, 0] for unit in (UNIT, NEW))
    values = np.c_[wave(UNIT), wave(UNIT[:, 1::-1])]
    model = pickle.loads(pickle.dumps(ddd.fit(points, values, linear=True, **OPTIONS | {"backend": backend.name})))
    expected = pytest.approx(scipys(points, values, new), abs=1e-9)
    assert model.predict(new) == expected
    assert model.assess(new).values == expected
    assert np.vstack([model.predict(point) for point in new]) == expected


def test_beyond_the_hull_the_smooth_model_answers_without_support():
    new = np.array([[0.5, 0.5], [1.02, 0.5], [np.nan, 0.5], [np.inf, -np.inf], [1e300, 0.5]])
    model, smooth = fitted(UNIT[:, :2], wave(UNIT))[0], ddd.fit(UNIT[:, :2], wave(UNIT), **OPTIONS)
    found = model.assess(new)
    assert found.supported.tolist() == [True, False, False, False, False]
    assert found.values[1] == pytest.approx(smooth.predict(new[1])[0])
    assert np.isnan(found.values).tolist() == [False, False, True, True, False]
    assert model.predict(new) == pytest.approx(found.values, nan_ok=True)


def test_each_category_has_its_own_mesh_and_repeats_their_mean():
    kinds, noise = np.resize(["a", "b"], 300), np.random.default_rng(2).normal(0, 1e-3, (2, 300))
    values = np.where(kinds == "a", wave(UNIT), 3 * wave(UNIT[:, 1::-1])) + noise
    table = pd.DataFrame({"x": UNIT[:, 0], "y": UNIT[:, 1], "kind": kinds})
    model, result = fitted(pd.concat([table, table], ignore_index=True), values.ravel())
    assert (result.outputs[0].reduced, result.merged) == (None, 300)
    lower, sides = UNIT[:, :2].min(axis=0), np.ptp(UNIT[:, :2], axis=0)
    for kind in "ab":
        own = LinearNDInterpolator((UNIT[kinds == kind, :2] - lower) / sides, values.mean(axis=0)[kinds == kind])
        found = model.predict({"x": NEW[:, 0], "y": NEW[:, 1], "kind": kind})
        assert found == pytest.approx(own((NEW[:, :2] - lower) / sides), abs=1e-9)
    assert np.isnan(model.predict({"x": 0.5, "y": 0.5, "kind": "c"}))


def test_suspects_are_left_out():
    values = wave(UNIT)
    values[[7, 90]] += 50
    model, clean = ddd.fit(UNIT[:, :2], values, linear=True, **OPTIONS), np.delete(UNIT[:, :2], [7, 90], axis=0)
    assert model.predict(NEW[:, :2]) == pytest.approx(scipys(clean, wave(clean), NEW[:, :2]), abs=1e-9)
    assert "leaves out 2 row(s)" in model.notes[-1]


@pytest.mark.slow
def test_in_the_inputs_of_a_reduced_headline():
    model, result = fitted(UNIT[:, :4], wave(UNIT) + 2 * UNIT[:, 2])
    assert result.outputs[0].headline.inputs == ["x1", "x2"]
    # The trend's slope is fitted, so it is not exactly 2. The interpolant itself is 0.01 from the function.
    expected = scipys(UNIT[:, :2], wave(UNIT), NEW[:, :2]) + 2 * NEW[:, 2]
    assert model.predict(NEW[:, :4]) == pytest.approx(expected, abs=3e-4)
    assert np.isnan(model.predict([0.5, 0.5, np.nan, 0.5]))


def test_in_the_logarithm_that_the_headline_names():
    points, new = (np.c_[10 ** (5 * unit[:, 0]), unit[:, 1]] for unit in (UNIT, NEW))
    model, result = fitted(points, wave(UNIT))
    assert result.outputs[0].headline.logged == ["x1"]
    assert model.predict(new) == pytest.approx(scipys(UNIT[:, :2], wave(UNIT), NEW[:, :2]), abs=1e-9)
    assert np.isnan(model.predict([-1.0, 0.5]))


@pytest.mark.slow
def test_along_the_direction_that_the_headline_names():
    values = np.sin(UNIT @ [2, -1, 1.5, 1, -2])
    model, result = fitted(UNIT, values)
    (weights,) = result.outputs[0].headline.directions
    along, asked = ((unit - UNIT.min(axis=0)) / np.ptp(UNIT, axis=0) @ weights for unit in (UNIT, NEW))
    assert model.predict(NEW) == pytest.approx(np.interp(asked, np.sort(along), values[np.argsort(along)]), abs=1e-9)


def test_a_raster_that_threads_share_is_scipys_interpolant_and_the_smooth_fit_beyond(rng):
    points = np.vstack([rng.random((150, 2)), [[0, 0], [1, 1]]])
    values, axis = np.sin(3 * points).prod(axis=1), np.linspace(0.001, 0.999, 210)
    raster = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    expected = LinearNDInterpolator(points, values)(raster)
    beyond = np.isnan(expected)
    expected[beyond] = ddd.fit(points, values, rng=0).predict(raster[beyond])
    one, two = (ddd.fit(points, values, linear=True, trials=2, threads=n, rng=0).predict(raster) for n in (1, 2))
    assert beyond.any()
    np.testing.assert_array_equal(one, two)
    np.testing.assert_allclose(two, expected, atol=1e-6)
