"""A report does not contradict itself: on random tables of every layout, and on the kinds that are most at risk."""

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from brief import slow
from ddd_ref._examples.reactor import reactor
from manual import printed_rules
from studies.layouts import holes, lines
from studies.truths import draw_points


def words(output):
    return " ".join(output.explanation)


def hill(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1])


def grid(rng):
    axes = [np.linspace(-1, 1, count) for count in rng.integers(8, 30, 2)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def with_a_hole(rng):
    points = rng.uniform(-1, 1, (1200, 2))
    return points[np.linalg.norm(points - 0.1, axis=1) > 0.35]


LAYOUTS = {
    "scattered": lambda rng: rng.uniform(-1, 1, (rng.integers(60, 900), rng.integers(2, 5))),
    "many inputs": lambda rng: rng.uniform(-1, 1, (rng.integers(100, 300), rng.integers(6, 26))),
    "clusters": lambda rng: draw_points("clusters", rng, 600, 2),
    "grid": grid,
    "lines": lambda rng: lines(rng, rng.integers(6, 20), 60).points,
    "holes": lambda rng: holes(rng, rng.integers(8, 30), 20).points,
    "repeats": lambda rng: rng.uniform(-1, 1, (rng.integers(40, 200), 2)).repeat(rng.integers(2, 6), axis=0),
    "discrete": lambda rng: np.column_stack([rng.uniform(-1, 1, (500, 2)), rng.random(500) < rng.uniform(0.03, 0.5)]),
    "hole": with_a_hole,
}


def check_figures(part, noise, target, samples):
    """``part`` is an output or its reduction."""
    if part.rate_interval:
        assert part.rate_interval[0] <= part.rate <= part.rate_interval[1]
    if part.error_estimate is not None:
        assert part.error_interval[0] <= part.error_estimate <= part.error_interval[1]
        assert part.error_estimate >= noise.estimate
    if part.verdict == "resolved":
        assert part.error_estimate is not None
    if (needed := part.samples_needed) is not None:
        assert needed.low <= needed.estimate <= needed.high
        assert (needed.estimate > samples) == (part.error_estimate > target)
        assert target > noise.interval[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_figures_of_a_random_table_agree(layout, seed):
    rng = np.random.default_rng([seed, list(LAYOUTS).index(layout)])
    points = LAYOUTS[layout](rng)
    clean = hill(rng.uniform(0.3, 1) * points) + 0.3 * points[:, -1]
    noisy = clean + 10 ** rng.uniform(-3, 0) * rng.normal(size=len(points))
    if seed:
        noisy[rng.integers(len(points))] += 200
    target = 10 ** rng.uniform(-3, -1)
    found = ddd.diagnose(points, np.column_stack([clean, noisy]), trials=20, target_error=target, rng=seed)
    verdicts = {code: verdict for code, verdict, _ in printed_rules()}
    for output in found.outputs:
        noise, model = output.noise, output.model_error
        assert noise.interval[0] <= noise.estimate <= noise.interval[1]
        assert model.interval[0] <= model.estimate <= model.interval[1]
        assert verdicts[output.reasons[0]] == output.headline.verdict
        for part in filter(None, [output, output.reduced]):
            check_figures(part, noise, target, part.levels[-1].samples)
        if output.reduced and output.error_estimate is not None:
            assert output.reduced.error_estimate <= output.error_estimate
    assert found.outputs[0].headline.error_estimate < clean.std()


@pytest.mark.parametrize("size", [300, 1200])
def test_no_forecast_promises_less_than_interpolated_noise(rng, size):
    """The interpolant carries half of its vertices' noise variance, so a new sample is missed by 0.122 or more."""
    points = rng.random((size, 2))
    values = 20 * hill(points) + 0.1 * rng.normal(size=size)
    output = ddd.diagnose(points, values, target_error=0.105, rng=0).outputs[0]
    assert output.samples_needed is None
    assert output.region.samples_needed is None
    assert output.region.meets_target is False
    assert output.error_estimate > 0.11


def test_a_forecast_above_the_noise_comes_true(rng):
    def table(size):
        points = rng.random((size, 2))
        return points, 60 * hill(points) + 0.1 * rng.normal(size=size)

    needed = ddd.diagnose(*table(300), target_error=0.15, rng=0).outputs[0].samples_needed
    queries = rng.uniform(0.1, 0.9, (5000, 2))
    misses = ddd.interpolate(*table(needed.estimate), queries).values - 60 * hill(queries)
    assert np.hypot(np.sqrt(np.nanmean(misses**2)), 0.1) == pytest.approx(0.15, rel=0.15)


def test_a_forecast_among_repeats_asks_for_more_points_than_there_are(rng):
    points = rng.random((300, 2)).repeat(12, axis=0)
    values = hill(points) + 0.004 * rng.normal(size=3600)
    output = ddd.diagnose(points, values, target_error=0.0045, rng=0).outputs[0]
    assert output.error_estimate > 0.0045
    assert output.samples_needed.estimate > 300


def test_the_demo_declines_its_noise_as_a_target():
    points, values = reactor()
    output = ddd.diagnose(points.array, values.array, target_error=0.1, rng=0).outputs[0]
    assert (output.headline.verdict, output.headline.samples_needed) == ("resolved", None)
    assert "No forecast is possible for an error of 0.1: interpolating samples with this noise" in words(output)
    assert sum(effect.share for effect in output.effects) > 1.1


@pytest.mark.slow
def test_a_reduction_leads_only_with_the_lower_error():
    compared = []
    for seed in range(20, 26):
        rng = np.random.default_rng(seed)
        points = rng.uniform(-1, 1, (60, 6))
        values = points[:, :4] @ [1.0, 0.8, 0.5, 0.3] + 0.3 * points[:, 3] ** 2 + 0.06 * rng.normal(size=60)
        output = ddd.diagnose(points, values, trials=20, rng=0).outputs[0]
        if output.reduced and output.error_estimate:
            compared.append(output.reduced.error_estimate / output.error_estimate)
    assert compared
    assert max(compared) <= 1


def test_no_headline_is_worse_than_a_guess(reference_data):
    """This table has no error in all inputs, and its trend is wild between its 12 shapes of building."""
    table = pd.read_csv(reference_data / "tables" / "energy_heating.csv")
    output = ddd.diagnose(table.iloc[:, :-1], table.iloc[:, -1], trials=4, rng=0).outputs[0]
    assert (output.headline.error_estimate or output.model_error.estimate) < 1.5 * table.iloc[:, -1].std()


def test_a_constant_with_suspects_gets_a_whole_report(rng):
    points, values = rng.random((300, 3)), np.full(300, 5.0)
    wrong = np.argsort(np.linalg.norm(points - 0.5, axis=1))[[5, 30, 55]]
    values[wrong] = 4.0
    output = ddd.diagnose(points, values, rng=0).outputs[0]
    assert (output.reasons[0], output.suspects) == ("suspects", sorted(wrong))
    assert "a constant or a plane" in words(output).partition("the following holds.")[2]


@pytest.mark.parametrize("has_a_centre", [slow(False), True])
def test_a_high_rate_in_many_inputs_is_no_evidence(rng, has_a_centre):
    points = rng.uniform(-1, 1, (900, 16))
    points[0] *= not has_a_centre
    values = (points**2) @ rng.uniform(0.5, 1, 16) + points @ rng.normal(size=16) / 4
    output = ddd.diagnose(points, values, trials=10, queries=rng.uniform(-0.3, 0.3, (64, 16)), rng=0).outputs[0]
    assert output.verdict == "inconclusive"
    assert output.error_interval is None or output.error_interval[1] < np.ptp(values)
    assert output.model_error.estimate < 0.1 * values.std()


@pytest.mark.parametrize("few", [3, 20])
@pytest.mark.slow
def test_a_rare_category_is_named_and_is_not_resolved(rng, few):
    points = rng.random((1000, 2))
    runs = pd.DataFrame(np.r_[points, points[:few]], columns=["u", "v"]).assign(mesh=["coarse"] * 1000 + ["fine"] * few)
    values = np.r_[hill(points), hill(points[:few]) + 0.5 * hill(3 * points[:few])]
    output = ddd.diagnose(runs, values, trials=20, rng=0).outputs[0]
    assert output.headline.verdict == "inconclusive"
    assert "thin_cell" in output.reasons
    assert f"Where mesh is 'fine' there are only {few} sample(s)" in words(output)


def test_samples_that_crowd_about_an_optimum_say_how_little_they_cover(rng):
    """Each generation of a search is drawn from a smaller box than the last."""
    widths = 2 * 0.78 ** np.arange(20).repeat(50)
    points = 0.3 * (1 - widths[:, None] / 2) + widths[:, None] * rng.uniform(-1, 1, (1000, 3))
    output = ddd.diagnose(points, ((points - 0.3) ** 2).sum(axis=1), trials=20, rng=0).outputs[0]
    assert "small_region" in output.reasons
    assert float(words(output).partition("covers only ")[2].partition("%")[0]) < 5
