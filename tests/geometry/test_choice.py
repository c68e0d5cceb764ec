import json

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_numba import NumbaBackend
from ddd_ref._cli import main, speeds
from ddd_ref._geometry.choice import Cell, Workload, saved_table, table_text, with_backend


@pytest.fixture(autouse=True)
def _empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("DDD_REF_CACHE", str(tmp_path))


def chosen(*work):
    return with_backend("auto", Workload(*work), lambda backend: backend.name)


@pytest.mark.parametrize("dim", [1, 2, 5, 10, 14])
def test_the_shipped_table_picks_the_walk(dim):
    assert chosen(dim, 20_000, 1024) == "numba"


def test_a_tiny_job_is_not_worth_a_compile(monkeypatch):
    monkeypatch.setattr(NumbaBackend, "needs_compiling", lambda self: True)
    assert chosen(2, 200, 10) in ("scipy", "delaunaysparse")
    assert chosen(2, 138_632, 1024, 19) == "numba"
    assert chosen(2, 2000, 1024, 600) == "numba"
    assert chosen(1, 200, 10) == "numba"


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
    assert capsys.readouterr().out.splitlines()[-1].split()[::4] == ["6", "numba"]
