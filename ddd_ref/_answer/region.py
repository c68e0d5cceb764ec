"""The errors over the region, where they are worst, and how much of it is resolved."""

from typing import NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._base.targets import Target
from .._method.rates import root_mean_square
from .._model.fit import OutputModel, Reduction
from .._model.process import Assessment
from .._structure.inputs import Inputs
from .._views.measuring import Measurement
from .._views.region import RegionProbes
from .._views.scales import Scale
from ..protocol import BoolArray, FloatArray, InputError
from .grids import RectangularGrid
from .uncertainty import FEWEST_PROBES, Misses, misses_of, noise_at

VERDICTS = ("resolved", "partial", "unresolved", "inconclusive")
# A part falls short if its rate is this low, which a kink's is not, or if even the model misses by this share of the
# output's spread. It counts if it has this share of the region, and over half of the squared error.
_LOW_RATE, _LARGE_MISS, _REAL_PART = 1.2, 0.3, 0.04
_LARGE_ERROR = 0.1  # of the spread
_UNEVEN = 0.3  # A box is the worst if its share of the squared error exceeds its share of the region by so much.
_WORTH_A_CUT = 0.04  # and each input that bounds it adds so much to that excess
_ROUNDING = 1e-9  # of the spread. So small an error has no place at which it is worst.
_SHARED_TAIL = 2.0  # standard deviations
_FEW_PROBES = 1024
MUCH_OUTSIDE = 0.2  # of the region
_DRAWS = 9  # of the largest miss. Their median is taken.


class Figures(NamedTuple):
    """One interpolant's error over the region."""

    error: float  # the root mean square
    largest: float
    judged: float | None  # in the sense of the target, if there is one
    meets_target: bool | None


class GridFigures(NamedTuple):
    grid: RectangularGrid
    multilinear: Figures
    cubic: Figures
    halved: dict[int, float]  # the factor on the multilinear error if the steps of this column alone are halved


class RegionErrors(NamedTuple):
    """The arrays have an entry for each of the ``probes``."""

    probes: RegionProbes
    judge: "Judge"
    expected: Assessment
    misses: Misses  # of the interpolant. Without a mesh they are the model's.
    inside: BoolArray  # the hull, or all if there is no ``linear``
    model: Figures
    linear: Figures | None
    grid: GridFigures | None
    rates: FloatArray | None
    verdicts: dict[str, float]
    worst: FloatArray | None
    short_share: float  # of the region, if a real part of it is not resolved, and else 0
    spread: float

    @property
    def share(self) -> float:
        return self.probes.share * float(self.inside.mean())


class Judge(NamedTuple):
    """Turns the misses at probes into figures."""

    target: Target | None
    is_about_largest: bool
    least: float  # no root mean square error is below this

    def __call__(self, misses: Misses, values: FloatArray, chosen: BoolArray) -> Figures:
        distances, errors = misses.distances[chosen], misses.errors[chosen]
        if (size := root_mean_square(errors)) < self.least:
            errors = errors * (self.least / size) if size else np.full(len(errors), self.least)
        sizes = np.hypot(distances, errors)
        normals = np.random.default_rng(0).standard_normal((_DRAWS, len(sizes)))
        # Only noise is drawn anew at each probe. The rest is shared by many, and so has fewer chances to be large.
        most = _SHARED_TAIL + np.abs(normals) * np.minimum(self.least / errors.clip(1e-300), 1.0) ** 2
        drawn = np.abs(distances + errors * normals.clip(-most, most))

        def figures(scales: FloatArray | float) -> tuple[float, float]:
            error = root_mean_square(sizes / scales)
            return error, max(float(np.median((drawn / scales).max(axis=1))), error)

        if self.target is None:
            return Figures(*figures(1.0), None, None)
        judged = figures(self.target.scale(values[chosen]))[self.is_about_largest]
        return Figures(*figures(1.0), judged, judged <= self.target.size)


def _spread(expected: Assessment) -> float:
    """Return the standard deviation of a new sample over the region."""
    return root_mean_square(np.hypot(expected.values - np.mean(expected.values), expected.error))


def _worst_box(rows: FloatArray, sizes: FloatArray, inputs: Inputs, box: FloatArray) -> FloatArray | None:
    """Return the box whose share of the squared error most exceeds its share of the probes, one input at a time."""
    if not sizes.any() or len(rows) < 4 * FEWEST_PROBES:
        return None
    squares = (sizes / sizes.max()) ** 2
    gains, box = squares / squares.sum() - 1 / len(rows), box.copy()
    whole, within = box.copy(), np.ones(rows.shape, bool)
    for j in 2 * [*inputs.continuous, *inputs.discrete]:
        within[:, j], box[j] = True, whole[j]
        places, codes = np.unique(rows[is_held := within.all(axis=1), j], return_inverse=True)
        sums = np.append(0.0, np.cumsum(np.bincount(codes, gains[is_held])))
        end = int(np.argmax(sums - np.minimum.accumulate(sums)))
        if sums[end] - sums[start := int(sums[: end + 1].argmin())] > max(sums[-1], 0.0) + _WORTH_A_CUT:
            is_cut = (sums[start] < -_WORTH_A_CUT / 4, sums[-1] < sums[end] - _WORTH_A_CUT / 4)
            box[j] = np.where(np.array(is_cut) | (j in inputs.discrete), places[[start, end - 1]], whole[j])
            within[:, j] = (box[j, 0] <= rows[:, j]) & (rows[:, j] <= box[j, 1])
    is_held = within.all(axis=1)
    return box if gains[is_held].sum() > _UNEVEN and squares[is_held].sum() > squares.sum() / 2 else None


def _verdicts(rates: FloatArray, is_flat: BoolArray) -> dict[str, float]:
    readings = [
        "resolved" if flat else "inconclusive" if np.isnan(rate) else Scale().reading(rate)
        for rate, flat in zip(rates.tolist(), is_flat.tolist(), strict=True)
    ]
    return {verdict: readings.count(verdict) / len(readings) for verdict in VERDICTS}


def _short_share(misses: Misses, inside: BoolArray, rates: FloatArray | None, spread: float) -> float:
    is_short = inside & ((misses.errors > _LARGE_MISS * spread) | (False if rates is None else rates < _LOW_RATE))
    sizes, share = misses.sizes, float(is_short.sum() / inside.sum())
    if share < _REAL_PART or root_mean_square(sizes * is_short) <= root_mean_square(sizes * (inside & ~is_short)):
        return 0.0
    # Few samples may give a low rate by chance. So the error there must be large, or the model must miss it too.
    size, miss = (root_mean_square(own[is_short]) for own in (sizes, misses.errors))
    return share if size > _LARGE_ERROR * spread or miss > _LARGE_MISS * size else 0.0


def _on_the_grid(
    grid: RectangularGrid, model: OutputModel, rows: FloatArray, expected: Assessment, judge: Judge, threads: int
) -> GridFigures | None:
    if np.count_nonzero(inside := grid.holds(rows)) < FEWEST_PROBES:
        return None
    rows, values, errors = rows[inside], expected.values[inside], expected.error[inside]
    surrogate, everywhere, halved = model.surrogate, np.ones(len(rows), bool), {}
    linear, cubic = (grid.interpolate(rows, degree) - values for degree in (1, 3))
    # The probes cover the region evenly from the first on. A few tell by what factor the error falls.
    few, some = slice(_FEW_PROBES), slice(_FEW_PROBES // 32)
    now = judge(Misses(np.abs(linear), errors), values, np.arange(len(rows)) < _FEW_PROBES)
    multilinear, spline = (judge(Misses(np.abs(own), errors), values, everywhere) for own in (linear, cubic))
    for j in surrogate.coordinates.continuous:
        ends, tent = grid.across_the_cell(rows[few], j)
        lower, middle, upper = surrogate.predict(ends.reshape(-1, rows.shape[1]), threads).reshape(3, -1)
        before = root_mean_square(errors[some])
        after = root_mean_square(errors[some] * surrogate.remaining_error(rows[some], grid.midpoints(j)))
        misses = Misses(
            np.abs(linear[few] + tent * (middle - (lower + upper) / 2)), errors[few] * (after / (before or 1.0))
        )
        then = judge(misses, values[few], everywhere[few])
        halved[j] = then.error / now.error if now.error else 1.0
    return GridFigures(grid, multilinear, spline, halved)


def region_errors(
    probes: RegionProbes,
    lead: Measurement,
    reduction: Reduction | None,
    model: OutputModel,
    inputs: Inputs,
    grid: RectangularGrid | None,
    target: Target | None,
    threads: int,
) -> RegionErrors:
    """``reduction`` is that of the ``lead``, if it has one. ``inputs`` are those of the whole table."""
    surrogate = model.surrogate
    if not (is_known := np.asarray(np.isfinite(surrogate.coordinates.features(probes.rows)).all(axis=1))).any():
        logged = inputs.names(surrogate.coordinates.logged)
        raise InputError(f"the {probes.basis} lie where {logged[0]!r} is not positive, though all its samples are")
    probes = probes.kept(is_known)
    rows, simplices = probes.rows, probes.simplices
    with one_blas_thread():
        expected = surrogate.assess(rows, threads)
        noise = noise_at(model, root_mean_square(expected.error)).estimate
        least = max(noise, surrogate.error.estimate) if probes.follow_rows else noise
        judge = Judge(target, lead.view.schedule.settings.norm == np.inf, least)
        on_grid = grid and _on_the_grid(grid, model, rows, expected, judge, threads)
    misses, inside, linear = Misses(np.zeros(len(rows)), expected.error), np.ones(len(rows), bool), None
    own = judge(misses, expected.values, inside)
    if simplices is not None and np.count_nonzero(simplices.inside) >= min(FEWEST_PROBES, len(rows)):
        seen = expected if reduction is None else reduction.without_trend(expected, rows, probes.are_completed)
        layout, inside = lead.view.layout, simplices.inside
        misses = misses_of(seen, simplices, layout.points, layout.values[:, lead.column])
        if not probes.follow_rows:  # Beside a jump the interpolant meets less of the scatter than the model does.
            least = noise_at(model, root_mean_square(misses.errors[inside])).estimate
        linear = judge._replace(least=least)(misses, expected.values, inside)
        # Where the caller asked about much that lies outside the hull, the model has to answer for that.
        if probes.basis != "samples" and inside.mean() < 1 - MUCH_OUTSIDE and own.meets_target is False:
            linear = linear._replace(meets_target=False)
    rates, verdicts = None, {}
    if probes.rates is not None:
        rates = probes.rates.rates[:, lead.column]
        verdicts = _verdicts(rates, probes.rates.is_flat[:, lead.column])
    spread = _spread(expected) if len(rows) >= _FEW_PROBES // 8 else model.spread
    ends = np.column_stack([rows.min(axis=0), rows.max(axis=0)])
    box = inputs.bounds if probes.basis == "samples" else probes.box if probes.box is not None else ends
    is_exact = (linear or own).error <= _ROUNDING * max(spread, float(np.abs(expected.values).max()) * 1e-3)
    worst = None if is_exact else _worst_box(rows[inside], misses.sizes[inside], inputs, box)
    short = 0.0 if is_exact else _short_share(misses, inside, rates, spread)
    return RegionErrors(
        probes, judge, expected, misses, inside, own, linear, on_grid, rates, verdicts, worst, short, spread
    )
