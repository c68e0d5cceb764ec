"""The stated error and noise against the truth, on layouts where leaving out a row says little about a query."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay

import ddd_ref as ddd
from brief import slow
from studies.calibration import Region
from studies.errors import grid, refine, rms
from studies.layouts import lines
from studies.truths import draw_points


def output_of(points, values, **options):
    return ddd.diagnose(points, values, trials=4, rng=5, threads=1, **options).outputs[0]


def stated_over_true(points, function, rng, count=20_000):
    """The default queries fill the middle 80% of each input, so the truth is taken there."""
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    unit = rng.uniform(0.1, 0.9, (count, points.shape[1]))
    linear = ddd.interpolate((points - low) / span, function(points), unit).values
    return output_of(points, function(points)).error_estimate / rms(linear - function(low + span * unit))


def bent_across(x):
    return x[:, 0] + 0.15 * x[:, 0] ** 2 + np.sin(3 * x[:, -1] + 1)


def steep(x):
    return x[:, 0] / 4 + x[:, 1] / 10 + 0.15 / (x[:, 2] + 1)


@pytest.mark.parametrize(
    ("axes", "function"),
    [
        ((220,), bent_across),
        ((40, 20), bent_across),
        slow((20, 50), bent_across),
        slow((100, 50), lambda x: x[:, 0] + np.sin(3 * x[:, 1] + 1)),
        slow((15, 15, 10), bent_across),
        slow((12, 11, [-0.9, -0.6, -0.4, -0.1, 0.2, 0.5, 0.8, 1.0]), steep),
        slow((7, 6, 5, 6), bent_across),
    ],
)
def test_the_error_on_a_grid_of_unequal_steps(rng, axes, function):
    assert 1 / 1.5 < stated_over_true(grid(*axes), function, rng, 4000) < 1.5


@pytest.mark.slow
def test_the_smooth_models_error_is_also_told_between_the_lines(rng):
    def function(x):
        return np.sin(2 * x[:, 0] + 9 * x[:, 1] ** 2)

    points = np.stack(np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 1, 12)), axis=-1).reshape(-1, 2)
    between = rng.uniform(0.1, 0.9, (2000, 2))
    true = rms(ddd.fit(points, function(points), rng=5).predict(between) - function(between))
    output = output_of(points, function(points))
    assert output.model_error.estimate < true / 3 < output.region.model_error < output.region.error / 2


@pytest.mark.slow
def test_the_error_on_a_refined_design(rng):
    """On the ring the model is worse than the interpolant, so the error reads too high."""

    def ring(x):
        return x[:, 1] + np.exp(-(((np.hypot(*x.T) - 0.55) / 0.05) ** 2))

    points = refine(rng, ring, 1800)
    triangles = points[Delaunay(points).simplices]
    among_the_data = np.einsum("qv,qvd->qd", rng.dirichlet([1, 1, 1], len(triangles)), triangles)
    in_the_box = rng.uniform(-0.8, 0.8, (4000, 2))
    # On such crowded points, the default queries follow the data.
    for queries, options in [(among_the_data, {}), (in_the_box, {"queries": in_the_box})]:
        misses = ddd.interpolate(points, ring(points), queries).values - ring(queries)
        assert 1 / 1.5 < output_of(points, ring(points), **options).error_estimate / rms(misses) < 1.75


@pytest.mark.slow
def test_the_error_at_a_front_between_nodes(rng):
    def front(x):
        return np.sin(3 * x[:, 0]) / 5 - np.tanh(x[:, 0] / (0.008 + (1 - x[:, 1]) ** 4 / 150))

    assert 1 / 1.5 < stated_over_true(grid(240, 90), front, rng) < 1.5


@pytest.mark.parametrize("count", [15, 30])
def test_the_error_between_unevenly_spaced_lines(rng, count):
    points = lines(rng, count, 25, uneven=0.45).points
    assert 1 / 1.5 < stated_over_true(points, lambda x: np.sin(5 * x[:, 0]) * np.cos(x[:, 1]), rng) < 1.5


@pytest.mark.parametrize(("dim", "size"), [(1, 100), (2, 300), slow(3, 600), slow(4, 1000)])
def test_the_error_among_scattered_points(rng, dim, size):
    def function(x):
        return np.sin(2 * x.sum(axis=1)) + np.prod(np.cos(2 * x), axis=1)

    assert 1 / 1.5 < stated_over_true(rng.uniform(-1, 1, (size, dim)), function, rng, 3000) < 1.5


@pytest.mark.parametrize(
    ("axes", "function", "level"),
    [
        ((200,), lambda x: np.tanh(5 * x[:, 0] - 0.6), 0.002),
        ((40, 40), lambda x: np.sin(3 * x[:, 0]) * np.cos(2.5 * x[:, 1]), 0.005),
    ],
)
def test_noise_on_even_steps(rng, axes, function, level):
    points, queries = grid(*axes), rng.uniform(-0.8, 0.8, (4000, len(axes)))
    noise = rng.normal(size=len(points))
    values = function(points) + level * noise / noise.std()
    output = output_of(points, values)
    misses = ddd.interpolate(points, values, queries).values - function(queries)
    assert output.noise.interval[0] < level < output.noise.interval[1] < 1.3 * level
    assert output.error_estimate == pytest.approx(np.hypot(rms(misses), level), rel=0.15)
    assert output.noise.range is None


@pytest.mark.parametrize("level", [lambda u: 0.2 * (u > 0.92), lambda u: 0.002 + 0.2 * u**4], ids=["edge", "growing"])
@pytest.mark.slow
def test_uneven_noise_is_pooled_and_its_range_is_told(rng, level):
    points = rng.random((3000, 2))
    noise = level(points[:, 0]) * rng.normal(size=3000)
    found = output_of(points, np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1]) + noise).noise
    assert found.interval[0] < rms(noise) < found.interval[1]
    assert found.estimate == pytest.approx(rms(noise), rel=0.2)
    assert found.range[0] < 0.02
    assert found.range[1] == pytest.approx(0.2, rel=0.3)


@pytest.mark.slow
def test_the_interval_of_the_noise_covers_when_repeats_come_in_whole_runs(rng):
    """Most of the scatter is an offset of each run, so 100 repeats tell little more than 5 do."""
    points, held = np.tile(np.linspace(0, 1, 20), 6)[:, None], []
    for _ in range(30):
        values = np.sin(3 * points[:, 0]) + np.repeat(rng.normal(0, 0.1, 6), 20) + rng.normal(0, 0.03, 120)
        low, high = output_of(points, values).noise.interval
        held.append(low < np.hypot(0.1, 0.03) < high)
    assert sum(held) >= 24  # A true 90% interval falls short of this 3 times in 100.


@pytest.mark.parametrize(("dim", "size"), [(5, 200), (30, 300), slow(200, 400)])
def test_pure_noise_is_read_as_that_in_any_number_of_inputs(rng, dim, size):
    values = rng.normal(size=size)
    output = output_of(rng.random((size, dim)), values)
    assert output.noise.estimate == pytest.approx(values.std(), rel=0.15)
    assert output.model_error.estimate == pytest.approx(values.std(), rel=0.15)


@pytest.mark.slow
def test_long_tails_in_one_input_do_not_inflate_the_noise(rng):
    points = np.c_[rng.standard_t(3, 800), rng.uniform(-1, 1, 800)]
    values = np.sin(2 * points[:, 0]) * np.cos(2 * points[:, 1]) + rng.normal(0, 0.05, 800)
    assert output_of(points, values).noise.estimate == pytest.approx(0.05, rel=0.2)


@pytest.mark.slow
def test_the_error_of_the_model_counts_a_rare_category(rng):
    def function(x, fine):
        return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1]) + fine * np.sin(9 * x[:, 0]) * np.cos(6 * x[:, 1]) / 2

    def table(x, fine):
        return pd.DataFrame(x, columns=["u", "v"]).assign(mesh=np.where(fine, "fine", "coarse"))

    points, fine = np.resize(rng.random((1000, 2)), (1020, 2)), np.arange(1020) >= 1000
    new, new_fine = rng.random((5100, 2)), np.resize(fine, 5100)
    model = ddd.fit(table(points, fine), function(points, fine), rng=5, threads=1)
    true = rms(model.predict(table(new, new_fine)) - function(new, new_fine))
    assert 0.5 < model.errors[0].estimate / true < 2


@pytest.mark.slow
def test_remote_rows_raise_neither_the_noise_nor_the_error_among_the_others(rng):
    """The few rows in long tails are missed by far more than any query is."""
    points = draw_points("log-normal", rng, 6000, 2)

    def smooth(x):
        return np.sqrt(9 + (x**2).sum(axis=1)) + np.cos(x[:, 0] - x[:, 1] / 2)

    output = ddd.diagnose(points, smooth(points), trials=2, levels=3, rng=0).outputs[0]
    assert output.noise.estimate < output.error_estimate / 10
    assert output.error_estimate == pytest.approx(Region(points, 0).error(points, smooth), rel=0.2)
