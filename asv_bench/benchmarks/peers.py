"""The other backends and libraries, timed on their own work, without the core's checks of their answers."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from importlib.metadata import entry_points
from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import Request

from .workloads import QUICK, THREADS, Data, ready


def best_times(*works: Callable[[], object], budget: float = 3.0) -> list[float]:
    """The least time of each. They take turns, so that a busy moment on the machine hits all alike."""
    rounds: list[list[float]] = []
    while not rounds or (np.sum(rounds) < budget and not QUICK):
        rounds.append([])
        for work in works:
            start = time.perf_counter()
            work()
            rounds[-1].append(time.perf_counter() - start)
    return list(np.min(rounds, axis=0))


def bare_call(name: str, data: Data) -> Callable[[], object]:
    points, _, queries = data
    ready(name, points.shape[1])
    backend = entry_points(group="ddd_ref.backends")[name].load()()
    bounds = np.column_stack([points.min(axis=0), points.max(axis=0)])
    request = Request(points, queries, [len(points)], bounds, np.full(len(bounds), 1e-10), THREADS)
    return lambda: backend.locate(request)


def pykdtree_search(data: Data, pool: Executor) -> Callable[[], object]:
    """Its build and its search for d + 1 neighbours. OpenMP has one thread here, so the pool shares out the queries."""
    try:
        from pykdtree.kdtree import KDTree
    except ImportError:
        raise NotImplementedError("pykdtree is not installed") from None
    parts, neighbours = np.array_split(data.queries, THREADS), data.points.shape[1] + 1

    def search() -> object:
        tree = KDTree(data.points)
        return list(pool.map(lambda part: tree.query(part, k=neighbours), parts))

    return search


class FortranSeconds(NamedTuple):
    queries: float
    check: float


def fortran_seconds(data: Data) -> FortranSeconds:
    """DelaunaySparse's time on one thread for the queries, and apart from that for its check of all pairs of points."""
    from ddd_delaunaysparse import _call

    points, _, queries = data
    ready("delaunaysparse", points.shape[1])
    check, whole = best_times(lambda: _call(points, queries[:1]), lambda: _call(points, queries))
    return FortranSeconds(whole - check, check)
