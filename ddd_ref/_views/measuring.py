"""Measure a view: run its trials, and evaluate its interpolant at the probes."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.seeds import stream
from .._base.settings import Execution
from .._execution.running import run_trials
from .._method.pooling import stack_trials
from .._method.rates import unit_scale
from .._method.trial import Outcome
from .._structure.layout import Layout
from .._version import __version__
from ..protocol import Backend, FloatArray, InputError
from .along import rates_along
from .holdout import Holdout, hold_out
from .probing import Probes, gap_ratio, probe
from .rates import Rates, rates_of, without_trials
from .scales import Scale
from .spending import has_enough_trials, with_enough_queries
from .view import Schedule, View, across_groups, asks_for_sizes

_CLEARLY_LARGER = 1.5  # One direction's left-out error, over the other's, that is more than chance.
# The samples that are left out. In two inputs they are cheap, and a map shows them all. In many, each is costly.
_LEFT_OUT_IN_A_PLANE, _LEFT_OUT, _LEFT_OUT_IN_MANY_INPUTS = 65_536, 8192, 1024
_MANY_INPUTS = 6
_CALIBRATED_INPUTS = 10  # studies/calibration.py finds rates that tell in up to so many, from 1,000 samples.


class Directions(NamedTuple):
    """What the rows within the groups show, beside the groups themselves."""

    row_error: float  # at a left-out row, among the other rows of its group
    group_error: float  # at a row whose whole group is left out
    is_resolved_along: bool

    @property
    def is_weaker_across(self) -> bool:
        return self.group_error > _CLEARLY_LARGER * self.row_error


class Measurement(NamedTuple):
    """What a view shows of the output in this ``column`` of its values."""

    view: View
    column: int
    rates: Rates
    probes: Probes | None  # None if the view has more inputs than a mesh can
    holdout: Holdout | None
    gap_ratio: float  # how much wider the simplices are at the queries than at left-out samples
    directions: Directions | None = None


def aside(execution: Execution) -> Execution:
    """For a further view of the same table. Only the first has the checkpoint and the progress bar."""
    return dataclasses.replace(execution, checkpoint=None, progress=None)


def _check_outputs(outcomes: Sequence[Outcome]) -> None:
    if len({outcome["rate"].shape for outcome in outcomes}) > 1:
        raise InputError("the function returned different numbers of outputs in different trials")


def run_schedule(
    schedule: Schedule,
    layout: Layout | None,
    backend: Backend,
    execution: Execution,
    view_of: Callable[[Outcome], View],
) -> list[Outcome]:
    """``view_of`` gives the schedule's view from the first outcome, which has the samples of a function."""

    def is_enough(outcomes: list[Outcome]) -> bool:
        _check_outputs(outcomes)
        return has_enough_trials(view_of(outcomes[0]), outcomes)

    settings = schedule.settings
    identity: dict[str, Any] = {}
    if execution.checkpoint is not None:
        identity = schedule.record() | {"seed": schedule.seed, "backend": backend.name, "version": __version__}
        identity |= {"data": schedule.identity(), "bounds": [box.tolist() for box in schedule.boxes]}
        identity |= {"layout": layout.digest()} if layout else {}
    stop = is_enough if settings.is_automatic("trials") else None
    outcomes = run_trials(schedule.plan(backend), settings.trials, execution, identity, stop)
    _check_outputs(outcomes)
    return outcomes


def _supports_a_rate(view: View) -> bool:
    """With fewer samples than its box has corners, a table in many inputs gives a slow rate that tells nothing."""
    settings, size = view.schedule.settings, len(view.layout.points)
    is_asked = asks_for_sizes(view) or not isinstance(settings.queries, str)
    return bool(view.schedule.sizes) and (view.dim <= _CALIBRATED_INPUTS or size >= 2**view.dim or is_asked)


def measurements_of(
    view: View, outcomes: Sequence[Outcome], probes: Probes | None, holdout: Holdout | None
) -> list[Measurement]:
    """One for each output. Trials in which no query was ever inside the hull are no evidence."""
    trials = stack_trials(outcomes, view.schedule.base, view.schedule.settings.norm) if outcomes else {}
    is_empty = not trials or np.all(trials["outside"][:, -3] == 1)
    outside = float(probes is None or not len(probes.rows))
    ratio = gap_ratio(view, probes, holdout) if probes and holdout else 1.0
    columns = range(view.layout.values.shape[1])
    rates = [without_trials(view, outside) if is_empty else rates_of(view, trials, k) for k in columns]
    return [Measurement(view, k, rates[k], probes, holdout, ratio) for k in columns]


def probes_of(view: View, backend: Backend, threads: int | None) -> Probes | None:
    if view.dim > backend.dimensions[-1] or view.layout.is_wide:
        return None
    return view.with_locator(backend, threads, lambda locate: probe(view, locate))


def holdout_of(view: View, probes: Probes | None, backend: Backend, threads: int | None) -> Holdout | None:
    """None where there is no mesh, or no rate in so many inputs."""
    if probes is None or (view.dim > _CALIBRATED_INPUTS and not _supports_a_rate(view)):
        return None
    count = _LEFT_OUT_IN_MANY_INPUTS if view.dim >= _MANY_INPUTS else _LEFT_OUT
    if view.dim <= 2:
        count = max(count, _LEFT_OUT_IN_A_PLANE // view.layout.values.shape[1])
    return view.with_locator(backend, threads, lambda locate: hold_out(view, count, locate))


def _measure(
    view: View, probes: Probes | None, holdout: Holdout | None, backend: Backend, execution: Execution
) -> list[Measurement]:
    if not probes or not _supports_a_rate(view):
        return measurements_of(view, [], probes, holdout)
    view = view._replace(schedule=with_enough_queries(view.schedule, execution))
    outcomes = run_schedule(view.schedule, view.layout, backend, execution, lambda first: view)
    return measurements_of(view, outcomes, probes, holdout)


def _left_out_errors(values: FloatArray, holdout: Holdout | None) -> FloatArray:
    """For each output, the root mean square miss at left-out samples. NaN if none stays inside the hull."""
    if holdout is None or not len(holdout.rows):
        return np.full(values.shape[1], np.nan)
    unit = unit_scale(values)
    return np.array([np.sqrt(np.mean(holdout.changes(column) ** 2)) for column in (values / unit).T]) * unit


def _compare_directions(rows: View, groups: View, holdouts: Sequence[Holdout | None]) -> list[Directions]:
    layout, rng = rows.layout, stream(rows.schedule.seed, "along")
    row_errors, group_errors = (_left_out_errors(layout.values, holdout) for holdout in holdouts)
    is_resolved = np.zeros(len(row_errors), bool)
    if groups.groups and groups.groups.dense == 1:
        rates = rates_along(rows.samples, groups.groups.labels, rng)
        is_resolved = np.array([Scale().reading(rate) == "resolved" for rate in rates])
    if layout.replicates is not None and layout.replicates.enough:  # Smooth lines may still disagree where they cross.
        row_errors = np.maximum(row_errors, layout.replicates.deviation * ~is_resolved)
    return [
        Directions(*own) for own in zip(row_errors.tolist(), group_errors.tolist(), is_resolved.tolist(), strict=True)
    ]


def _rows_decide(across: Measurement, found: Directions) -> bool:
    """Whether the rows are the weaker direction, or the groups give no verdict and the rows miss nothing by it."""
    values = across.view.layout.values[:, across.column]
    if found.group_error <= 1e-9 * np.ptp(values):
        return True
    if across.rates.reading is None or across.rates.is_like_smooth:
        return found.group_error <= _CLEARLY_LARGER * found.row_error
    return found.row_error > _CLEARLY_LARGER * found.group_error


def measure(rows: View, backend: Backend, execution: Execution) -> list[Measurement]:
    """For each output of a layout, the measurement of its weaker direction: row by row, or across its groups."""
    probes = probes_of(rows, backend, execution.threads)
    of_rows = holdout_of(rows, probes, backend, execution.threads)
    if rows.layout.groups is None:
        return _measure(rows, probes, of_rows, backend, execution)
    groups = across_groups(rows, rows.layout.groups)
    of_groups = holdout_of(groups, probes, backend, execution.threads)
    by_row = across = _measure(groups, probes, of_groups, backend, execution)
    directions = _compare_directions(rows, groups, [of_rows, of_groups])
    if any(within := list(map(_rows_decide, across, directions))):
        by_row = _measure(rows, probes, of_rows, backend, aside(execution) if groups.schedule.sizes else execution)
        # Whole groups were left out too, and showed that the rows miss nothing between them.
        by_row = [own._replace(gap_ratio=across[0].gap_ratio) for own in by_row]
    return [(by_row if within[k] else across)[k]._replace(directions=found) for k, found in enumerate(directions)]
