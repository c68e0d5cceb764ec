import numpy as np
import pytest

import ddd_ref as ddd
from studies.awkward import grid, uniform


def all_rates(diagnosis):
    return np.array(
        [[level.trial_rates, level.trial_gradient_rates] for level in diagnosis.outputs[0].levels[2:]], float
    )


@pytest.mark.parametrize("generator", [uniform, grid])
@pytest.mark.parametrize(("dim", "size"), [(2, 2500), (3, 1000), (4, 625), (5, 243)])
def test_one_seed_gives_the_same_rates(backend, needs, rng, generator, dim, size):
    needs(dim)
    points = generator(rng, size, dim)
    values = np.sin(points @ np.arange(1, dim + 1)) + rng.random(size) / 100
    options = {"trials": 3, "query_count": 128, "rng": 5}
    found = ddd.diagnose(points, values, backend=backend, **options)
    expected = ddd.diagnose(points, values, backend="numba", **options)
    assert found.backend == backend.name
    assert np.isfinite(all_rates(found)[-1]).all()
    np.testing.assert_allclose(all_rates(found), all_rates(expected), rtol=0, atol=1e-8)


def test_the_referee_certifies_the_lidar_sample(backend, needs, reference_data):
    needs(2)
    (check,) = ddd.validate(np.load(reference_data / "lidar_10k.npy")[:, :2], backends=[backend]).backends
    assert check.certified == 1500


def test_the_referee_certifies_a_grid_full_of_ties(backend, needs, reference_data):
    needs(4)
    lines = (reference_data / "gridded_4d.dat").read_text().splitlines()[1:]
    points, queries = (np.loadtxt(lines[start : start + 432], delimiter=",") for start in (0, 864))
    (check,) = ddd.validate(points, queries, backends=[backend]).backends
    # At the smallest size one query is 4e-13 outside the hull, which a backend may leave to the core.
    assert check.wrong == 0
    assert check.certified >= 3 * 432 - 1
