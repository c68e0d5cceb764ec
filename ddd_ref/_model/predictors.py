"""The two kinds of predictor: a smooth fit in all inputs, and one in a reduction's coordinates with its trend."""

import math
import threading
from typing import NamedTuple

import numpy as np

from .._structure.layout import Layout
from .._structure.nearby import some_rows
from ..protocol import FloatArray, IntArray
from .coordinates import Coordinates, Projection
from .effects.trends.terms import KINK, LEVEL, POWER, Basis, Factor, inputs_of
from .smooth import Assessment, Estimate, Smooth, fit_smooth

_NORMAL_90 = 1.645
SURVEYED_ROWS = 256  # which give a root mean square to about 5%
_ROWS_A_TERM = 5  # Terms that are picked among many can pass through a category with fewer rows for each.
_LEVEL_ROWS = 5000  # among which the levels of an input are counted
_FEW_REPEATS = 0.001  # of the rows. The scatter of fewer says nothing of the others.
_CHANCE = 1.25  # Two good fits of one table state errors that differ by up to this factor.
_TREND_REACH = 0.05  # of an input's range. Farther beyond the samples, a trend in that input is a guess.


class Surrogate(NamedTuple):
    """A smooth fit to the samples of one layout. It takes rows of that layout's table."""

    coordinates: Coordinates
    smooth: Smooth
    scatter: float  # the standard deviation that averaging repeats took out of the samples
    optimism: float  # the factor by which its errors understate, since its coordinates were fitted to the same rows
    trend_error: float = 0.0  # what a trend that was taken out misses beyond its residuals

    def predict(self, rows: FloatArray) -> FloatArray:
        return self.smooth.predict(self.coordinates.unit(rows), self.coordinates.codes(rows))

    def assess(self, rows: FloatArray) -> Assessment:
        """The errors and the intervals are those of one new row, and not of a mean of repeats."""
        found = self.smooth.assess(self.coordinates.unit(rows), self.coordinates.codes(rows))
        unseen = math.hypot(self.scatter, self.trend_error)
        below, above = (
            self.optimism * np.hypot(end - found.values, _NORMAL_90 * unseen) for end in (found.low, found.high)
        )
        error = self.optimism * np.hypot(found.error, unseen)
        return found._replace(low=found.values - below, high=found.values + above, error=error)

    @property
    def error(self) -> Estimate:
        return Estimate(*(self.optimism * math.hypot(end, self.scatter) for end in self.smooth.error))

    @property
    def noise(self) -> Estimate:
        return Estimate(*(math.sqrt(self.optimism) * math.hypot(end, self.scatter) for end in self.smooth.noise))


class Predictor(NamedTuple):
    """Takes rows of the whole table. Without a ``projection``, so does its surrogate."""

    surrogate: Surrogate
    projection: Projection | None = None

    def predict(self, rows: FloatArray) -> FloatArray:
        if self.projection is None:
            return self.surrogate.predict(rows)
        return self.surrogate.predict(self.projection.rows(rows)) + self.projection.trend_at(rows)

    def assess(self, rows: FloatArray) -> Assessment:
        if (projection := self.projection) is None:
            return self.surrogate.assess(rows)
        found, trend = self.surrogate.assess(projection.rows(rows)), projection.trend_at(rows)
        used = [j for j in inputs_of(projection.trend.terms) if j < len(projection.coordinates.continuous)]
        is_near = (np.abs(projection.coordinates.unit(rows)[:, used] - 0.5) <= 0.5 + _TREND_REACH).all(axis=1)
        moved = {name: getattr(found, name) + trend for name in ("values", "low", "high")}
        return found._replace(supported=found.supported & is_near, **moved)


def sample_rows(layout: Layout, samples: IntArray | None = None) -> FloatArray:
    """The table's rows of these samples, or of all. Where no repeats were merged, all of them are not copied."""
    if samples is None and layout.rows is None:
        return layout.inputs.table.array
    return layout.originals(np.arange(len(layout.points)) if samples is None else samples)


def query_rows(layout: Layout) -> FloatArray:
    """Rows of the table at some of its queries, which lie between its levels and groups."""
    rng = np.random.default_rng(0)
    unit = rng.permutation(layout.queries.draw(rng))[:SURVEYED_ROWS]
    return layout.rows_at(unit, None if layout.cells is None else rng.choice(layout.cells, len(unit)))


def with_trend_error(reduced: Surrogate, projection: Projection, whole: Surrogate, layout: Layout) -> Surrogate:
    """A trend can pass through every level, group or rare category and miss elsewhere, which its residuals hide.

    The fit in all inputs has left those out, so the reduced one is judged by its distance from that.
    """
    if not projection.trend.terms or not (whole.smooth.has_gaps or whole.coordinates.discrete):
        return reduced
    rows = query_rows(layout)
    rows = rows[np.isfinite(whole.coordinates.unit(rows)).all(axis=1)]
    other = whole.assess(rows)
    if not len(rows := rows[kept := other.supported]):  # Where inputs are tied, the box is far from all rows.
        return reduced
    own, values, errors = Predictor(reduced, projection).assess(rows), other.values[kept], other.error[kept]
    judged, stated = math.hypot(*own.values - values, *errors), math.hypot(*own.error)
    if judged <= _CHANCE * stated:
        return reduced
    missed = judged * math.sqrt((1 - (stated / judged) ** 2) / len(rows))
    return reduced._replace(trend_error=min(missed, whole.smooth.spread))


def _checkable(basis: Basis, unit: FloatArray, codes: IntArray | None) -> Basis:
    """The basis without the terms that leaving rows out cannot check.

    Terms that were picked to pass through all levels of an input, or all rows of a rare category, also pass through
    one that is left out. Such an input keeps a quadratic, and such a category its offset.
    """
    factors, dim = {factor for term in basis.terms for factor in term}, unit.shape[1]
    curves = {factor for factor in factors if factor.kind == KINK or (factor.kind == POWER and factor.at > 2)}
    sample, doubted = unit[some_rows(len(unit), _LEVEL_ROWS, np.random.default_rng(0))], set[Factor]()
    for j in {factor.input for factor in curves}:
        own = [factor for factor in factors if factor.input == j]
        degree = max((factor.at for factor in own if factor.kind == POWER), default=0)
        if degree + 2 * sum(factor.kind == KINK for factor in own) >= len(np.unique(sample[:, j])) - 2:
            doubted |= curves & set(own)
    for factor in factors:
        if factor.kind == LEVEL and codes is not None:
            rows = np.count_nonzero(codes[:, factor.input - dim] == factor.at)
            if rows < _ROWS_A_TERM * sum(factor in term for term in basis.terms):
                doubted.add(factor)
    return basis._replace(
        terms=[term for term in basis.terms if doubted.isdisjoint(term) or (len(term) == 1 and term[0].kind == LEVEL)]
    )


def fit_surrogate(
    layout: Layout,
    column: int,
    coordinates: Coordinates,
    seed: int,
    cancelled: threading.Event,
    basis: Basis | None = None,
    fitted_numbers: int = 0,
) -> Surrogate:
    """A fit of p numbers to n rows misses new rows by n / (n - p) times its residuals (Akaike, 1970)."""
    rows, repeats = sample_rows(layout), layout.replicates
    unit, codes = coordinates.unit(rows), coordinates.codes(rows)
    smooth = fit_smooth(
        unit,
        layout.values[:, column],
        seed=seed,
        codes=codes,
        groups=layout.groups.labels if layout.groups else layout.twins,
        basis=basis and _checkable(basis, unit, codes),
        cancelled=cancelled,
    )
    scatter = 0.0
    if repeats and repeats.averaged_away > _FEW_REPEATS:
        scatter = float(repeats.deviation[column]) * math.sqrt(repeats.averaged_away)
    size = len(layout.inputs.table.array)
    return Surrogate(coordinates, smooth, scatter, size / max(size - fitted_numbers, size / 3))
