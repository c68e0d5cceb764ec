"""Designs and tables on which a model is easily wrong while it states a small error. The truth is a known function."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.optimize import minimize

import ddd_ref as ddd
from brief import output_of, rms


def coverage(found, truth):
    return np.mean((found.low <= truth) & (truth <= found.high))


def swell(x):
    return np.cos(4 * x[:, 0] + 1) * np.sin(3 * x[:, 1]) + x[:, -1] ** 2


@pytest.mark.parametrize("crowd", ["converging", "zoomed"])
def test_a_crowd_of_runs_spoils_neither_the_model_nor_its_intervals(rng, crowd):
    design, new = rng.random((70, 3)), rng.random((1500, 3))
    sizes = np.geomspace(0.03, 1e-7, 200)[:, None] if crowd == "converging" else 0.01
    points = np.vstack([design, [0.2, 0.8, 0.5] + sizes * rng.standard_normal((200, 3))])
    alone, found = (ddd.fit(own, swell(own), rng=0).assess(new) for own in (design, points))
    assert rms(found.values - swell(new)) < 1.5 * rms(alone.values - swell(new))
    assert coverage(found, swell(new)) > 0.7


def test_a_thinly_sampled_half_has_its_own_error(rng):
    points = np.vstack([rng.random((1500, 2)) * [1, 0.5], [0, 0.5] + rng.random((30, 2)) * [1, 0.5]])
    new = [0, 0.55] + rng.random((1500, 2)) * [1, 0.4]

    def waves(x):
        return np.sin(21 * x[:, 0]) * np.cos(15 * x[:, 1])

    found = ddd.fit(points, waves(points), rng=0).assess(new)
    assert 0.4 < rms(found.error) / rms(found.values - waves(new)) < 2.5
    assert coverage(found, waves(new)) > 0.7


def test_beyond_the_range_a_miss_is_stated_or_not_supported(rng):
    points, new = rng.random((200, 2)), np.column_stack([np.full(5, 0.4), [1.02, 1.06, 1.12, 1.3, 2.0]])
    found = ddd.fit(points, points[:, 1] ** 3 - points.prod(axis=1), rng=0).assess(new)
    misses = np.abs(found.values - (new[:, 1] ** 3 - new.prod(axis=1)))
    assert (misses < 3 * found.error + 1e-9).all()
    assert not found.supported[-1]


def test_the_left_out_error_at_a_steep_corner_is_near_that_of_refits(rng):
    points = rng.random((150, 2))
    values = 1 / (0.08 + points[:, 0] ** 2 + 2 * points[:, 1])
    misses = [
        ddd.fit(np.delete(points, row, 0), np.delete(values, row), rng=0).predict(points[row])[0] - values[row]
        for row in np.argsort(-values)[:3]
    ]
    assert ddd.fit(points, values, rng=0).errors[0].estimate > np.linalg.norm(misses) / np.sqrt(len(values)) / 4


def test_the_row_nearest_to_a_steep_corner_is_no_suspect(rng):
    points = np.vstack([[0.0, 0.02], (rng.random((500, 2)) * 1.04 - 0.02).clip(0, 1)])
    model = ddd.fit(points, 1 / (1 + points @ [22, 31]), rng=0)
    assert model.notes == []
    assert model.predict(points[0])[0] == pytest.approx(1 / 1.62, abs=0.01)


def test_more_rows_of_a_smooth_function_do_no_harm(rng):
    points, new = rng.random((900, 3)), 0.05 + 0.9 * rng.random((1000, 3))

    def level(x):
        return np.log((2 + x[:, 0]) / (1 + x[:, 1] + 0.5 / (1.2 + x[:, 2])))

    errors = [rms(ddd.fit(points[:n], level(points[:n]), rng=0).predict(new) - level(new)) for n in (50, 150, 900)]
    assert errors[1] < max(errors[0], 1e-7)
    assert errors[2] < max(errors[1], 1e-7)


def test_a_model_in_patches_has_no_jump(rng):
    points = rng.random((1500, 2))
    model = ddd.fit(points, np.tanh(30 * (points[:, 1] - 0.5 * points[:, 0] - 0.3)) + rng.normal(0, 0.05, 1500), rng=0)
    start, end = np.array([[0.1, 0.1], [0.9, 0.8]])
    for count in (20_001, 33, 33, 33):  # A jump would stay as large, however far one closes in on it.
        line = np.linspace(start, end, count)
        steps = np.abs(np.diff(model.predict(line), 2))
        start, end = line[[steps.argmax(), steps.argmax() + 2]]
    assert steps.max() < 1e-7


def test_the_model_honours_a_line_just_beside_it(rng):
    lines, north = (part.ravel() for part in np.meshgrid(np.arange(15), np.linspace(0, 14, 120), indexing="ij"))
    east = lines + 0.05 * np.sin(north + lines)
    values = np.sin(east) * np.cos(north / 2) + rng.normal(0, 0.2, 15)[lines]
    model = ddd.fit((east, north), values, groups=lines, rng=0)
    assert rms(model.predict((east + 0.003, north)) - values) < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_a_trend_does_not_swing_between_a_few_tilted_holes(seed):
    rng = np.random.default_rng(seed)
    depths, new = np.tile(np.linspace(0, 1, 50), 11), rng.uniform(0.25, 0.75, (500, 3))
    points = np.column_stack([rng.random((11, 2)).repeat(50, axis=0) + np.outer(depths, [0, 0.1]), depths])

    def grade(x):
        return np.log(2 + x @ [1, 0.6, 0.8])

    found = ddd.fit(points, grade(points), groups=np.arange(11).repeat(50), rng=0).assess(new)
    assert rms(found.values - grade(new)) < 0.01 * grade(points).std()


def test_a_mistyped_input_is_named_and_spoils_no_other_place(rng):
    points, new = rng.random((180, 2)), rng.random((500, 2))
    values = swell(points) + rng.normal(0, 0.01, 180)
    points[11, 1] = 570
    model = ddd.fit(points, values, rng=0)
    assert rms(model.predict(new) - swell(new)) < 0.01
    assert any("row 11" in note for note in model.notes)


@pytest.mark.parametrize("count", [5, 11])
def test_several_corrupted_rows_are_found_and_not_supported(rng, count):
    points = rng.random((280, 2))
    values = swell(points) + rng.normal(0, 0.005, 280)
    values[:count] += rng.choice([-1, 1], count) * rng.uniform(0.8, 2.5, count)
    assert output_of(points, values).suspects == list(range(count))
    found = ddd.fit(points, values, rng=0).assess(points)
    assert rms(found.values - swell(points)) < 0.005
    assert not found.supported[:count].any()


def test_where_runs_failed_is_not_supported(rng):
    points, new = rng.random((300, 2)), rng.uniform([0.34, 0.49], [0.46, 0.61], (200, 2))
    model = ddd.fit(points, np.where(np.hypot(*(points - [0.4, 0.55]).T) < 0.15, np.nan, swell(points)), rng=0)
    assert not model.assess(new).supported.any()
    assert model.notes


def test_an_optimiser_reaches_the_top_with_its_default_differences(rng):
    def efficiency(x):
        return np.exp(-3 * (x[:, 0] - 0.55) ** 2 - (x[:, 1] - 0.4) ** 2 / (0.2 + x[:, 0]))

    nodes = np.stack(np.meshgrid(np.linspace(0, 1, 24), np.linspace(0, 1, 20)), axis=-1).reshape(-1, 2)
    model = ddd.fit(nodes, efficiency(nodes).round(6), rng=0)
    tops = [-minimize(lambda x: -model.predict(x)[0], start, bounds=[(0, 1)] * 2).fun for start in rng.random((6, 2))]
    assert min(tops) > 0.999


def test_the_scatter_of_repeats_is_local(rng):
    def reading(x):
        return swell(x) + 0.02 * 30 ** x[:, 1] * rng.standard_normal(len(x))

    points, new = np.repeat(rng.random((110, 2)), 5, axis=0), rng.random((3000, 2))
    found, truth = ddd.fit(points, reading(points), rng=0).assess(new), reading(new)
    for end in (new[:, 1] < 0.25, new[:, 1] > 0.75):
        assert 0.6 < rms(found.error[end]) / rms((found.values - truth)[end]) < 1.8


def test_the_two_sides_of_a_step_are_no_noise():
    steps = np.concatenate([np.linspace(0, 0.4, 9), np.linspace(0.4, 1, 13)])
    points = np.array([(x, y) for x in np.linspace(0, 1, 14) for y in steps])
    output = output_of(points, swell(points) + 4 * np.tile(np.arange(22) >= 9, 14))
    assert output.noise.estimate < 0.1
    assert "x2 = 0.4" in " ".join(output.explanation)


def test_a_positive_output_that_is_predicted_negative_is_offered_its_logarithm(rng):
    points = rng.random((300, 3))
    values = np.exp(-18 * points[:, 2] - 14 * points[:, 0] * points[:, 1])
    assert any("never negative" in note and "log" in note for note in ddd.fit(points, values, rng=0).notes)


@pytest.mark.parametrize("name", ["onera_m6_lift", "sic97_swiss_rain"])
def test_the_noise_of_a_real_table_is_steady_and_within_the_models_error(reference_data, name):
    table = np.loadtxt(reference_data / "tables" / f"{name}.csv", delimiter=",", skiprows=1)
    outputs = [output_of(table[:, :-1], table[:, -1], rng=seed) for seed in (1, 2)]
    assert max(own.noise.interval[0] for own in outputs) <= min(own.noise.interval[1] for own in outputs)
    assert all(own.noise.estimate <= 1.02 * own.model_error.estimate for own in outputs)


def test_a_crowd_about_a_spike_does_not_spoil_the_model_elsewhere(rng):
    def spike(x):
        return np.sin(2 * x[:, 0] + x[:, 1]) + np.exp(-(((x - [0.7, 0.25]) / 0.02) ** 2).sum(axis=1))

    points = np.vstack([rng.random((150, 2)), [0.7, 0.25] + 0.03 * rng.standard_normal((250, 2))])
    new = rng.uniform(0.1, 0.9, (2000, 2))
    linear = LinearNDInterpolator(points, spike(points))(new)
    assert rms(ddd.fit(points, spike(points), rng=0).predict(new) - spike(new)) < rms(linear - spike(new))


def test_a_trend_with_many_terms_for_its_rows_states_its_true_error():
    rng = np.random.default_rng(0)
    points = 0.6 * rng.random((2250, 7)) + 0.4 * rng.random((2250, 1))
    values = points.sum(axis=1) + 0.1 * np.sin(9 * points * np.roll(points, 1, axis=1)).sum(axis=1)
    found = ddd.fit(points[:250], values[:250], rng=0).assess(points[250:])
    assert 0.5 < np.linalg.norm(found.error) / np.linalg.norm(found.values - values[250:]) < 2
    assert np.mean((found.low <= values[250:]) & (values[250:] <= found.high)) > 0.8


@pytest.mark.parametrize("first", [lambda x: np.abs(x - 0.37), lambda x: np.tanh(15 * (x - 0.4))])
def test_a_kink_or_a_step_along_one_axis_of_a_grid_does_not_ring(first):
    """The other nodes of a level tell a node's value exactly, so leaving out single nodes shows no error."""
    axes, new = (np.linspace(0, 1, 10), np.linspace(0, 1, 12)), np.random.default_rng(0).random((2000, 2))
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    values, truth = (first(x[:, 0]) + np.sin(3 * x[:, 1]) for x in (nodes, new))
    found = ddd.fit(nodes, values, rng=0).assess(new)
    assert rms(found.values - truth) < rms(RegularGridInterpolator(axes, values.reshape(10, 12))(new) - truth)
    assert 0.4 < rms(found.error) / rms(found.values - truth) < 2.5
    assert np.mean((found.low <= truth) & (truth <= found.high)) > 0.7


def test_a_long_polynomial_does_not_swing_between_noisy_clusters():
    rng = np.random.default_rng(4)
    sites = (rng.uniform(0.05, 0.95, (50, 1, 2)) + rng.normal(0, 0.015, (50, 60, 2))).reshape(-1, 2).clip(0, 1)
    new = rng.random((2000, 2))
    values, truth = (np.sin(17 * x[:, 0]) * np.cos(13 * x[:, 1]) for x in (sites, new))
    model = ddd.fit(sites, values + 0.025 * rng.standard_normal(len(sites)), rng=0)
    assert rms(model.predict(new) - truth) < 0.6 * truth.std()
