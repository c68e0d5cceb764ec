"""A table that is a full rectangular grid, and the interpolation that its users apply to it."""

import math
from typing import NamedTuple

import numpy as np

from .._structure.layout import Layout
from ..protocol import BoolArray, FloatArray

_SCREENED_ROWS = 4096


class RectangularGrid(NamedTuple):
    axes: dict[int, FloatArray]  # the nodes along each of the table's columns that is an input of its own
    values: FloatArray  # with an axis for each
    nodes: FloatArray  # a row of the table for each

    @classmethod
    def of(cls, layout: Layout, column: int) -> "RectangularGrid | None":
        size, columns = len(layout.points), layout.inputs.continuous + layout.inputs.discrete
        for count in (min(size, _SCREENED_ROWS), size):
            nodes = layout.originals(np.arange(count))
            axes = {j: np.unique(nodes[:, j]) for j in columns}
            if (full := math.prod(map(len, axes.values()))) > size:
                return None
        if full < size or min(map(len, axes.values())) < 2:
            return None
        values = np.empty([len(axis) for axis in axes.values()])
        values[tuple(np.searchsorted(axis, nodes[:, j]) for j, axis in axes.items())] = layout.values[:, column]
        return cls(axes, values, nodes)

    def holds(self, rows: FloatArray) -> BoolArray:
        return np.all([(axis[0] <= rows[:, j]) & (rows[:, j] <= axis[-1]) for j, axis in self.axes.items()], axis=0)

    def interpolate(self, rows: FloatArray, degree: int) -> FloatArray:
        """Return the tensor product spline at these rows. Along an axis with few nodes its degree is lower."""
        from scipy.interpolate import NdBSpline, make_interp_spline

        size = float(np.abs(self.values).max()) or 1.0
        coefficients, knots, degrees, places = self.values / size, [], [], []
        for j, axis in self.axes.items():
            spline = make_interp_spline((axis - axis[0]) / np.ptp(axis), coefficients, min(degree, len(axis) - 1))
            coefficients = np.moveaxis(spline.c, 0, -1)
            knots.append(spline.t)
            degrees.append(spline.k)
            places.append((rows[:, j] - axis[0]) / np.ptp(axis))
        return size * np.asarray(NdBSpline(tuple(knots), coefficients, tuple(degrees))(np.column_stack(places)))

    def across_the_cell(self, rows: FloatArray, j: int) -> tuple[FloatArray, FloatArray]:
        """Return the rows moved along one input to the start, middle and end of their cell, and the middle's weight."""
        axis, moved = self.axes[j], np.tile(rows, (3, 1, 1))
        upper = np.searchsorted(axis, rows[:, j]).clip(1, len(axis) - 1)
        moved[..., j] = np.linspace(axis[upper - 1], axis[upper], 3)
        return moved, 1 - np.abs(rows[:, j] - moved[1, :, j]) / (moved[2, :, j] - moved[1, :, j])

    def midpoints(self, j: int) -> FloatArray:
        """Return the nodes that halving one input's steps adds."""
        axis = self.axes[j]
        added = self.nodes[self.nodes[:, j] < axis[-1]]
        added[:, j] += np.diff(axis)[np.searchsorted(axis, added[:, j])] / 2
        return added
