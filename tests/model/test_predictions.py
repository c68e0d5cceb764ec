"""The model against functions and noise that are known."""

import pickle

import numpy as np
import pytest

import ddd_ref as ddd
from brief import output_of, slow


def waves(x):
    return np.sin(4 * x[:, 0]) * np.cos(3 * x[:, -1])


def rms(numbers):
    return np.sqrt(np.mean(numbers**2))


@pytest.mark.parametrize("size", [300, slow(3000)])
def test_noise_errors_and_intervals_prove_true(rng, size):
    x, new = rng.random((size, 2)), rng.random((2000, 2))
    values = waves(x) + rng.normal(0, 0.05, size)
    model, noise = ddd.fit(x, values, rng=0), output_of(x, values).noise
    truth, found = waves(new) + rng.normal(0, 0.05, 2000), model.assess(new)
    assert noise.estimate == pytest.approx(0.05, rel=0.15)
    assert noise.estimate <= model.errors[0].estimate == pytest.approx(rms(found.values - truth), rel=0.15)
    assert rms(found.error) == pytest.approx(rms(found.values - truth), rel=0.15)
    assert 0.85 < np.mean((found.low <= truth) & (truth <= found.high)) < 0.95
    assert found.supported.mean() > 0.97
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(new), found.values, atol=1e-7)


def test_far_from_the_data_is_not_supported_and_has_a_larger_error(rng):
    x = rng.random((200, 2))
    found = ddd.fit(x, waves(x), rng=0).assess([[0.5, 0.5], [2.0, 0.5]])
    assert found.supported.tolist() == [True, False]
    assert found.error[1] > 100 * found.error[0]


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_size_of_the_values_does_not_matter(rng, size):
    x, new = rng.random((100, 2)), rng.random((50, 2))
    y = waves(x) + rng.normal(0, 0.01, 100)
    plain, scaled = ddd.fit(x, y, rng=0).assess(new), ddd.fit(x, size * y, rng=0).assess(new)
    np.testing.assert_allclose(scaled.values / size, plain.values, atol=1e-8)
    np.testing.assert_allclose(scaled.error / size, plain.error, rtol=1e-5)


def test_a_constant_is_predicted_exactly(rng):
    model = ddd.fit(rng.random((50, 3)), np.full(50, 0.1), rng=0)
    found = model.assess(rng.random((5, 3)))
    assert (found.values == 0.1).all()
    assert not found.error.any()
    assert model.errors == [ddd.ModelError(0, [0, 0])]


@pytest.mark.slow
def test_a_step_whose_sampled_neighbourhoods_are_all_flat(rng):
    x = rng.random((40_000, 1))
    values = np.sign(x[:, 0] - 0.5)
    np.testing.assert_allclose(ddd.fit(x, values, rng=0).predict([[0.1], [0.49], [0.51]]), [-1, -1, 1], atol=1e-3)
    assert output_of(x, values).noise.estimate < 0.01


def test_a_logarithm_is_taken_only_where_it_predicts_better(rng):
    x = np.c_[rng.uniform(1, 2, 500), 10 ** rng.uniform(-9, -5, 500)]
    assert output_of(x, x[:, 0] * np.log(x[:, 1])).reduced.logged == ["x2"]
    reduced = output_of(x, x[:, 0] * x[:, 1]).reduced
    assert reduced is None or reduced.logged == []
