import functools

import numpy as np
import pytest

import ddd_ref as ddd
from brief import slow
from studies.awkward import grid, uniform


@functools.cache
def all_rates(name, generator, dim, size):
    """Of each trial at each level."""
    rng = np.random.default_rng(7)
    points = generator(rng, size, dim)
    values = np.sin(points @ np.arange(1, dim + 1)) + rng.random(size) / 100
    (levels,) = ddd.rates(points, values, trials=3, query_count=64, backend=name, rng=5)
    return np.array([[level.trial_rates, level.trial_gradient_rates] for level in levels[2:]], float)


@pytest.mark.parametrize("generator", [uniform, grid])
@pytest.mark.parametrize(("dim", "size"), [(2, 225), (3, 216), slow(4, 256), slow(5, 243)])
def test_one_seed_gives_the_same_rates(backend, needs, generator, dim, size):
    needs(dim)
    found, expected = (all_rates(name, generator, dim, size) for name in (backend.name, "numba"))
    assert np.isfinite(found[-1]).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.slow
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
