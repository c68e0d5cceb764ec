"""Least squares, a term at a time."""

import numpy as np

from ...protocol import FloatArray, IntArray

LEAST_NEW = 1e-9  # A column with less than this share of its square outside the others' span is one of them.


def dot(one: FloatArray, other: FloatArray) -> float:
    return float(one @ other)


class Squares:
    """An orthonormal ``basis`` of the columns so far, in which the target has the coordinates ``parts``.

    The columns' coefficients are ``inverse @ parts``.
    """

    def __init__(self, target: FloatArray, room: int) -> None:
        self.residuals, self.count = target.copy(), 0
        self.basis, self.inverse, self.parts = np.empty((room, len(target))), np.zeros((room, room)), np.zeros(room)

    def direction(self, column: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """What is new in a column, as a unit vector and as a mixture of the columns."""
        basis, whole = self.basis[: self.count], dot(column, column)
        known = np.zeros(self.count)
        for _ in range(2):  # The second pass removes what rounding left of the first, if that cancelled much.
            known += (step := basis @ column)
            column = column - step @ basis
            if (square := dot(column, column)) > whole / 100:
                break
        if not square > LEAST_NEW * whole:
            return None
        mixture = np.append(-self.inverse[: self.count, : self.count] @ known, 1.0)
        return column / np.sqrt(square), mixture / np.sqrt(square)

    def add(self, direction: FloatArray, mixture: FloatArray) -> float:
        """Returns the target's part along the direction."""
        at, part = self.count, dot(direction, self.residuals)
        self.basis[at], self.inverse[: at + 1, at], self.parts[at] = direction, mixture, part
        self.residuals -= part * direction
        self.count += 1
        return part


def without(inverse: FloatArray, parts: FloatArray, column: int) -> tuple[FloatArray, FloatArray]:
    """``inverse`` and ``parts`` of the fit in which one column's coefficient is held at 0."""
    own = inverse[column] / (np.sqrt(dot(inverse[column], inverse[column])) or 1.0)
    inverse = inverse - np.outer(inverse @ own, own)
    inverse[column] = 0.0
    return inverse, parts - dot(own, parts) * own


class Strata:
    """Splits squares into the part between groups and the part within them, which have their own variances."""

    def __init__(self, groups: IntArray | None, size: int) -> None:
        self.size, self.count = size, 0
        if groups is not None and size:
            self._order = np.argsort(groups, kind="stable")
            _, self._starts, self._sizes = np.unique(groups[self._order], return_index=True, return_counts=True)
            self.count = len(self._starts)

    def between(self, rows: FloatArray) -> FloatArray:
        if not self.count:
            return np.zeros(rows.shape[:-1])
        return (np.add.reduceat(rows[..., self._order], self._starts, axis=-1) ** 2 / self._sizes).sum(axis=-1)

    def variances(self, residuals: FloatArray, spent: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Both variances and their degrees of freedom, of which terms have ``spent`` some."""
        between = float(self.between(residuals))
        freedom = np.maximum(np.array([self.count, self.size - self.count]) - spent, 0.5)
        variances = np.array([between, max(dot(residuals, residuals) - between, 0.0)]) / freedom
        return np.array([variances.max(), variances[1]]) + 1e-300, freedom
