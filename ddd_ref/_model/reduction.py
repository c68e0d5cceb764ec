"""Choose the coordinates in which to mesh an output: a few inputs, their logarithms, or a few directions."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base import limits
from .._method.sources import LARGE_TABLE
from .._results.records import Noise
from .._structure.layout import Layout, first_level
from .._structure.nearby import Neighbourhoods, some_rows, tree_of
from ..protocol import FloatArray, IntArray
from .coordinates import Coordinates, Projection
from .noise import is_plain, trend_suffices
from .process import GaussianProcess
from .selection import READABLE
from .sensitivity import Sensitivity, paired_rows, signal_of
from .trend.stepwise import EXACT
from .trend.terms import NO_TREND, Factor, Trend, features_of

# Set on the tuning family of studies/engineering.py.
_ROWS_NEEDED = {3: 0, 4: 300, 5: 1000}  # The rows from which a diagnosis in so many inputs mostly reaches a verdict.
_PLAIN_BEND = 0.01  # A weaker bend is not worth a fourth or fifth input in the mesh.
_MAX_MISFIT_SHARE = 0.5  # A misfit below this share of what the mesh leaves anyway does not change how it reads.
_MAX_MESH_ERROR = 0.55  # A mesh whose error is above this share of its values' spread reads them as noise.
_FEWEST_LEVELS = 30  # A trend can pass through every level of an input with fewer, whatever lies between them.
_STEP = 0.55  # of the spacing, along each input. A second difference over it is about a Delaunay mesh's error.
_OFFSETS = 1.2  # Where a whole group is missed by so much more than one row, its rows share some of their scatter.
_CALLS, _ROWS = 8, 1500  # about how often the model is asked, and at how many rows at most
_CHART_ROWS, _CHART_INPUTS = 1000, 8
_TIED = 0.03  # of an input's spread. If its neighbours in other inputs give it to within this, it follows from them.


class _Choice(NamedTuple):
    """A mesh on some features. The variances are shares of the output's."""

    meshed: list[int]
    apart: list[int]  # the indicators that split it
    trend: Trend
    misfit: float  # the variance of what the trend misses of the other inputs' effects
    mesh_error: float  # the squared error of the mesh itself
    variance: float  # of the values that it meshes
    is_chart: bool = False


class _Chooser:
    def __init__(self, process: GaussianProcess, active: list[int], rng: np.random.Generator) -> None:
        (self.signal, cost), self.rng = signal_of(process, EXACT), rng
        self.rows = paired_rows(process, _CALLS * cost, rng)[:_ROWS]
        self.values, self.size = self.signal(self.rows), len(process.kriging.place)
        self.distinct = np.unique(self.rows, axis=0)
        self.terms = list(dict.fromkeys([*process.selection.trend_fit.trend.terms, *((Factor(j),) for j in active)]))

    def __call__(self, meshed: list[int], apart: list[int]) -> _Choice:
        """Each row takes the other inputs of a neighbour in the mesh. The trend is fitted to the model's change."""
        rows, kept = self.rows, meshed + apart
        near = tree_of(self.distinct[:, kept] + 1e-9 * self.rng.random((len(self.distinct), 1))).query(rows[:, kept], 4)
        moved = self.distinct[near[1][np.arange(len(rows)), self.rng.integers(1, 4, len(rows))] % len(self.distinct)]
        moved[:, kept] = rows[:, kept]
        terms = [term for term in self.terms if not features_of([term]) <= set(kept)]
        trend = Trend(terms, np.ones(len(terms)))
        changes, columns = self.signal(moved) - self.values, trend.columns(moved) - trend.columns(rows)
        trend = trend._replace(coefficients=np.asarray(np.linalg.lstsq(columns, changes, rcond=1e-9)[0], float))
        misfit = float(np.mean((changes - columns @ trend.coefficients) ** 2)) / 2

        size = min(self.size, math.prod(_levels(rows[:, j], self.size) for j in meshed))
        steps, rest = np.zeros_like(rows), self.values - trend(rows)
        steps[:, meshed] = _STEP * size ** (-1 / len(meshed)) * self.rng.standard_normal((len(rows), len(meshed)))
        bends = sum(self.signal(ends) - trend(ends) for ends in (rows + steps, rows - steps)) / 2 - rest
        is_inside = (np.abs(rows - 0.5) + np.abs(steps) <= 0.5 + 1e-9).all(axis=1)
        mesh_error = float(np.mean(bends[is_inside] ** 2)) if is_inside.any() else math.inf
        return _Choice(sorted(meshed), apart, trend, misfit, mesh_error, float(rest.var()))


def _levels(column: FloatArray, size: int) -> int:
    """Return the number of an input's values, or ``size`` if they are many."""
    return count if (count := len(np.unique(column))) < _FEWEST_LEVELS else size


def _chart(rows: FloatArray, inputs: list[int]) -> list[int] | None:
    """Return the fewest of these inputs that fix the others, if the rows lie on a curve or a surface."""

    def miss(given: tuple[int, ...]) -> float:
        others = rows[:, [j for j in inputs if j not in given]]
        residuals = Neighbourhoods(rows[:, given]).fit(others, np.arange(len(rows))).residuals
        return float((np.sqrt(np.mean(residuals**2, axis=0)) / (others.std(axis=0) + 1e-300)).max())

    if not 1 < len(inputs) <= _CHART_INPUTS or min(miss(tuple(inputs[1:])), miss(tuple(inputs[:-1]))) > 3 * _TIED:
        return None
    best = (min(itertools.combinations(inputs, size), key=miss) for size in range(1, min(len(inputs), READABLE + 1)))
    return next((list(given) for given in best if miss(given) < _TIED), None)


def _fewer_inputs(
    process: GaussianProcess,
    owners: IntArray,
    dim: int,
    found: dict[int, Sensitivity],
    noise: Noise,
    most_inputs: int,
    has_thin_cells: bool,
    rng: np.random.Generator,
) -> _Choice | None:
    """The mesh takes the inputs that bend most, and more until the trend's misfit is too small to pass for noise."""
    own, samples = [found[column] for column in owners.tolist()], process.kriging.samples
    curved = [j for j in range(dim) if own[j].role == "curved"]
    if not curved or (len(curved) == len(owners) == 1):
        return None
    active = [j for j in range(len(own)) if own[j].role != "negligible"]
    shown, directions = samples.features[some_rows(len(samples.values), _CHART_ROWS, rng)], process.selection.directions
    if chart := _chart(shown, [j for j in active if j < dim] if directions is None else directions.inputs):
        return _Choice(chart, [j for j in active if j >= dim], NO_TREND, 0.0, 0.0, 1.0, True)
    if directions is not None:
        return None
    choose = _Chooser(process, active, rng)
    bent = {
        j for j in process.selection.trend_fit.trend.bent if j < dim and (process.selection.mean.terms or own[j].total)
    }
    ranked = sorted({*curved, *bent}, key=lambda j: (-own[j].bend, -own[j].total, j))
    curved, size = [j for j in ranked if j in curved], len(samples.values)
    # Between groups or a few levels, only a mesh with them left out shows how well the bends are known.
    staying = [j for j in curved if samples.groups is not None or _levels(choose.rows[:, j], size) < _FEWEST_LEVELS]
    fewest = max([1, *(ranked.index(j) + 1 for j in staying)])
    affordable = max(count for count, rows in _ROWS_NEEDED.items() if size >= rows)
    plain = sum(own[j].bend >= _PLAIN_BEND for j in curved)
    first = max(fewest, min(len(curved), max(plain, READABLE), affordable))
    splitting = [j for j in range(dim, len(own)) if own[j].role == "curved"]

    # Residuals that are not surely noise may be the work of any input, and so may an offset for each group.
    residual, row_error = (noise.estimate / process.spread) ** 2, process.error.estimate / process.spread
    has_offsets = (process.group_error or 0.0) > _OFFSETS * row_error and trend_suffices(process)
    residual = process.selection.trend_fit.error**2 if has_offsets else residual
    scatter = residual * (is_plain(noise) and not has_offsets)

    def reads_true(count: int) -> _Choice | None:
        # A thin cell that has a shape of its own would pass for noise among the others.
        for apart in [list[int]()] * (bool(splitting) and not has_thin_cells) + [splitting]:
            choice = choose(ranked[:count], apart)
            # A mesh in all that bends meets the residuals anyway, whether they are noise or not.
            met = residual if count == len(ranked) and apart == splitting and not has_offsets else scatter
            if choice.misfit + residual - met < _MAX_MISFIT_SHARE**2 * (choice.mesh_error + met):
                return choice
        return None

    def is_readable(choice: _Choice | None) -> bool:
        return choice is not None and choice.mesh_error <= _MAX_MESH_ERROR**2 * choice.variance

    most = min(max(affordable + 1, first), most_inputs, len(ranked))
    chosen = next(filter(None, map(reads_true, range(first, most + 1))), None)
    if chosen is None or is_readable(chosen):
        return chosen
    # One input's fine features can be resolved along it alone.
    return next(filter(is_readable, map(reads_true, range(first - 1, fewest - 1, -1))), chosen)


def projection_of(
    layout: Layout,
    coordinates: Coordinates,
    process: GaussianProcess,
    found: dict[int, Sensitivity],
    noise: Noise,
    named: list[str],
    most_inputs: int,
    rng: np.random.Generator,
) -> Projection | None:
    """Return None if the inputs as given are best. ``named`` are the discrete inputs that the caller keeps apart."""
    inputs, owners, dim = layout.inputs, coordinates.owners, len(coordinates.continuous)
    if choice := _fewer_inputs(process, owners, dim, found, noise, most_inputs, len(layout.thin_cells) > 0, rng):
        meshed = owners[choice.meshed].tolist()
        apart = sorted(
            {*owners[choice.apart].tolist(), *(j for j in inputs.discrete if inputs.table.names[j] in named)}
        )
        # Pooling the cells is worth a fitted trend only where they are too small to tell by themselves.
        cells = 1 if layout.cells is None else layout.cells.max() + 1
        are_small = len(layout.thin_cells) > 0 or len(layout.points) < 2 * first_level(dim) * cells
        # A large table in few inputs is not worth a second view that only hands a curved input to the trend.
        keeps_curved = all(j in meshed + apart for j, own in found.items() if own.role == "curved")
        is_idle = len(inputs.table.array) >= LARGE_TABLE and dim <= READABLE + 1 and not keeps_curved
        if (len(meshed) < dim or (apart != inputs.discrete and are_small)) and not is_idle:
            trend = choice.trend._replace(coefficients=process.spread * choice.trend.coefficients)
            misfit = process.spread * math.sqrt(choice.misfit)
            return Projection(coordinates, meshed, apart, None, trend, misfit, choice.is_chart)
    if (directions := process.selection.directions) is not None:
        return Projection(coordinates, owners[directions.inputs].tolist(), [], directions.weights, NO_TREND)
    if coordinates.logged and dim <= min(limits.DIMENSIONS, most_inputs):
        return Projection(coordinates, inputs.continuous, inputs.discrete, None, NO_TREND)
    return None
