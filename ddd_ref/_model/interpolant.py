"""The linear interpolant of a view, kept so that it can answer for new rows.

An optimiser asks for one row a call, and each call to NumPy then costs as much as its work. So there are few.
"""

from typing import NamedTuple

import numpy as np

from .._base.threads import on_threads
from .._geometry.coordinates import FARTHEST, sides
from .._geometry.kept import KeptMesh
from .._method.normalisation import by_column
from .._structure.layout import Layout
from ..protocol import Backend, FloatArray, IntArray

_PART_FLOATS = 2**16  # of the rows that one thread takes at a time: a few milliseconds, which is worth a thread


class _Cell(NamedTuple):
    levels: FloatArray  # its values of the discrete inputs
    mesh: KeptMesh
    values: FloatArray  # a row for each output, and a column for each point of the mesh

    def at(self, working: FloatArray, column: int) -> FloatArray:
        return self.mesh.interpolate(self.values[column], working)


class Interpolant(NamedTuple):
    """The meshes of one layout, which its outputs share. It takes rows of that layout's table."""

    continuous: IntArray  # These two list columns of the table.
    discrete: list[int]
    origin: FloatArray  # a row. These two take a row of the continuous inputs to the coordinates of the meshes.
    matrix: FloatArray
    cells: list[_Cell]

    @classmethod
    def of(cls, layout: Layout, backend: Backend) -> "Interpolant":
        points, units, inputs, cells = np.asarray(layout.points), layout.normalisation, layout.inputs, []
        codes = np.zeros(len(points), np.intp) if layout.cells is None else layout.cells
        order = np.argsort(codes, kind="stable")
        for samples in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            mesh = KeptMesh(backend, points[samples] + units.matrix.sum(axis=0) / 2, units.tolerance())
            levels = layout.originals(samples[:1])[0, inputs.discrete]
            cells.append(_Cell(levels, mesh, np.ascontiguousarray(layout.values[samples].T)))
        origin, matrix = units.bounds.T[:1].copy(), units.matrix / sides(units.bounds)[:, None]
        return cls(np.array(inputs.continuous), inputs.discrete, origin, matrix, cells)

    def _working(self, rows: FloatArray) -> FloatArray:
        if len(self.continuous) < rows.shape[1]:
            rows = rows.take(self.continuous, axis=1)
        if len(rows) == 1 and sum(map(abs, rows.tolist()[0])) < FARTHEST:
            return (rows - self.origin).dot(self.matrix)
        with np.errstate(all="ignore"):  # What overflows is outside.
            by_column(np.subtract, offsets := np.array(rows, order="C"), self.origin[0])
            return offsets.dot(self.matrix)

    def __call__(self, rows: FloatArray, column: int, threads: int = 1) -> FloatArray:
        """One output's values. They are NaN outside the hull of the row's own cell, and for a row with NaN."""
        if rows.size > _PART_FLOATS:
            parts = np.array_split(rows, -(-rows.size // _PART_FLOATS))
            return np.concatenate(on_threads(lambda k: self._at(parts[k], column), len(parts), threads))
        return self._at(rows, column)

    def _at(self, rows: FloatArray, column: int) -> FloatArray:
        working = self._working(rows)
        if not self.discrete:
            return self.cells[0].at(working, column)
        values, levels = np.full(len(rows), np.nan), rows[:, self.discrete]
        for cell in self.cells:
            if len(asked := np.flatnonzero((levels == cell.levels).all(axis=1))):
                values[asked] = cell.at(working[asked], column)
        return values
