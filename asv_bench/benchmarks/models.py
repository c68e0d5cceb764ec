"""``fit`` and the model that it returns."""

import functools
import statistics
import sys

import numpy as np
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator

import ddd_ref as ddd

from .peers import best_times, gaussian_process
from .tables import NAMES, table
from .workloads import QUICK, THREADS, make, raster, ready


class Fit:
    unit = "ratio"
    timeout = 3600

    def setup(self) -> None:
        ready("numba", 2)
        ddd.fit(*make(2, 200, 1)[:2], rng=0)

    def track_over_a_gaussian_process(self) -> float:
        """The geometric mean over the tables. Each has one thread."""
        ratios = []
        for name in NAMES:
            points, values = table(name)
            fit = functools.partial(ddd.fit, points, values, threads=1, rng=0)
            ours, theirs = best_times(fit, gaussian_process(points, values), budget=0)
            print(f"{name}: {ours:.3g} s, and {theirs:.3g} s for the Gaussian process", file=sys.stderr, flush=True)
            ratios.append(ours / theirs)
        return statistics.geometric_mean(ratios)


class Predictions:
    """40,000 new points from 8,000 rows in two inputs, against SciPy's radial basis functions on 32 neighbours."""

    params = (["predict", "assess"],)
    param_names = ("method",)
    unit = "ratio"

    def track_over_rbf_interpolator(self, method: str) -> float:
        points, _, queries = make(2, 8000, 40_000)
        values = np.sin(9 * points).prod(axis=1) + 0.01 * np.random.default_rng(0).standard_normal(len(points))
        ours = getattr(ddd.fit(points, values, threads=THREADS, rng=0), method)
        peer = RBFInterpolator(points, values, neighbors=32)
        seconds = best_times(lambda: ours(queries), lambda: peer(queries))
        return seconds[0] / seconds[1]


class ManyOutputs:
    """``diagnose`` on 2,000 rows in three inputs."""

    unit = "ratio"

    def track_ten_outputs_over_one(self) -> float:
        ready("numba", 3)
        points = make(3, 2000, 1)[0]
        values = np.sin(points @ np.random.default_rng(0).uniform(1, 4, (3, 10))) * np.cos(3 * points[:, :1])
        options = {"threads": THREADS, "rng": 0} | ({"trials": 2} if QUICK else {})
        ten, one = best_times(
            *(functools.partial(ddd.diagnose, points, own, **options) for own in (values, values[:, 0]))
        )
        return ten / one


class OneQuery:
    """One query a call on 50,000 points in three inputs, once both are built. A solver's queries follow a path."""

    params = (["scattered", "on a path"],)
    param_names = ("queries",)
    unit = "ratio"

    def setup(self, queries: str) -> None:
        ready("numba", 3)
        points, values, self.queries = make(3, 50_000, 2000)
        if queries == "on a path":
            self.queries = 0.5 + 0.3 * np.sin(np.outer(np.linspace(0, 6, len(self.queries)), [1, 2, 3]))
        self.calls = ddd.fit(points, values, linear=True, rng=0).predict, LinearNDInterpolator(points, values)
        for call in self.calls:
            call(self.queries[0])

    def track_linear_model_over_scipy(self, queries: str) -> float:
        ours, scipy = best_times(*(lambda call=call: list(map(call, self.queries)) for call in self.calls))
        return ours / scipy


class ModelRaster:
    """Of the uniform case's queries, 1.6% are outside the hull. SciPy gives NaN there, and the model its smooth fit."""

    params = (["turned grid", "grid", "inside the hull", "uniform"],)
    param_names = ("case",)
    unit = "ratio"

    def setup(self, case: str) -> None:
        ready("numba", 2)
        self.data = points, values, queries = raster("uniform" if case == "inside the hull" else case)
        if case == "inside the hull":
            self.data = points, values, queries[np.isfinite(LinearNDInterpolator(points, values)(queries))]
        self.model = ddd.fit(*self.data[:2], linear=True, threads=1, rng=0)

    def track_linear_model_over_scipy(self, case: str) -> float:
        """One thread each. SciPy's time includes its mesh, and the model's does not include its fit."""
        points, values, queries = self.data
        ours, scipy = best_times(
            lambda: self.model.predict(queries), lambda: LinearNDInterpolator(points, values)(queries)
        )
        return ours / scipy


class Model:
    """For comparing commits: 4,000 rows in five inputs, and 10,000 new points."""

    params = (["smooth", "linear"],)
    param_names = ("kind",)
    repeat = (1, 3, 10.0)
    rounds = 1

    def setup(self, kind: str) -> None:
        ready("numba", 5)
        points, _, self.queries = make(5, 4000, 10_000)
        values = np.sin(3 * points).prod(axis=1)
        self.fit = functools.partial(ddd.fit, points, values, linear=kind == "linear", threads=THREADS, rng=0)
        self.model = self.fit()

    def time_fit(self, kind: str) -> None:
        self.fit()

    def time_predict(self, kind: str) -> None:
        self.model.predict(self.queries)

    def time_assess(self, kind: str) -> None:
        self.model.assess(self.queries)
