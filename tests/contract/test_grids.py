"""``interpolate`` cuts the cells of a rectangular grid itself, and asks the backend only where a node is missing."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

import ddd_ref as ddd
from ddd_numba import NumbaBackend
from ddd_ref._geometry.coordinates import Frame, bounding_box
from ddd_ref._geometry.grids import serving_grids
from ddd_ref._geometry.referee import CERTIFIED, judge
from ddd_ref.protocol import INSIDE
from studies.awkward import awkward_queries


class Counting(NumbaBackend):
    asked = 0

    def locate(self, request):
        self.asked += len(request.queries)
        return super().locate(request)


def nodes(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def uneven_axes(rng, shape):
    return [np.cumsum(rng.uniform(0.1, 2, count)) * 10.0 ** rng.integers(-1, 2) for count in shape]


@pytest.mark.parametrize("shape", [(9, 7), (5, 2, 6), (3, 4, 2, 3), (2, 3, 2, 2, 3, 2)])
@pytest.mark.parametrize(("kept", "offset"), [(1, 0), (1, 5e6), (0.85, 0)])
def test_the_referee_certifies_every_answer(rng, shape, kept, offset):
    """Some nodes are repeated, and half of the queries lie on nodes, edges and faces."""
    points = rng.permutation(nodes(uneven_axes(rng, shape)))[: round(kept * np.prod(shape))] + offset
    points, backend = np.concatenate([points, points[:5]]), Counting()
    queries = awkward_queries(rng, points, 120)
    request = Frame.around(bounding_box(points)).request(points, queries, [len(points)], 1)
    assert (judge(request, serving_grids(backend, request).locate(request)) == CERTIFIED).all()
    assert backend.asked < len(queries) * (0.3 if kept == 1 else 0.9)


@pytest.mark.parametrize("shape", [(12, 9), (5, 4, 6)])
def test_a_raster_has_the_same_simplices_on_every_backend(backend, needs, rng, shape):
    needs(len(shape))
    points = rng.permutation(nodes([np.linspace(0, 1, count) for count in shape]))
    values, queries = rng.random(len(points)), nodes([np.linspace(0, 1, 23)] * len(shape))
    found, expected = (ddd.interpolate(points, values, queries, backend=own) for own in (backend, "numba"))
    assert found.inside.all()
    np.testing.assert_array_equal(found.vertices, expected.vertices)
    np.testing.assert_array_equal(found.weights, expected.weights)
    np.testing.assert_allclose(found.gradients, expected.gradients, atol=1e-12)


@pytest.mark.parametrize("shape", [(70, 50), (4, 5, 3)])
def test_a_sum_of_curves_is_interpolated_as_scipy_does_it_on_a_grid(rng, shape):
    """Every Delaunay mesh of a grid gives such a function the multilinear interpolant."""
    axes, backend = uneven_axes(rng, shape), Counting()
    points = nodes(axes)
    values, queries = np.sin(points).sum(axis=1), rng.uniform(*bounding_box(points).T, (40_000, len(shape)))
    found = ddd.interpolate(points, values, queries, backend=backend, threads=3)
    np.testing.assert_allclose(found.values, RegularGridInterpolator(axes, values.reshape(shape))(queries), atol=1e-12)
    assert backend.asked == 0


def test_the_interpolant_is_continuous(rng):
    points = rng.permutation(nodes([np.arange(5.0)] * 3))
    line = 2 + 1.9 * np.sin(np.outer(np.linspace(0, 20, 100_000), [1, 2**0.5, 3**0.5]))
    found = ddd.interpolate(points, rng.random(len(points)), line)
    assert (np.abs(np.diff(found.values)) <= np.abs(np.diff(line, axis=0)).sum(axis=1)).all()


def test_a_masked_grid_has_scipys_hull_and_paraboloid(backend, needs, rng):
    needs(2)
    points = nodes([np.arange(-8.0, 9)] * 2)
    points = points[(np.hypot(*points.T) < 7.5) & (np.hypot(*(points - 2).T) > 2.5)]
    values, queries = (points**2).sum(axis=1), rng.uniform(-9, 9, (300, 2))
    found = ddd.interpolate(points, values, queries, backend=backend)
    assert 0.3 < found.inside.mean() < 0.7
    np.testing.assert_allclose(found.values, LinearNDInterpolator(points, values)(queries), atol=1e-10)


def test_the_hull_has_its_usual_tolerance_and_projections_their_values(rng):
    points, values = nodes([np.linspace(0, 1, 6)] * 3), rng.random(216)
    beyond = np.array([[0.3, 0.45, 1 + step] for step in (0, 2e-11, 8e-11, 2e-10, 0.05, 1e200)])
    found = ddd.interpolate(points, values, beyond, extrapolate=0.1)
    assert found.inside.tolist() == [True] * 3 + [False] * 3
    np.testing.assert_allclose(found.values[[1, 3, 4, 5]], [found.values[0]] * 3 + [np.nan], atol=1e-9)


@pytest.mark.parametrize(("corner", "asked"), [(0.1 * 3, 0), (0.3 + 1e-13, 1)])
def test_levels_that_nearly_agree_are_one_level_or_are_left_to_the_backend(corner, asked):
    points, backend = nodes([np.arange(4) / 10] * 2), Counting()
    points[-1] = corner
    found = ddd.interpolate(points, points @ [2, 3], [[0.29, 0.28]], backend=backend)
    assert backend.asked == asked
    np.testing.assert_allclose(found.gradients, [[2, 3]])


def turn_of(rng, dim):
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0]


@pytest.mark.parametrize("shape", [(9, 7), (300, 2), (5, 2, 6), (3, 4, 2, 3)])
@pytest.mark.parametrize("kept", [1, 0.95])
def test_the_referee_certifies_a_turned_grid_which_takes_no_search(rng, shape, kept):
    points = rng.permutation(nodes(uneven_axes(rng, shape)))[: round(kept * np.prod(shape))] @ turn_of(rng, len(shape))
    queries, backend = awkward_queries(rng, points, 120), Counting()
    request = Frame.around(bounding_box(points)).request(points, queries, [len(points)], 1)
    location = serving_grids(backend, request).locate(request)
    assert (judge(request, location) == CERTIFIED).all()
    assert backend.asked - (location.status != INSIDE).sum() <= len(queries) * (0 if kept == 1 else 0.5)


@pytest.mark.parametrize(("shape", "offset"), [((70, 50), 0), ((200, 100), [4e5, 5e6]), ((4, 5, 3), 0)])
def test_a_turned_grid_has_scipys_interpolant_of_a_sum_of_curves(rng, shape, offset):
    axes, turn, backend = [np.cumsum(rng.uniform(5, 20, n)) for n in shape], turn_of(rng, len(shape)), Counting()
    points = nodes(axes)
    values, queries = np.sin(points / 30).sum(axis=1), rng.uniform(*bounding_box(points).T, (20_000, len(shape)))
    found = ddd.interpolate(points @ turn + offset, values, queries @ turn + offset, backend=backend)
    np.testing.assert_allclose(found.values, RegularGridInterpolator(axes, values.reshape(shape))(queries), atol=1e-9)
    assert backend.asked == 0


@pytest.mark.parametrize("shear", [1e-9, 1e-5, 0.5])
def test_a_sheared_or_shaken_grid_has_its_own_mesh(rng, shear):
    """That mesh is unique, and for one of the two shears its diagonals are not those of the grid's cut."""
    square, values, queries = nodes([np.arange(8.0)] * 2), rng.random(64), rng.uniform(2.5, 4.5, (200, 2))
    turn = turn_of(rng, 2)
    for points in (square @ [[1, 0], [shear, 1]], square @ [[1, 0], [-shear, 1]], square + shear * rng.random((64, 2))):
        found = ddd.interpolate(points @ turn, values, queries @ turn)
        np.testing.assert_allclose(found.values, LinearNDInterpolator(points, values)(queries), atol=1e-9)
