"""The model of a table, for a caller to hold. It is the diagnosis's own, so the path stops as soon as it is made."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._answer.readings import Answer
from .._answer.suggestions import Limits
from .._base.checks import Columns, TooFewSamples, thread_count
from .._base.settings import TableSettings
from .._base.text import in_words, some_of
from .._geometry.choice import with_backend
from .._geometry.registry import get_backend
from .._model.held import Fitted, Held, Linear
from .._model.interpolant import Interpolant
from .._model.ties import Ties
from .._results.records import ModelError
from .._structure.nearby import tree_of
from ..protocol import Backend, FloatArray, InputError
from .modelling import FittedOutput, Modeller
from .tables import Origin, Table, answer_table, laid_out, notes_of

_FEW_ROWS = 30  # The kernel is chosen on the same rows that test it, which flatters fewer.
_OFTEN_NEGATIVE = 0.02  # of the predictions of an output that never is
_Found = tuple[list[tuple[Held, ModelError]], list[FittedOutput]]  # each output's model, and what it was made from


def _smooth(table: Table, fitted: FittedOutput) -> tuple[Held, ModelError]:
    inputs, surrogate = table.view.layout.inputs, fitted.surrogate
    failed, voids = Limits.of(inputs, None, table.origin.failed).failed, inputs.table.array[fitted.suspects]
    voids = surrogate.coordinates.features(voids if failed is None else np.vstack([voids, failed]))
    voids, threads = voids[np.isfinite(voids).all(axis=1)], thread_count(table.execution.threads)
    held = Held(surrogate.coordinates, surrogate, threads, tree_of(voids) if len(voids) else None)
    return held, ModelError(surrogate.error.estimate, [*surrogate.error[1:]])


def _linear(answer: Answer, name: str, backend: Backend, meshed: dict[int, Interpolant]) -> Linear:
    """Return the interpolant of the headline. ``meshed`` keeps each layout's, since outputs may share one."""
    lead, reduction = answer.lead, answer.model.reduction
    if lead.measurement.probes is None:
        raise InputError(
            f"there is no linear interpolant of {name!r}: {lead.view.dim} inputs are too many for a mesh, and no few "
            "inputs or directions stand for them. Leave out linear, to get the smooth model"
        )
    projection = reduction.projection if answer.is_reduced and reduction else None
    if id(layout := lead.view.layout) not in meshed:
        meshed[id(layout)] = Interpolant.of(layout, backend)
    return Linear(meshed[id(layout)], lead.measurement.column, projection)


def _modeller(table: Table) -> Modeller:
    schedule = table.view.schedule
    assert isinstance(schedule.settings, TableSettings)
    return Modeller(schedule.settings, schedule.seed, thread_count(table.execution.threads), threading.Event())


def _smooth_models(table: Table, sigma: FloatArray | None) -> _Found:
    report = table.execution.progress or (lambda done, total: None)
    report(1, 2)  # Without trials, the steps are the layout and the models.
    fits = _modeller(table)._replace(sigma=sigma).fit_table(table.view.layout, table.values.array)
    report(2, 2)
    return [_smooth(table, fitted) for fitted in fits], fits


def _linear_models(table: Table, backend: Backend) -> _Found:
    (answers, fits), meshed, found = answer_table(table, table.run(backend)), dict[int, Interpolant](), []
    for answer, fitted, name in zip(answers, fits, table.values.names, strict=True):
        (held, fallback), error = _smooth(table, fitted), answer.lead.uncertainty.error
        # Without an error, nearly every query is outside the hull and gets the smooth fit.
        own = ModelError(error.estimate, [*error[1:]]) if error else fallback
        found.append((held._replace(linear=_linear(answer, name, backend, meshed)), own))
    return found, fits


def _model_notes(table: Table, name: str, fitted: FittedOutput) -> Iterator[str]:
    if len(rows := fitted.suspects):
        places = map(table.origin.place, (rows if table.origin.rows is None else table.origin.rows[rows]).tolist())
        yield (
            f"The model of {name!r} leaves out {len(rows):,} row(s) that are far from their neighbours: "
            f"{some_of([*places])}."
        )
    values, left_out = fitted.values[:, fitted.column], fitted.surrogate.left_out
    if (share := np.mean(np.less(left_out.predictions, 0))) >= _OFTEN_NEGATIVE and values.min() >= 0:
        note = f"{name!r} is never negative, but {share:.0%} of its left-out predictions are."
        if values.min() == 0:
            yield f"{note} The model knows of no floor, so clip its predictions at 0."
            return
        layout = fitted.layout._replace(values=np.log(fitted.layout.values[:, [fitted.column]]), replicates=None)
        logged = _modeller(table).fit(layout, np.log(values)[:, None], [0])[0].surrogate.left_out
        plain, relative = (
            np.median(np.abs(np.subtract(predictions, truth)) / np.maximum(truth, 1e-200 * values.max()))
            for truth, predictions in (
                (left_out.values, left_out.predictions),
                np.exp([logged.values, logged.predictions]),
            )
        )
        yield (
            f"{note} With its logarithm (log, or --log) none is, and the median relative miss is "
            f"{relative:.2g} in place of {plain:.2g}."
        )


def _fitted(table: Table, names: list[str], found: list[tuple[Held, ModelError]], fits: list[FittedOutput]) -> Fitted:
    inputs = table.view.layout.inputs
    sources, notes = inputs.sources(), notes_of(table)
    if angles := inputs.names(fits[0].surrogate.coordinates.angles):
        notes.append(f"The smooth model takes {in_words(angles)} as a point on the sphere. Other names keep them flat.")
    if (size := len(inputs.table.array)) < _FEW_ROWS:
        notes.append(f"With only {size} rows, the errors are rough guesses, and a 90% interval may hold only 70%.")
    for name, fitted in zip(table.values.names, fits, strict=True):
        notes += _model_notes(table, name, fitted)
    return Fitted(
        inputs=names + [name for name, j in zip(inputs.table.names, sources, strict=True) if j >= len(names)],
        categories=dict(inputs.table.categories),
        needed=sorted(sources[j] for j in inputs.continuous + inputs.discrete),
        errors=[error for _, error in found],
        notes=notes,
        sources=np.array(sources),
        longitudes={
            j: float(inputs.bounds[j].mean()) - 180
            for j, name in enumerate(inputs.table.names)
            if name in inputs.longitudes
        },
        ties=Ties.of(inputs),
        outputs=[held for held, _ in found],
    )


def fit_columns(
    points: Columns,
    values: Columns,
    backend: str | Backend,
    rng: Any,
    options: dict[str, Any],
    origin: Origin | None = None,
    linear: bool = False,
) -> Fitted:
    """The arguments are those of ``diagnose_columns``, with the further option ``sigma``, shaped as the values."""
    sigma = (options := dict(options)).pop("sigma", None)
    if linear and sigma is not None:
        raise InputError("the linear interpolant passes through every row, so it cannot use sigma; leave out either")
    try:
        table = laid_out(points, values, rng, options, origin, for_rate=linear)
    except TooFewSamples as error:
        raise TooFewSamples(
            f"{error}. A model needs {'as many' if linear else 'ten, and more than it has inputs'}"
        ) from None
    if linear:
        found = with_backend(backend, table.workload(backend).kept(), lambda chosen: _linear_models(table, chosen))
        return _fitted(table, points.names, *found)
    if backend != "auto":
        get_backend(backend)  # The smooth model needs no mesh, but a misspelt name is still an error.
    return _fitted(table, points.names, *_smooth_models(table, sigma))
