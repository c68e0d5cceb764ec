"""Where to sample next. The points are placed in the coordinates of the leading view, and told in the caller's."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._base.seeds import stream
from .._base.text import some_of
from .._geometry.coordinates import sides
from .._method.meshes import Locator
from .._model.coordinates import Coordinates, Projection
from .._model.fit import Predictor
from .._model.trend.terms import NO_TREND
from .._sampling import Fit, Placed, next_points
from .._sampling.mesh import Points
from .._sampling.runnable import Stepping, are_new, farthest_first
from .._structure.inputs import Inputs
from .._structure.layout import Layout
from .._structure.nearby import some_rows, tree_of
from .._views.view import View
from ..protocol import Backend, BoolArray, FloatArray, InputError, IntArray
from .readings import Answer

_SPARE = 3  # This many times the points are enough where up to two thirds of them would fail.
_MOST_CANDIDATES = 20_000  # Among more, a random choice of so many holds points that are nearly as good.
_FARTHEST = 100.0  # times the samples' range. No fit can judge a candidate beyond that.
_WIDEST_BOX = 1e120  # times the samples' range. Not much farther, squared distances overflow.


class Limits(NamedTuple):
    """All have the table's columns, in the caller's units."""

    box: FloatArray | None = None  # in which points may be suggested. Without it they stay among the samples.
    failed: FloatArray | None = None  # the points of runs that failed, with NaN in a column that is not known
    candidates: FloatArray | None = None  # the only points that may be suggested. A longitude is as it was given.

    @classmethod
    def of(
        cls, inputs: Inputs, box: FloatArray | None, failed: FloatArray | None, candidates: FloatArray | None = None
    ) -> "Limits":
        """From the caller's columns. One that was adopted from a file keeps its own range."""
        if box is not None:
            box = _in_tables_columns(inputs, box.T).T
            box = np.where(box[:, :1] <= box[:, 1:], box, inputs.bounds)
        if failed is not None:
            failed = _in_tables_columns(inputs, failed)
            for j in inputs.discrete:  # Nothing is suggested at a value that no sample has.
                failed = failed[np.isin(failed[:, j], inputs.table.array[:, j]) | np.isnan(failed[:, j])]
        if candidates is not None:
            if adopted := [j for j, source in enumerate(inputs.sources()) if source >= candidates.shape[1]]:
                name = inputs.table.names[adopted[0]]
                raise InputError(f"the candidates need the column {name!r} too; list it in --inputs")
            candidates = candidates[:, inputs.sources()]
        return cls(box, failed if failed is not None and len(failed) else None, candidates)

    @staticmethod
    def as_modelled(inputs: Inputs, points: list[list[float]]) -> FloatArray:
        return _unwrapped(inputs, np.reshape(points, (-1, len(inputs.bounds))))

    def runs(self, inputs: Inputs) -> FloatArray:
        return inputs.table.array if self.failed is None else np.vstack([inputs.table.array, self.failed])


class Suggested(NamedTuple):
    points: list[list[float]]
    notes: list[str]


def _in_tables_columns(inputs: Inputs, rows: FloatArray) -> FloatArray:
    taken = np.full((len(rows), len(inputs.bounds)), np.nan)
    own = [j for j in inputs.sources() if j < rows.shape[1]]
    taken[:, : len(own)] = rows[:, own]
    return _unwrapped(inputs, taken)


def _unwrapped(inputs: Inputs, rows: FloatArray) -> FloatArray:
    """A longitude that was unwrapped is moved to within half a turn of the samples."""
    taken = rows.copy()
    for j in map(inputs.table.names.index, inputs.longitudes):
        taken[:, j] -= 360 * np.round((taken[:, j] - inputs.bounds[j].mean()) / 360)
    return taken


class _Target(NamedTuple):
    """An output, as the view in which its points are placed has it."""

    answer: Answer
    view: View
    column: int
    predictor: Predictor
    projection: Projection


def _target(answer: Answer) -> _Target | None:
    """A reduction may pool a thin cell with the others, so then the points are placed in all inputs."""
    whole, reduction = answer.whole, answer.model.reduction
    if answer.is_reduced and reduction is not None and not (whole.uncertainty.thin_cells and whole.error):
        return _Target(answer, answer.lead.view, reduction.column, reduction, reduction.projection)
    if whole.uncertainty.error is None and not whole.measurement.rates.has_trials:
        return None
    inputs = answer.layout.inputs
    plain = Projection(Coordinates.of(inputs), inputs.continuous, inputs.discrete, None, NO_TREND)
    return _Target(answer, whole.view, whole.measurement.column, answer.model.surrogate, plain)


def _unit_box(projection: Projection, layout: Layout, box: FloatArray) -> FloatArray | None:
    """The caller's box in the view's unit cube. Along directions it is no box, so there is none."""
    if projection.directions is not None:
        return None
    ends = layout.normalisation.unit(projection.rows(box.T)[:, : projection.dim]).T
    if np.abs(ends[np.isfinite(ends)]).max(initial=0.0) > _WIDEST_BOX:
        raise InputError(f"bounds reach over {_WIDEST_BOX:g} times the samples' range, so no point can be suggested")
    return np.nan_to_num(ends, nan=0.0)  # A bound that has no logarithm gives way to the samples' own.


def _in_callers_units(placed: Placed, target: _Target, box: FloatArray | None) -> FloatArray:
    """The inputs that are not meshed take the same mean of the samples as the point is, which keeps a mixture's sum.

    A discrete input takes the value of the weightiest sample.
    """
    layout, projection, inputs = target.view.layout, target.projection, target.answer.layout.inputs
    corners = inputs.table.array[placed.vertices if layout.rows is None else layout.rows[placed.vertices]]
    logged = [j for j in projection.meshed if j in projection.coordinates.logged]
    corners[..., logged] = np.log(corners[..., logged])
    rows = corners[:, 0] + np.einsum("qv,qvj->qj", placed.weights, corners - corners[:, :1])
    rows = rows.clip(corners.min(axis=1), corners.max(axis=1))
    rows[:, inputs.discrete] = corners[np.arange(len(rows)), placed.weights.argmax(axis=1)][:, inputs.discrete]
    if projection.directions is None:
        meshed = layout.normalisation.user(placed.points)
        is_elsewhere = (np.abs(meshed - rows[:, projection.meshed]) > 1e-6 * sides(layout.normalisation.bounds)).any(
            axis=1
        )
        rows[np.ix_(is_elsewhere, projection.meshed)] = meshed[is_elsewhere]
    rows[:, logged] = np.exp(rows[:, logged])
    numeric, limits = (
        [j for j in range(rows.shape[1]) if j not in inputs.discrete],
        inputs.bounds if box is None else box,
    )
    rows[:, numeric] = rows[:, numeric].clip(*limits[numeric].T)
    return rows


def _believe(target: _Target, unit: FloatArray, cells: IntArray) -> tuple[FloatArray, FloatArray]:
    layout = target.view.layout
    return target.predictor.predict(layout.rows_at(unit, None if layout.cells is None else cells)), np.zeros(len(unit))


def _in_view(target: _Target, points: FloatArray) -> tuple[Points, IntArray]:
    """The points in the view's unit cube, and the row that each is of. One whose cell is not known counts in each."""
    layout, rows, dim = target.view.layout, target.projection.rows(points), target.projection.dim
    unit = layout.normalisation.unit(rows[:, :dim])
    if layout.cells is None:
        return Points.in_one_cell(unit), np.arange(len(unit))
    cells, examples = np.unique(layout.cells, return_index=True)
    members = [
        np.flatnonzero(((rows[:, dim:] == levels) | np.isnan(rows[:, dim:])).all(axis=1))
        for levels in layout.originals(examples)[:, layout.inputs.discrete]
    ]
    return Points(unit[own := np.concatenate(members)], cells.repeat(list(map(len, members)))), own


def _is_beside_a_failure(rows: FloatArray, inputs: Inputs, failed: FloatArray) -> BoolArray:
    """Whether the run that is nearest in all inputs failed."""
    known = np.isfinite(failed).all(axis=0)
    runs, asked = (
        ((part - inputs.bounds[:, 0]) / sides(inputs.bounds).clip(1e-300))[:, known]
        for part in (np.vstack([failed, inputs.table.array]), rows)
    )
    return np.asarray(tree_of(runs).query(asked)[1] < len(failed))


def _place(targets: list[_Target], count: int, limits: Limits, locate: Locator) -> FloatArray:
    """A view that leaves inputs out cannot tell where runs fail, so it places spare points and the safe ones lead."""
    first = targets[0]
    layout, units, groups = first.view.layout, first.view.layout.normalisation, first.view.groups
    inputs, projection = first.answer.layout.inputs, first.projection
    is_blind = limits.failed is not None and projection.dim < len(inputs.continuous)
    failed = None if is_blind or limits.failed is None else _in_view(first, limits.failed)[0]
    among, places = None, np.empty(0, np.intp)
    if limits.candidates is not None:
        among, places = _in_view(first, _unwrapped(inputs, limits.candidates))
        is_judged = np.asarray((np.abs(among.unit) < _FARTHEST).all(axis=1))
        among, places = among.take(is_judged), places[is_judged]
    placed = next_points(
        units.unit_of_working(np.asarray(layout.points)),
        layout.values[:, [target.column for target in targets]],
        count * (_SPARE if is_blind else 1),
        fits=[Fit(functools.partial(_believe, own), own.answer.model.noise.interval[0]) for own in targets],
        locate=locate,
        rng=stream(first.view.schedule.seed, "suggestions"),
        cells=layout.cells,
        groups=groups.labels if groups else None,
        across=groups.across if groups else None,
        box=None if limits.box is None else _unit_box(first.projection, layout, limits.box),
        failed=None if failed is None else failed.unit,
        failed_cells=None if failed is None or layout.cells is None else failed.cells,
        among=among,
    )
    if limits.candidates is None:
        rows = _in_callers_units(placed, first, limits.box)
    else:
        rows = limits.candidates[places[placed.rows]]
    if is_blind and limits.failed is not None:
        rows = rows[np.argsort(_is_beside_a_failure(_unwrapped(inputs, rows), inputs, limits.failed), kind="stable")]
    return rows[:count]


def _in_turns(answers: list[Answer], limits: Limits, backend: Backend, threads: int | None, count: int) -> FloatArray:
    """The most useful points first. Outputs that lead with different views take turns."""
    sharing: dict[int, list[_Target]] = {}
    for target in filter(None, map(_target, answers)):
        sharing.setdefault(id(target.view.layout), []).append(target)
    with one_blas_thread():
        lists = [
            own[0].view.with_locator(backend, threads, functools.partial(_place, own, count, limits)).tolist()
            for own in sharing.values()
        ]
    in_turn = dict.fromkeys(map(tuple, filter(None, itertools.chain(*itertools.zip_longest(*lists)))))
    return np.array(list(in_turn)[:count]).reshape(-1, len(answers[0].layout.inputs.bounds))


def _of_candidates(
    place: Callable[[Limits], FloatArray], inputs: Inputs, count: int, limits: Limits, given: FloatArray
) -> Suggested:
    """Those that no view can tell apart, or judge at all, follow by their distance from the runs."""
    runs, rows = limits.runs(inputs), _unwrapped(inputs, given)
    is_open = are_new(rows, runs, inputs)
    if limits.box is not None:
        numeric = inputs.continuous
        is_open &= (rows[:, numeric].clip(*limits.box[numeric].T) == rows[:, numeric]).all(axis=1)
    given = given[is_open][some_rows(int(is_open.sum()), max(_MOST_CANDIDATES, count), np.random.default_rng(0))]
    best = place(limits._replace(candidates=given)) if len(given) else given
    rest = farthest_first(
        _unwrapped(inputs, given), np.vstack([runs, _unwrapped(inputs, best)]), inputs, count - len(best)
    )
    where = "" if limits.box is None else ", or lie outside the bounds"
    note = f"Only {len(given):,} candidate(s) can be suggested. Any others repeat a run or one another{where}."
    return Suggested(np.vstack([best, given[rest]]).tolist(), [note] * (len(given) < count))


def _on_steps(place: Callable[[int], FloatArray], layout: Layout, count: int, limits: Limits) -> Suggested:
    inputs, rows = layout.inputs, place(count)
    stepping = Stepping(layout, limits.runs(inputs), limits.box)
    if not stepping.steps or not len(rows):
        return Suggested(rows.tolist(), [])
    if len(taken := stepping.on_steps(rows)) < len(rows):
        taken = stepping.on_steps(rows := np.vstack([rows, place(_SPARE * count)]))
    if len(taken) >= min(count, len(rows)):
        return Suggested(taken[:count].tolist(), [])
    note = (
        f"Only {len(taken):,} of the suggestions keep to the steps of {some_of(inputs.names(list(stepping.steps)))}, "
        "as the useful places on them have been run. To allow only certain points, give candidates."
    )
    return Suggested(stepping.between_steps(rows, taken, count).tolist(), [note])


def suggest(answers: list[Answer], count: int, limits: Limits, backend: Backend, threads: int | None) -> Suggested:
    """The most useful points first, and what the report should say of them."""
    if not count:
        return Suggested([], [])
    layout = answers[0].given.measurement.view.layout
    if limits.candidates is not None:
        among = functools.partial(_in_turns, answers, backend=backend, threads=threads, count=count)
        return _of_candidates(among, layout.inputs, count, limits, limits.candidates)
    found = _on_steps(functools.partial(_in_turns, answers, limits, backend, threads), layout, count, limits)
    none = "No points are suggested: no sample is surrounded by others, so any new point is as good."
    return found if found.points else Suggested([], [none])
