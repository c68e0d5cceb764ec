import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from ddd_ref._model import triangles


@pytest.mark.parametrize("size", [1, 2, 48, 49, 131, 400])
def test_the_factors_agree_with_numpy(size, rng):
    pairs, columns = np.exp(-pdist(rng.random((size, 3)))), rng.normal(size=(size, 4))
    whole = squareform(pairs) + columns @ columns.T + 2 * np.eye(size)
    triangles.add_products(matrix := triangles.from_pairs(pairs, size), columns)
    matrix += 2 * np.eye(size)
    whitening = triangles.whitening_of(factor := triangles.cholesky(matrix))
    rows = rng.normal(size=(5, size))
    assert factor == pytest.approx(np.linalg.cholesky(whole), abs=1e-12)
    assert triangles.solve(factor, rows[0]) == pytest.approx(np.linalg.solve(whole, rows[0]), abs=1e-11)
    assert triangles.inverses_of([whitening])[0] == pytest.approx(np.triu(np.linalg.inv(whole)), abs=1e-11)
    triangles.whiten(whitened := rows.copy(), whitening)
    assert whitened @ factor.T == pytest.approx(rows, abs=1e-11)


def test_a_matrix_that_is_not_positive_definite_has_no_factor():
    assert triangles.cholesky(np.array([[1.0, 0.0], [2.0, 1.0]])) is None
