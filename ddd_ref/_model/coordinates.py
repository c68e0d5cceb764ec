"""From rows of a table, in the caller's units, to the coordinates in which a model or a mesh works."""

from typing import NamedTuple

import numpy as np

from .._geometry.coordinates import bounding_box, sides
from .._method.normalisation import by_column
from .._structure.inputs import Inputs
from ..protocol import FloatArray, IntArray
from .globe import Globe
from .trend.terms import Trend

_SAVED_DIGITS = 1e-5  # of an input's size. A level may have been saved to six digits, or in single precision.
_NEAR_A_LEVEL = 1e-3  # of the least step between levels, which is what limits the above for levels far from 0


def without_logarithm(logs: FloatArray) -> FloatArray:
    """Return the numbers as they were typed, without what rounding did to them on the way there and back."""
    return np.array([float(f"{number:.14g}") for number in np.exp(logs)])


class Coordinates(NamedTuple):
    """Maps each continuous input to the unit interval, after any logarithm, and each discrete one to a code."""

    continuous: list[int]  # These three list columns of the table.
    discrete: list[int]
    logged: tuple[int, ...]
    box: FloatArray  # of the continuous inputs, after any logarithm
    levels: list[FloatArray]  # the values of each discrete input, in order
    globe: Globe | None = None

    @classmethod
    def of(cls, inputs: Inputs, logged: tuple[int, ...] = ()) -> "Coordinates":
        bounds = inputs.bounds.copy()
        bounds[list(logged)] = np.log(bounds[list(logged)])
        levels = [np.unique(inputs.table.array[:, j]) for j in inputs.discrete]
        return cls(inputs.continuous, inputs.discrete, logged, bounds[inputs.continuous], levels)

    def take(self, rows: FloatArray, columns: list[int]) -> FloatArray:
        """These columns, after any logarithm. A value that has none becomes NaN, as does a latitude beyond a pole."""
        taken = rows.take(columns, axis=1)
        for at in (at for at, j in enumerate(columns) if j in self.logged):
            taken[:, at] = np.log(np.where(taken[:, at] > 0, taken[:, at], np.nan))
        if self.globe and self.globe.latitude in columns:
            taken[np.abs(rows[:, self.globe.latitude]) > 90, columns.index(self.globe.latitude)] = np.nan
        return taken

    def unit(self, rows: FloatArray) -> FloatArray:
        unit = self.take(rows, self.continuous)
        by_column(np.subtract, unit, self.box[:, 0])
        by_column(np.divide, unit, sides(self.box))
        return unit

    def sampled(self, column: int) -> tuple[bool, FloatArray]:
        """Return whether an input is discrete, and its levels or else its two ends."""
        if column in self.discrete:
            return True, self.levels[self.discrete.index(column)]
        ends = self.box[self.continuous.index(column)]
        return False, without_logarithm(ends) if column in self.logged else ends

    def snap(self, rows: FloatArray) -> None:
        """Move each value of a discrete input that is within rounding of a level onto it."""
        for j, levels in zip(self.discrete, self.levels, strict=True):
            steps = np.diff(levels)
            nearest = levels[np.searchsorted(levels[:-1] + steps / 2, rows[:, j])]
            reach = min(_SAVED_DIGITS * np.abs(levels).max(), _NEAR_A_LEVEL * steps.min(initial=np.inf))
            rows[:, j] = np.where(np.abs(rows[:, j] - nearest) <= reach, nearest, rows[:, j])

    def codes(self, rows: FloatArray) -> IntArray | None:
        """A value that does not occur in the table has the code -1."""
        columns = []
        for j, levels in zip(self.discrete, self.levels, strict=True):
            places = np.searchsorted(levels, rows[:, j]).clip(max=len(levels) - 1)
            columns.append(np.where(levels[places] == rows[:, j], places, -1))
        return np.column_stack(columns) if columns else None

    @property
    def owners(self) -> IntArray:
        """For each feature, its column of the table."""
        continuous = self.continuous + self.angles[:1]
        counts = [1] * len(continuous) + [len(levels) - (len(levels) <= 2) for levels in self.levels]
        return np.repeat(continuous + self.discrete, counts)

    @property
    def angles(self) -> list[int]:
        """The columns of the longitude and the latitude, on a globe."""
        return [self.globe.longitude, self.globe.latitude] if self.globe else []

    def _places(self, globe: Globe) -> list[int]:
        """Return the features that hold a point of the globe: the longitude's, a further one, and the latitude's."""
        return [self.continuous.index(globe.longitude), len(self.continuous), self.continuous.index(globe.latitude)]

    def feasible(self, features: FloatArray) -> FloatArray:
        """Return features that were made up or mixed, moved onto the globe if there is one."""
        if self.globe:
            features, places = features.copy(), self._places(self.globe)
            features[:, places] = self.globe.onto(features[:, places])
        return features

    def features(self, rows: FloatArray) -> FloatArray:
        """Return the unit coordinates, and then an indicator for each level of a discrete input, or one for two."""
        unit = self.unit(rows)
        if self.globe:
            unit = np.column_stack([unit, unit.sum(axis=1)])
            is_known = np.isfinite(unit[:, -1:])
            unit[:, self._places(self.globe)] = np.where(
                is_known, self.globe.points(np.where(is_known, rows, 0)), np.nan
            )
        if (codes := self.codes(rows)) is None:
            return unit
        counts = map(len, self.levels)
        marks = [own[:, None] == np.arange(count <= 2, count) for own, count in zip(codes.T, counts, strict=True)]
        return np.hstack([unit, *marks])

    def in_units(self, rows: FloatArray, gradient: FloatArray) -> FloatArray:
        """Turn a gradient by the features into one by the table's columns. It is NaN for a discrete input."""
        found = np.zeros(rows.shape)
        found[:, self.continuous] = gradient[:, : len(self.continuous)] / sides(self.box)
        found[:, list(self.logged)] /= rows[:, list(self.logged)]
        if self.globe:
            found[:, self.angles] = self.globe.by_degrees(rows, gradient[:, self._places(self.globe)])
        found[:, self.discrete] = np.nan
        return found


class Projection(NamedTuple):
    """A reduction's coordinates, and the trend that stands for the inputs that they leave out."""

    coordinates: Coordinates
    meshed: list[int]  # the columns that the mesh's coordinates are made of
    apart: list[int]  # the discrete columns that split the mesh
    directions: FloatArray | None  # a row of weights for each, over the meshed inputs on the unit interval
    trend: Trend  # in the output's units
    misfit: float = 0.0  # the standard deviation of what the trend misses of those inputs' effects
    is_chart: bool = False  # whether the meshed inputs fix the others

    @property
    def dim(self) -> int:
        return len(self.meshed if self.directions is None else self.directions)

    @property
    def fitted_numbers(self) -> int:
        """How many numbers were fitted to the rows to make it."""
        return len(self.trend.terms) + (self.directions is not None) * self.dim * (len(self.meshed) - self.dim)

    def named(self, inputs: Inputs) -> tuple[list[str], list[str], list[list[float]] | None]:
        """The names of the inputs that it keeps, those of them that are logged, and the directions."""
        logged = inputs.names([j for j in self.meshed if j in self.coordinates.logged])
        directions = None if self.directions is None else self.directions.tolist()
        return inputs.names(sorted(self.meshed + self.apart)), logged, directions

    def rows(self, rows: FloatArray) -> FloatArray:
        """The rows of the reduced table: the mesh's coordinates, and then the discrete inputs that split it."""
        if self.directions is None:
            return self.coordinates.take(rows, self.meshed + self.apart)
        unit = self.coordinates.unit(rows)[:, [self.coordinates.continuous.index(j) for j in self.meshed]]
        return np.column_stack([np.einsum("nj,kj->nk", unit, self.directions), rows[:, self.apart]])

    def trend_at(self, rows: FloatArray) -> FloatArray:
        if not self.trend.terms:
            return np.zeros(len(rows))
        return self.trend(self.coordinates.features(rows))

    def inputs(self, whole: Inputs, groups: IntArray | None) -> Inputs:
        """The reduced table's inputs."""
        array, names = self.rows(whole.table.array), whole.names(self.meshed + self.apart)
        if self.directions is not None:
            names = [f"direction {k + 1}" for k in range(self.dim)] + whole.names(self.apart)
        # A query that has no logarithm lies far outside.
        queries = None if whole.queries is None else np.nan_to_num(self.rows(whole.queries), nan=-1e30)
        columns = list(range(len(names)))
        table = whole.table._replace(array=array, names=names)
        return Inputs(table, bounding_box(array), columns[: self.dim], columns[self.dim :], queries, groups)
