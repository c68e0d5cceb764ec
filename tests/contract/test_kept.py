"""A kept mesh answers as a fresh one does, on every backend."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

from ddd_numba import NumbaBackend
from ddd_ref._geometry.kept import KeptMesh
from ddd_ref.protocol import Backend
from studies.awkward import awkward_queries, grid, turned_grid


def kept(backend, points):
    return KeptMesh(backend, points, np.full(points.shape[1], 1e-10))


def values_of(found, values):
    return np.where(found.inside, (found.weights * values[found.vertices]).sum(axis=1), np.nan)


def one_by_one(mesh, queries, values):
    return np.concatenate([mesh.interpolate(values, query[None]) for query in queries])


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_it_is_scipys_interpolant_for_one_query_or_many(backend, needs, rng, dim):
    needs(dim)
    points, values, queries = rng.random((200, dim)), rng.random(200), rng.uniform(-0.1, 1.1, (40, dim))
    mesh, expected = kept(backend, points), LinearNDInterpolator(points, values)(queries)
    assert 0 < np.isnan(expected).sum() < 40
    np.testing.assert_allclose(values_of(mesh(queries), values), expected, atol=1e-12)
    np.testing.assert_allclose(mesh.interpolate(values, queries), expected, atol=1e-12)
    np.testing.assert_allclose(one_by_one(mesh, queries, values), expected, atol=1e-12)
    assert mesh(queries[:0]).vertices.shape == (0, dim + 1)


def test_one_input_works_on_every_backend(backend, rng):
    points, values, queries = rng.random((50, 1)), rng.random(50), rng.uniform(-0.2, 1.2, (30, 1))
    order = points[:, 0].argsort()
    expected = np.interp(queries[:, 0], points[order, 0], values[order], left=np.nan, right=np.nan)
    mesh = kept(backend, points)
    np.testing.assert_allclose(values_of(mesh(queries), values), expected, atol=1e-12)
    np.testing.assert_allclose(one_by_one(mesh, queries, values), expected, atol=1e-12)


def test_on_faces_one_query_has_the_value_that_it_has_among_many(backend, needs, rng):
    needs(3)
    points = grid(rng, 125, 3) @ (np.eye(3) + 1e-5 * rng.normal(size=(3, 3)))
    mesh, values, queries = kept(backend, points), rng.random(125), awkward_queries(rng, points, 40)
    expected = values_of(kept(NumbaBackend(), points)(queries), values)
    np.testing.assert_allclose(one_by_one(mesh, queries, values), expected, atol=1e-9)
    np.testing.assert_allclose(one_by_one(mesh, points[:20], values), values[:20], atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_slivers_on_a_rounded_grids_sides_are_passed_by(backend, needs, rng, dim):
    """They join nodes that are far apart, so a query on a side would get another value in one."""
    needs(dim)
    points = turned_grid(rng, 125, dim).round(8) @ (np.eye(dim) + 1e-5 * rng.normal(size=(dim, dim)))
    mesh, values, queries = kept(backend, points), rng.random(len(points)), awkward_queries(rng, points, 160)
    expected = values_of(mesh(queries), values)
    np.testing.assert_allclose(mesh.interpolate(values, queries), expected, atol=1e-6)
    np.testing.assert_allclose(one_by_one(mesh, queries, values), expected, atol=1e-6)


@pytest.mark.parametrize("entry", [np.nan, np.inf, -np.inf, 1e300])
def test_a_query_that_is_not_finite_is_outside(backend, needs, rng, entry):
    needs(2)
    mesh = kept(backend, rng.random((50, 2)))
    assert mesh(np.array([[0.5, entry]])).inside.tolist() == [False]
    assert np.isnan(mesh.interpolate(np.ones(50), np.array([[0.5, entry]]))).tolist() == [True]
    assert mesh(np.array([[0.5, entry], [0.5, 0.5]])).inside.tolist() == [False, True]


@pytest.mark.parametrize("points", [[[0, 0], [1, 1]], [[0, 0], [1, 1], [2, 2], [3, 3]], [[0, 1], [1, 1], [2, 1]]])
def test_flat_points_hold_no_query(backend, points):
    assert not kept(backend, np.array(points, float))(np.ones((1, 2))).inside.any()


def test_the_index_is_built_once_and_again_after_unpickling(backend, needs, rng, monkeypatch):
    needs(2)
    built, index = [], type(backend).index
    monkeypatch.setattr(type(backend), "index", lambda *arguments: built.append(1) or index(*arguments))
    mesh, values, queries = kept(backend, rng.random((500, 2))), rng.random(500), rng.random((5, 2))
    before = pickle.dumps(mesh)
    found = one_by_one(mesh, queries, values)
    assert (len(built), pickle.dumps(mesh)) == (1, before)
    np.testing.assert_array_equal(one_by_one(pickle.loads(before), queries, values), found)
    assert len(built) == 2


def test_threads_may_share_it(backend, needs, rng):
    needs(3)
    mesh, values, queries = kept(backend, rng.random((200, 3))), rng.random(200), rng.random((4, 25, 3))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda some: one_by_one(mesh, some, values), queries))
    np.testing.assert_array_equal(found, [one_by_one(mesh, some, values) for some in queries])


def test_a_backend_that_has_only_locate_serves(rng):
    class Plain(Backend):
        name = "plain"

        def locate(self, request):
            return NumbaBackend().locate(request)

    points, values, queries = rng.random((100, 2)), rng.random(100), rng.random((10, 2))
    expected = LinearNDInterpolator(points, values)(queries)
    np.testing.assert_allclose(one_by_one(kept(Plain(), points), queries, values), expected, atol=1e-12)
