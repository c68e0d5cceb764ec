import itertools
import json
import multiprocessing

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_delaunaysparse import DelaunaySparseBackend
from ddd_numba import NumbaBackend
from ddd_ref._cli import backends, main, speeds
from ddd_ref._geometry import choice
from ddd_ref._geometry.choice import Cell, Workload, saved_table, table_text, with_backend
from programs import python


@pytest.fixture(autouse=True)
def _empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("DDD_REF_CACHE", str(tmp_path))


def chosen(*work):
    return with_backend("auto", Workload(*work), lambda backend: backend.name)


@pytest.mark.parametrize("dim", [1, 2, 5, 10, 14])
def test_the_shipped_table_picks_the_walk(dim):
    assert chosen(dim, 20_000, 1024) == "numba"


@pytest.fixture
def cold(monkeypatch):
    """Numba's code is not cached, until it is prepared. The Fortran library is absent."""
    monkeypatch.setattr(DelaunaySparseBackend, "missing", lambda self: "is absent")
    monkeypatch.setattr(NumbaBackend, "needs_compiling", lambda self: not compiles)
    monkeypatch.setattr(NumbaBackend, "prepare", lambda self: compiles.append(1))
    compiles = []
    return compiles


def small_table(numbers):
    points = np.random.default_rng(0).random((400, numbers))
    return points, np.sin(3 * points).sum(axis=1)


@pytest.mark.parametrize("work", [(2, 138_632, 1024, 19), (2, 2000, 1024, 600), (5, 400, 1024, 50), (1, 200, 10)])
def test_a_large_job_is_worth_a_compile_which_one_line_announces(cold, caplog, work):
    assert chosen(*work) == "numba"
    assert caplog.messages == ["Compiling the numba backend. This takes about 15 seconds, and the result is cached."]


def test_a_small_diagnosis_is_not_worth_a_compile(cold, caplog):
    assert ddd.diagnose(*small_table(2), rng=0).backend == "scipy"
    assert (chosen(2, 200, 10), cold, caplog.messages) == ("scipy", [], [])


def test_a_linear_model_keeps_the_fastest_backend(cold):
    ddd.fit(*small_table(2), linear=True, trials=2, rng=0)
    assert cold


@pytest.mark.parametrize("cache", ["writable", "damaged", "a file"])
def test_a_user_who_comes_back_ends_on_the_fastest(cold, monkeypatch, tmp_path, cache):
    if cache == "damaged":
        (tmp_path / "waiting.json").write_text('{"numba": "long"}')
    if cache == "a file":
        (tmp_path / "file").touch()
        monkeypatch.setenv("DDD_REF_CACHE", str(tmp_path / "file"))
    monkeypatch.setattr(choice.time, "perf_counter", itertools.count(0, 4).__next__)  # Each job takes 4 seconds.
    assert [chosen(2, 200, 10) for _ in range(6)] == ["scipy"] * 4 + ["numba"] * 2
    cold.clear()  # As after an upgrade
    assert chosen(2, 200, 10) == "scipy"


def test_the_wait_adds_up_from_process_to_process(cold):
    python("from ddd_ref._geometry import waiting; waiting.add('numba', 20.0)")
    assert chosen(2, 200, 10) == "numba"


def test_a_run_that_began_before_the_compile_resumes_after_it(cold, tmp_path):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    options = {"trials": 4, "rng": 0, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        ddd.rates(*small_table(2), checkpoint=tmp_path / "run", progress=stop, **options)
    cold.append(1)
    resumed = ddd.rates(*small_table(2), checkpoint=tmp_path / "run", **options)
    assert resumed == ddd.rates(*small_table(2), backend="scipy", **options)


def test_auto_tries_another_backend_but_a_named_one_does_not(monkeypatch):
    def fail(self):
        raise ddd.BackendError("cannot compile")

    monkeypatch.setattr(NumbaBackend, "prepare", fail)
    assert chosen(2, 10_000, 10) == "scipy"
    with pytest.raises(ddd.BackendError, match="cannot compile"):
        ddd.interpolate(np.eye(3, 2), np.zeros(3), np.eye(2), backend="numba")


def test_a_saved_table_decides_by_dimension_points_and_queries():
    slow, fast = {"numba": 1.0, "scipy": 2.0}, {"numba": 2.0, "scipy": 1.0}
    cells = [Cell(2, 100, 1000, fast), Cell(2, 100, 10, slow), Cell(2, 10_000, 1000, slow), Cell(6, 100, 1000, fast)]
    saved_table().write_text(table_text(cells))
    assert [chosen(2, 150, 900), chosen(2, 150, 5), chosen(2, 9000, 900)] == ["scipy", "numba", "numba"]
    assert chosen(6, 100, 1000) == "numba"  # SciPy cannot run there.


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        (table_text([Cell(2, 0, 1, {"scipy": 1.0})]), "damaged"),
        (table_text([Cell(2, 1, 1, {"scipy": "fast"})]), "damaged"),
        (table_text([Cell(2, 1, 1, {"scipy": 1.0})]).replace(ddd.__version__, "0.0.1"), "measured by version 0.0.1"),
    ],
)
def test_a_bad_table_is_ignored_with_a_notice(caplog, text, problem):
    saved_table().write_text(text)
    assert chosen(2, 100, 10) == "numba"
    assert problem in caplog.text


@pytest.mark.slow
def test_measuring_shows_and_saves_the_fastest(monkeypatch, capsys):
    monkeypatch.setattr(speeds, "DIMENSIONS", [2, 6])
    monkeypatch.setattr(speeds, "backend_names", lambda: ["numba", "scipy"])
    assert main(["backends", "--measure"]) == 0
    cells = json.loads(saved_table().read_text())["cells"]
    assert [tuple(cell["seconds"]) for cell in (cells[0], cells[-1])] == [("numba", "scipy"), ("numba",)]
    assert [cell["dim"] for cell in cells] == [2] * 6 + [6] * 6
    row = capsys.readouterr().out.splitlines()[-1]
    assert (row.split()[0], row.split()[-1], "only 2 to 5" in row) == ("6", "numba", True)


@pytest.fixture
def timed(monkeypatch, tmp_path, capsys):
    """The lines that ``backends FILE`` prints about numba and scipy."""
    monkeypatch.setattr(backends, "backend_names", lambda: ["numba", "scipy"])

    def lines(numbers, *flags):
        np.savetxt(tmp_path / "runs.csv", np.column_stack(small_table(numbers)), delimiter=",")
        assert main(["backends", str(tmp_path / "runs.csv"), *flags]) == 0
        return capsys.readouterr().out.splitlines()

    return lines


def test_timing_a_table_names_the_fastest_and_says_why_a_backend_has_no_time(timed):
    *_, first, second, last = timed(1, "--time-limit", "200")
    assert 0 < float(first.removeprefix("numba")) < 200
    assert second == "scipy    the scipy backend handles 2 to 5 inputs, not 1"
    assert last == "The fastest is numba, and auto takes numba."


def test_a_backend_is_stopped_at_the_time_limit(timed):
    *_, first, second, last = timed(5, "--time-limit", "0.01")
    assert [first[9:], second[9:]] == ["stopped at the limit of 0.01 seconds"] * 2
    assert (last, multiprocessing.active_children()) == ("None finished, and auto takes numba.", [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [("x.csv --measure", "takes no FILE"), ("--time-limit 3", "need a FILE"), ("x.csv --time-limit 0", "--time-limit")],
)
def test_flags_that_do_not_fit_are_refused(capsys, flags, message):
    assert main(["backends", *flags.split()]) == 2
    assert message in capsys.readouterr().err
