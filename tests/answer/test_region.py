"""The figures over the region against a known truth, and the decision that a report leads with."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

import ddd_ref as ddd
from brief import output_of
from ddd_ref._cli import main

NEW = np.random.default_rng(3).random((20_000, 2))


def rms(numbers):
    return float(np.sqrt(np.nanmean(np.square(numbers))))


def waves(x):
    return np.cos(19 * x[:, 0] + 1) * np.sin(23 * x[:, 1])


def hill(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1])


def nodes(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def linear_misses(points, function):
    return LinearNDInterpolator(points, function(points))(NEW) - function(NEW)


@pytest.fixture(scope="module")
def north_is_thin():
    rng = np.random.default_rng(4)
    points = np.vstack([rng.random((4000, 2)) * [1, 0.5], rng.uniform([0, 0.5], 1, (45, 2))])
    return points, ddd.diagnose(points, waves(points), target_error=0.05, suggest=60, trials=12, rng=0)


def test_a_thin_half_is_named_and_has_its_true_error(north_is_thin):
    points, found = north_is_thin
    output, misses = found.outputs[0], linear_misses(points, waves)
    region = output.region
    assert (output.verdict, output.reasons[0], region.basis) == ("partial", "part_unresolved", "samples")
    assert output.error_estimate < 0.05 < region.error
    assert 1 / 1.5 < region.error / rms(misses) < 1.5
    assert 1 / 2 < region.largest_error / np.nanmax(np.abs(misses)) < 2
    assert (region.meets_target, region.worst[1][0] > 0.45, region.share > 0.75) == (False, True, True)
    assert 0.35 < region.verdicts["resolved"] < 0.6
    assert sum(region.verdicts.values()) == pytest.approx(1)


def test_suggestions_come_with_what_they_buy(north_is_thin):
    points, found = north_is_thin
    region, more = found.outputs[0].region, np.vstack([points, found.suggestions])
    assert 1 / 1.5 < region.after_suggestions.error / rms(linear_misses(more, waves)) < 1.5
    assert region.after_suggestions.model_error < region.model_error


def test_the_report_leads_with_the_decision_and_is_short(north_is_thin, tmp_path):
    found = north_is_thin[1]
    opening = str(found).partition("\nsamples ")[0]
    assert opening.startswith("f: The target of 0.05 is missed by linear interpolation")
    assert "Most of the error lies where x2 is 0.5" in opening
    assert len(opening.split()) <= 150
    found.save(tmp_path / "result.json")
    assert ddd.load(tmp_path) == found


def test_the_local_rate_tells_noise_and_a_jump_from_what_is_resolved(rng):
    points = rng.random((5000, 2))
    values = hill(points) + (points[:, 0] > 0.7) * rng.standard_normal(5000) + (points[:, 1] > 0.5)
    rates = np.array(output_of(points, values).change_maps[0].rate, float)
    east, north = np.meshgrid(*2 * [(np.arange(len(rates)) + 0.5) / len(rates)], indexing="ij")
    assert np.mean(rates[(east < 0.5) & (np.abs(north - 0.5) > 0.2)] > 1.7) > 0.9
    assert np.mean(rates[east > 0.8] < 0.3) > 0.9
    assert (rates[(east < 0.5) & (np.abs(north - 0.5) < 0.02)] < 1.2).all()


def test_the_region_is_the_queries_or_the_bounds_or_the_sampled_area(rng):
    points = rng.random((1500, 2))
    points = points[(points < 0.5).any(axis=1)]  # an L
    area, box, asked = (
        output_of(points, waves(points), **options).region
        for options in ({}, {"bounds": [0, 1]}, {"queries": NEW[:300] / 3})
    )
    assert [own.basis for own in (area, box, asked)] == ["samples", "bounds", "queries"]
    assert [area.share, box.share] == pytest.approx([0.75, 0.875], abs=0.05)
    assert 1 / 1.5 < box.error / rms(linear_misses(points, waves)) < 1.5
    assert max(area.model_error, asked.model_error) < box.model_error / 5
    assert (area.meets_target, area.samples_needed, area.after_suggestions, area.grid) == (None,) * 4


def test_a_gap_with_the_median_slope_keeps_its_error():
    """The chord across the gap of a convex curve has the middle one of all slopes."""
    points = np.r_[np.linspace(0, 0.2, 40), np.linspace(0.8, 1, 40)][:, None]
    queries = np.r_[(points[1:] + points[:-1]) / 2, np.linspace(0.2, 0.8, 150)[:, None]]
    misses = np.interp(queries[:, 0], points[:, 0], np.exp(points[:, 0])) - np.exp(queries[:, 0])
    region = output_of(points, np.exp(points[:, 0]), queries=queries, groups=False).region
    assert region.error == pytest.approx(np.sqrt(np.mean(misses**2)), rel=0.05)


def test_a_single_query_gets_its_own_error(rng):
    points, query = rng.random((200, 2)), np.array([[0.4, 0.6]])
    region = output_of(points, hill(points), queries=query, target_error=0.05).region
    unit = [(own - points.min(axis=0)) / np.ptp(points, axis=0) for own in (points, query)]
    assert region.error == pytest.approx(
        abs(LinearNDInterpolator(unit[0], hill(points))(unit[1]) - hill(query)), rel=0.01
    )
    assert (region.meets_target, region.worst) == (True, None)


def test_a_target_is_not_met_over_bounds_that_are_mostly_unsampled(rng):
    points = rng.random((200, 2))
    output = output_of(points, hill(points), bounds=[0, 4], target_error=0.1)
    assert (output.region.error < 0.1, output.region.meets_target) == (True, False)
    assert "add samples outside it" in " ".join(output.decision)


def test_a_grid_gets_its_own_errors_its_steps_and_the_axis_to_refine():
    def steep(x):
        return x[:, 0] ** 2 + (2 + x[:, 0]) / (1 + 30 * x[:, 1] ** 2)

    def true_error(counts, method="linear"):
        axes = [np.linspace(0, 1, count) for count in counts]
        return rms(RegularGridInterpolator(axes, steep(nodes(*axes)).reshape(counts), method)(NEW) - steep(NEW))

    unit = nodes(np.linspace(0, 1, 21), np.linspace(0, 1, 26))
    table = pd.DataFrame(unit * [40, 5] + [280, 1], columns=["T (K)", "P (bar)"])
    found = ddd.diagnose(table, steep(unit), target_error=0.002, trials=8, rng=0)
    grid, text = found.outputs[0].region.grid, " ".join(str(found).split())
    assert grid.multilinear == pytest.approx(true_error((21, 26)), rel=0.15)
    assert [*grid.halved.values()] == pytest.approx([true_error((41, 26)), true_error((21, 51))], rel=0.2)
    assert true_error((21, 26), "cubic") / 2 < grid.cubic < grid.multilinear / 5
    assert (found.outputs[0].region.meets_target, grid.steps) == (False, pytest.approx({"T (K)": 2, "P (bar)": 0.2}))
    assert "Halving the steps of P (bar)" in text
    assert " 546 2 0.2 " in text


@pytest.mark.slow
def test_the_largest_error_and_a_relative_one_can_be_the_target(rng):
    points = rng.random((600, 2))
    plain = output_of(points, 100 + hill(points), trials=8).region
    target = np.sqrt(plain.error * plain.largest_error)
    met = [
        output_of(points, 100 + hill(points), trials=8, **options).region.meets_target
        for options in (
            {"target_error": target},
            {"target_error": target, "norm": np.inf},
            {"target_error": f"{2 * plain.error}%"},
            {"target_error": f"{plain.error / 2}%"},
        )
    ]
    assert met == [True, False, True, False]


def test_no_samples_are_asked_for_if_the_model_is_good_enough(rng):
    points = rng.random((90, 2))
    for target in (None, 0.002):
        text = " ".join(output_of(points, hill(points), target_error=target).explanation)
        assert ("good enough" if target is None else "present samples are enough") in text
        assert not any(words in text.lower() for words in ("more samples", "add samples", "takes about", "twice as"))


def test_a_low_rate_does_not_deny_that_samples_help(rng):
    points = rng.random((300, 2))
    text = " ".join(output_of(points, waves(3 * points), target_error=0.2, trials=20).decision)
    assert "cannot be told" in text or "however many there are" in text
    assert "hardly falls" not in text


def test_the_models_error_is_that_of_its_map_and_segments_are_one_line(rng):
    points = nodes(np.linspace(0, 1, 22), np.linspace(0, 1, 120))
    lines = np.arange(22).repeat(120)
    whole, cut = (output_of(points, waves(points), groups=own) for own in (lines, 3 * lines + (points[:, 1] > 0.4)))
    assert cut.levels[-1].spacing == whole.levels[-1].spacing == pytest.approx(1 / 22, rel=0.1)
    true = rms(ddd.fit(points, waves(points), groups=lines, rng=0).predict(NEW[:3000]) - waves(NEW[:3000]))
    assert 10 * whole.model_error.estimate < true
    assert 1 / 3 < whole.region.model_error / true < 3


def test_many_outputs_get_one_table_with_the_worst_first(rng):
    points = rng.random((120, 2))
    values = pd.DataFrame({f"q{k}": hill(points) + 0.3 * (k == 7) * rng.standard_normal(120) + k for k in range(12)})
    text = str(ddd.diagnose(points, values, trials=2, query_count=64, rng=0))
    assert len(text.split()) < 700
    assert text.partition("\nq")[2].startswith("7 ")


def test_require_target_sets_the_exit_status(rng, tmp_path, capsys):
    points = rng.random((200, 2))
    np.savetxt(tmp_path / "runs.csv", np.column_stack([points, hill(points)]), delimiter=",")
    words = ["run", str(tmp_path / "runs.csv"), "--trials", "4", "--require", "target"]
    assert [main([*words, "--target-error", target]) for target in ("0.2", "0.0001")] == [0, 1]
    assert main(words) == 2
    assert "needs --target-error" in capsys.readouterr().err


@pytest.mark.parametrize(("dim", "shared"), [(30, 0.0), (7, 0.4)])
def test_the_model_is_judged_away_from_the_rows_in_many_inputs(dim, shared, rng):
    """Each input bends a little, so a mesh in a few leaves a misfit, and a probe beside a row would hide it."""
    points = (1 - shared) * rng.random((1250, dim)) + shared * rng.random((1250, 1))
    values = (
        points.sum(axis=1) + 0.3 * np.sin(9 * points[:, 0]) + 0.1 * np.sin(9 * points * np.roll(points, 1, 1)).sum(1)
    )
    output = ddd.diagnose(points[:250], values[:250], trials=8, rng=0).outputs[0]
    misses = ddd.fit(points[:250], values[:250], rng=0).predict(points[250:]) - values[250:]
    assert 0.5 < output.region.model_error / np.sqrt(np.mean(misses**2)) < 2


def test_many_weak_bends_do_not_pass_for_noise_in_a_few_inputs(rng):
    points = rng.random((300, 40))
    values = points.sum(axis=1) + 1.5 * points[:, 0] ** 2 + 0.4 * (points * np.roll(points, 1, 1))[:, 2:].sum(axis=1)
    assert ddd.diagnose(points, values, trials=8, rng=0).outputs[0].headline.verdict != "unresolved"
