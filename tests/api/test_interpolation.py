import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import LinearNDInterpolator

import ddd_ref as ddd


def test_against_scipy_with_several_outputs(rng):
    points, values, queries = rng.random((500, 3)), rng.random((500, 2)), rng.random((300, 3))
    found, reference = ddd.interpolate(points, values, queries), LinearNDInterpolator(points, values)
    np.testing.assert_allclose(found.values, reference(queries), atol=1e-12)
    steps = [(reference(queries + step) - reference(queries - step)) / 2e-8 for step in 1e-8 * np.eye(3)]
    np.testing.assert_allclose(found.gradients, np.stack(steps, axis=2), rtol=1e-5, atol=1e-5)
    outside = ~found.inside
    assert outside.any()
    assert (found.vertices[outside] == -1).all()
    assert np.isnan(found.weights[outside]).all()


def test_lists_integers_and_frames():
    frame = pd.DataFrame({"a": [0, 4, 0], "b": [0, 0, 4]})
    found = ddd.interpolate(frame, pd.Series([0, 4, 40]), pd.DataFrame({"b": [2], "a": [1]}))
    assert found.values.tolist() == [21]
    assert found.gradients.tolist() == [[1, 10]]


def test_no_queries():
    assert ddd.interpolate([[0], [1]], [[0, 1], [1, 2]], np.empty((0, 1))).gradients.shape == (0, 2, 1)


def test_a_query_beyond_all_reason_is_outside():
    found = ddd.interpolate(np.eye(3, 2) * 1e-200, [1, 2, 3], [[1e300, -1e300]], extrapolate=1e-200)
    assert np.isnan(found.values).all()


@pytest.mark.parametrize("norm", [1, 2, 3.5, np.inf])
def test_convergence_from_its_definition(rng, norm):
    points, queries, sizes = rng.random((800, 2)), 0.3 + 0.4 * rng.random((100, 2)), [100, 150, 400, 800]
    values = np.sin(5 * points).prod(axis=1)
    levels = [ddd.interpolate(points[:size], values[:size], queries, backend="scipy") for size in sizes]
    found = ddd.convergence(points, values, queries, sizes, norm=norm)
    moved = np.diff([level.values for level in levels], axis=0)
    turned = np.linalg.norm(np.diff([level.gradients for level in levels], axis=0), axis=2)
    for change, difference, rate in (
        (moved, found.difference, found.rate),
        (turned, found.gradient_difference, found.gradient_rate),
    ):
        expected = np.linalg.norm(change, norm, axis=1) / 100 ** (1 / norm)
        np.testing.assert_allclose(difference, expected)
        np.testing.assert_allclose(rate, np.log(expected[:-1] / expected[1:]) / np.log([4, 800 / 150]) * 4)


GOOD = {"points": [[0, 0], [1, 0], [0, 1], [1, 1.5]], "values": [0, 1, 2, 3], "queries": [[0.2, 0.2]]}
BAD = [
    ({"points": [0, 1, 2, 3]}, r"shape \(n, d\), not \(4,\).*reshape"),
    ({"points": np.zeros((4, 2, 2))}, r"shape \(n, d\)"),
    ({"points": [[0, 0], [1]]}, "rectangular"),
    ({"points": [["a", "b"]] * 4}, "text"),
    ({"points": np.eye(4, 2) * 1j}, "complex"),
    ({"points": [[0, 0], [1, 0]], "values": [0, 1]}, "too few points: 2.*needs 3"),
    ({"points": [[0, 0], [1, 0], [0, np.nan], [1, 1]]}, "row 2 .* 'x2' is nan"),
    ({"points": [[0, 0], [1, 0], [0, 1], [-np.inf, 1]]}, "row 3 .* 'x1' is -inf"),
    ({"points": [[0, 5], [1, 5], [2, 5], [3, 5]]}, "constant: 'x2'"),
    ({"points": [[0, 1], [1, 3], [2, 5], [3, 7]]}, "'x1', 'x2' is a linear combination"),
    ({"points": np.zeros((30, 21))}, "too many inputs"),
    ({"values": [0, 1, 2]}, r"shape \(4,\) or \(4, k\)"),
    ({"values": [0, 1, None, 3]}, "values must be finite, but row 2"),
    ({"values": np.ma.masked_equal([0, 1, -9999, 3], -9999)}, "values must be finite, but row 2"),
    ({"queries": [0.2, 0.2]}, r"shape \(m, 2\)"),
    ({"queries": [[0.2, np.inf]]}, "queries must be finite"),
    ({"backend": "qhull"}, "unknown backend 'qhull': choose from auto, delaunaysparse, numba, scipy"),
    ({"threads": 0}, "threads must be a whole number"),
    ({"extrapolate": -1}, "extrapolate must be a number"),
]


@pytest.mark.parametrize(("change", "message"), BAD)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ddd.InputError, match=message):
        ddd.interpolate(**GOOD | change)
    assert issubclass(ddd.InputError, ValueError)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ([4], "at least two"),
        ([2, 4], "from 3 to 4"),
        ([3, 5], "from 3 to 4"),
        ([4, 3], "must grow"),
        ([3.5, 4], "whole"),
    ],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(ddd.InputError, match=message):
        ddd.convergence(**GOOD, sizes=sizes)


def test_sorted_grid_rows_are_refused_with_the_remedy():
    points = np.indices((10, 10)).reshape(2, -1).T
    with pytest.raises(ddd.InputError, match=r"first 8 points are flat, because the input 'x1' is constant.*shuffle"):
        ddd.convergence(points, np.zeros(100), [[4, 4]], [8, 50, 100])
