"""A function's names, logarithms and exceptions."""

import csv
import errno
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd

BOX = {"T (K, inlet)": (300, 400), "P": (10, 1e7)}
QUICK = {"trials": 2, "query_count": 64, "backend": "scipy", "rng": 0}


def density(x):
    return x[..., 1] / x[..., 0] * (2 + np.sin(np.log(x[..., 1]) / 4))


def diagnose(f=density, bounds=BOX, **options):
    return ddd.diagnose_function(f, bounds, **{"budget": 60} | QUICK | options)


def test_names_without_a_budget():
    found, plain = (diagnose(bounds=box, budget=None, samples=100) for box in (BOX, list(BOX.values())))
    assert found.inputs == [effect.input for effect in found.outputs[0].effects] == list(BOX)
    assert found.outputs[0].levels == plain.outputs[0].levels


def test_logarithms_are_those_of_a_table_in_the_functions_own_units(tmp_path):
    found = diagnose(log=["P", "f"], checkpoint=tmp_path)
    table = pd.read_csv(tmp_path / "evaluations.csv", dtype=str).map(float)
    assert list(table) == [*BOX, "f"]
    assert np.array_equal(table.f, density(table.to_numpy()))
    assert np.histogram(np.log10(table.P), 6, (1, 7))[0] == pytest.approx([10] * 6, abs=2)
    assert (
        found.outputs
        == ddd.diagnose(table[list(BOX)], table.f, log=["P", "f"], bounds=[*BOX.values()], **QUICK).outputs
    )
    assert diagnose(log=[1, "f"], checkpoint=tmp_path) == found
    with pytest.raises(ddd.InputError, match="what differs: log"):
        diagnose(checkpoint=tmp_path)


def test_a_refinement_records_the_functions_own_numbers(tmp_path):
    found = diagnose(log=["P", "f"], refine=True, query_count=None)
    points = np.array(found.refinement.points)
    assert np.ravel(found.refinement.values).tolist() == density(points).tolist()
    assert np.c_[points.min(axis=0), points.max(axis=0)].tolist() == [[300, 400], [10, 1e7]]
    found.save(tmp_path / "result.json")
    assert ddd.load(tmp_path / "result.json") == found
    assert "take the logarithm of P and f" in found.to_html()


def test_an_input_may_be_called_f(tmp_path):
    diagnose(bounds={"f": (1, 2), "g": (1, 2)}, checkpoint=tmp_path)
    assert (tmp_path / "evaluations.csv").read_text().startswith("f,g,f_\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": "p"}, "'p' is none of those"),
        ({"log": 2}, "2 is none of those"),
        ({"log": True}, "log must list"),
        ({"log": "a", "bounds": {"a": (0, 1)}}, "log needs positive bounds"),
        ({"log": "P", "queries": [[350, -1]]}, "queries must be positive"),
        ({"log": "P", "budget": None}, "log needs a budget"),
        ({"keep_going": True, "budget": None}, "keep_going needs a budget"),
        ({"refine": "linear"}, "True, False or 'model'"),
        ({"bounds": {0: (0, 1)}}, "name each input"),
        ({"bounds": {"a": (0, 1, 2)}}, "bounds of 'a'"),
        ({"bounds": {}}, "bounds must"),
    ],
)
def test_refusals_cost_no_evaluation(options, message):
    with pytest.raises(ddd.InputError, match=message):
        diagnose(lambda x: pytest.fail("evaluated"), **options)


@pytest.mark.parametrize(("log", "message"), [("f", "'f' is -1 at"), ("f2", "the function returns f")])
def test_an_output_without_a_logarithm_is_refused_at_the_first_batch(tmp_path, log, message):
    with pytest.raises(ddd.InputError, match=message):
        diagnose(lambda x: -np.ones(len(x)), log=log, checkpoint=tmp_path)
    assert len(pd.read_csv(tmp_path / "evaluations.csv")) == 8


def boiling(x):
    if np.any(x[..., 0] > 375):
        raise ValueError('two phases,\nat "this" point')
    return np.stack([density(x), x[..., 0] ** 2], axis=-1)


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_is_a_failed_run_and_its_message_is_kept(tmp_path, vectorized):
    options = {"keep_going": True, "vectorized": vectorized, "checkpoint": tmp_path}
    diagnose(boiling, budget=50, **options)
    found, table = diagnose(boiling, **options), np.loadtxt(tmp_path / "evaluations.csv", delimiter=",", skiprows=1)
    fails, message = table[:, 0] > 375, 'ValueError: two phases,\\nat "this" point'
    assert np.array_equal(np.isnan(table[:, 2:]), np.c_[fails, fails])
    assert (found.dropped, f"It raised {message} at {fails.sum()} of them" in found.notes[0]) == (fails.sum(), True)
    with open(tmp_path / "failures.csv") as file:
        kept = list(csv.reader(file))
    assert kept == [[*BOX, "exception"], *([*map(repr, point), message] for point in table[fails, :2].tolist())]


def test_a_refinement_avoids_where_the_function_raises():
    course = diagnose(boiling, keep_going=True, refine=True, budget=100, query_count=None).refinement
    assert course.failed == np.flatnonzero(np.array(course.points)[:, 0] > 375).tolist()
    assert course.values[course.failed[0]] == [None, None]
    assert np.count_nonzero(np.array(course.failed) >= 24) <= 8  # An even design would put 19 there.


@pytest.mark.parametrize(("refine", "first"), [(False, 20), (True, 24)])
def test_a_first_batch_that_all_fails_stops_and_is_tried_again(tmp_path, refine, first):
    def licensed(x):
        with open(tmp_path / "calls", "a") as log:
            log.write(".")
        return density(x) * len((tmp_path / "licence").read_text())

    options = {"keep_going": True, "refine": refine, "checkpoint": tmp_path}
    with pytest.raises(ddd.InputError, match=f"first {first} evaluations failed.*FileNotFoundError"):
        diagnose(licensed, **options)
    (tmp_path / "licence").write_text(".")
    assert (diagnose(licensed, **options).dropped, (tmp_path / "calls").stat().st_size) == (0, first + 60)


def test_a_full_disk_is_no_failed_run():
    def hoarding(x):
        raise OSError(errno.ENOSPC, "No space left")

    with pytest.raises(ddd.InputError, match=r"^the function raised OSError"):
        diagnose(hoarding, keep_going=True)


@pytest.mark.slow
def test_exceptions_on_workers():
    def f(x):
        return x[0] * [x[1]][int(x[0] > 375)]

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there, here = (diagnose(f, keep_going=True, vectorized=False, executor=where) for where in (pool, None))
    assert (there == here, "IndexError" in there.notes[0]) == (True, True)
