"""The verdict and the estimates. This is a small part of studies/calibration.py, with a few cases besides."""

import numpy as np
import pytest

import ddd_ref as ddd
from brief import layout_of, outputs_of, slow
from studies.awkward import grid, sphere
from studies.calibration import run_case
from studies.truths import FAMILIES, SHAPES, VERDICTS, draw_points


@pytest.mark.parametrize(("shape", "dim"), [*((shape, 2) for shape in SHAPES), ("uniform", 4), ("ring", 4)])
@pytest.mark.slow
def test_clear_cases_and_their_estimates(shape, dim):
    records = {r["function"]: r for r in run_case(FAMILIES["tuning"], shape, dim, 10_000, seed=7, trials=30)}
    clear = [name for name in VERDICTS if name not in ("kink", "jump")]
    assert {name: records[name]["verdict"] for name in clear} == {name: VERDICTS[name] for name in clear}
    assert [records[name]["noise"] for name in ("pure noise", "strong noise")] == pytest.approx([1, 1], abs=0.1)
    for name in ("smooth", "long wave"):
        assert 1 / 1.5 < records[name]["error"] < 1.5
        assert 1 / 1.5 < records[name]["forecast"] < 1.5


@pytest.mark.slow
def test_the_interval_covers_the_mean_over_independent_tables():
    outputs = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        points = rng.random((1000, 3))
        values = np.column_stack([np.sin(3 * points).sum(axis=1), rng.normal(size=(1000, 3))])
        outputs.append(outputs_of(points, values, trials=20, query_count=256, rng=seed))
    means = np.mean([[output.rate for output in row] for row in outputs], axis=0)
    low, high = np.array([[output.rate_interval for output in row] for row in outputs]).transpose(2, 0, 1)
    assert 0.85 <= np.mean((low <= means) & (means <= high)) <= 0.97


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.slow
def test_suggested_points_beat_random_ones(rng, dim):
    """The share of the true error that goes with a tenth more samples, beside a peak that is 1.5 spacings wide."""
    centre, width = rng.uniform(-0.4, 0.4, dim), 1.5 * 2 / 2000 ** (1 / dim)
    points, queries = rng.uniform(-1, 1, (2000, dim)), rng.uniform(-0.8, 0.8, (50_000, dim))

    def peak(x):
        return np.exp(-((x - centre) ** 2).sum(axis=1) / width**2) + np.sin(x).sum(axis=1) / 20

    def error(added):
        rows = np.concatenate([points, added])
        return np.sqrt(np.nanmean((ddd.interpolate(rows, peak(rows), queries).values - peak(queries)) ** 2))

    before = error(points[:0])
    suggested = 1 - error(ddd.diagnose(points, peak(points), trials=10, suggest=200, rng=0).suggestions) / before
    at_random = 1 - np.mean([error(rng.uniform(-1, 1, (200, dim))) for _ in range(3)]) / before
    assert suggested > max(2 * at_random, 0.3)


@pytest.mark.parametrize(("dim", "share"), [(2, 0.22), (3, 0.33)])
@pytest.mark.slow
def test_the_crossing_follows_the_wavelength(rng, dim, share):
    sides, wavelength = np.array([10.0, 1000.0, 1.0])[:dim], 0.1 * (dim - 1)
    unit = rng.random((30_000, dim))
    found = ddd.diagnose(unit * sides, np.sin(2 * np.pi * unit[:, 0] / wavelength), trials=20, rng=0)
    crossing = found.outputs[0].crossing
    assert crossing.by_input == pytest.approx(share * wavelength * sides, rel=0.2)
    assert crossing.interval[0] < crossing.spacing < crossing.interval[1]
    assert crossing.finer == "resolved"


@pytest.mark.slow
def test_noise_has_no_crossing_however_uncertain_its_rates(rng):
    found = outputs_of(rng.random((1000, 7)), rng.normal(size=(1000, 12)), trials=4)
    assert any(level.rate.mean > 1 for output in found for level in output.levels[2:])
    assert [output.crossing for output in found] == [None] * 12


@pytest.mark.slow
def test_a_noise_floor(rng):
    points = rng.random((30_000, 2))
    values = np.sin(4 * points).sum(axis=1) + 0.01 * rng.normal(size=30_000)
    output = ddd.diagnose(points, values, trials=20, rng=0, target_error=1e-3).outputs[0]
    assert (output.verdict, output.crossing.finer, output.samples_needed) == ("unresolved", "noise", None)
    assert output.noise_level == pytest.approx(0.01, rel=0.05)
    assert any("No forecast is possible" in sentence for sentence in output.explanation)


@pytest.mark.slow
def test_the_smallest_resolved_share_is_resolved_and_a_quarter_of_it_is_not(rng):
    points = rng.random((40_000, 2))
    values = np.sin(40 * points[:, 0])
    size = round(ddd.diagnose(points, values, trials=40, rng=0).outputs[0].resolved_share * 40_000)
    enough, fewer = (ddd.diagnose(points[:n], values[:n], trials=40, rng=0).outputs[0] for n in (size, size // 4))
    assert size < 40_000
    assert (enough.verdict, fewer.verdict) == ("resolved", "partial")


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.slow
def test_a_smooth_function_on_a_grid(rng, dim):
    points = grid(rng, 10_000, dim)
    points /= points.max()
    functions = [
        lambda x: (x**2).sum(axis=1),
        lambda x: np.sin(2 * x[:, 0] + x[:, 1]),
        lambda x: np.exp(x).prod(axis=1),
    ]
    found = ddd.diagnose(points, np.column_stack([f(points) for f in functions]), trials=30, rng=0)
    queries = rng.uniform(0.15, 0.85, (2000, dim))
    for f, output in zip(functions, found.outputs, strict=True):
        error = np.sqrt(np.mean((ddd.interpolate(points, f(points), queries).values - f(queries)) ** 2))
        assert output.verdict == "resolved"
        assert 1 / 2 < output.error_estimate / error < 2  # The error itself depends on which way ties are broken.


@pytest.mark.slow
def test_the_map_finds_the_inputs_and_the_place_of_a_feature(rng):
    points = rng.random((20_000, 4))
    values = np.exp(-(((points[:, [1, 3]] - [0.3, 0.7]) / 0.08) ** 2).sum(axis=1))
    first = ddd.diagnose(points, values, trials=2, rng=0).outputs[0].change_maps[0]
    change = np.array(first.change, float)
    assert first.inputs == [1, 3]
    assert (np.array(np.unravel_index(np.nanargmax(change), change.shape)) + 0.5) / len(change) == pytest.approx(
        [0.3, 0.7], abs=0.06
    )


@pytest.mark.parametrize("dim", [2, slow(5)])
@pytest.mark.parametrize("shape", SHAPES)
def test_queries_go_where_the_data_is(rng, shape, dim):
    points = draw_points(shape, rng, 5000, dim)
    found = layout_of(points)
    assert found.queries == ("sobol" if shape == "uniform" else "data")
    assert any("where the data is" in note for note in found.notes) == (shape != "uniform")


def test_points_near_a_surface_are_noted(rng):
    points = sphere(rng, 5000, 3) + 1e-3 * rng.normal(size=(5000, 3))
    assert "close to a 2-dimensional surface" in ddd.diagnose(points, points[:, 0] ** 2, trials=2, rng=0).notes[0]


def test_inconclusive_says_what_would_help(rng):
    points = rng.random((2000, 2))
    output = ddd.diagnose(points, np.sin(points).sum(axis=1), trials=1, rng=0).outputs[0]
    assert (output.verdict, output.rate_interval) == ("inconclusive", None)
    assert "More trials would help" in " ".join(output.explanation)
