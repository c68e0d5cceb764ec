"""The path itself: from a layout and its measurements to an answer for each output."""

import dataclasses
import threading
from typing import NamedTuple

from .._answer.advice import Advice
from .._answer.grids import RectangularGrid
from .._answer.readings import Answer, facts_of_reduced, facts_of_whole, reading_of, reduction_leads, region_advice
from .._answer.region import RegionErrors, region_errors
from .._answer.suggestions import Limits
from .._answer.verdict import Facts
from .._base.checks import thread_count
from .._base.settings import Execution, Settings, TableSettings
from .._base.targets import Target
from .._method.schedule import is_tiny
from .._model.fit import OutputModel
from .._structure.layout import Layout
from .._views.measuring import Measurement, aside, measure
from .._views.region import RegionProbes, region_probes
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


class Answerer:
    """Answers one output after another. A further view is measured once, for all the outputs that share its layout.

    Without ``limits``, of which only the box counts here, no region is judged.
    """

    def __init__(self, run: Run, limits: Limits | None) -> None:
        self._run, self._limits = run, limits
        self._measured: list[list[Measurement]] = []
        self._probed: list[tuple[View, RegionProbes]] = []

    def _measurement(self, layout: Layout, column: int, is_reduced: bool) -> Measurement:
        if (found := next((own for own in self._measured if own[0].view.layout is layout), None)) is None:
            view = by_rows(layout, self._run.table_settings, self._run.seed, is_reduced)
            self._measured.append(found := measure(view, self._run.backend, aside(self._run.execution)))
        return found[column]

    def _region(self, whole: Measurement, lead: Measurement, model: OutputModel, target: Target | None) -> RegionErrors:
        assert self._limits is not None
        run, layout, reduction = self._run, whole.view.layout, None if lead is whole else model.reduction
        if (probes := next((own for view, own in self._probed if view is lead.view), None)) is None:
            probes = region_probes(lead, layout, reduction, self._limits.box, run.backend, run.execution.threads)
            self._probed.append((lead.view, probes))
        grid = RectangularGrid.of(layout, whole.column)
        return region_errors(probes, lead, reduction, model, layout.inputs, grid, target, run.threads)

    def __call__(
        self, measured: Measurement, fitted: FittedOutput, model: OutputModel, target: Target | None
    ) -> Answer:
        """``measured`` is the view of all rows in all inputs."""
        threads, reduction, has_suspects = self._run.threads, model.reduction, len(fitted.suspects) > 0
        given = whole = lead = facts_of_whole(measured, model, target, threads, has_suspects)
        if has_suspects:
            whole = lead = facts_of_whole(
                self._measurement(fitted.layout, fitted.column, False), model, target, threads
            )
        if reduction is not None and (in_all := reading_of(whole, target)).verdict.label != "linear":
            in_few = self._measurement(reduction.layout, reduction.column, True)
            reduced = facts_of_reduced(in_few, model, whole, target, threads)
            lead = reduced if reduction_leads(in_all, reading_of(reduced, target), model.spread) else whole
        region = self._limits and self._region(whole.measurement, lead.measurement, model, target)

        def judged(facts: Facts) -> Facts:
            return facts._replace(has_short_part=bool(region and region.short_share))

        in_all = reading_of(judged(whole), target)
        return Answer(
            model,
            reading_of(given, target) if has_suspects else in_all,
            in_all,
            in_all if lead is whole else reading_of(judged(lead), target),
            fitted.suspects,
            region,
            region_advice(judged(lead), region) if region else Advice(),
        )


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
