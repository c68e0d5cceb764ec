"""The diagnosis of a function that each trial samples afresh, in one box or several."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._answer.suggestions import Limits
from .._base import limits
from .._base.boxes import check_domain
from .._base.checks import Columns, check_limit, default_inputs, default_outputs
from .._base.seeds import as_seed
from .._base.settings import Execution, FunctionSettings
from .._base.targets import targets_of
from .._execution.identity import function_identity
from .._geometry.choice import with_backend
from .._geometry.coordinates import sides
from .._geometry.registry import logger
from .._method.evaluation import Evaluator
from .._method.normalisation import Normalisation
from .._method.queries import FixedQueries, queries_in_box, query_fraction
from .._method.schedule import Ruler, plan_sizes
from .._method.trial import Outcome
from .._results.result import Diagnosis
from .._structure.inputs import Inputs
from .._structure.layout import Layout
from .._views.measuring import holdout_of, measurements_of, probes_of, run_schedule
from .._views.view import Schedule, View
from ..protocol import Backend, FloatArray, InputError
from .answering import Answerer, Run, check_answered
from .concluding import Counting, conclude


@dataclass
class FunctionSource:
    """Uniform random points. A sweep's boxes are scaled copies, so they share one set of simplices."""

    evaluate: Evaluator
    normalisation: Normalisation
    boxes: list[FloatArray]
    size: int
    true_error: bool
    fixed_truth: FloatArray | None = field(default=None, init=False)

    def values(self, unit: FloatArray, cancelled: threading.Event) -> FloatArray:
        """The outputs of each box, side by side."""
        parts = []
        for box in self.boxes:
            parts.append(self.evaluate(box[:, 0] + unit * sides(box), cancelled))
            check_limit(parts[-1].shape[1] * len(self.boxes), limits.OUTPUTS, "outputs (in a sweep, times boxes)")
            if parts[-1].shape != parts[0].shape:
                raise InputError("the function returned different numbers of outputs in different boxes")
        return np.concatenate(parts, axis=1)

    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> tuple[FloatArray, FloatArray]:
        unit = rng.random((self.size, len(self.boxes[0])))
        return self.normalisation.working(unit), self.values(unit, cancelled)

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> FloatArray | None:
        if self.true_error and self.fixed_truth is None:
            return self.values(unit, cancelled)
        return self.fixed_truth


def check_boxes(boxes: list[FloatArray]) -> None:
    for box in boxes:
        check_domain(box, limits.DIMENSIONS)


def _layout(schedule: Schedule, names: list[str], points: FloatArray, values: FloatArray) -> Layout:
    """Of the first trial's samples, in the finest box. They are random, so they have no structure."""
    units, dim, queries = schedule.normalisation, points.shape[1], schedule.settings.queries
    table = Columns(units.user(units.unit_of_working(points).clip(0, 1)), names)
    inputs = Inputs(table, schedule.boxes[0], list(range(dim)), queries=None if isinstance(queries, str) else queries)
    return Layout(inputs, units, points, values[:, : values.shape[1] // len(schedule.boxes)], schedule.queries)


def _diagnose(kind: str, schedule: Schedule, inputs: list[str], run: Run) -> Diagnosis:
    def view_of(first: Outcome) -> View:
        return View(_layout(schedule, inputs, first["points"], first["values"]), schedule)

    outcomes = run_schedule(schedule, None, run.backend, run.execution, view_of)
    view, threads = view_of(outcomes[0]), run.execution.threads
    layout, names = view.layout, default_outputs(view.layout.values.shape[1])
    targets = targets_of(run.settings.target_error, Columns(layout.values, names))
    del outcomes[0]["points"], outcomes[0]["values"]
    probes = probes_of(view, run.backend, threads)
    given = measurements_of(view, outcomes, probes, holdout_of(view, probes, run.backend, threads))
    fits = run.modeller.fit(layout, layout.values, [*range(len(given))])
    models = run.modeller.read(fits, run.backend.dimensions[-1] if len(schedule.boxes) == 1 else 0)
    answers = list(
        map(Answerer(run, None if kind == "sweep" else Limits(schedule.boxes[0])), given, fits, models, targets)
    )
    check_answered(view, answers)
    facts = {"inputs": layout.inputs.table.names, "bounds": schedule.boxes[0].tolist(), "samples": len(layout.points)}
    return conclude(answers, names, run, [], Limits(), Counting(), kind=kind, merged=0, dropped=0, unused=[], **facts)


def diagnose_boxes(
    kind: str,
    f: Callable[..., Any],
    boxes: list[FloatArray],
    settings: FunctionSettings,
    backend: str | Backend,
    rng: Any,
    execution: Execution,
    names: list[str] | None = None,
) -> Diagnosis:
    check_boxes(boxes)
    dim, seed = len(boxes[0]), as_seed(rng)
    sizes, base = plan_sizes(settings.samples, dim, settings)
    normalisation, inputs = Normalisation.of(boxes[0], settings.rescale), names or default_inputs(dim)
    central = np.tile(0.5 + np.array([-0.5, 0.5]) * query_fraction(settings, dim), (dim, 1))
    queries = queries_in_box(central, settings, normalisation, inputs, seed)
    source = FunctionSource(Evaluator(f, settings.vectorized), normalisation, boxes, sizes[-1], settings.true_error)

    evaluations = settings.trials * sizes[-1]
    if settings.true_error:
        evaluations += queries.size * (1 if isinstance(queries, FixedQueries) else settings.trials)
    at_most = "up to " * (settings.is_automatic("trials") and len(boxes) == 1)
    logger.info("The function will be evaluated at %s%s points.", at_most, f"{evaluations * len(boxes):,}")
    if settings.true_error and isinstance(queries, FixedQueries):
        source.fixed_truth = source.values(queries.points, threading.Event())
    schedule = Schedule(
        source=source,
        identity=lambda: function_identity(f),
        queries=queries,
        normalisation=normalisation,
        boxes=boxes,
        sizes=sizes,
        base=base,
        ruler=Ruler(dim),
        settings=settings,
        seed=seed,
    )
    work = schedule.workload(sizes[-1], execution)
    return with_backend(
        backend,
        work,
        lambda chosen: _diagnose(kind, schedule, inputs, Run(settings, seed, chosen, execution, threading.Event())),
    )
