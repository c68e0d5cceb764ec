"""A whole diagnosis is the same on every backend, on the geometry that breaks Delaunay software and on real tables."""

import functools

import numpy as np
import pytest

import ddd_ref as ddd
from brief import slow
from conftest import ready
from ddd_ref._geometry.registry import backend_names
from studies import awkward

OPTIONS = {"trials": 3, "query_count": 64, "rng": 5}


def map_grid(rng, size, dim):
    """Far from the origin, the rounding of its coordinates lines every side of the hull with slivers."""
    return 10 * awkward.turned_grid(rng, size, dim) + [4.1e5, 5.3e6, 900.0][:dim]


def grid_saved_to_eight_digits(rng, size, dim):
    """DelaunaySparse cannot tell whether its points are coplanar."""
    return awkward.turned_grid(rng, size, dim).round(8)


def shaken_grid(rng, size, dim):
    """Seen along an input, its points nearly repeat."""
    points = awkward.grid(rng, size, dim)
    return points + 1e-8 * rng.normal(size=points.shape)


def grid_with_close_levels(rng, size, dim):
    """Its thin cells tie to within twelve digits, even when they are skewed."""
    points = awkward.grid(rng, size, dim)
    points[:, 0] += 1e-6 * rng.integers(4, size=len(points))
    return points


def nearly_repeated(rng, size, dim):
    return awkward.repeats(rng, size, dim) + 1e-9 * rng.normal(size=(size, dim))


def lines(rng, size, dim):
    points = np.repeat(rng.random((size // 10, dim)), 10, axis=0)
    points[:, -1] = np.tile(np.linspace(0, 1, 10), size // 10)
    return points


def with_a_dependent_input(rng, size, dim):
    points = awkward.grid(rng, size, dim - 1)
    return np.column_stack([points, points.sum(axis=1)])


def nearly_flat_view(rng, size, dim):
    """The first two inputs alone lie within a hair of a line."""
    points = rng.random((size, dim))
    points[:, 1] = points[:, 0] + 1e-4 * points[:, 1]
    return points


GEOMETRY = [
    (map_grid, 2),
    (map_grid, 3),
    (grid_saved_to_eight_digits, 3),
    (shaken_grid, 3),
    (grid_with_close_levels, 2),
    (nearly_repeated, 2),
    (lines, 2),
    (with_a_dependent_input, 3),
    (nearly_flat_view, 3),
    (awkward.sphere, 2),
    (awkward.slivers, 2),
    (awkward.far_away, 2),
    (awkward.mixed_units, 2),
    (awkward.stepped_inputs, 3),
]
QUICK = [(map_grid, 2), (lines, 2)]
# DelaunaySparse compares all pairs of points in every call, so only the first rows of a table are taken.
TABLES = [
    "b777_engine_sfc",
    "nrel5mw_cp",
    "x15_aero_cm",
    "coal_ash",
    "walker_sample",
    "rio_magnetic",
    "baja_bathymetry",
]
ROWS = 400


@functools.cache
def made(generator, dim):
    points = generator(np.random.default_rng(dim), 220, dim)
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    return points, np.sin(3 * unit.sum(axis=1)) + unit[:, 0] * unit[:, -1]


def answer(output):
    """The figures and words that must agree, by name."""
    found = {
        "verdict": output.verdict,
        "rate": output.rate,
        "gradient rate": output.gradient_rate,
        "error": output.error_estimate,
        "model error": output.model_error and output.model_error.estimate,
        "noise": output.noise and output.noise.estimate,
        "roles": str([effect.role for effect in output.effects]),
    }
    if (reduced := output.reduced) is not None:
        found |= {"reduced": str((reduced.inputs, reduced.verdict)), "reduced rate": reduced.rate}
        found |= {"reduced error": reduced.error_estimate}
    return found


@pytest.fixture(scope="module", params=[name for name in backend_names() if name != "numba"])
def backend(request):
    """Every backend but the one that they are compared with."""
    return ready(request.param)


@pytest.fixture(scope="module")
def check():
    """Compares a backend on one thread with the numba backend on two, whose diagnosis of each case is made once."""
    expected = {}

    def compare(case, backend, points, values, **options):
        run = functools.partial(ddd.diagnose, points, values, **OPTIONS, **options)
        if case not in expected:
            expected[case] = run(backend="numba", threads=2)
        found = run(backend=backend, threads=1)
        wanted = answer(expected[case].outputs[0])
        assert found.backend == backend.name
        assert wanted["noise"] is not None
        assert answer(found.outputs[0]) == {
            name: pytest.approx(entry, rel=1e-6, abs=1e-10) if isinstance(entry, float) else entry
            for name, entry in wanted.items()
        }

    return compare


@pytest.mark.parametrize(("generator", "dim"), [case if case in QUICK else slow(*case) for case in GEOMETRY])
def test_awkward_geometry(check, backend, needs, generator, dim):
    needs(dim)
    check((generator, dim), backend, *made(generator, dim))


@pytest.mark.parametrize("case", [slow((map_grid, 3)), (lines, 2)])
def test_numba_on_one_thread(check, case):
    check(case, ready("numba"), *made(*case))


def test_queries_on_samples_edges_and_faces(check, backend, needs):
    needs(2)
    points, values = made(map_grid, 2)
    queries = awkward.awkward_queries(np.random.default_rng(0), points, 96)
    check("queries", backend, points, values, queries=queries)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_real_tables(check, backend, needs, reference_data, name):
    table = np.loadtxt(reference_data / "tables" / f"{name}.csv", delimiter=",", skiprows=1, max_rows=ROWS)
    needs(table.shape[1] - 1)
    check(name, backend, table[:, :-1], table[:, -1])
