"""A view is one way to run the paper's method: on which rows, in which coordinates, and what is shuffled."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.checks import TooFewSamples, thread_count
from .._base.settings import Execution, Settings, digest
from .._base.threads import interruptible
from .._execution.checkpoint import saved_identity
from .._geometry.choice import Workload
from .._geometry.coordinates import sides
from .._geometry.locating import check_answer_size
from .._method.batches import tasks_at_once
from .._method.meshes import Locator
from .._method.normalisation import Normalisation
from .._method.queries import FixedQueries, Queries
from .._method.schedule import Ruler, plan_counts, plan_sizes
from .._method.sources import Source, TableSource
from .._method.trial import Plan
from .._structure.groups import Groups
from .._structure.layout import Layout
from .._structure.nearby import effective_count, some_rows
from ..protocol import Backend, FloatArray

T = TypeVar("T")

_USUAL_TRIALS = 24  # Where their number is automatic, most tables stop after the first or the second round.


class Schedule(NamedTuple):
    """What the trials of a view take. With no ``sizes`` the samples are too few for a rate, and none is run."""

    source: Source
    identity: Callable[[], str]  # of the data or the function, for a checkpoint
    queries: Queries
    normalisation: Normalisation
    boxes: list[FloatArray]  # A sweep has several, the finest first. All else has one.
    sizes: list[int]
    base: FloatArray
    ruler: Ruler
    settings: Settings
    seed: int

    def record(self) -> dict[str, Any]:
        """The settings, with the number of queries that a trial really takes."""
        is_counted = not isinstance(self.queries, FixedQueries)
        return self.settings.record() | ({"query_count": self.queries.size} if is_counted else {})

    def plan(self, backend: Backend) -> Plan:
        return Plan(
            source=self.source,
            queries=self.queries,
            normalisation=self.normalisation,
            sizes=self.sizes,
            base=self.base,
            norm=self.settings.norm,
            reach=self.settings.extrapolate,
            seed=self.seed,
            backend=backend,
        )

    def workload(self, samples: int, execution: Execution) -> Workload:
        dim, trials, count = len(self.boxes[0]), self.settings.trials, self.queries.size
        check_answer_size(len(self.sizes), count, dim)
        expected = _USUAL_TRIALS if self.settings.is_automatic("trials") else trials
        calls = expected * sum(self.sizes) / max(self.sizes, default=1) + 9  # The error and the map take nine more.
        at_once = tasks_at_once(samples, dim, trials, thread_count(execution.threads))
        saved = None if execution.checkpoint is None else saved_identity(Path(execution.checkpoint))
        return Workload(dim, samples, count, calls, at_once, str(saved.get("backend")) if saved else None)


class View(NamedTuple):
    """The ``layout`` has the rows, their coordinates and their values. With ``groups``, those are shuffled."""

    layout: Layout
    schedule: Schedule
    groups: Groups | None = None
    is_reduced: bool = False  # whether its coordinates or its values come from a fit to the same rows

    @property
    def samples(self) -> TableSource:
        return TableSource(self.layout.points, self.layout.values, self.layout.cells)

    @property
    def noun(self) -> str:
        """What is shuffled: samples, lines or groups."""
        return self.groups.noun if self.groups else "samples"

    @property
    def dim(self) -> int:
        return len(self.layout.inputs.continuous)

    def with_locator(self, backend: Backend, threads: int | None, work: Callable[[Locator], T]) -> T:
        """Run ``work`` with a locator for this view's coordinates, in such a way that Ctrl-C stops it."""
        cancelled = threading.Event()
        locate = self.schedule.plan(backend).locator(thread_count(threads), cancelled)
        return interruptible(lambda: work(locate), cancelled)


def asks_for_sizes(view: View) -> bool:
    """Whether the caller chose the levels' sizes, and so wants a rate whatever the table is like."""
    settings = view.schedule.settings
    return bool(settings.first_size or settings.growth or settings.schedule == "paper" or len(view.schedule.boxes) > 1)


def _cell_count(layout: Layout) -> float:
    return 1 if layout.cells is None else effective_count(layout.cells)


def by_rows(layout: Layout, settings: Settings, seed: int, is_reduced: bool = False) -> View:
    """The view that shuffles single rows."""
    (size, dim), cells = layout.points.shape, _cell_count(layout)
    try:
        sizes, base = ([], np.empty(0)) if layout.is_wide else plan_sizes(size, dim, settings, cells)
    except TooFewSamples:
        sizes, base = [], np.empty(0)
    schedule = Schedule(
        source=TableSource(layout.points, layout.values, layout.cells),
        identity=lambda: digest(np.asarray(layout.points), layout.values),
        queries=layout.queries,
        normalisation=layout.normalisation,
        boxes=[layout.normalisation.bounds],
        sizes=sizes,
        base=base,
        ruler=Ruler(dim, 1 / cells),
        settings=settings,
        seed=seed,
    )
    return View(layout, schedule, None, is_reduced)


def _length_across(layout: Layout, groups: Groups) -> float:
    """The mean width of the table across its groups, in the caller's units."""
    units, rows = layout.normalisation, some_rows(len(layout.points), 8192, np.random.default_rng(0))
    widths = np.ptp(units.unit_of_working(layout.points[rows]) @ groups.across, axis=0)
    return float(np.mean(widths / np.linalg.norm(groups.across / sides(units.bounds)[:, None], axis=0)))


def across_groups(rows: View, groups: Groups) -> View:
    """The view of the same layout that shuffles whole groups."""
    layout = rows.layout
    size, across = len(layout.points), groups.across.shape[1]
    # Groups that each lie in one cell are shared out among the cells' meshes.
    nested = layout.cells is not None and len(np.unique(groups.labels + groups.number * layout.cells)) == groups.number
    cells = _cell_count(layout) if nested else 1
    try:
        counts, base = plan_counts(groups.number, size, across, rows.schedule.settings, cells)
    except TooFewSamples:
        counts, base = [], np.empty(0)
    schedule = rows.schedule._replace(
        source=TableSource(layout.points, layout.values, layout.cells, groups.labels, counts),
        sizes=[round(count * size / groups.number) for count in counts],
        base=base,
        ruler=Ruler(across, groups.number / size / cells, _length_across(layout, groups)),
    )
    return rows._replace(schedule=schedule, groups=groups)
