"""A function with a ``budget``: evaluate one space-filling design, or refine one, and diagnose it as a table."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base import limits
from .._base.checks import Columns, thread_count
from .._base.failures import SurroundingsError
from .._base.seeds import stream
from .._base.settings import Execution, FunctionSettings, Settings
from .._base.text import some_of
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
from .function_columns import FunctionColumns
from .refiner import SCATTERED, Refiner, error_queries, targets_so_far
from .refining import refine
from .tables import Origin, diagnose_columns

Diagnose = Callable[..., Diagnosis]

_MOST_MESSAGES = 3
_LOOKS = 1000  # at a design's values while it is evaluated. Each reads them all.
_REHEARSED = 256  # points. Most options are content with so many, and their diagnosis takes a moment.


def _check_options(settings: FunctionSettings, dim: int) -> None:
    if settings.refine and dim > limits.DIMENSIONS:
        raise InputError(f"refine works on a mesh, which takes up to {limits.DIMENSIONS} inputs, not {dim}")
    if settings.samples not in (FunctionSettings.samples, settings.budget):
        raise InputError("budget sets the number of samples, so give budget or samples, not both")
    if settings.true_error:
        raise InputError("true_error evaluates the queries too, which a budget does not allow; leave one of them out")


def _design(columns: FunctionColumns, count: int, seed: int) -> FloatArray:
    """Scrambled Sobol points. A larger budget continues the same sequence, so it can use all that was evaluated."""
    box = columns.box
    return columns.own(box[:, 0] + sobol(len(box), count, stream(seed, "design")) * sides(box))


def _ledger(
    identity: dict[str, Any], columns: FunctionColumns, settings: FunctionSettings, seed: int, folder: Path | None
) -> Ledger:
    count = 0 if settings.refine else settings.budget or 0
    if folder is None:
        return Ledger(_design(columns, count, seed))
    kind, design = (
        SavedRounds if settings.refine else SavedLedger,
        _design(columns, max(count, points_begun(folder)), seed),
    )
    return kind(design, folder, identity, lambda outputs: columns.names + columns.output_names(outputs))


def _rehearse(diagnose: Diagnose, points: FloatArray, settings: Settings) -> None:
    """Diagnose made-up values, so that what would be refused afterwards is refused before an evaluation is spent."""
    bowl = (((points - points.mean(axis=0)) / np.ptp(points, axis=0).clip(1e-300)) ** 2).sum(axis=1, keepdims=True)
    values = Columns(bowl, ["made-up values"])
    try:
        diagnose(points, values, trials=min(settings.trials, 2), target_error=None)
    except InputError:  # It may take more trials for a query to fall inside the hull.
        diagnose(points, values, target_error=None)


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


def _failure_note(points: FloatArray, usable: BoolArray, messages: dict[int, str]) -> str:
    """``messages`` has what the function raised, by row."""
    raised = Counter(message for row, message in sorted(messages.items()) if row < len(points))
    how = "failed" if raised else "returned NaN or an infinity"
    told = some_of([f"{message} at {count:,}" for message, count in raised.most_common()], _MOST_MESSAGES)
    return (
        f"The function {how} at {np.count_nonzero(~usable):,} of {len(points):,} points, "
        f"first at {points[usable.argmin()].tolist()}" + f". It raised {told} of them" * bool(raised)
    )


def _of_usable(
    diagnose: Diagnose, columns: FunctionColumns, ledger: Ledger, points: FloatArray, values: FloatArray, **how: Any
) -> Diagnosis:
    """The points and values are in the function's units."""
    table, outputs = columns.inputs(points).array, columns.outputs(points, values)
    if (usable := np.asarray(np.isfinite(values).all(axis=1))).all():
        return diagnose(table, outputs, **how)
    note = _failure_note(points, usable, ledger.messages)
    if usable.sum() <= points.shape[1]:
        raise InputError(f"{note}, which leaves too few samples")
    failed = table[~usable]
    origin = Origin([f"{note}. Those runs are left out."], np.flatnonzero(usable), len(failed), failed=failed)
    try:
        return diagnose(table[usable], outputs._replace(array=outputs.array[usable]), origin, **how)
    except InputError as error:
        raise type(error)(f"{note}. Without those: {error}") from error


def _watching(execution: Execution, columns: FunctionColumns, ledger: Ledger, settings: Settings) -> Execution:
    """Values that do not suit ``log`` or the targets end the run when they come, and not when the budget is spent."""
    next_look = 1

    def progress(done: int, total: int) -> None:
        nonlocal next_look
        if done >= next_look:
            targets_so_far(settings, columns.outputs(ledger.points[:total], ledger.values[:total]))
            next_look = done + 1 + total // _LOOKS
        if execution.progress is not None:
            execution.progress(done, total)

    is_watched = columns.logged_outputs or isinstance(settings.target_error, str | list | dict)
    return dataclasses.replace(execution, progress=progress) if is_watched else execution


def _as_a_functions(found: Diagnosis, columns: FunctionColumns, settings: FunctionSettings) -> Diagnosis:
    """A table's diagnosis with the caller's settings. ``log`` has inputs by position, and then outputs by name."""
    record, log = settings.record(), [*columns.logged, *columns.logged_outputs]
    own = {name: record[name] for name in ("budget", "vectorized", "true_error", "keep_going")}
    own |= {"samples": settings.budget, "log": log or None, "bounds": None}
    if settings.refine:  # The table was given its queries and its box, which the caller's settings only describe.
        own |= {name: record[name] for name in ("refine", "queries", "queries_per_axis")}
        if isinstance(settings.queries, str):
            regions = [own.region and dataclasses.replace(own.region, basis="bounds") for own in found.outputs]
            outputs = [dataclasses.replace(own, region=at) for own, at in zip(found.outputs, regions, strict=True)]
            found = dataclasses.replace(found, queries=settings.queries.replace("auto", "sobol"), outputs=outputs)
    return dataclasses.replace(found, kind="function", bounds=columns.box.tolist(), settings=found.settings | own)


def diagnose_on_budget(
    f: Callable[..., Any],
    columns: FunctionColumns,
    settings: FunctionSettings,
    backend: str | Backend,
    seed: int,
    execution: Execution,
) -> Diagnosis:
    box, names = columns.box, columns.inputs(columns.own_box.T).names
    _check_options(settings, len(box))
    settings = dataclasses.replace(settings, queries=columns.queries(settings.queries))
    budget, evaluate = settings.budget or 0, Evaluator(f, settings.vectorized, costly=True)
    shared = {field.name: getattr(settings, field.name) for field in dataclasses.fields(Settings)}
    options = shared | SCATTERED | {"threads": execution.threads, "bounds": box}

    def diagnose(points: FloatArray, values: Columns, origin: Origin | None = None, **how: Any) -> Diagnosis:
        return diagnose_columns(Columns(points, names), values, backend, seed, options | how, origin)

    folder, units = None if execution.checkpoint is None else Path(execution.checkpoint), None
    if settings.refine:
        units, queries = Normalisation.of(box, settings.rescale), error_queries(box, settings, seed)
        options |= {"queries": units.user(queries), "queries_per_axis": None}
    identity = {"function": folder and function_identity(f), "bounds": columns.own_box.tolist(), "seed": seed}
    identity |= {"log": columns.logged} if columns.logged else {}
    with holding(folder), own_changes_allowed(identity):
        ledger = _ledger(identity, columns, settings, seed, folder)
        missing = budget - int(np.count_nonzero(ledger.known[:budget]))
        if missing:
            if settings.refine:
                points = _rehearse_a_refinement(diagnose, box, settings, seed)
            else:
                _rehearse(diagnose, points := columns.inputs(ledger.points[:budget]).array, settings)
            _prepare(backend, points.shape, settings, execution.threads)
        if folder is not None and missing < budget:
            logger.info(
                "Resuming: %s of %s evaluations are in %s.", f"{budget - missing:,}", f"{budget:,}", folder / TABLE
            )
        if missing:
            at_most = "up to " * bool(settings.refine)
            logger.info("The function will be evaluated at %s%s points.", at_most, f"{missing:,}")
        conclude = functools.partial(_of_usable, diagnose, columns, ledger, executor=execution.executor)
        if units is not None:
            found = refine(
                Refiner(evaluate, conclude, ledger, columns, units, queries, settings, backend, seed, execution)
            )
        else:
            watched = _watching(execution, columns, ledger, settings)
            evaluate_design(evaluate, ledger, budget, watched, settings.keep_going)
            found = conclude(ledger.points[:budget], ledger.values[:budget], progress=execution.progress)
    return _as_a_functions(found, columns, settings)
