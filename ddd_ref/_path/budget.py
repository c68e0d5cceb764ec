"""A function with a ``budget``: evaluate one space-filling design, or refine one, and diagnose it as a table."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base import limits
from .._base.checks import Columns, default_inputs, default_outputs, thread_count
from .._base.failures import SurroundingsError
from .._base.seeds import stream
from .._base.settings import Execution, FunctionSettings, Settings
from .._execution.evaluating import evaluate_design
from .._execution.identity import function_identity, own_changes_allowed
from .._execution.ledger import TABLE, Ledger, SavedLedger, SavedRounds, points_begun
from .._execution.locking import holding
from .._geometry.choice import Workload, with_backend
from .._geometry.coordinates import sides
from .._geometry.registry import logger
from .._method.batches import tasks_at_once
from .._method.evaluation import Evaluator
from .._method.normalisation import Normalisation
from .._method.queries import sobol
from .._results.result import Diagnosis
from .._sampling.designs import first_points
from ..protocol import Backend, BackendError, BoolArray, FloatArray, InputError
from .refining import Refiner, error_queries, refine
from .tables import Origin, diagnose_columns

Diagnose = Callable[..., Diagnosis]

_SCATTERED = {"groups": False, "discrete": False}  # A design has neither, so none are looked for.
_REHEARSED = 256  # points. Most options are content with so many, and their diagnosis takes a moment.


def _check_options(settings: FunctionSettings, dim: int) -> None:
    if settings.refine and dim > limits.DIMENSIONS:
        raise InputError(f"refine works on a mesh, which takes up to {limits.DIMENSIONS} inputs, not {dim}")
    if settings.samples not in (FunctionSettings.samples, settings.budget):
        raise InputError("budget sets the number of samples, so give budget or samples, not both")
    if settings.true_error:
        raise InputError("true_error evaluates the queries too, which a budget does not allow; leave one of them out")


def _design(box: FloatArray, count: int, seed: int) -> FloatArray:
    """Scrambled Sobol points. A larger budget continues the same sequence, so it can use all that was evaluated."""
    return np.minimum(box[:, 0] + sobol(len(box), count, stream(seed, "design")) * sides(box), box[:, 1])


def _ledger(
    identity: dict[str, Any], box: FloatArray, settings: FunctionSettings, seed: int, folder: Path | None
) -> Ledger:
    count = 0 if settings.refine else settings.budget or 0
    if folder is None:
        return Ledger(_design(box, count, seed))
    kind = SavedRounds if settings.refine else SavedLedger
    return kind(_design(box, max(count, points_begun(folder)), seed), folder, identity)


def _rehearse(diagnose: Diagnose, points: FloatArray, settings: Settings) -> None:
    """Diagnose made-up values, so that what would be refused afterwards is refused before an evaluation is spent."""
    bowl = (((points - points.mean(axis=0)) / np.ptp(points, axis=0).clip(1e-300)) ** 2).sum(axis=1, keepdims=True)
    try:
        diagnose(points, bowl, trials=min(settings.trials, 2))
    except InputError:  # It may take more trials for a query to fall inside the hull.
        diagnose(points, bowl)


def _rehearse_a_refinement(diagnose: Diagnose, box: FloatArray, settings: FunctionSettings, seed: int) -> FloatArray:
    """On the fewest points that pass, which it returns. The budget is only a ceiling, and may be far higher."""
    budget, size = settings.budget or 0, _REHEARSED
    while True:
        rest = sobol(len(box), size := min(size, budget), stream(seed, "design"))
        points = box[:, 0] + np.vstack([first_points(rest, budget, seed), rest])[:size] * sides(box)
        try:
            _rehearse(diagnose, points, settings)
            return points
        except InputError as error:
            if size == budget or isinstance(error, BackendError | SurroundingsError):
                raise
        size *= 4


def _prepare(backend: str | Backend, shape: tuple[int, ...], settings: Settings, threads: int | None) -> None:
    """Compile the backend that all trials together would be given, which two of them alone may not be."""
    at_once = tasks_at_once(shape[0], shape[1], settings.trials, thread_count(threads))
    with_backend(backend, Workload(shape[1], shape[0], settings.query_count, 10 * settings.trials, at_once), id)


def _failure_note(points: FloatArray, usable: BoolArray) -> str:
    return (
        f"The function returned NaN or an infinity at {np.count_nonzero(~usable):,} of {len(points):,} points, "
        f"first at {points[usable.argmin()].tolist()}"
    )


def _of_usable(diagnose: Diagnose, points: FloatArray, values: FloatArray, **how: Any) -> Diagnosis:
    usable = np.asarray(np.isfinite(values).all(axis=1))
    if usable.all():
        return diagnose(points, values, **how)
    note = _failure_note(points, usable)
    if usable.sum() <= points.shape[1]:
        raise InputError(f"{note}, which leaves too few samples")
    failed = points[~usable]
    origin = Origin([f"{note}. Those runs are left out."], np.flatnonzero(usable), len(failed), failed=failed)
    try:
        return diagnose(points[usable], values[usable], origin, **how)
    except InputError as error:
        raise type(error)(f"{note}. Without those: {error}") from error


def diagnose_on_budget(
    f: Callable[..., Any],
    box: FloatArray,
    settings: FunctionSettings,
    backend: str | Backend,
    seed: int,
    execution: Execution,
) -> Diagnosis:
    _check_options(settings, len(box))
    budget, evaluate = settings.budget or 0, Evaluator(f, settings.vectorized, costly=True)
    shared = {field.name: getattr(settings, field.name) for field in dataclasses.fields(Settings)}
    options = shared | _SCATTERED | {"threads": execution.threads}

    def diagnose(points: FloatArray, values: FloatArray, origin: Origin | None = None, **how: Any) -> Diagnosis:
        table = Columns(points, default_inputs(len(box))), Columns(values, default_outputs(values.shape[1]))
        return diagnose_columns(*table, backend, seed, options | how, origin)

    folder, units = None if execution.checkpoint is None else Path(execution.checkpoint), None
    if settings.refine:
        units, queries = Normalisation.of(box, settings.rescale), error_queries(box, settings, seed)
        options |= {"queries": units.user(queries), "queries_per_axis": None, "bounds": box}
    identity = {"function": function_identity(f), "bounds": box.tolist(), "seed": seed} if folder else {}
    with holding(folder), own_changes_allowed(identity):
        ledger = _ledger(identity, box, settings, seed, folder)
        missing = budget - int(np.count_nonzero(ledger.known[:budget]))
        if missing:
            if settings.refine:
                points = _rehearse_a_refinement(diagnose, box, settings, seed)
            else:
                _rehearse(diagnose, points := ledger.points[:budget], settings)
            _prepare(backend, points.shape, settings, execution.threads)
        if folder is not None and missing < budget:
            logger.info(
                "Resuming: %s of %s evaluations are in %s.", f"{budget - missing:,}", f"{budget:,}", folder / TABLE
            )
        if missing:
            logger.info("The function will be evaluated at %s%s points.", "up to " * settings.refine, f"{missing:,}")
        conclude = functools.partial(_of_usable, diagnose, executor=execution.executor)
        if units is not None:
            found = refine(Refiner(evaluate, conclude, ledger, units, queries, settings, backend, seed, execution))
        else:
            evaluate_design(evaluate, ledger, budget, execution)
            found = conclude(ledger.points[:budget], ledger.values[:budget], progress=execution.progress)
    own: dict[str, Any] = {"samples": budget, "budget": budget, "vectorized": settings.vectorized, "true_error": False}
    if settings.refine:  # The table was given its queries and its box, which the caller's settings only describe.
        own |= {name: settings.record()[name] for name in ("refine", "queries", "queries_per_axis")} | {"bounds": None}
        if isinstance(settings.queries, str):
            found = dataclasses.replace(found, queries=settings.queries.replace("auto", "sobol"))
    return dataclasses.replace(found, kind="function", bounds=box.tolist(), settings=found.settings | own)
