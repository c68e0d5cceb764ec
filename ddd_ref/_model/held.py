"""The models of a table's outputs in the form that a caller holds: rows in, predictions out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._base.text import number, some_of
from .._results.gaps import Gap
from .._results.records import ModelError
from ..protocol import BoolArray, FloatArray, IntArray
from .coordinates import Coordinates, Projection
from .fit import Surrogate
from .interpolant import Interpolant
from .process import FARTHEST, Assessment
from .ties import Ties


def has_nan(values: FloatArray) -> bool:
    """A single value, as a solver asks for, is tested without NumPy, whose calls take longer than the work."""
    return math.isnan(values.item()) if values.size == 1 else bool(np.isnan(values).any())


def _united(sampled: list[tuple[bool, FloatArray]]) -> tuple[bool, FloatArray]:
    values = np.unique(np.concatenate([own for _, own in sampled]))
    return (True, values) if any(is_discrete for is_discrete, _ in sampled) else (False, values[[0, -1]])


class Linear(NamedTuple):
    """The interpolant of one output's headline. Without a ``projection`` its mesh is in all inputs, as they are."""

    interpolant: Interpolant
    column: int
    projection: Projection | None


class Held(NamedTuple):
    """One output's predictor and, if the caller asked for it, the linear interpolant that takes its place."""

    coordinates: Coordinates  # of the whole table
    predictor: Surrogate
    threads: int
    voids: Any  # None, or a tree of the features of failed runs and of rows that were left out
    linear: Linear | None = None

    def _can_answer(self, rows: FloatArray) -> BoolArray:
        known = np.isfinite(self.coordinates.take(rows, self.coordinates.continuous)).all(axis=1)
        codes = self.coordinates.codes(rows)
        return np.asarray(known if codes is None else known & (codes >= 0).all(axis=1))

    def _interpolated(self, rows: FloatArray) -> FloatArray:
        """NaN where there is no interpolant."""
        if self.linear is None:
            return np.full(len(rows), np.nan)
        interpolant, column, projection = self.linear
        if projection is None:
            return interpolant(rows, column, self.threads)
        values, asked = np.full(len(rows), np.nan), self._can_answer(rows)
        rows = rows[asked]
        values[asked] = interpolant(projection.rows(rows), column, self.threads) + projection.trend_at(rows)
        return values

    def predict(self, rows: FloatArray) -> FloatArray:
        """Outside the hull there is no interpolant, so the smooth fit answers there."""
        values = self._interpolated(rows)
        if has_nan(values):
            beyond = np.flatnonzero(np.isnan(values))
            if len(asked := beyond[self._can_answer(rows[beyond])]):
                with one_blas_thread():
                    values[asked] = self.predictor.predict(rows[asked], self.threads)
        return values

    def gradient(self, rows: FloatArray) -> FloatArray:
        found, (coordinates, process, _) = np.full(rows.shape, np.nan), self.predictor
        if (asked := self._can_answer(rows)).any():
            with one_blas_thread():
                gradient = process.kriging.gradient(coordinates.features(rows[asked]).clip(-FARTHEST, FARTHEST))
            found[asked] = coordinates.in_units(rows[asked], process.spread * gradient)
        return found

    def _assessed(self, rows: FloatArray, noise: bool) -> Assessment:
        """A point is not supported if the run that is nearest to it failed or was left out."""
        features = self.coordinates.features(rows).clip(-FARTHEST, FARTHEST)
        found, gaps = self.predictor.process.assess_with_gaps(features, self.threads, noise)
        if self.voids is None:
            return found
        return found._replace(supported=found.supported & (gaps <= self.voids.query(features)[0]))

    def assess(self, rows: FloatArray, noise: bool = True) -> Assessment:
        values, low, high, error = np.full((4, len(rows)), np.nan)
        smooth = Assessment(values, low, high, error, np.zeros(len(rows), bool))
        if (asked := self._can_answer(rows)).any():
            with one_blas_thread():
                for whole, part in zip(smooth, self._assessed(rows[asked], noise), strict=True):
                    whole[asked] = part
        if self.linear is None:
            return smooth
        linear = self._interpolated(rows)
        own = np.where(np.isnan(linear), values, linear)
        # The smooth fit's interval holds the new sample. It is widened, where need be, to hold the interpolant too.
        ends = np.minimum(low, own), np.maximum(high, own)
        return Assessment(own, *ends, np.hypot(own - values, error), smooth.supported & ~np.isnan(linear))


@dataclass(frozen=True)
class Fitted:
    """Its methods take an array with a column for each of the ``inputs``, and return one with a column for each output.

    A row that cannot be answered gets NaN, and is not supported. The caller bounds memory, by asking in blocks.
    """

    inputs: list[str]
    categories: Mapping[str, list[str]]
    needed: list[int]  # the inputs that a prediction rests on
    errors: list[ModelError]
    notes: list[str]
    sources: IntArray  # for each column of the table that was modelled, its place among the inputs
    longitudes: dict[int, float]  # the columns that were unwrapped, each with the lower end of its circle
    ties: Ties | None
    outputs: list[Held]

    @property
    def optional(self) -> list[int]:
        """The inputs that may be absent. Where they are given, they bear on ``supported`` alone."""
        return [] if self.ties is None else self.sources[self.ties.columns].tolist()

    def sampled(self, column: int) -> tuple[bool, FloatArray]:
        """Return whether a needed input is discrete, and its levels or else its two ends."""
        j, found = self.sources.tolist().index(column), [output.coordinates for output in self.outputs]
        return _united([own.sampled(j) for own in found])

    def _rows(self, array: FloatArray) -> FloatArray:
        rows = array.take(self.sources, axis=1)
        for j, start in self.longitudes.items():
            rows[:, j] -= 360 * np.floor(np.nan_to_num(rows[:, j] - start, posinf=0.0, neginf=0.0) / 360)
        if (coordinates := self.outputs[0].coordinates).levels:
            coordinates.snap(rows)
        return rows

    def gaps(self, array: FloatArray) -> Iterator[Gap]:
        """Each cause for which a row cannot be answered."""
        rows, names = self._rows(array), [self.inputs[j] for j in self.sources]
        for j in self.needed:
            yield f"{self.inputs[j]!r} is missing or infinite", ~np.isfinite(array[:, j])
        for coordinates in (output.coordinates for output in self.outputs):
            for j in coordinates.logged:
                cause = f"{names[j]!r} is not positive. The model works in its logarithm, as all samples are positive"
                yield cause, rows[:, j] <= 0
            if globe := coordinates.globe:
                yield f"the latitude {names[globe.latitude]!r} lies beyond a pole", np.abs(rows[:, globe.latitude]) > 90
            for j, levels in zip(coordinates.discrete, coordinates.levels, strict=True):
                words = self.categories.get(names[j])
                seen = some_of([repr(words[int(level)]) if words else number(level, ".6g") for level in levels])
                cure = "" if words else ". To interpolate between them, give discrete=False or --discrete none"
                yield (
                    f"the discrete input {names[j]!r} is none of its sampled values, {seen}{cure}",
                    ~np.isin(rows[:, j], levels),
                )

    def predict(self, array: FloatArray) -> FloatArray:
        rows = self._rows(array)
        if len(self.outputs) == 1:
            return self.outputs[0].predict(rows)[:, None]
        return np.array([output.predict(rows) for output in self.outputs]).T

    def gradient(self, array: FloatArray) -> FloatArray:
        """Its axes are the rows, the outputs and the inputs."""
        rows, found = self._rows(array), np.zeros((len(array), len(self.outputs), len(self.inputs)))
        found[..., self.sources] = np.stack([output.gradient(rows) for output in self.outputs], axis=1)
        return found

    def assess(self, array: FloatArray, noise: bool = True) -> Assessment:
        rows = self._rows(array)
        parts = [output.assess(rows, noise) for output in self.outputs]
        found = Assessment(*map(np.column_stack, zip(*parts, strict=True)))
        if self.ties is not None:
            found.supported[self.ties.are_broken(rows)] = False
        return found


class Joined:
    """Models that were fitted to different rows of one table, used as one ``Fitted``.

    ``outputs`` lists, for each of the ``parts``, the positions of its outputs among all.
    """

    def __init__(self, parts: list[Fitted], outputs: list[list[int]], notes: list[str]) -> None:
        # A part may have taken up further columns of a file. They follow the inputs that all parts share.
        shared = min(len(part.inputs) for part in parts)
        shared = next((j for j in range(shared) if len({part.inputs[j] for part in parts}) > 1), shared)
        further = list(dict.fromkeys(name for part in parts for name in part.inputs[shared:]))
        self._parts = [
            (part, [*range(shared), *(shared + further.index(name) for name in part.inputs[shared:])]) for part in parts
        ]
        self.parts, self.positions, self._order = parts, outputs, np.argsort(np.concatenate(outputs))
        self.inputs, self.notes = parts[0].inputs[:shared] + further, notes
        self.categories = {name: words for part in parts for name, words in part.categories.items()}
        self.needed = sorted({own[j] for part, own in self._parts for j in part.needed})
        self.optional = sorted({own[j] for part, own in self._parts for j in part.optional} - set(self.needed))
        errors = [error for part in parts for error in part.errors]
        self.errors = [errors[k] for k in self._order]

    def sampled(self, column: int) -> tuple[bool, FloatArray]:
        return _united([part.sampled(j) for part, own in self._parts for j in part.needed if own[j] == column])

    def gaps(self, array: FloatArray) -> Iterator[Gap]:
        for part, own in self._parts:
            yield from part.gaps(array[:, own])

    def predict(self, array: FloatArray) -> FloatArray:
        return np.hstack([part.predict(array[:, own]) for part, own in self._parts])[:, self._order]

    def gradient(self, array: FloatArray) -> FloatArray:
        found = [np.zeros((len(array), len(part.outputs), len(self.inputs))) for part, _ in self._parts]
        for whole, (part, own) in zip(found, self._parts, strict=True):
            whole[..., own] = part.gradient(array[:, own])
        return np.hstack(found)[:, self._order]

    def assess(self, array: FloatArray, noise: bool = True) -> Assessment:
        found = [part.assess(array[:, own], noise) for part, own in self._parts]
        return Assessment(*(np.hstack(same)[:, self._order] for same in zip(*found, strict=True)))
