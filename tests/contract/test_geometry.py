"""Inputs that break other Delaunay software, on every backend."""

import itertools

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._geometry import grids
from studies.awkward import GENERATORS, awkward_queries, sphere
from studies.stress import tally


def test_far_from_the_origin_is_as_at_the_origin(backend, needs, rng):
    needs(2)
    offset = np.array([5e5, 6.2e6])
    points, queries = 20 * rng.random((2000, 2)) + offset, 2 + 16 * rng.random((200, 2)) + offset
    values = rng.random(2000)
    far = ddd.interpolate(points, values, queries, backend=backend)
    near = ddd.interpolate(points - offset, values, queries - offset, backend=backend)
    assert far.inside.all()
    np.testing.assert_array_equal(np.sort(far.vertices), np.sort(near.vertices))
    np.testing.assert_allclose(far.values, near.values, atol=1e-11)


@pytest.mark.parametrize("scale", [1e-150, 1e-9, 1e9, 1e150])
def test_any_scale(backend, needs, rng, scale):
    needs(2)
    points, queries = rng.random((100, 2)), 0.3 + 0.4 * rng.random((20, 2))
    found = ddd.interpolate(points * scale, points @ [2, -3], queries * scale, backend=backend)
    np.testing.assert_allclose(found.values, queries @ [2, -3], atol=1e-12)
    np.testing.assert_allclose(found.gradients * scale, np.tile([2, -3], (20, 1)), rtol=1e-10)


@pytest.mark.parametrize("offset", [0, 6.2e6])
def test_queries_along_the_edge_of_a_thin_triangle(backend, needs, offset):
    needs(2)
    points, along = np.array([[0, 0], [0, 0.008], [3, -2]]) + offset, np.linspace(0, 1, 101)
    found = ddd.interpolate(points, [0, 5, 1], offset + along[:, None] * [3, -2], backend=backend)
    assert found.inside.all()
    np.testing.assert_allclose(found.values, along, atol=1e-5 if offset else 1e-10)


@pytest.mark.parametrize(("beyond", "inside"), [(0, True), (5e-11, True), (2e-10, False), (1e-8, False), (1e-3, False)])
def test_one_hull_tolerance(backend, needs, beyond, inside):
    needs(2)
    queries = np.array([[0.3, -beyond], [0.4 + beyond / 2**0.5, 0.6 + beyond / 2**0.5]])
    found = ddd.interpolate([[0, 0], [1, 0], [0, 1], [0.2, 0.3]], [0, 1, 2, 3], queries, backend=backend)
    assert found.inside.tolist() == [inside, inside]


@pytest.mark.parametrize("dim", [1, 2, 3, 5, 8])
def test_samples_as_queries_give_their_own_values(backend, needs, rng, dim):
    needs(dim)
    points, values = rng.random((120, dim)), rng.random(120)
    np.testing.assert_allclose(ddd.interpolate(points, values, points, backend=backend).values, values, atol=1e-10)


@pytest.mark.parametrize(("dim", "side"), [(2, 9), (3, 5), (4, 3), (5, 2)])
def test_grid_with_queries_on_edges_and_diagonals(backend, needs, rng, monkeypatch, dim, side):
    """The backend itself answers here, and not the core's cut of the cells."""
    needs(dim)
    monkeypatch.setattr(grids, "_axes", lambda *_: None)
    points = np.array(list(itertools.product(range(side), repeat=dim))) / 10
    queries = np.array(list(itertools.product(range(2 * side - 1), repeat=dim))) / 20
    slope, rough = np.arange(1.0, dim + 1), rng.random(len(points))
    found = ddd.interpolate(points, np.column_stack([points @ slope, rough]), queries, backend=backend)
    assert found.inside.all()
    corners = points[found.vertices]
    assert (np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) > 0.5 * 0.1**dim).all()
    assert (found.values[:, 1] >= rough[found.vertices].min(axis=1) - 1e-12).all()
    assert (found.values[:, 1] <= rough[found.vertices].max(axis=1) + 1e-12).all()
    np.testing.assert_allclose(found.values[:, 0], queries @ slope, atol=1e-12)
    np.testing.assert_allclose(found.gradients[:, 0], np.tile(slope, (len(queries), 1)), atol=1e-10)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_points_on_one_sphere(backend, needs, rng, dim):
    needs(dim)
    points, queries = sphere(rng, 80, dim), rng.uniform(-0.2, 0.2, (40, dim))
    found = ddd.interpolate(points, np.ones(80), queries, backend=backend)
    np.testing.assert_allclose(np.einsum("qv,qvj->qj", found.weights, points[found.vertices]), queries, atol=1e-12)
    assert (found.weights >= 0).all()


def test_repeated_points_are_merged_and_counted(backend, needs, rng):
    needs(2)
    points = rng.random((300, 2))
    values = np.sin(3 * points).sum(axis=1)
    again = np.concatenate([points, points[:40], points[40:60] + 1e-10])
    found = ddd.diagnose(again, np.concatenate([values, values[:60]]), trials=2, query_count=64, backend=backend, rng=0)
    clean = ddd.diagnose(points, values, trials=2, query_count=64, backend=backend, rng=0)
    assert (found.merged, found.samples) == (60, 300)
    assert found.outputs[0].rate == pytest.approx(clean.outputs[0].rate, abs=1e-5)


@pytest.mark.slow
def test_units_change_no_rate(backend, needs, rng):
    needs(3)
    points = rng.random((400, 3))
    values = np.sin(3 * points).sum(axis=1)
    options = {"trials": 2, "query_count": 64, "backend": backend, "rng": 1}
    plain = ddd.diagnose(points, values, **options).outputs[0]
    other = ddd.diagnose(points * [1e-9, 1, 1e7] + [0, 273.15, 0], values * 1e200, **options).outputs[0]
    assert (other.rate, other.gradient_rate) == pytest.approx((plain.rate, plain.gradient_rate), abs=1e-8)


def test_outside_queries_are_left_out_of_both_differences(backend, needs, rng):
    needs(2)
    points = rng.normal(size=(400, 2))
    values, sizes, queries = np.sin(points).sum(axis=1), [25, 100, 400], rng.uniform(-2.5, 2.5, (200, 2))
    inside = ddd.interpolate(points[:25], values[:25], queries, backend=backend).inside
    found = ddd.convergence(points, values, queries, sizes, backend=backend)
    only = ddd.convergence(points, values, queries[inside], sizes, backend=backend)
    assert 0.2 < found.outside[0] == pytest.approx(1 - inside.mean())
    np.testing.assert_allclose([found.rate, found.gradient_rate], [only.rate, only.gradient_rate], atol=1e-12)


def test_extrapolation_takes_the_value_at_the_projection(backend, needs, rng):
    needs(2)
    points = np.concatenate([[[0, 0], [0, 1], [1, 0], [1, 1]], rng.random((60, 2))])
    values, queries = rng.random(64), rng.uniform(-0.4, 1.4, (80, 2))
    found = ddd.interpolate(points, values, queries, extrapolate=0.25, backend=backend)
    distance = np.linalg.norm(queries - queries.clip(0, 1), axis=1)
    expected = np.where(distance <= 0.25, ddd.interpolate(points, values, queries.clip(0, 1)).values, np.nan)
    np.testing.assert_allclose(found.values, expected, atol=1e-10)
    np.testing.assert_array_equal(found.inside, distance == 0)
    np.testing.assert_allclose(found.gradients, ddd.interpolate(points, values, queries, extrapolate=0.25).gradients)


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("dim", [1, 2, 3, 4, 7])
def test_no_answer_is_wrong_on_awkward_points(backend, needs, name, dim):
    needs(dim)
    rng = np.random.default_rng(dim)
    points = GENERATORS[name](rng, 100, dim)
    try:
        counts = tally(backend, points, awkward_queries(rng, points, 40))
    except ddd.BackendError as error:
        if backend.self_checked:
            raise
        pytest.skip(f"an error, not a wrong value: {error}")
    assert counts["wrong"] == 0
    assert counts["certified"] > 0.7 * counts["answers"]


def test_threads_change_no_bit_and_inputs_stay_as_they_were(backend, needs, rng):
    needs(3)
    arrays = [rng.random((500, 3)), rng.random(500), rng.random((600, 3))]
    copies = [array.copy() for array in arrays]
    one, many = (ddd.interpolate(*arrays, backend=backend, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.values, many.values)
    np.testing.assert_array_equal(one.gradients, many.gradients)
    assert all(np.array_equal(array, copy) for array, copy in zip(arrays, copies, strict=True))
