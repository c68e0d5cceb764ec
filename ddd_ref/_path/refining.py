"""The loop of ``refine``: evaluate a batch, fit, choose the next, and stop at the budget, the target or the noise."""

import dataclasses
import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.blas import one_blas_thread
from .._base.checks import default_inputs, thread_count
from .._base.failures import SurroundingsError
from .._base.seeds import stream
from .._base.settings import Execution, FunctionSettings
from .._base.threads import interruptible
from .._execution.evaluating import evaluate_design
from .._execution.ledger import Ledger
from .._geometry.choice import Workload, with_backend
from .._geometry.registry import logger
from .._method.evaluation import Evaluator
from .._method.meshes import Locator
from .._method.normalisation import Normalisation
from .._method.queries import queries_in_box, query_fraction
from .._results.records import Refinement, Round
from .._results.result import Diagnosis
from .._sampling.designs import TWIN_REACH, first_points, has_corners, more_evenly, twins_of
from .._sampling.mesh import Mesh, Points
from .._structure.layout import first_level
from ..protocol import Backend, BackendError, BoolArray, FloatArray, InputError
from .refining_rounds import Samples, Survey, next_batch, survey
from .refining_words import scope_notes, why_it_stopped

T = TypeVar("T")

# A batch adds this share to the evaluations, and at least so many. Set on the first family of studies/refining.py.
_GROWTH, _SMALLEST_BATCH = 0.3, 16
_LEAST_GROWTH = 0.08  # near a target. Smaller steps would ask for one diagnosis after another.
_QUERIES = 2048  # The same ones serve all trials, so they are twice as many as a table's.


def error_queries(box: FloatArray, settings: FunctionSettings, seed: int) -> FloatArray:
    """Where a refinement takes its error, in the unit cube: all over it, unless the caller chose otherwise."""
    dim = len(box)
    is_whole = settings.query_fraction is None and has_corners(dim, settings.budget or 0)
    central = np.tile(0.5 + np.array([-0.5, 0.5]) * (1.0 if is_whole else query_fraction(settings, dim)), (dim, 1))
    own = dataclasses.replace(settings, query_count=_QUERIES) if settings.is_automatic("query_count") else settings
    queries = queries_in_box(central, own, Normalisation.of(box, True), default_inputs(dim), seed)
    return queries.draw(stream(seed, "error queries"))


class Refiner(NamedTuple):
    """``diagnose`` takes points, their values, and options of a table."""

    evaluate: Evaluator
    diagnose: Callable[..., Diagnosis]
    ledger: Ledger
    units: Normalisation
    queries: FloatArray
    settings: FunctionSettings
    backend: str | Backend
    seed: int
    execution: Execution

    @property
    def budget(self) -> int:
        return self.settings.budget or 0

    def samples(self, size: int) -> Samples:
        return Samples.of(self.units.unit(self.ledger.points[:size]), self.ledger.values[:size])

    def with_locator(self, work: Callable[[Locator], T]) -> T:
        def run(backend: Backend) -> T:
            locate = Locator(backend, self.units, 0.0, thread_count(self.execution.threads), threading.Event())
            with one_blas_thread():
                return interruptible(lambda: work(locate), locate.cancelled)

        size, dim = self.ledger.points.shape
        return with_backend(self.backend, Workload(dim, size, _QUERIES, 100), run)

    def survey(self, samples: Samples) -> Survey | None:
        """None while too few evaluations have succeeded for a fit."""
        if len(samples.unit) < 2 * (len(self.units.bounds) + 1):
            return None
        return self.with_locator(lambda locate: survey(samples, self.queries, locate, self.seed))

    def share_covered(self, samples: Samples) -> float:
        """Of the queries. Failed runs cost those that are nearest to them, and a part of the hull."""
        if not len(samples.failed):
            return 1.0
        points, queries = Points.in_one_cell(samples.unit), Points.in_one_cell(self.queries)
        inside = self.with_locator(lambda locate: Mesh(points, locate)(queries).inside)
        return float(np.mean(inside & samples.may_succeed(self.queries)))

    def carry_out(self, size: int) -> None:
        """Progress counts towards the whole budget."""
        report = self.execution.progress or (lambda done, total: None)
        execution = dataclasses.replace(self.execution, progress=lambda done, _: report(done, self.budget))
        evaluate_design(self.evaluate, self.ledger, size, execution)

    def diagnosis(self, size: int, stopped: str) -> Diagnosis:
        """The error is taken where runs succeed. Twins that showed noise are repeats."""
        points, values, samples = self.ledger.points[:size], self.ledger.values[:size], self.samples(size)
        kept = samples.may_succeed(self.queries)
        how = {"queries": self.units.user(self.queries[kept] if kept.any() else self.queries)}
        return self.diagnose(points, values, **how, **({"merge_distance": TWIN_REACH} if stopped == "noise" else {}))


def _standing(found: Survey | None, samples: Samples, target: float | None) -> str | None:
    """A reason to stop that the cheap fit suggests. With few samples, a narrow feature is too easily missed."""
    if found is None or target is None or len(samples.unit) < first_level(samples.unit.shape[1]):
        return None
    is_met = np.array([error is not None and error <= target for error in found.errors])
    return "target" if is_met.all() else "noise" if (is_met | (found.floors > target)).all() else None


def _batch_size(size: int, dim: int, found: Survey | None, target: float | None) -> int:
    """No more than a target should take, if the error falls with the square of the spacing."""
    growth = _GROWTH
    if found is not None and target is not None and None not in found.errors:
        shortfall = min(max(error or 0.0 for error in found.errors) / target, 2.0)
        growth = min(max(shortfall ** (dim / 2) - 1, _LEAST_GROWTH), _GROWTH)
    return max(int(growth * size), _SMALLEST_BATCH)


def _plan(refiner: Refiner, samples: Samples, found: Survey | None, needs_twins: bool) -> None:
    """Add a batch to the ledger. It does not depend on the budget, so a larger one goes on as if it had been given."""
    ledger, units, seed, target = refiner.ledger, refiner.units, refiner.seed, refiner.settings.target_error
    known, rng = units.unit(ledger.points), stream(seed, "batch", len(ledger.rounds))
    count, batch = _batch_size(len(known), known.shape[1], found, target), first_points(known, refiner.budget, seed)
    if not len(batch) and needs_twins:
        batch = twins_of(samples.unit, _SMALLEST_BATCH, rng)
    elif not len(batch) and found is not None:
        batch = refiner.with_locator(lambda locate: next_batch(samples, found, count, target, locate, rng))
    batch = batch if len(batch) else more_evenly(known, count, seed)
    low, high = units.bounds.T
    ledger.plan(np.where(batch == 1, high, units.user(batch).clip(low, high)))


def _confirmed(refiner: Refiner, size: int, stopped: str, floors: FloatArray) -> Diagnosis | None:
    """The diagnosis, if it agrees that each output has met the target or cannot."""
    try:
        found = refiner.diagnosis(size, stopped)
    except (BackendError, SurroundingsError):
        raise
    except InputError:  # The caller's levels or queries take more samples than there are so far.
        return None
    is_beyond = (floors > (refiner.settings.target_error or 0.0)) & (stopped == "noise")
    return found if (_meets_target(found) | is_beyond).all() else None


def _meets_target(found: Diagnosis) -> BoolArray:
    errors = np.array([output.error_estimate for output in found.outputs], float)
    return errors <= (found.settings["target_error"] or np.nan)


def refine(refiner: Refiner) -> Diagnosis:
    """The rounds that a ledger holds already are surveyed again, but neither chosen nor evaluated again."""
    ledger, budget, target = refiner.ledger, refiner.budget, refiner.settings.target_error
    rounds: list[Round] = []
    if not ledger.rounds:
        _plan(refiner, refiner.samples(0), None, False)
    for number in itertools.count():
        size = min(ledger.rounds[number], budget)
        if not ledger.known[:size].all():
            refiner.carry_out(size)
        found = refiner.survey(samples := refiner.samples(size))
        if not len(samples.unit):
            logger.warning("All %s evaluations so far gave NaN or an infinity.", f"{size:,}")
        rounds.append(Round(size, found.errors if found else [None] * ledger.values.shape[1]))
        standing = _standing(found, samples, target)
        needs_twins = standing == "noise" and samples.twins is None
        stopped = standing if standing and not needs_twins else "budget"
        if size == budget:
            diagnosis = refiner.diagnosis(size, stopped)
            stopped = "target" if _meets_target(diagnosis).all() else "noise" if stopped == "noise" else "budget"
            break
        may_stop = stopped != "budget" and not ledger.known[size:budget].any()
        if may_stop and found and (agreeing := _confirmed(refiner, size, stopped, found.floors)):
            diagnosis = agreeing
            break
        if number + 1 == len(ledger.rounds):
            _plan(refiner, samples, found, needs_twins)

    rounds[-1] = Round(size, [output.error_estimate for output in diagnosis.outputs])
    failed = np.flatnonzero(~np.isfinite(ledger.values[:size]).all(axis=1)).tolist()
    course = Refinement(stopped, rounds, ledger.points[:size].tolist(), failed)
    notes = [
        why_it_stopped(course, diagnosis, budget, found.floors if found else None),
        *scope_notes(refiner.settings, len(refiner.units.bounds), refiner.share_covered(samples)),
    ]
    return dataclasses.replace(diagnosis, refinement=course, notes=notes + diagnosis.notes)
