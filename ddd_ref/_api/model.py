"""``Model``: what ``fit`` returns."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import truth_value
from .._base.targets import TargetError
from .._base.text import number, printable, some_of
from .._geometry.registry import logger
from .._model.held import Fitted, Joined, has_nan
from .._reading.new_points import NewPoints, new_points
from .._results.gaps import count_gaps, gap_notices
from .._results.prediction import Prediction
from .._results.records import ModelError
from ..protocol import FloatArray, InputError
from .grid import Grid
from .gridding import Gridder
from .recipe import Recipe, read_model, write_model

Progress = Callable[[int, int], object]

_BLOCK_FLOATS = 2**17  # of the points that are answered at once, between two reports of progress
_MOST_NAMES = 4  # in a repr


def _blocks(count: int, size: int, progress: Progress | None) -> Iterator[slice]:
    for start in range(0, count, size):
        yield slice(start, start + size)
        if progress is not None:
            progress(min(start + size, count), count)


class Model:
    """A model of a table's outputs, made by ``fit``. It can be saved, and pickled to be sent to workers.

    Attributes
    ----------
    inputs, outputs : list of str
        The names of the columns. An output that ``log`` replaced is called ``log(name)``, and is predicted as that.
    errors : list of ModelError
        For each output, the root mean square error at a new row like the table's, and its 90% interval.
    linear : bool
        True for the piecewise linear interpolant that the headline of ``diagnose`` is about.
    notes : list of str
        What was assumed about the table.
    """

    def __init__(self, recipe: Recipe, fitted: Fitted | Joined) -> None:
        expected = dataclasses.replace(
            recipe.expected,
            names=recipe.expected.names + fitted.inputs[len(recipe.expected.names) :],  # A file may offer more.
            needed=fitted.needed,
            optional=fitted.optional,
            categories=recipe.expected.categories | dict(fitted.categories),
        )
        self.inputs, self.outputs, self.linear = list(expected.names), list(recipe.values.names), recipe.linear
        self.errors: list[ModelError] = list(fitted.errors)
        self.notes: list[str] = list(fitted.notes)
        self._recipe, self._fitted, self._expected, self._flat = recipe, fitted, expected, recipe.flat
        self._block = _BLOCK_FLOATS // len(self.inputs)
        # An array of floats with rows of this shape needs no reading, which matters for one point a call.
        self._ready_shape = None if expected.categories or expected.logged else (len(expected.names),)
        self._told: set[str] = set()

    def _points(self, new: Any) -> NewPoints:
        if type(new) is np.ndarray and new.dtype == np.float64:
            rows = new[None] if new.ndim == 1 else new
            if rows.shape[1:] == self._ready_shape:
                return NewPoints(rows, [], [])
        return new_points(new, self._expected)

    def _tell(self, new: NewPoints, values: FloatArray) -> None:
        """Log what was assumed, and why values are NaN. A solver that asks for one point a call is told once."""
        if not new.notes and not has_nan(values):
            return
        counts = count_gaps(values, itertools.chain(new.gaps, self._fitted.gaps(new.points)))
        for notice in new.notes + gap_notices(counts, len(values)):
            if len(values) > 1 or notice not in self._told:
                logger.warning("%s", notice)
            if len(values) == 1:
                self._told.add(notice)

    def predict(self, new: ArrayLike | Mapping[str, Any], *, progress: Progress | None = None) -> FloatArray:
        """Predict the outputs at new points.

        Parameters
        ----------
        new : (m, d) array_like, a data frame, labelled rows, or a dict or tuple of columns
            The points, in the units of the table that was fitted. Named columns are matched by name, and others
            that the model does not need are ignored. A category is given by its label.
        progress : callable, optional
            Called with the number of points done and their total.

        Returns
        -------
        (m,) or (m, k) array
            As the fitted values were. It is NaN for a row with a missing value, an unseen category, or a number
            that has no logarithm where one is taken. A warning on the logger ``ddd_ref`` counts each cause.

        Raises
        ------
        InputError
            If an input is missing, or a column holds something of another kind. The message names the column.
        """
        points = (read := self._points(new)).points
        if 0 < len(points) <= self._block and progress is None:
            values = self._fitted.predict(points)
        else:
            values = np.empty((len(points), len(self.outputs)))
            for block in _blocks(len(points), self._block, progress):
                values[block] = self._fitted.predict(points[block])
        self._tell(read, values)
        return values[:, 0] if self._flat else values

    def assess(
        self, new: ArrayLike | Mapping[str, Any], *, noise: bool = True, progress: Progress | None = None
    ) -> Prediction:
        """Predict the outputs at new points, with an interval and an expected error for each.

        Parameters
        ----------
        new, progress
            As for ``predict``.
        noise : bool, optional
            If False, the interval and the error are about the function itself, and not about one more reading.

        Returns
        -------
        Prediction
            The arrays ``values``, ``low``, ``high``, ``error`` and ``supported``.
        """
        points, noise = (read := self._points(new)).points, truth_value(noise, "noise")
        parts: list[Any] = [np.empty((len(points), len(self.outputs)), kind) for kind in (*[float] * 4, bool)]
        for block in _blocks(len(points), self._block, progress):
            for whole, part in zip(parts, self._fitted.assess(points[block], noise), strict=True):
                whole[block] = part
        self._tell(read, parts[0])
        return Prediction(*(part[:, 0] if self._flat else part for part in parts))

    def gradient(self, new: ArrayLike | Mapping[str, Any], *, progress: Progress | None = None) -> FloatArray:
        """Differentiate ``predict`` at new points, analytically.

        Parameters
        ----------
        new, progress
            As for ``predict``.

        Returns
        -------
        (m, d) or (m, k, d) array
            The derivative of each output by each of the ``inputs``, in the table's units. It is NaN for a discrete
            input and where the prediction is, and 0 for an input that the model does not need.
        """
        if self.linear:
            raise InputError("a linear model has no gradient on the faces of its simplices; fit one without linear")
        points, logged = (read := self._points(new)).points, self._expected.logged
        found = np.empty((len(points), len(self.outputs), len(self.inputs)))
        for block in _blocks(len(points), self._block, progress):
            found[block] = self._fitted.gradient(points[block])
        for j in set(logged) & set(self._expected.needed):
            found[..., j] /= np.exp(points[:, j, None])
        found[is_lost := np.isnan(found[..., self._expected.needed]).all(axis=2)] = np.nan
        self._tell(read, np.where(is_lost, np.nan, 0.0))
        return found[:, 0] if self._flat else found

    def grid(
        self,
        *,
        spacing: ArrayLike | None = None,
        bounds: ArrayLike | Mapping[str, ArrayLike] | None = None,
        target_error: TargetError = None,
        norm: float = 2.0,
        noise: bool = True,
        progress: Progress | None = None,
    ) -> Grid:
        """Predict on a rectangular grid, for a map or a lookup table. A discrete input has a node at each level.

        Parameters
        ----------
        spacing : float or array_like, optional
            One step for all continuous inputs, or one for each. By default the steps are as fine as the data.
        bounds : array_like or dict, optional
            A pair for all inputs, one for each, or pairs by name. A pair of equal ends holds an input at that value.
            An input without a pair keeps the range of its samples.
        target_error, norm : optional
            As for ``diagnose``. In place of a spacing, find few uneven breakpoints between which multilinear
            interpolation is so close to the function, wherever the data support the model. Its own error counts too.
        noise, progress
            As for ``assess``.

        Returns
        -------
        Grid

        Raises
        ------
        InputError
            If the data cannot meet the target, or the grid would be too large.
        """
        if spacing is not None and target_error is not None:
            raise InputError("give a grid either a spacing or a target_error, not both")
        gridder = Gridder(self._recipe, self._fitted, self._expected, bounds)
        if target_error is not None:
            axes = gridder.for_target(target_error, norm)
        else:
            axes = gridder.as_fine_as_the_data() if spacing is None else gridder.at_spacing(spacing)
        grid = gridder.grid(axes, noise, progress)
        if target_error is not None and (count := np.count_nonzero(~grid.supported)):
            logger.warning("The target may be missed near %s value(s) that the data do not support.", f"{count:,}")
        return grid

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, whole or not at all. The file contains the table that was fitted."""
        write_model(Path(path), self._recipe, self._fitted)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, threads: int | None = None) -> "Model":
        """Open a file that ``save`` or ``ddd-ref fit`` wrote. No code in it is run.

        A later release that cannot use the fitted state fits the file's table again, and warns of that. A damaged
        or oversized file raises ``InputError``. ``threads`` is as for ``fit``.
        """
        return cls(*read_model(Path(path), threads))

    def __repr__(self) -> str:
        pairs = zip(self.outputs, self.errors, strict=True)
        outputs = some_of([f"{name!r} (error {number(error.estimate)})" for name, error in pairs], _MOST_NAMES)
        kind = "Linear Model" if self.linear else "Model"
        return printable(f"<{kind} of {outputs} over {some_of(self.inputs, _MOST_NAMES)}>")
