"""Rows in lines, holes and runs. Errors are checked against the function itself, between the groups."""

import functools

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from brief import layout_of, slow
from ddd_ref._base.seeds import stream
from ddd_ref._structure.groups import find_groups
from studies.layouts import LAYOUTS, holes, lines
from studies.structure import plain_case, run_case
from studies.truths import FAMILIES, SHAPES, draw_points


def error_between(points, f, rng):
    queries = rng.uniform(-0.7, 0.7, (3000, points.shape[1]))
    return np.sqrt(np.nanmean((ddd.interpolate(points, f(points), queries).values - f(queries)) ** 2))


def words(output):
    return " ".join(output.explanation)


def short_waves(x):
    return np.sin(47 * x[:, 0] + 1) * np.cos(x[:, 1]) + np.sin(3 * x[:, -1])


def bowl(x):
    return (x**2).sum(axis=1)


def test_flight_lines_too_far_apart(rng):
    points = lines(rng, 12).points
    found = ddd.diagnose(points, short_waves(points), trials=40, suggest=4, rng=0)
    output = found.outputs[0]
    assert (found.groups, output.levels[-1].groups, output.reduced) == (12, 12, None)
    assert output.verdict in ("unresolved", "inconclusive")
    assert 0.5 < output.error_estimate / error_between(points, short_waves, rng) < 2
    assert "Along the lines it is resolved" in words(output)
    assert "add lines, not samples" in words(output)
    assert output.levels[-1].spacing == pytest.approx(2 / 12, rel=0.15)
    assert np.diff(np.sort(np.array(found.suggestions)[:, 0])).min() > 0.02


@pytest.mark.slow
def test_a_few_repeats_that_disagree_do_not_silence_the_advice(rng):
    points = lines(rng, 12).points
    values = np.append(short_waves(points), short_waves(points[:3]) + 1.5)
    output = ddd.diagnose(np.concatenate([points, points[:3]]), values, trials=10, rng=0).outputs[0]
    assert "add lines, not samples" in words(output)


@pytest.mark.slow
def test_boreholes_too_far_apart(rng):
    points = holes(rng, 25, 60).points
    found = ddd.diagnose(points, short_waves(points), trials=40, rng=0)
    assert (found.groups, found.outputs[0].reduced) == (25, None)
    assert found.outputs[0].verdict in ("unresolved", "inconclusive")
    assert 0.5 < found.outputs[0].error_estimate / error_between(points, short_waves, rng) < 2


@pytest.mark.parametrize("count", [12, 20])
@pytest.mark.slow
def test_the_chance_gaps_between_a_few_holes_count_in_the_error(count):
    """Queries beside the holes would show a tenth of it."""
    ratios = []
    for seed in range(7):
        rng = np.random.default_rng([seed, count])
        points = holes(rng, count).points
        error = ddd.diagnose(points, bowl(points), trials=10, rng=0).outputs[0].error_estimate
        ratios.append(error / error_between(points, bowl, rng))
    assert min(ratios) > 1 / 3
    assert 0.5 < np.median(ratios) < 2


@pytest.mark.slow
def test_a_dozen_holes_show_no_noise_in_a_smooth_function():
    for seed in range(7):
        points = holes(np.random.default_rng([seed, 12]), 12).points
        assert ddd.diagnose(points, FAMILIES["tuning"].smooth(points), rng=seed).outputs[0].noise.interval[0] < 1e-9


@pytest.mark.slow
def test_the_empty_land_between_two_fields_of_holes_does_not(rng):
    points, groups, _ = holes(rng, 80)
    points[:, :2] += 8 * (groups[:, None] % 2)
    found = ddd.diagnose(points, bowl(points), groups=groups, trials=10, rng=0)
    assert found.queries == "data"
    assert found.outputs[0].error_estimate < 0.5


@pytest.mark.parametrize(("across", "along"), [(1, 1), slow(1, 2), slow(2, 0), slow(2, 1), slow(3, 1)])
@pytest.mark.parametrize(("apart", "queries"), [(0, "sobol"), (3, "data")])
@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 6))])
def test_an_outline_is_told_from_chance_gaps(across, along, apart, queries, seed):
    """Lines, planes, clumps and runs, at random in one field or in two."""
    groups = np.arange(32).repeat(300 if across == 1 else 30)
    rng = np.random.default_rng(seed)
    places = rng.random((32, across))[groups] + apart * (groups[:, None] % 2)
    points = np.column_stack([places + 1e-4 * rng.random(places.shape), rng.random((len(groups), along))])
    assert layout_of(points, groups=groups).queries == queries


@pytest.mark.slow
def test_runs_over_time_with_an_offset_each(rng):
    points, runs, _ = holes(rng, 30, 50)
    offsets = rng.standard_normal(30)
    output = ddd.diagnose(points, np.sin(3 * points[:, 2]) + offsets[runs] / offsets.std(), trials=40, rng=0).outputs[0]
    assert output.verdict in ("unresolved", "inconclusive")
    assert 0.9 < output.error_estimate < 2
    assert output.noise.interval[0] < 1 < output.noise.interval[1]


@pytest.mark.slow
def test_every_layout_is_found_and_read_across():
    """With 40 groups a smooth output or offsets may be inconclusive, but not in most layouts."""
    smooth, offsets = [], []
    for layout in LAYOUTS:
        records = {record["function"]: record for record in run_case(FAMILIES["tuning"], layout, 40, seed=1, trials=30)}
        assert records["smooth"]["found"] == pytest.approx(1, abs=0.1), layout
        smooth.append(records["smooth"]["verdict"])
        offsets.append(records["offsets"]["verdict"])
        assert records["too fine across"]["verdict"] == records["noise"]["verdict"] == "unresolved", layout
        for name in ("too fine across", "offsets", "noise"):
            assert 0.5 < records[name]["error"] < 2, (layout, name)
    assert set(smooth) <= {"resolved", "inconclusive"}
    assert smooth.count("resolved") >= 3
    assert set(offsets) <= {"unresolved", "inconclusive"}
    assert offsets.count("unresolved") >= 3


@pytest.mark.parametrize(("layout", "seed"), [("holes", 3), ("tilted holes", 2), ("tilted holes", 3)])
@pytest.mark.slow
def test_a_poor_trend_through_a_dozen_holes_does_not_raise_the_error(layout, seed):
    smooth = run_case(FAMILIES["tuning"], layout, 12, seed, trials=30)[0]
    assert smooth["function"] == "smooth"
    assert 0.5 < smooth["error"] < 2


@pytest.mark.parametrize(("layout", "count", "seed"), [("straight lines", 12, 2), ("holes", 25, 3)])
@pytest.mark.slow
def test_a_few_groups_do_not_lower_the_error(layout, count, seed):
    assert min(record["error"] for record in run_case(FAMILIES["tuning"], layout, count, seed, trials=30)) > 0.5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_a_plain_table_has_no_structure(shape):
    assert not any(plain_case(FAMILIES["tuning"], shape, 3, 1000, seed=0).values())


def test_the_fringes_of_dense_clusters_are_no_groups():
    points = draw_points("clusters", np.random.default_rng([7, 2]), 100_000, 2)
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    assert find_groups(unit, np.ptp(points, axis=0), stream(7, "groups")) is None


@pytest.mark.parametrize("share", [0.35, 0.5, 0.75])
@pytest.mark.parametrize(("dim", "filled"), [(2, 0.0), (2, 0.4), (3, 1.0)])
def test_blanks_that_were_filled_with_one_value_make_no_groups(rng, share, dim, filled):
    points = rng.random((900, dim))
    points[rng.random(900) < share, 1:] = filled
    assert find_groups(points, np.ones(dim), rng) is None


def test_wandering_lines_are_found_beside_a_straight_one(rng):
    across = np.arange(8).repeat(200) / 7
    points = np.c_[across + 1e-3 * rng.standard_normal(1600) * (across > 0), np.tile(np.linspace(0, 1, 200), 8)]
    assert find_groups(points, np.ones(2), rng).number == 8


def test_many_tight_clumps_are_groups(rng):
    points = rng.permutation(rng.random((50, 2)).repeat(30, axis=0) + 0.001 * rng.standard_normal((1500, 2)))
    assert layout_of(points).groups in range(46, 51)


def test_a_numbered_well_names_the_groups(rng):
    points, wells, _ = holes(rng, 14, 50)
    table = pd.DataFrame(points, columns=["east", "north", "depth"]).assign(well=wells + 101)
    found = ddd.diagnose(table, np.sin(points).sum(axis=1), trials=10, rng=0)
    assert (found.groups, found.inputs) == (14, ["east", "north", "depth"])
    assert any("'well' names the groups" in note for note in found.notes)


@pytest.mark.slow
def test_the_caller_overrules(rng):
    points, labels, _ = lines(rng, 20, 100)
    assert layout_of(points).groups == 20
    assert layout_of(points, groups=[f"pair {k // 2}" for k in labels]).groups == 10
    as_rows = layout_of(points, groups=False)
    assert (as_rows.groups, as_rows.outputs[0].levels[-1].groups) == (None, None)


def test_rows_that_do_not_stand_for_the_queries_are_never_resolved(rng):
    points = lines(rng, 12, 400).points
    output = ddd.diagnose(points, short_waves(points), groups=False, queries="sobol", trials=10, rng=0).outputs[0]
    assert (output.verdict, output.error_estimate) == ("inconclusive", None)
    assert "closer to one another than to the queries" in words(output)


@pytest.mark.slow
def test_a_forecast_counts_lines(rng):
    """Doubling the distance between the lines gives four times the error."""
    points = lines(rng, 60, 400).points
    first = ddd.diagnose(points, (points**2).sum(axis=1), trials=20, rng=0).outputs[0]
    again = ddd.diagnose(points, (points**2).sum(axis=1), trials=20, target_error=4 * first.region.error, rng=0)
    assert "takes about 30 lines" in words(again.outputs[0])


@functools.cache
def on_lines(backend):
    points = lines(np.random.default_rng(7), 12, 40).points
    return ddd.diagnose(points, short_waves(points), backend=backend, trials=3, query_count=32, rng=0)


def test_backends_agree_on_groups(backend):
    ours, theirs = on_lines("numba"), on_lines(backend.name)
    assert theirs.outputs[0].rate == pytest.approx(ours.outputs[0].rate, abs=1e-6)
    assert theirs.outputs[0].error_estimate == pytest.approx(ours.outputs[0].error_estimate, rel=1e-6)


@pytest.mark.slow
def test_a_checkpoint_of_groups_resumes_and_is_not_taken_for_rows(rng, tmp_path):
    points = lines(rng, 20, 100).points
    run = lambda **options: ddd.diagnose(points, bowl(points), trials=4, query_count=64, rng=0, **options)  # noqa: E731
    first = run(checkpoint=tmp_path)
    (tmp_path / "trial-00002.npz").unlink()
    assert run(checkpoint=tmp_path) == first == run()
    with pytest.raises(ddd.InputError, match="another run"):
        run(checkpoint=tmp_path, groups=False)
