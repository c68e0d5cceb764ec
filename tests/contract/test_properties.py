import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import ddd_ref as ddd
from ddd_ref._geometry.exact import delaunay_simplex
from oracle import delaunay_simplices
from studies.awkward import GENERATORS, awkward_queries, rotation
from studies.stress import tally

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def dimensions(backend, most=10):
    return st.sampled_from([dim for dim in range(1, most + 1) if dim in backend.dimensions])


def general_position(rng, dim):
    points = rng.normal(size=(rng.integers(3 * dim, 15 * dim), dim))
    inner = rng.dirichlet(np.ones(len(points)) / 4, 6) @ points
    return points, rng.normal(size=len(points)), np.concatenate([inner, 2 * rng.normal(size=(2, dim))])


@given(st.data(), seeds)
@pytest.mark.slow
def test_agrees_with_exact_arithmetic_in_general_position(backend, data, rng):
    points, values, queries = general_position(rng, data.draw(dimensions(backend)))
    found = ddd.interpolate(points, values, queries, backend=backend)
    for query, inside, vertices, value in zip(queries, found.inside, found.vertices, found.values, strict=True):
        exact = delaunay_simplex(points, query)
        assert inside == (exact is not None)
        if inside:
            assert set(vertices) == set(exact[0])
            assert value == pytest.approx(values[exact[0]] @ exact[1], abs=1e-10)


@given(st.data(), seeds, st.sampled_from(["reorder", "shift", "rotate", "scale"]))
def test_invariance(backend, data, rng, change):
    dim = data.draw(dimensions(backend))
    points, values, queries = general_position(rng, dim)
    order = rng.permutation(len(points)) if change == "reorder" else np.arange(len(points))
    matrix = {"rotate": rotation(rng, dim), "scale": np.eye(dim) * 10 ** rng.uniform(-8, 8)}.get(change, np.eye(dim))
    shift = rng.normal(size=dim) * 1e3 * (change == "shift")
    before = ddd.interpolate(points, values, queries, backend=backend)
    after = ddd.interpolate(points[order] @ matrix + shift, values[order], queries @ matrix + shift, backend=backend)
    np.testing.assert_allclose(after.values, before.values, atol=1e-8)
    np.testing.assert_allclose(after.gradients @ matrix.T, before.gradients, rtol=1e-6, atol=1e-8)


@given(st.data(), seeds, st.sampled_from(["uniform", "grid", "turned_grid", "sphere", "repeats"]))
def test_planes_are_reproduced(backend, data, rng, name):
    dim = data.draw(dimensions(backend, 6))
    points, slope = GENERATORS[name](rng, 60, dim), rng.normal(size=dim)
    queries = awkward_queries(rng, points, 20)
    found = ddd.interpolate(points, points @ slope + 3, queries, backend=backend)
    assert found.inside[1::4].all()
    assert found.inside[2::4].all()
    assert found.inside[3::4].all()
    np.testing.assert_allclose(found.values[found.inside], queries[found.inside] @ slope + 3, atol=1e-10)
    np.testing.assert_allclose(found.gradients[found.inside] - slope, 0, atol=1e-7)


@given(st.data(), seeds, st.sampled_from(list(GENERATORS)))
def test_the_referee_finds_nothing_wrong(backend, data, rng, name):
    points = GENERATORS[name](rng, 70, data.draw(dimensions(backend, 6)))
    try:
        counts = tally(backend, points, awkward_queries(rng, points, 16))
    except ddd.BackendError:
        assume(False)  # A backend may refuse an input. It may not be wrong.
    assert counts["wrong"] == 0


@given(st.data())
@pytest.mark.slow
def test_small_cases_against_the_rational_oracle(backend, data):
    """Small whole numbers are full of ties, of repeats and of queries on faces."""
    dim = data.draw(dimensions(backend, 3))
    rows = st.lists(st.integers(0, 4), min_size=dim, max_size=dim)
    points = np.array(data.draw(st.lists(rows, min_size=dim + 1, max_size=8)), float)
    assume(np.linalg.matrix_rank(points - points[0]) == dim)
    queries = np.concatenate([(points + np.roll(points, 1, axis=0)) / 2, [np.array(data.draw(rows)) / 2 + 1]])
    found = ddd.interpolate(points, np.zeros(len(points)), queries, backend=backend)
    for query, inside, vertices, weights in zip(queries, found.inside, found.vertices, found.weights, strict=True):
        right = delaunay_simplices(points, query)
        assert inside == bool(right)
        if inside:
            assert frozenset(vertices) in right
            assert weights == pytest.approx([right[frozenset(vertices)][row] for row in vertices], abs=1e-12)
