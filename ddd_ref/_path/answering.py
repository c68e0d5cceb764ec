"""The path itself: from a layout and its measurements to an answer for each output."""

import dataclasses
import threading
from typing import NamedTuple

from .._answer.readings import Answer, better_of, read_reduced, read_whole
from .._base.checks import thread_count
from .._base.settings import Execution, Settings, TableSettings
from .._base.targets import Target
from .._method.schedule import is_tiny
from .._model.fit import OutputModel
from .._structure.layout import Layout
from .._views.measuring import Measurement, aside, measure
from .._views.view import View, asks_for_sizes, by_rows
from ..protocol import Backend, InputError
from .modelling import FittedOutput, Modeller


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

    @property
    def table_settings(self) -> TableSettings:
        """The samples of a function are laid out as a table without groups."""
        if isinstance(self.settings, TableSettings):
            return self.settings
        shared = {field.name for field in dataclasses.fields(TableSettings)} & set(vars(self.settings))
        return TableSettings(**{name: getattr(self.settings, name) for name in shared}, groups=False)

    @property
    def modeller(self) -> Modeller:
        return Modeller(self.table_settings, self.seed, self.threads, self.cancelled)


class _Measurer:
    """Measures each further layout once, for all the outputs that share it."""

    def __init__(self, run: Run) -> None:
        self._run, self._known = run, list[list[Measurement]]()

    def __call__(self, layout: Layout, column: int, is_reduced: bool) -> Measurement:
        if (found := next((own for own in self._known if own[0].view.layout is layout), None)) is None:
            view = by_rows(layout, self._run.table_settings, self._run.seed, is_reduced)
            self._known.append(found := measure(view, self._run.backend, aside(self._run.execution)))
        return found[column]


def answers_of(
    measurements: list[Measurement],
    fits: list[FittedOutput],
    models: list[OutputModel],
    targets: list[Target | None],
    run: Run,
) -> list[Answer]:
    """The ``measurements`` are those of all rows in all inputs. Each list has an entry for each output."""
    measure_further, answers = _Measurer(run), []
    for measurement, fitted, model, target in zip(measurements, fits, models, targets, strict=True):
        given = whole = read_whole(measurement, model, target, run.threads, has_suspects=len(fitted.suspects) > 0)
        if len(fitted.suspects):
            whole = read_whole(measure_further(fitted.layout, fitted.column, False), model, target, run.threads)
        lead = whole
        if model.reduction is not None and whole.verdict.label != "linear":
            in_reduction = measure_further(model.reduction.layout, model.reduction.column, True)
            lead = better_of(whole, read_reduced(in_reduction, model, whole, run.threads), model.spread)
        answers.append(Answer(model, given, whole, lead, fitted.suspects))
    return answers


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
