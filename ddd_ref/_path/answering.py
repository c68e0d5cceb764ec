"""The path itself: from a layout and its measurements to an answer for each output."""

import threading
from typing import NamedTuple

import numpy as np

from .._answer.readings import Answer, Reading, better_of, read_reduced, read_whole
from .._answer.uncertainty import uncertainty_of
from .._base.checks import thread_count
from .._base.failures import SurroundingsError
from .._base.seeds import stream
from .._base.settings import Execution, Settings
from .._base.threads import interruptible
from .._method.schedule import is_tiny
from .._model.effects import Finder
from .._model.fitting import Model, Reduces, fit_models
from .._model.reducing import table_settings
from .._structure.layout import Layout, lay_out
from .._structure.suspects import Suspects, find_suspects
from .._views.measuring import Measurement, aside, measure, measurements_of, probes_of
from .._views.view import View, asks_for_sizes, by_rows
from ..protocol import Backend, BackendError, FloatArray, InputError, IntArray


class Run(NamedTuple):
    """How a diagnosis is run."""

    settings: Settings
    seed: int
    backend: Backend
    execution: Execution
    cancelled: threading.Event  # stops the fitting of models

    @property
    def threads(self) -> int:
        return thread_count(self.execution.threads)

    def measure_aside(self, layout: Layout, is_reduced: bool = False) -> list[Measurement]:
        return measure(
            by_rows(layout, table_settings(self.settings), self.seed, is_reduced), self.backend, aside(self.execution)
        )

    def models(self, layout: Layout, values: FloatArray, reduces: Reduces) -> list[Model]:
        find = Finder(self.backend, self.threads, self.cancelled)
        return interruptible(
            lambda: fit_models(layout, values, self.settings, find, self.seed, reduces), find.cancelled
        )


class Modelled(NamedTuple):
    """An output's model, and the layout that it was fitted to. That is without the ``suspects``, if there are any."""

    model: Model
    layout: Layout
    column: int
    suspects: IntArray = np.empty(0, np.intp)


def _carry_the_error(suspects: Suspects, clean: Measurement, model: Model, size: int, threads: int) -> bool:
    """Whether they add more to the squared error than all other rows do together."""
    error = uncertainty_of(clean, model.predictor, model.noise, threads).error or model.predictor.surrogate.error
    return suspects.miss * np.sqrt(len(suspects.rows) / size) > error.estimate


def without_suspects(layout: Layout, values: FloatArray, run: Run, reduces: Reduces) -> dict[int, Modelled]:
    """For each output whose suspects carry the error, by its column: its model without those rows."""
    found = find_suspects(layout.inputs, values, stream(run.seed, "suspects"))
    if not (outputs := [k for k, suspects in enumerate(found) if len(suspects.rows)]):
        return {}
    dropped, settings = np.unique(np.concatenate([found[k].rows for k in outputs])), table_settings(run.settings)
    rest = np.delete(values[:, outputs], dropped, axis=0)
    try:
        clean = lay_out(layout.inputs.without_rows(dropped), rest, settings, run.seed)
    except (BackendError, SurroundingsError):
        raise
    except InputError:  # Without those rows the points are flat, so they are no accident.
        return {}
    view = by_rows(clean, settings, run.seed)
    probed = measurements_of(view, [], probes_of(view, run.backend, run.execution.threads), None)
    return {
        k: Modelled(model, clean, column, found[k].rows)
        for column, (k, model) in enumerate(zip(outputs, run.models(clean, rest, reduces), strict=True))
        if _carry_the_error(found[k], probed[column], model, len(values), run.threads)
    }


def model_table(layout: Layout, values: FloatArray, run: Run, reduces: Reduces = "always") -> list[Modelled]:
    """``values`` has a row for each of the table's. An output with suspects is modelled without them."""
    found = without_suspects(layout, values, run, reduces)
    if others := [k for k in range(values.shape[1]) if k not in found]:
        own, columns = (layout.of_outputs(others), values[:, others]) if found else (layout, values)
        models = run.models(own, columns, reduces)
        found |= {k: Modelled(model, layout, k) for k, model in zip(others, models, strict=True)}
    return [found[k] for k in range(values.shape[1])]


def answers_of(given: list[Measurement], modelled: list[Modelled], run: Run) -> list[Answer]:
    """``given`` are the measurements of all rows in all inputs. Outputs that share a further view measure it once."""
    measured = {id(given[0].view.layout): given}

    def measurement(layout: Layout, column: int, is_reduced: bool) -> Measurement:
        if id(layout) not in measured:
            measured[id(layout)] = run.measure_aside(layout, is_reduced)
        return measured[id(layout)][column]

    def answer(as_given: Measurement, model: Model, layout: Layout, column: int, suspects: IntArray) -> Answer:
        whole = read_whole(measurement(layout, column, False), model, run.threads)
        reduced: Reading | None = None
        if model.reduction is not None and whole.verdict.label != "linear":
            own = measurement(model.reduction.layout, model.reduction.column, True)
            reduced = read_reduced(own, model, whole, run.threads)
        first = read_whole(as_given, model, run.threads, has_suspects=True) if len(suspects) else whole
        return Answer(model, first, whole, better_of(whole, reduced, model.spread), suspects)

    return [answer(own, *parts) for own, parts in zip(given, modelled, strict=True)]


def needs_a_rate(view: View) -> bool:
    """Without one, the effects or the noise of repeats are still an answer, unless certain sizes were asked for."""
    size, scatter = len(view.layout.points), view.layout.replicates
    if view.layout.is_wide:
        return is_tiny(size, 1)
    return asks_for_sizes(view) or (is_tiny(size, view.dim) and not (scatter and scatter.shows_noise))


def check_answered(view: View, answers: list[Answer]) -> None:
    sizes = view.schedule.sizes
    if not sizes or any(answer.given.measurement.rates.has_trials or answer.is_reduced for answer in answers):
        return
    if view.schedule.queries.kind == "given" or needs_a_rate(view):
        raise InputError(
            f"no query lies inside the hull of the first {sizes[-3]:,} samples, so there is no rate; "
            "it takes more samples, fewer inputs, or queries nearer the middle of the data"
        )
