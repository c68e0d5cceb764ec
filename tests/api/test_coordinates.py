"""Logarithms, directions and wide tables, as a caller gets them. The truth comes from the formulas."""

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from brief import slow


def root_mean_square(misses):
    return float(np.sqrt(np.mean(np.square(misses))))


def roles(output):
    return {j: effect.role for j, effect in enumerate(output.effects) if effect.role != "negligible"}


def diode(x):
    return x[:, 0] * x[:, 2] * np.log(x[:, 0] / x[:, 1])


def diode_inputs(rng, size):
    return np.column_stack([rng.uniform(1, 2, size), 10 ** rng.uniform(-11, -7, size), rng.uniform(1, 2, size)])


@pytest.mark.slow
def test_an_input_over_four_decades_is_meshed_in_its_logarithm(rng):
    points, fresh = diode_inputs(rng, 800), diode_inputs(rng, 1000)
    found = ddd.diagnose(points, diode(points), target_error=0.01, suggest=30, rng=0)
    output, logs = found.outputs[0], np.column_stack([points[:, 0], np.log(points[:, 1]), points[:, 2]])
    by_hand = ddd.diagnose(logs, diode(points), target_error=0.01, rng=0).outputs[0]
    assert (output.reduced.logged, output.reduced.verdict, output.reduced.directions) == (["x2"], "resolved", None)
    assert "f: resolved in x1, log(x2) and x3" in str(found)
    assert output.verdict != "resolved"
    assert output.reduced.error_estimate == pytest.approx(by_hand.error_estimate, rel=0.05)
    assert output.reduced.samples_needed.estimate == pytest.approx(by_hand.samples_needed.estimate, rel=0.1)

    suggested = np.array(found.suggestions)
    assert ((points.min(axis=0) <= suggested) & (suggested <= points.max(axis=0))).all()
    assert 0.2 < np.mean(suggested[:, 1] < 1e-9) < 0.8  # Half of the decades, and a hundredth of the range.
    assert root_mean_square(ddd.fit(points, diode(points), rng=0).predict(fresh) - diode(fresh)) < 1e-3


@pytest.mark.slow
def test_a_grid_in_decades():
    points = np.stack(np.meshgrid(np.geomspace(1, 1e4, 41), np.geomspace(1e18, 1e21, 31)), -1).reshape(-1, 2)
    values = (
        np.sqrt(points[:, 0]) * np.exp(-10 / points[:, 0]) / (1 + points[:, 0] / 100) * np.log10(points[:, 1] / 1e8)
    )
    found = ddd.diagnose(points, values, trials=16, rng=0)
    assert (found.outputs[0].reduced.logged, found.outputs[0].reduced.verdict) == (["x1", "x2"], "resolved")
    assert found.samples == len(points)


@pytest.mark.slow
def test_the_error_in_logarithms_is_that_of_the_linear_fit(rng):
    def wave(x):
        return np.sin(2 * np.log(x[:, 0])) * np.log(x[:, 1])

    points, fresh = 10 ** rng.uniform(0, 2, (600, 2)), 10 ** rng.uniform(0.2, 1.8, (2000, 2))
    reduced = ddd.diagnose(points, wave(points), trials=16, rng=0).outputs[0].reduced
    model = ddd.fit(points, wave(points), linear=True, rng=0)
    assert reduced.logged == ["x1", "x2"]
    assert root_mean_square(model.predict(fresh) - wave(fresh)) == pytest.approx(reduced.error_estimate, rel=0.2)
    assert np.isnan(model.predict([[-1.0, 5.0]])).all()


def test_a_logarithm_that_does_not_help_is_not_taken(rng):
    points = 10 ** rng.uniform(-1, 0.5, (400, 2))
    output = ddd.diagnose(points, np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1]), trials=4, rng=0).outputs[0]
    assert output.reduced is None


def test_an_output_over_many_decades_gets_a_word_on_its_logarithm(rng):
    points = rng.uniform([300, 0.1], [2000, 1], (600, 2))
    rate = 1e13 * np.exp(-30000 / points[:, 0]) * points[:, 1] ** 2
    wide, narrow = ddd.diagnose(points, np.column_stack([rate, 100 + np.log(rate)]), trials=4, rng=0).outputs
    (sentence,) = (own for own in wide.explanation if "decades" in own)
    assert f"spans {np.ptp(np.log10(rate)):.0f} decades" in sentence
    assert "With the output's logarithm (log, or --log)" in sentence
    assert not any("decades" in own for own in narrow.explanation)


def oblique(x):
    return np.sin(3 * x.sum(axis=1) / np.sqrt(x.shape[1]))


def test_one_oblique_direction(rng):
    points = rng.uniform(-1, 1, (600, 10))
    found = ddd.diagnose(points, oblique(points), target_error=1e-5, suggest=10, rng=0)
    output, reduced = found.outputs[0], found.outputs[0].reduced
    assert (reduced.verdict, reduced.inputs, output.verdict != "resolved") == ("resolved", found.inputs, True)
    assert reduced.directions == [pytest.approx([10**-0.5] * 10, abs=0.01)]
    assert "f: resolved in one direction" in str(found)
    assert output.noise.interval[1] < 0.01
    assert set(roles(output).values()) == {"curved"}
    shares = [effect.share for effect in output.effects]
    assert shares == pytest.approx([np.mean(shares)] * 10, rel=0.2)
    # Along one coordinate the error falls with the square of the number of samples.
    assert reduced.samples_needed.estimate == pytest.approx(600 * np.sqrt(reduced.error_estimate / 1e-5), rel=0.1)

    along, suggested = np.sort(points.sum(axis=1)), np.array(found.suggestions)
    gaps = np.diff(along)[np.searchsorted(along, suggested.sum(axis=1)) - 1]
    assert (suggested.shape, np.abs(suggested).max() <= 1) == ((10, 10), True)
    assert gaps.min() > 5 * np.median(np.diff(along))


@pytest.mark.slow
def test_two_directions_in_thirty_inputs_of_any_units(rng):
    directions, sides = np.linalg.qr(rng.standard_normal((30, 2)))[0], 10 ** rng.uniform(-3, 3, 30)

    def function(unit):
        a, b = ((unit - 0.5) @ directions).T * np.sqrt(12)
        return np.sin(1.2 * a) * np.cos(b)

    unit, fresh = rng.random((900, 30)), rng.random((2000, 30))
    reduced = ddd.diagnose(unit * sides, function(unit), rng=0).outputs[0].reduced
    assert reduced.verdict == "resolved"
    assert np.linalg.norm(reduced.directions @ directions, axis=1) == pytest.approx([1, 1], abs=1e-3)
    along = fresh @ np.transpose(reduced.directions)
    central = fresh[(np.abs(along - along.mean(axis=0)) < 1.28 * along.std(axis=0)).all(axis=1)]
    misses = ddd.fit(unit * sides, function(unit), linear=True, rng=0).predict(central * sides) - function(central)
    assert root_mean_square(misses) == pytest.approx(reduced.error_estimate, rel=0.3)


@pytest.mark.slow
def test_a_few_inputs_that_leave_much_unexplained_do_not_keep_out_the_directions():
    """The trend takes all but three of these inputs for linear, and misses a tenth of the spread by it."""
    rng = np.random.default_rng(6)
    points = rng.random((840, 21))
    a, b = np.linalg.qr(rng.standard_normal((21, 2)))[0].T @ (points - 0.5).T * np.sqrt(12)
    reduced = ddd.diagnose(points, (a + 1) / (2 + b**2), trials=16, rng=0).outputs[0].reduced
    assert (reduced.verdict, np.shape(reduced.directions)) == ("resolved", (2, 21))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 108))
def test_noise_does_not_hide_a_direction(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (400, 12))
    output = ddd.diagnose(points, oblique(points) + 0.1 * rng.standard_normal(400), trials=4, rng=0).outputs[0]
    assert output.reduced.directions == [pytest.approx([12**-0.5] * 12, abs=0.05)]


@pytest.mark.slow
def test_noise_along_a_direction_stays_noise(rng):
    points, fresh = rng.uniform(-1, 1, (2, 400, 12))
    values = oblique(points) + 0.1 * rng.standard_normal(400)
    output = ddd.diagnose(points, values, trials=16, rng=0).outputs[0]
    assert (len(output.reduced.directions), output.reduced.verdict) == (1, "unresolved")
    assert output.noise.estimate == pytest.approx(0.1, rel=0.15)
    misses = ddd.fit(points, values, rng=0).predict(fresh) - oblique(fresh)
    assert output.model_error.estimate == pytest.approx(np.hypot(root_mean_square(misses), 0.1), rel=0.2)


@pytest.mark.slow
def test_a_forecast_leaves_enough_samples_to_find_the_direction(rng):
    """The few rows at the direction's ends are hard to predict, and that is no noise."""
    points = rng.uniform(-1, 1, (400, 12))
    output = ddd.diagnose(points, oblique(points), target_error=0.1, rng=0).outputs[0]
    assert (output.noise.interval[0], output.noise.estimate) == (0, pytest.approx(0, abs=1e-5))  # the search's limit
    assert 3 * 12 < output.reduced.samples_needed.low <= output.reduced.samples_needed.high < 400


@pytest.mark.slow
def test_plain_inputs_win_a_tie(rng):
    points = rng.random((400, 8))
    reduced = ddd.diagnose(points, np.sin(3 * points[:, 1] + 2 * points[:, 6]), trials=4, rng=0).outputs[0].reduced
    assert (reduced.inputs, reduced.directions) == (["x2", "x7"], None)


def test_two_inputs_among_fifty(rng):
    points = rng.random((300, 50))
    output = ddd.diagnose(points, np.sin(4 * points[:, 0]) + points[:, 37], rng=0).outputs[0]
    assert roles(output) == {0: "curved", 37: "linear"}
    assert (output.verdict, output.rate, output.error_estimate) == ("inconclusive", None, None)
    assert (output.reduced.inputs, output.reduced.verdict) == (["x1"], "resolved")


@pytest.mark.parametrize(("size", "dim"), [slow(100, 200), (150, 60), slow(400, 25), (300, 6)])
def test_pure_noise_has_no_direction(rng, size, dim):
    values = rng.standard_normal(size)
    output = ddd.diagnose(rng.random((size, dim)), values, trials=16, rng=0).outputs[0]
    assert (output.reduced, output.verdict in ("inconclusive", "unresolved")) == (None, True)
    assert [output.noise.estimate, output.model_error.estimate] == pytest.approx([values.std()] * 2, rel=0.1)


def test_too_many_inputs_are_refused(rng):
    with pytest.raises(ddd.InputError, match=r"201.*200|200.*201"):
        ddd.diagnose(rng.random((300, 201)), rng.random(300))


@pytest.mark.slow
def test_the_photovoltaic_simulator_is_resolved_with_no_option(reference_data):
    table = pd.read_csv(reference_data / "tables" / "single_diode_pmax.csv")
    output = ddd.diagnose(table.iloc[:, :-1], table.Pmax, rng=0).outputs[0]
    assert (output.headline.verdict, output.reduced.logged) == ("resolved", ["IS"])
    assert output.reduced.error_estimate < 0.002 * table.Pmax.std()


@pytest.mark.parametrize("name", ["onera_m6_lift", "naca0012_drag"])
@pytest.mark.slow
def test_a_shape_study_gets_a_model_whose_error_is_true(reference_data, name):
    table = pd.read_csv(reference_data / "tables" / f"{name}.csv").to_numpy()
    withheld, kept = np.split(table[np.random.default_rng(0).permutation(len(table))], [len(table) // 5])
    output = ddd.diagnose(kept[:, :-1], kept[:, -1], rng=0).outputs[0]
    misses = ddd.fit(kept[:, :-1], kept[:, -1], rng=0).predict(withheld[:, :-1]) - withheld[:, -1]
    assert output.headline.verdict == "inconclusive"
    assert output.model_error.estimate == pytest.approx(root_mean_square(misses), rel=0.25)
    assert root_mean_square(misses) < 0.11 * kept[:, -1].std()
