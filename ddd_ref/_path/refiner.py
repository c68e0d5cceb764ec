"""The steps of a refinement, between the ledger in the function's units and the unit cube of its points."""

import dataclasses
import functools
import math
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.blas import one_blas_thread
from .._base.checks import Columns, default_inputs, default_outputs, thread_count
from .._base.failures import SurroundingsError
from .._base.seeds import stream
from .._base.settings import Execution, FunctionSettings, Settings
from .._base.targets import Target, targets_of
from .._base.threads import interruptible
from .._execution.evaluating import evaluate_design
from .._execution.ledger import Ledger
from .._geometry.choice import Workload, with_backend
from .._method.evaluation import Evaluator
from .._method.meshes import Locator
from .._method.normalisation import Normalisation
from .._method.queries import queries_in_box, query_fraction
from .._results.result import Diagnosis
from .._sampling import Aim
from .._sampling.designs import TWIN_REACH, has_corners
from .._sampling.mesh import Mesh, Points
from .._sampling.probes import WeightedProbes, for_a_mean, for_the_largest
from ..protocol import Backend, BackendError, FloatArray, InputError
from .fitting import fit_columns
from .function_columns import FunctionColumns
from .refining_rounds import RoundModel, Samples, Survey

T = TypeVar("T")

SCATTERED = {"groups": False, "discrete": False}  # A design has neither, so none are looked for.
_QUERIES = 2048  # The same ones serve all trials, so they are twice as many as a table's.
_MOST_QUERIES, _QUERIES_ON_THE_ERROR, _FEW_INPUTS = 32_768, 40, 3


def error_queries(box: FloatArray, settings: FunctionSettings, seed: int, count: int = _QUERIES) -> FloatArray:
    """Where a refinement takes its error, in the unit cube: all over it, unless the caller chose otherwise."""
    dim = len(box)
    is_whole = settings.query_fraction is None and has_corners(dim, settings.budget or 0)
    central = np.tile(0.5 + np.array([-0.5, 0.5]) * (1.0 if is_whole else query_fraction(settings, dim)), (dim, 1))
    own = dataclasses.replace(settings, query_count=count) if settings.is_automatic("query_count") else settings
    queries = queries_in_box(central, own, Normalisation.of(box, True), default_inputs(dim), seed)
    return queries.draw(stream(seed, "error queries"))


def targets_so_far(settings: Settings, outputs: Columns) -> list[Target | None]:
    """Until an evaluation has succeeded, not even the number of outputs is known."""
    return targets_of(settings.target_error if np.isfinite(outputs.array).any() else None, outputs)


def unless_too_few(work: Callable[[], T]) -> T | None:
    """None if the samples so far are refused, as too few or too flat."""
    try:
        return work()
    except (BackendError, SurroundingsError):
        raise
    except InputError:
        return None


class Refiner(NamedTuple):
    """``diagnose`` takes points and their values in the function's units, and options of a table."""

    evaluate: Evaluator
    diagnose: Callable[..., Diagnosis]
    ledger: Ledger
    columns: FunctionColumns
    units: Normalisation
    queries: FloatArray
    settings: FunctionSettings
    backend: str | Backend
    seed: int
    execution: Execution

    @property
    def budget(self) -> int:
        return self.settings.budget or 0

    @property
    def aim(self) -> Aim:
        return Aim(self.settings.refine == "model", self.settings.norm == math.inf)

    @property
    def _has_own_queries(self) -> bool:
        """Whether they only stand for a box, in few enough inputs that the error can lie in a tiny part of it."""
        kind, is_automatic = self.settings.queries, self.settings.is_automatic("query_count")
        return isinstance(kind, str) and kind != "lattice" and is_automatic and len(self.units.bounds) <= _FEW_INPUTS

    def unit(self, rows: slice) -> FloatArray:
        return self.units.unit(self.columns.inputs(self.ledger.points[rows]).array)

    def samples(self, rows: slice) -> Samples:
        outputs = self.columns.outputs(self.ledger.points[rows], self.ledger.values[rows])
        return Samples.of(self.unit(rows), outputs.array, targets_so_far(self.settings, outputs))

    def plan(self, batch: FloatArray) -> None:
        self.ledger.plan(self.columns.own(np.where(batch == 1, self.units.bounds[:, 1], self.units.user(batch))))

    def with_locator(self, work: Callable[[Locator], T], samples: Samples) -> T:
        def run(backend: Backend) -> T:
            locate = Locator(backend, self.units, 0.0, thread_count(self.execution.threads), threading.Event())
            with one_blas_thread():
                return interruptible(lambda: work(locate), locate.cancelled)

        size, dim = samples.unit.shape
        return with_backend(self.backend, Workload(dim, size, _QUERIES, 100), run)

    def _model(self, samples: Samples, column: FloatArray) -> RoundModel:
        points = Columns(self.units.user(samples.unit), default_inputs(samples.unit.shape[1]))
        options = SCATTERED | {"rescale": self.settings.rescale, "threads": self.execution.threads}
        fitted = fit_columns(points, Columns(column[:, None], default_outputs(1)), self.backend, self.seed, options)
        return RoundModel(fitted, self.units, samples.unit, column)

    def survey(self, samples: Samples) -> Survey | None:
        """None while too few evaluations have succeeded for a fit."""
        if len(samples.unit) < 2 * (len(self.units.bounds) + 1):
            return None
        models = unless_too_few(lambda: list(map(functools.partial(self._model, samples), samples.values.T)))
        if models is None:
            return None

        def survey(locate: Locator) -> Survey:
            probes, rng = WeightedProbes.even(self.queries), stream(self.seed, "round probes", len(samples.unit))
            if self.aim.is_largest and isinstance(self.settings.queries, str):
                probes = for_the_largest(samples.unit, self.queries, locate, rng)
            elif self._has_own_queries:
                probes = for_a_mean(samples.unit, self.queries, rng)
            return Survey(samples, models, self.aim, probes, locate)

        return self.with_locator(survey, samples)

    def share_covered(self, samples: Samples) -> float:
        """Of the queries. Failed runs cost those that are nearest to them, and an interpolant a part of its hull."""
        if not len(samples.failed):
            return 1.0
        points, queries = Points.in_one_cell(samples.unit), Points.in_one_cell(self.queries)
        inside = self.aim.of_model or self.with_locator(lambda locate: Mesh(points, locate)(queries).inside, samples)
        return float(np.mean(inside & samples.may_succeed(self.queries)))

    def carry_out(self, size: int) -> None:
        """Progress counts towards the whole budget."""
        report = self.execution.progress or (lambda done, total: None)
        execution = dataclasses.replace(self.execution, progress=lambda done, _: report(done, self.budget))
        evaluate_design(self.evaluate, self.ledger, size, execution, self.settings.keep_going)

    def diagnosis(self, size: int, stopped: str, evenness: float) -> Diagnosis:
        """The error is taken where runs succeed, at more queries if few would meet it. Noisy twins are repeats."""
        queries, count = self.queries, min(int(_QUERIES_ON_THE_ERROR / evenness), _MOST_QUERIES)
        if self._has_own_queries and count > len(queries):
            queries = error_queries(self.columns.box, self.settings, self.seed, count)
        points, values = self.ledger.points[:size], self.ledger.values[:size]
        kept = self.samples(slice(size)).may_succeed(queries)
        how = {"queries": self.units.user(queries[kept] if kept.any() else queries)}
        return self.diagnose(points, values, **how, **({"merge_distance": TWIN_REACH} if stopped == "noise" else {}))
