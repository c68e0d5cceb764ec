import logging
import math
import re

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._examples.functions import ackley, griewank, noise, paraboloid

SQUARE = [[0, 1], [0, 1]]
PAPER = {"schedule": "paper", "growth": 1.4641, "first_size": 9, "queries_per_axis": 20, "samples": 200_000, "rng": 0}


def test_the_built_in_functions():
    x, y = 1.5, -2.25
    point = np.array([[x, y]])
    assert griewank(point)[0] == pytest.approx((x * x + y * y) / 4000 - math.cos(x) * math.cos(y / 2**0.5) + 1)
    waves = math.exp((math.cos(2 * math.pi * x) + math.cos(2 * math.pi * y)) / 2)
    assert ackley(point)[0] == pytest.approx(
        -20 * math.exp(-0.2 * math.sqrt((x * x + y * y) / 2)) - waves + 20 + math.e
    )
    values = noise(np.indices((300, 300)).reshape(2, -1).T / 8)
    assert (values.mean(), values.var(), np.mean(values[1:] * values[:-1])) == pytest.approx((0, 1 / 3, 0), abs=0.01)


@pytest.mark.parametrize(
    ("function", "half_width", "expected"),
    [
        (griewank, 10, {0.85: 1.2, 0.41: 1.8, 0.06: 2.0}),
        (griewank, 100, {8.5: 0.0, 2.8: 0.0, 1.3: 0.7, 0.61: 1.6}),
        (griewank, 1000, {85: 1.7, 28: 0.8, 13: 0.0, 6: 0.0}),
        (griewank, 10_000, {850: 1.9, 61: 1.9}),
        (ackley, 10, {0.85: 0.1, 0.41: 0.1, 0.13: 1.4, 0.06: 1.8}),
    ],
)
@pytest.mark.slow
def test_the_papers_experiments_read_as_an_independent_prototype_did(function, half_width, expected):
    levels = (
        ddd.diagnose_function(function, [[-1.25 * half_width, 1.25 * half_width]] * 2, trials=20, **PAPER)
        .outputs[0]
        .levels
    )
    for spacing, rate in expected.items():
        (level,) = (level for level in levels if level.spacing == pytest.approx(spacing, rel=0.05))
        assert level.rate.mean == pytest.approx(rate, abs=0.3)


@pytest.mark.slow
def test_noise_reads_zero_and_minus_one():
    output = ddd.diagnose_function(noise, SQUARE, samples=5000, trials=30, rng=0).outputs[0]
    assert (output.rate, output.gradient_rate) == pytest.approx((0, -1), abs=0.15)
    assert output.noise_level == pytest.approx(3**-0.5, rel=0.05)


@pytest.mark.parametrize("options", [{}, {"true_error": True}, {"true_error": True, "queries_per_axis": 6}])
def test_each_point_is_evaluated_once_and_the_count_is_told_first(caplog, options):
    seen = []

    def f(x):
        assert "will be evaluated" in caplog.text
        seen.extend(map(tuple, x))
        return paraboloid(x)

    with caplog.at_level(logging.INFO, "ddd_ref"):
        ddd.diagnose_function(f, [[2, 3], [-9, 9]], samples=300, trials=4, suggest=2, rng=0, **options)
    assert len(set(seen)) == len(seen) == int(re.search(r"at ([\d,]+) points", caplog.text)[1].replace(",", ""))
    assert (np.min(seen, axis=0) >= [2, -9]).all()
    assert (np.max(seen, axis=0) <= [3, 9]).all()


def test_one_point_at_a_time_gives_the_same():
    options = {"samples": 100, "trials": 3, "rng": 0}
    whole = ddd.diagnose_function(lambda x: x * x[:, :1], SQUARE, **options)
    single = ddd.diagnose_function(lambda x: [x[0] * x[0], x[1] * x[0]], SQUARE, vectorized=False, **options)
    assert whole.outputs == single.outputs
    assert [output.name for output in whole.outputs] == ["f1", "f2"]


def test_the_true_error_of_a_paraboloid():
    """Between uniform points on a line, at density n, x² is missed by sqrt(4) / n² in the root mean square."""
    level = ddd.diagnose_function(paraboloid, [[0, 1]], samples=2000, true_error=True, rng=0).outputs[0].levels[-1]
    assert level.true_error == pytest.approx(2 / 2000**2, rel=0.05)
    assert level.true_error_rate.mean == pytest.approx(2, abs=0.1)


def raises_on_the_right(x):
    if (np.atleast_2d(x)[:, 0] > 0.98).any():
        raise ZeroDivisionError("solver diverged")
    return x.sum(axis=-1)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("f", "message"),
    [
        (raises_on_the_right, r"raised ZeroDivisionError\('solver diverged'\) at \[0\.9[89]"),
        (lambda x: np.where(x[..., 1] > 0.98, np.nan, 1.0), r"returned nan at \[.*, 0\.9[89]"),
        (lambda x: np.zeros((3, 3)), r"returned shape \(3, 3\) .*\[0\."),
        (lambda x: None, r"returned (None|nan) .*\[0\."),
        (lambda x: "high", "real numbers"),
    ],
)
def test_a_function_that_fails_is_told_where(f, message, vectorized):
    with pytest.raises(ddd.InputError, match=message):
        ddd.diagnose_function(f, SQUARE, samples=500, trials=2, vectorized=vectorized, rng=0)


def test_a_function_of_one_point_is_told_the_option():
    with pytest.raises(ddd.InputError, match="vectorized=False"):
        ddd.diagnose_function(lambda x: math.sin(x[0]) + x[1], SQUARE, samples=100, trials=2)


@pytest.mark.parametrize("bounds", [[0, 1], [[1, 0]], [[0, np.inf]], [[1, 1]], [[1e9, 1e9 + 1e-6]], [[0, 1]] * 21])
def test_bad_bounds(bounds):
    with pytest.raises(ddd.InputError, match=r"bounds must|too small|too many inputs"):
        ddd.diagnose_function(paraboloid, bounds)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.slow
def test_a_sweep_of_griewank_is_resolved_then_noise_then_resolved(dim):
    output = ddd.sweep(griewank, np.zeros(dim), [0.1, 300], samples=8000, trials=20, first_size=250, rng=0).outputs[0]
    spacings = [level.spacing for level in output.levels[2:]]
    assert (spacings[0], spacings[-1]) == pytest.approx((300, 0.1))
    assert max(np.divide(spacings[:-1], spacings[1:])) < 2 ** (1 / dim) * 1.01
    assert [output.bands[0].verdict, output.bands[-1].verdict] == ["resolved", "resolved"]
    assert any(band.verdict == "unresolved" and band.finest < 6 < band.coarsest for band in output.bands)


def test_a_box_of_a_sweep_is_that_box_on_its_own():
    options = {"samples": 900, "trials": 3, "rng": 0}
    joined = ddd.sweep(ackley, [1, 2], [0.1, 30], boxes=2, **options)
    alone = ddd.diagnose_function(ackley, [[-0.5, 2.5], [0.5, 3.5]], **options)
    np.testing.assert_allclose(joined.bounds, alone.bounds)
    assert joined.outputs[0].levels[-1].trial_rates == pytest.approx(alone.outputs[0].levels[-1].trial_rates)


@pytest.mark.slow
def test_the_hull_of_a_few_points_is_not_taken_for_a_crossing():
    found = ddd.diagnose_function(paraboloid, SQUARE, trials=200, **PAPER | {"samples": 900}).outputs[0]
    assert found.levels[2].rate.mean < 1
    assert found.crossing is None
