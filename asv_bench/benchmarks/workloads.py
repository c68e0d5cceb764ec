"""The data that benchmarks run on. With DDD_BENCH_QUICK set it is small, to test the suite itself."""

import contextlib
import os
from typing import NamedTuple

import numpy as np

import ddd_ref as ddd
from ddd_ref.protocol import FloatArray

QUICK = bool(os.environ.get("DDD_BENCH_QUICK"))
THREADS = 2
BACKENDS = ["numba", "scipy", "delaunaysparse"]
SHAPES = ["uniform", "clusters", "grid", "turned grid", "outside"]

# Points and queries by dimension. Those up to d = 5 are the sizes of the paper's experiments.
STANDARD = {
    2: (173_832, 400),
    3: (69_321, 8000),
    4: (89_109, 10_000),
    5: (13_000, 3125),
    6: (50_000, 4096),
    7: (50_000, 3000),
    8: (50_000, 2000),
    9: (50_000, 1500),
    10: (50_000, 1024),
}


def some(cases: list) -> list:
    """All cases, or the first and the last in a quick run. Each costs asv a process."""
    return [cases[0], cases[-1]] if QUICK else cases


DIMS = some(list(STANDARD))


class Data(NamedTuple):
    points: FloatArray
    values: FloatArray
    queries: FloatArray


def make(dim: int, samples: int, queries: int, shape: str = "uniform") -> Data:
    """Uniform points fill the unit cube, and their queries the central 60% of each input."""
    if QUICK:
        samples, queries = min(samples, 1536), min(queries, 40)
    rng = np.random.default_rng(0)
    points, asked = rng.random((samples, dim)), 0.2 + 0.6 * rng.random((queries, dim))
    if shape == "clusters":
        centres = rng.random((10, dim))
        points = centres[rng.integers(10, size=samples)] + 0.02 * rng.normal(size=points.shape)
        asked = centres[rng.integers(10, size=queries)] + 0.01 * rng.normal(size=asked.shape)
    elif shape.endswith("grid"):
        side = round(samples ** (1 / dim))
        points = rng.permutation(np.indices((side,) * dim).reshape(dim, -1).T / (side - 1))
        if shape == "turned grid":  # It has the same ties. If it is large, its simplices are searched for.
            turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
            points, asked = points @ turn, asked @ turn
    elif shape == "outside":
        # Just beyond a ball, so that most are within the bounding box and need a separating plane.
        points, asked = rng.normal(size=points.shape), rng.normal(size=asked.shape)
        points *= rng.random((samples, 1)) ** (1 / dim) / np.linalg.norm(points, axis=1, keepdims=True)
        asked *= 1.05 / np.linalg.norm(asked, axis=1, keepdims=True)
    return Data(points, np.einsum("ij,ij->i", points, points), asked)


def standard(dim: int, shape: str = "uniform") -> Data:
    return make(dim, *STANDARD[dim], shape)


def small(dim: int) -> Data:
    """A size at which every backend finishes within seconds."""
    return make(dim, 3000, 500)


def raster(case: str) -> Data:
    """1,500 points, and 900 rows of 900 queries. The case is a shape of points, or ``shuffled`` queries."""
    axis = np.linspace(0, 1, 60 if QUICK else 900)
    queries = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    if case == "shuffled":
        queries = np.random.default_rng(0).permutation(queries)
    data = make(2, 1500, 1, "uniform" if case == "shuffled" else case)
    if case == "turned grid":
        queries = data.points.mean(axis=0) + (queries - 0.5) / 2**0.5
    return data._replace(queries=queries)


def tilted_face(dim: int) -> tuple[Data, Data]:
    """Queries on a face that holds a fifth of the points, and inside. The cube is skewed as a diagnosis skews it."""
    points, values, inside = make(dim, 10_000, 2000)
    on_face = inside.copy()
    points[::5, 0] = on_face[:, 0] = 0.0
    skew = np.eye(dim) + 1e-5 * np.random.default_rng(0).uniform(-1, 1, (dim, dim))
    return Data(points @ skew, values, on_face @ skew), Data(points @ skew, values, inside @ skew)


def doubling(samples: int, levels: int = 8) -> list[int]:
    return [samples >> k for k in reversed(range(levels))]


def ready(backend: str, dim: int) -> None:
    """Compile before anything is timed. NotImplementedError tells asv to skip what cannot run."""
    try:
        ddd.interpolate(*make(dim, 4 * dim, 1), backend=backend)
    except ddd.BackendError as error:
        raise NotImplementedError(str(error)) from None


if QUICK:  # asv forks each case from the process that imported this, so what is loaded here is loaded only once.
    ddd.diagnose(*make(3, 100, 1)[:2], trials=2, backend="numba", threads=1, rng=0)
    for _name in BACKENDS:
        with contextlib.suppress(NotImplementedError):
            ready(_name, 2)
