"""The diagnosis of a table."""

import functools
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from types import MappingProxyType
from typing import Any, NamedTuple

from .._answer.readings import Answer
from .._answer.suggestions import Limits
from .._base.checks import Columns, TooFewSamples
from .._base.limits import DIMENSIONS
from .._base.seeds import as_seed
from .._base.settings import Execution, TableSettings, split_options
from .._base.targets import targets_of
from .._base.threads import meanwhile
from .._geometry.choice import Workload, with_backend
from .._method.schedule import plan_sizes
from .._method.sources import LARGE_TABLE
from .._model.fit import OutputModel
from .._reading.table import quoted
from .._results.result import Diagnosis
from .._structure.labels import Labels
from .._structure.layout import lay_out
from .._structure.sorting import discrete_names, sort_inputs
from .._views.measuring import measure
from .._views.view import View, by_rows
from ..protocol import Backend, FloatArray, IntArray
from .answering import Answerer, Run, check_answered, needs_a_rate
from .concluding import Counting, conclude
from .modelling import FittedOutput

_FEWEST_FITTED = 10  # Fewer rows are too few to measure a model's error by leaving them out.
_REDUCED_INPUTS = 5  # A table with too many inputs for a mesh is answered in about so many.


class Origin(NamedTuple):
    """What is known of a table beyond its numbers."""

    notes: Sequence[str] = ()
    rows: IntArray | None = None  # each row's position in the table as the caller gave it, if some were dropped
    dropped: int = 0
    place: Callable[[int], str] = "row {}".format
    unused: Sequence[str] = ()
    labels: Labels = MappingProxyType({})
    failed: FloatArray | None = None  # the points of runs that gave no value


class Table(NamedTuple):
    """A table that is laid out, with the view of all its rows in all inputs."""

    view: View
    values: Columns
    origin: Origin
    execution: Execution

    def workload(self, backend: str | Backend) -> Workload:
        layout = self.view.layout
        work = self.view.schedule.workload(len(layout.points), self.execution)
        if layout.is_wide:
            return work._replace(dim=_REDUCED_INPUTS if backend == "auto" else DIMENSIONS)
        # Every backend serves for one input, if that is all that is left of several.
        return work._replace(dim=max(work.dim, min(len(layout.inputs.table.names) + len(layout.inputs.removed), 2)))

    def run(self, backend: Backend) -> Run:
        return Run(self.view.schedule.settings, self.view.schedule.seed, backend, self.execution, threading.Event())


def _check_enough(view: View, merged: int) -> None:
    """Refuse plain rows that are too few to tell anything. A table's structure is worth telling even without a rate."""
    layout, size = view.layout, len(view.layout.points)
    if view.schedule.sizes or layout.groups is not None or layout.cells is not None or not needs_a_rate(view):
        return
    after = f"after merging {merged:,} repeated or nearly repeated points, " * bool(merged)
    if layout.is_wide:
        raise TooFewSamples(f"{after}too few samples: {size:,}, and a table of {view.dim} inputs needs at least 30")
    try:
        plan_sizes(size, view.dim, view.schedule.settings)
    except TooFewSamples as error:
        raise TooFewSamples(f"{after}{error}") from None


def laid_out(
    points: Columns, values: Columns, rng: Any, options: dict[str, Any], origin: Origin | None, for_rate: bool = True
) -> Table:
    """The option ``groups`` is None, False or a code for each row."""
    chosen, execution = split_options(TableSettings, options)
    chosen["discrete"] = discrete_names(chosen.get("discrete"), points.names)
    settings, seed, origin = TableSettings(**chosen), as_seed(rng), origin or Origin()
    dim = min(len(points.names), DIMENSIONS)
    if len(points.array) <= dim:  # So few rows would make every input seem idle.
        plan_sizes(len(points.array), dim, settings)
    layout = lay_out(sort_inputs(points, values.array, origin.labels, settings, seed), values.array, settings, seed)
    view = by_rows(layout, settings, seed)
    if for_rate or len(layout.points) < _FEWEST_FITTED:
        _check_enough(view, len(points.array) - len(layout.points))
    return Table(view, values, origin, execution)


def _models_meanwhile(table: Table, run: Run) -> bool:
    """Whether to fit the model during the first trials.

    One output's model keeps only one thread busy. But an executor may fork, and a large table fills the memory.
    """
    is_small = len(table.view.layout.points) < LARGE_TABLE
    return run.threads > 1 and len(table.values.names) == 1 and run.execution.executor is None and is_small


def model_table(table: Table, run: Run) -> tuple[list[FittedOutput], list[OutputModel]]:
    fits = run.modeller.fit_table(table.view.layout, table.values.array)
    return fits, run.modeller.read(fits, run.backend.dimensions[-1])


def answer_table(table: Table, run: Run, limits: Limits | None = None) -> tuple[list[Answer], list[FittedOutput]]:
    """The view of all inputs needs no model, and has the checkpoint and the progress bar, so it never waits for one."""
    layout, targets = table.view.layout, targets_of(run.settings.target_error, table.values)
    model = functools.partial(model_table, table, run)
    with meanwhile(model, run.cancelled) if _models_meanwhile(table, run) else nullcontext(model) as modelled:
        measurements = measure(table.view, run.backend, run.execution)
        fits, models = modelled()
    answers = list(map(Answerer(run, limits), measurements, fits, models, targets))
    if layout.inputs.queries is not None or (layout.groups is None and layout.cells is None):
        check_answered(table.view, answers)
    return answers, fits


def _adopted(table: Table) -> list[str]:
    """The columns that the reader left unused, and that turned out to be an input or to name the groups."""
    inputs = table.view.layout.inputs
    return [name for name in table.origin.unused if name in (*inputs.table.names, inputs.label)]


def notes_of(table: Table) -> list[str]:
    layout, outdated = table.view.layout, tuple(f"Column {quoted(name)} is not used" for name in _adopted(table))
    current = [note for note in table.origin.notes if not note.startswith(outdated)]
    return [*current, *layout.inputs.notes, *layout.inputs.hints, *layout.notes]


def _diagnose(table: Table, run: Run) -> Diagnosis:
    layout, origin = table.view.layout, table.origin
    inputs, box = layout.inputs, getattr(run.settings, "bounds", None)
    limited = Limits.of(inputs, box, origin.failed, getattr(run.settings, "candidates", None))
    return conclude(
        answer_table(table, run, limited)[0],
        table.values.names,
        run,
        notes_of(table),
        limited,
        Counting(origin.rows, origin.place),
        kind="table",
        samples=len(layout.points),
        merged=len(inputs.table.array) - len(layout.points),
        dropped=origin.dropped,
        inputs=inputs.table.names,
        unused=[name for name in origin.unused if name not in _adopted(table)],
        bounds=inputs.bounds.tolist(),
        groups=layout.groups and layout.groups.number,
        discrete=inputs.names(inputs.discrete),
        categories={name: list(words) for name, words in inputs.table.categories.items() if name in inputs.table.names},
    )


def diagnose_columns(
    points: Columns,
    values: Columns,
    backend: str | Backend,
    rng: Any,
    options: dict[str, Any],
    origin: Origin | None = None,
) -> Diagnosis:
    table = laid_out(points, values, rng, options, origin)
    return with_backend(backend, table.workload(backend), lambda chosen: _diagnose(table, table.run(chosen)))
