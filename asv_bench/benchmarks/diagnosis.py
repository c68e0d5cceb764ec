"""Whole diagnoses with their default options, as users run them."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

import ddd_ref as ddd
from ddd_ref.protocol import FloatArray

from .memory import peak_over_input
from .peers import best_times
from .tables import NAMES, table
from .workloads import QUICK, THREADS, ready, some


def curved(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The points, with a smooth function that is curved in every input."""
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    return points, np.sin(6 * unit).sum(axis=1)


def default_diagnosis(points: FloatArray, values: FloatArray) -> Callable[[], object]:
    return functools.partial(ddd.diagnose, points, values, threads=THREADS, rng=0, **({"trials": 2} if QUICK else {}))


def _diagnosis(points: FloatArray) -> Callable[[], object]:
    return default_diagnosis(*curved(points))


def _engineers_table(dim: int, matter: int) -> Callable[[], object]:
    points = scattered(2000, dim)
    noise = 0.02 * np.random.default_rng(1).standard_normal(len(points))
    return default_diagnosis(points, np.sin(3 * points[:, :matter]).sum(axis=1) + noise)


def scattered(rows: int, dim: int) -> FloatArray:
    return np.random.default_rng(0).random((min(rows, 300) if QUICK else rows, dim))


def _structured(kind: str) -> FloatArray:
    rng = np.random.default_rng(1)
    along = np.tile(np.linspace(0, 1, 50), 40)
    tables = {
        "switch": lambda: np.column_stack([rng.random((300, 3)), rng.integers(2, size=300)]),
        "levels": lambda: np.column_stack([rng.random((1500, 3)), rng.choice([0.5, 1.0, 2.5], (1500, 2))]),
        "factorial": lambda: 1.5 * np.indices((4,) * 5).reshape(5, -1).T,
        "lines": lambda: np.column_stack([np.linspace(0, 1, 12).repeat(150), np.tile(np.linspace(0, 1, 150), 12)]),
        "holes": lambda: np.column_stack([rng.random((40, 2)).repeat(50, axis=0), along]),
        "runs": lambda: np.column_stack([rng.random((40, 4)).repeat(50, axis=0), along]),
        "repeats": lambda: rng.random((500, 3)).repeat(4, axis=0),
        "mixture": lambda: rng.dirichlet(np.ones(4), 1000),
    }
    return tables[kind]()


class Tables:
    params = (NAMES,)
    param_names = ("table",)
    unit = "seconds"

    def setup(self, name: str) -> None:
        ready("numba", 2)
        ddd.diagnose(*curved(scattered(300, 3)), trials=2, rng=0)  # What a diagnosis imports is not timed.

    def track_seconds(self, name: str) -> float:
        return best_times(default_diagnosis(*table(name)), budget=0.5)[0]


class LargeTables:
    params = ([3, 7],)
    param_names = ("dim",)
    unit = "ratio"

    def setup(self, dim: int) -> None:
        ready("numba", dim)

    def track_a_million_rows_over_a_tree(self, dim: int) -> float:
        points = scattered(10**6, dim)
        ours, tree = best_times(_diagnosis(points), lambda: cKDTree(points), budget=10)
        return ours / tree

    def track_seconds_for_a_million_rows(self, dim: int) -> float:
        return best_times(_diagnosis(scattered(10**6, dim)), budget=10)[0]

    track_seconds_for_a_million_rows.unit = "seconds"


class TenMillion:
    unit = "ratio"
    timeout = 1800

    def setup(self) -> None:
        ready("numba", 3)

    def track_time_over_a_million(self) -> float:
        large, small = best_times(*(_diagnosis(scattered(rows, 3)) for rows in (10**7, 10**6)), budget=10)
        return large / small

    def track_peak_memory_over_input(self) -> float:
        return peak_over_input(10**7, trials=100, dim=3)


class Structured:
    params = (some(["switch", "levels", "factorial", "lines", "holes", "runs", "repeats", "mixture"]),)
    param_names = ("kind",)
    unit = "ratio"

    def setup(self, kind: str) -> None:
        ready("numba", 3)

    def track_over_a_scattered_table(self, kind: str) -> float:
        points = _structured(kind)
        structured, plain = best_times(_diagnosis(points), _diagnosis(scattered(*points.shape)), budget=3)
        return structured / plain


class Wide:
    """Three of the inputs matter, in 2,000 rows."""

    unit = "ratio"

    def setup(self) -> None:
        ready("numba", 3)

    def track_100_inputs_over_10(self) -> float:
        wide, narrow = best_times(_engineers_table(100, 3), _engineers_table(10, 3), budget=10)
        return wide / narrow


class EngineersTable:
    """For comparing commits."""

    params = (["all inputs matter", "three matter"],)
    param_names = ("kind",)

    def setup(self, kind: str) -> None:
        ready("numba", 10)
        self.run = _engineers_table(10, 3 if kind == "three matter" else 10)

    def time_2000_rows_in_10_inputs(self, kind: str) -> None:
        self.run()
