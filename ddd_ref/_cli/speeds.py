"""Time the backends, for the table by which ``auto`` chooses."""

import functools
import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from .._api.interpolation import interpolate
from .._geometry.choice import Cell
from .._geometry.registry import backend_names, dimensions_text, get_backend, make_ready
from ..protocol import BackendError, FloatArray

DIMENSIONS = range(2, 11)
SAMPLES = (100, 1000, 10_000)
QUERIES = (10, 1000)
_HOPELESS = 3.0  # seconds

Excuses = dict[tuple[tuple[int, int, int], str], str]  # why there is no time, by the shape of a cell and a backend


def best_time(work: Callable[[], object], budget: float = 0.1) -> float:
    """The least seconds that ``work`` takes, over as many calls as fit in the budget.

    The first call may import modules, so it stands alone only if it is slow.
    """
    times: list[float] = []
    while sum(times) < budget or (len(times) == 1 and times[0] < 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def uniform_workload(dim: int, samples: int, queries: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Points in the unit cube, a paraboloid's values, and queries in the central 60% of each input."""
    rng = np.random.default_rng(0)
    points = rng.random((samples, dim))
    return points, np.einsum("ij,ij->i", points, points), 0.2 + 0.6 * rng.random((queries, dim))


def _seconds(name: str, cell: Cell, earlier: list[Cell], excuses: Excuses) -> float | str:
    """Or, in a few words, why there is no time."""
    try:
        backend = get_backend(name)
        if backend.missing():
            return "not ready"
        if cell.dim not in backend.dimensions:
            return f"only {dimensions_text(backend)}"
        if backend.refusal(cell.dim, cell.samples, 1):
            return "too large"
        for other in earlier:
            if other.dim == cell.dim and other.queries <= cell.queries and other.samples <= cell.samples:
                expected = other.seconds.get(name, math.inf) * cell.samples / other.samples
                if expected > _HOPELESS and other.seconds.get(name) != min(other.seconds.values(), default=0):
                    return "too slow" if name in other.seconds else excuses[other[:3], name]
        make_ready(backend)
        return best_time(functools.partial(interpolate, *uniform_workload(*cell[:3]), backend=backend))
    except BackendError:
        return "failed"


def measure_speeds(progress: Callable[[int, int], object]) -> tuple[list[Cell], Excuses]:
    shapes = list(itertools.product(DIMENSIONS, SAMPLES, QUERIES))
    cells: list[Cell] = []
    excuses: Excuses = {}
    for shape in shapes:
        cell = Cell(*shape, {})
        for name in backend_names():
            if isinstance(seconds := _seconds(name, cell, cells, excuses), str):
                excuses[shape, name] = seconds
            else:
                cell.seconds[name] = float(f"{seconds:.3g}")
        cells.append(cell)
        progress(len(cells), len(shapes))
    return cells, excuses
