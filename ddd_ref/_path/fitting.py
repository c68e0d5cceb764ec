"""The model of a table, for a caller to hold. It is the diagnosis's own, so the path stops as soon as it is made."""

from typing import Any

import numpy as np

from .._answer.readings import Answer
from .._base.checks import Columns, TooFewSamples
from .._geometry.choice import with_backend
from .._model.coordinates import Coordinates
from .._model.fitting import Model
from .._model.held import Fitted, Held, Linear
from .._model.interpolant import Interpolant
from .._model.ties import Ties
from .._results.records import ModelError
from .._structure.layout import Layout
from ..protocol import Backend, InputError
from .answering import Run, model_table
from .tables import Origin, Table, answer_table, laid_out, notes_of

_MESHED_INPUTS = 5  # The smooth fit needs a mesh in no more, so every backend serves it.


def _smooth(model: Model, layout: Layout) -> tuple[Held, ModelError]:
    error = model.predictor.surrogate.error
    held = Held(Coordinates.of(layout.inputs, model.logged), model.predictor)
    return held, ModelError(error.estimate, [*error[1:]])


def linear_model(
    answer: Answer, name: str, backend: Backend, meshed: dict[int, Interpolant]
) -> tuple[Held, ModelError]:
    """The interpolant of the answer's headline, and its error.

    ``meshed`` keeps the interpolant of each layout, since several outputs may share one.
    """
    lead, reduction = answer.lead, answer.model.reduction
    if lead.measurement.probes is None:
        raise InputError(
            f"there is no linear interpolant of {name!r}: {lead.view.dim} inputs are too many for a mesh, and no few "
            "inputs or directions stand for them. Leave out linear, to get the smooth model"
        )
    projection = reduction.projection if answer.is_reduced and reduction else None
    if id(layout := lead.view.layout) not in meshed:
        meshed[id(layout)] = Interpolant.of(layout, backend)
    linear = Linear(meshed[id(layout)], lead.measurement.column, projection)
    held, fallback = _smooth(answer.model, answer.layout)
    error = lead.uncertainty.error  # Without one, nearly every query is outside the hull and gets the smooth fit.
    return held._replace(linear=linear), ModelError(error.estimate, [*error[1:]]) if error else fallback


def _fitted(table: Table, names: list[str], run: Run, linear: bool) -> Fitted:
    if linear:
        answers = answer_table(table, run)
        meshed: dict[int, Interpolant] = {}
        found = [linear_model(*pair, run.backend, meshed) for pair in zip(answers, table.values.names, strict=True)]
        suspects = [answer.suspects for answer in answers]
    else:
        report = run.execution.progress or (lambda done, total: None)
        report(1, 2)  # Without trials, the steps are the layout and the models.
        modelled = model_table(table.view.layout, table.values.array, run, "to predict")
        report(2, 2)
        found, suspects = [_smooth(own.model, own.layout) for own in modelled], [own.suspects for own in modelled]
    inputs = table.view.layout.inputs
    sources, notes = inputs.sources(), notes_of(table)
    for name, rows in zip(table.values.names, suspects, strict=True):
        if len(rows):
            notes.append(f"The model of {name!r} leaves out {len(rows):,} row(s) that are far from their neighbours.")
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
    """The arguments are those of ``diagnose_columns``. Only the choice of the linear interpolant takes trials."""
    try:
        table = laid_out(points, values, rng, options, origin)
    except TooFewSamples as error:
        raise TooFewSamples(f"{error}. A model needs as many, to measure its error") from None
    work = table.workload(backend).kept()
    if not linear:
        work = work._replace(dim=min(max(work.dim, 2), _MESHED_INPUTS), calls=100, at_once=1)
    return with_backend(backend, work, lambda chosen: _fitted(table, points.names, table.run(chosen), linear))
