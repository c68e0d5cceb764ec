"""What only saves the walk time changes no bit of an answer: remembered simplices, the sieve and sweeps."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

import ddd_numba
import ddd_ref as ddd
from ddd_numba import _locate, _memory
from ddd_numba._tree.index import CACHED
from ddd_ref._geometry import grids
from ddd_ref._geometry.coordinates import Frame, bounding_box
from studies.awkward import GENERATORS, awkward_queries, queries_in_runs
from studies.stress import tally


@pytest.fixture
def walks(monkeypatch):
    """The index and the level of each call of the kernel, to show that a shortcut was on. It walks on grids too."""
    monkeypatch.setattr(grids, "_axes", lambda *_: None)
    monkeypatch.setattr(grids, "_turned_axes", lambda *_: None)
    ddd_numba.NumbaBackend().prepare()
    calls, walk = [], _locate.walk_queries
    monkeypatch.setattr(_locate, "compiled", lambda: True)
    monkeypatch.setattr(_locate, "walk_queries", lambda *arguments: (calls.append(arguments[:2]), walk(*arguments)))
    return calls


def raster(side, dim):
    return np.indices((side,) * dim).reshape(dim, -1).T / (side - 1) * 1.04 - 0.02


def assert_same_bits(found, expected, rows=slice(None)):
    for name in ("values", "gradients", "vertices", "weights", "inside"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name)[rows], err_msg=name)


@pytest.mark.parametrize(("dim", "size", "side", "room"), [(2, 300, 150, 4096), (3, 100, 40, 4096), (2, 300, 150, 20)])
def test_a_raster_agrees_with_scipy(rng, monkeypatch, walks, dim, size, side, room):
    """The last has more simplices than the memory has room for."""
    monkeypatch.setattr(_memory, "_ROOM", room)
    points, values, queries = rng.random((size, dim)), rng.random((size, 2)), raster(side, dim)
    found = ddd.interpolate(points, values, queries, backend="numba")
    assert all(level.remembers for _, level in walks)
    assert 0 < found.inside.mean() < 1
    np.testing.assert_allclose(found.values, LinearNDInterpolator(points, values)(queries), atol=1e-9)


def test_an_index_beyond_the_cache_gives_proved_answers(rng, walks):
    counts = tally(ddd_numba.NumbaBackend(), rng.random((80_000, 7)), 0.2 + 0.6 * rng.random((60, 7)), one_size=True)
    assert walks[-1][0].sieve.ticks.size > 80_000 * 7 > CACHED
    assert counts["wrong"] == 0


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_queries_in_runs_are_proved_and_do_not_depend_on_one_another(walks, name, dim):
    rng = np.random.default_rng(dim)
    points = GENERATORS[name](rng, 200, dim)
    values, queries = rng.random(len(points)), queries_in_runs(rng, points, 4800)
    found = ddd.interpolate(points, values, queries, backend="numba", threads=3)
    assert walks[-1][1].remembers
    assert_same_bits(ddd.interpolate(points, values, queries, backend="numba", threads=1), found)
    for rows in np.array_split(rng.permutation(len(queries)), 3):
        assert_same_bits(ddd.interpolate(points, values, queries[rows], backend="numba"), found, rows)
        assert not walks[-1][1].remembers
    assert tally(ddd_numba.NumbaBackend(), points, queries[:2048], one_size=True)["wrong"] == 0


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("dim", [3, 4, 7, 10])
def test_the_sieve_changes_no_bit(monkeypatch, walks, name, dim):
    """On a grid, that includes which of the tied simplices is taken."""
    rng = np.random.default_rng(dim)
    points = GENERATORS[name](rng, 2000, dim)
    queries = awkward_queries(rng, points, 100)
    request = Frame.around(bounding_box(points)).request(points, queries, [len(points) // 2, len(points)], 1)
    sifted = ddd_numba.NumbaBackend().locate(request)
    assert walks[-1][0].sieve.ticks.size
    monkeypatch.setattr(_locate, "_sieve_pays", lambda *_: False)
    for found, expected in zip(sifted, ddd_numba.NumbaBackend().locate(request), strict=True):
        np.testing.assert_array_equal(found, expected)
    assert not walks[-1][0].sieve.ticks.size


class LeavesItToTheCore(ddd_numba.NumbaBackend):
    def evaluate_interpolant(self, request, location, values):
        return None


@pytest.mark.parametrize("dim", [1, 2, 5, 9])
def test_its_values_and_gradients_are_those_of_the_core(rng, dim):
    points, values = 1e6 * rng.random((200, dim)), rng.normal(size=(200, 3))
    queries = np.repeat(1e6 * rng.normal(0.5, 0.6 / dim, (41, dim)), rng.integers(1, 4, 41), axis=0)
    queries[[0, 20, -1]] = -1e7
    found, expected = (
        ddd.interpolate(points, values, queries, backend=backend, extrapolate=1e5)
        for backend in ("numba", LeavesItToTheCore())
    )
    assert found.inside.sum() > 10
    np.testing.assert_allclose(found.values, expected.values, atol=1e-13)
    np.testing.assert_allclose(found.gradients, expected.gradients, rtol=1e-9, atol=1e-16)


class Misshapen(ddd_numba.NumbaBackend):
    def evaluate_interpolant(self, request, location, values):
        return np.zeros(3), np.zeros(3)


def test_an_interpolant_of_the_wrong_shape_is_refused_and_an_unchecked_backend_is_not_asked():
    arrays, backend = ([[0, 0], [2, 0], [0, 2]], [1, 3, 5], [[0.5, 0.5]]), Misshapen()
    with pytest.raises(ddd.BackendError, match=r"values of shape \(1, 1\)"):
        ddd.interpolate(*arrays, backend=backend)
    backend.self_checked = False
    assert ddd.interpolate(*arrays, backend=backend).values == [2.5]
