"""The numbers of trials and queries that a diagnosis takes when the caller gives none."""

import contextlib
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._results.page.repeating import call

POINTS = np.random.default_rng(0).random((500, 2))
NOISE = np.random.default_rng(1).standard_normal(500)


def diagnose(values=NOISE, **options):
    return ddd.diagnose(POINTS, values, rng=0, **options)


def trials_of(result, output=0):
    return len(result.outputs[output].levels[-1].trial_rates)


def stop_at(count):
    def progress(done, total):
        if done == count:
            raise SystemExit

    return progress


@pytest.fixture(scope="module")
def automatic():
    return diagnose(threads=1)


def test_a_clear_table_takes_fewer_and_tells_how_many(automatic):
    assert automatic.outputs[0].verdict == "unresolved"
    assert automatic.settings["trials"] == trials_of(automatic) < 50
    assert automatic.settings["query_count"] == 384
    assert f"{trials_of(automatic)} trials" in str(automatic)
    given = diagnose(trials=automatic.settings["trials"], query_count=384)
    assert given.outputs[0].levels == automatic.outputs[0].levels


@pytest.mark.slow
def test_given_numbers_are_obeyed_and_repeated(automatic):
    given = diagnose(trials=100, query_count=1024)
    assert (trials_of(given), given.settings["query_count"], given.automatic) == (100, 1024, [])
    assert "trials=100, query_count=1024" in call(given)
    assert call(automatic) == "ddd_ref.diagnose(points, values, rng=0)"
    low, high = automatic.outputs[0].rate_interval
    assert low < given.outputs[0].rate < high


def test_threads_and_executors_change_nothing(automatic):
    assert diagnose(threads=3) == automatic
    with ThreadPoolExecutor(5) as pool:
        assert diagnose(executor=pool) == automatic


@pytest.mark.parametrize(("first", "count"), [({}, 7), ({"trials": 100}, 60)])
@pytest.mark.slow
def test_an_interruption_changes_nothing(automatic, tmp_path, first, count):
    with contextlib.suppress(SystemExit):
        diagnose(checkpoint=tmp_path, threads=1, progress=stop_at(count), **first)
    reports = []
    assert diagnose(checkpoint=tmp_path, progress=lambda *told: reports.append(told)) == automatic
    assert reports[0] == (count, 100)
    assert reports[-1][0] == reports[-1][1]


@pytest.mark.slow
def test_a_checkpoint_begun_with_all_queries_goes_on_with_them(tmp_path):
    """The releases recorded 100 trials and 1,024 queries when the caller gave no numbers."""
    with contextlib.suppress(SystemExit):
        diagnose(checkpoint=tmp_path, threads=1, progress=stop_at(3), trials=100, query_count=1024)
    saved, reports = json.loads((tmp_path / "run.json").read_text()), []
    assert (saved["trials"], saved["query_count"]) == (100, 1024)
    resumed = diagnose(checkpoint=tmp_path, progress=lambda done, total: reports.append(done))
    assert reports[0] == 3
    assert resumed.outputs[0].levels == diagnose(query_count=1024).outputs[0].levels


def test_an_output_that_never_moves_takes_all_trials(automatic):
    both = diagnose(np.c_[NOISE, POINTS.sum(axis=1)])
    assert both.outputs[1].verdict == "linear"
    assert trials_of(automatic) < trials_of(both) == 100


def test_a_function_is_drawn_until_its_interval_is_narrow():
    drawn = []

    def bowl(x):
        drawn.append(len(x))
        return (x**2).sum(axis=1)

    result = ddd.diagnose_function(bowl, [[0, 1], [0, 1]], samples=4000, levels=4, rng=0)
    low, high = result.outputs[0].rate_interval
    assert high - low <= 0.1
    assert result.outputs[0].rate == pytest.approx(2, abs=0.1)
    assert sum(drawn) == 4000 * result.settings["trials"] < 4000 * 100


@pytest.mark.parametrize(("name", "seed"), [("x15_aero_cm", 100), ("b777_engine_sfc", 0)])
def test_a_stray_mean_of_the_first_trials_decides_no_verdict(reference_data, name, seed):
    """With these seeds the first 16 trials read ``partial``, though the rate of all lies at its threshold."""
    table = np.loadtxt(reference_data / "tables" / f"{name}.csv", delimiter=",", skiprows=1)
    table = np.delete(table, np.random.default_rng(0).permutation(len(table))[: len(table) // 5], axis=0)
    first, automatic, whole = (
        ddd.diagnose(table[:, :-1], table[:, -1], rng=seed, **options).outputs[0].verdict
        for options in ({"trials": 16}, {}, {"trials": 100})
    )
    assert first == "partial"
    assert automatic == whole == "inconclusive"
