"""Prepare points for a diagnosis: remove units and break ties."""

from typing import NamedTuple

import numpy as np

from .._geometry.coordinates import EPSILON, HULL_TOLERANCE, sides
from ..protocol import FloatArray, InputError

_SKEW = 1e-5
_ROWS_JOINED = 256


def generic_numbers(count: int) -> FloatArray:
    """Numbers from −1 to 1 with no rational relation among them: digits of the square roots of primes."""
    primes = [n for n in range(2, 8 * count + 8) if all(n % k for k in range(2, int(n**0.5) + 1))]
    return 2 * (1000 * np.sqrt(primes[:count]) % 1) - 1


def by_column(operation: np.ufunc, table: FloatArray, operands: FloatArray) -> None:
    """In place. NumPy works through a few long rows many times faster than through many short ones."""
    whole = len(table) - len(table) % _ROWS_JOINED if table.ndim == 2 and table.flags.c_contiguous else 0
    if whole:
        wide = table[:whole].reshape(-1, _ROWS_JOINED * len(operands))
        operation(wide, np.tile(operands, _ROWS_JOINED), out=wide)
    operation(table[whole:], operands, out=table[whole:])


class Normalisation(NamedTuple):
    """The map from the user's box to the coordinates in which a diagnosis works.

    It includes a slight fixed skew. On a grid the Delaunay mesh is not unique; after the skew it is, so
    that every backend finds the same one. Being linear, the skew changes no weight, flat or hull.
    """

    bounds: FloatArray
    matrix: FloatArray
    scales: FloatArray

    @classmethod
    def of(cls, bounds: FloatArray, rescale: bool) -> "Normalisation":
        dim = len(bounds)
        skew = np.zeros((dim, dim))
        skew[np.triu_indices(dim)] = generic_numbers(dim * (dim + 1) // 2)
        scales = np.ones(dim) if rescale else sides(bounds) / sides(bounds).max()
        return cls(bounds, (np.eye(dim) + _SKEW * (skew + np.triu(skew, 1).T)) * scales, scales)

    def unit(self, points: FloatArray) -> FloatArray:
        """From the user's units to the unit cube."""
        unit = np.array(points, float, order="C")
        by_column(np.subtract, unit, self.bounds[:, 0])
        by_column(np.divide, unit, sides(self.bounds))
        return unit

    def working(self, unit: FloatArray) -> FloatArray:
        """From the unit cube to working coordinates."""
        working = np.einsum("ij,jk->ik", unit, self.matrix)
        by_column(np.subtract, working, self.matrix.sum(axis=0) / 2)
        return working

    def unit_of_working(self, working: FloatArray) -> FloatArray:
        return np.einsum("ij,jk->ik", working, np.linalg.inv(self.matrix)) + 0.5

    def user(self, unit: FloatArray) -> FloatArray:
        return self.bounds[:, 0] + unit * sides(self.bounds)

    def rounding(self) -> FloatArray:
        """The rounding of the user's coordinates, in the unit cube."""
        return EPSILON * np.abs(self.bounds).max(axis=1) / sides(self.bounds)

    def tolerance(self) -> FloatArray:
        return (HULL_TOLERANCE + 4 * self.rounding()) * self.scales


def stretch_notes(unit: FloatArray, inputs: list[str]) -> list[str]:
    """A few extreme values squeeze the rest of an input into a sliver of its unit interval, where it hardly counts."""
    spans = np.diff(np.quantile(unit[:: len(unit) // 20_000 + 1], [0.1, 0.9], axis=0), axis=0)[0]
    notes = []
    for name, span in zip(inputs, spans, strict=True):
        if 0 < span < 0.01:
            notes.append(
                f"Extreme values stretch the input {name!r}: 80% of the samples span only {span:.1g} of its range, "
                "which can make features look like noise. Take its logarithm, or leave out the extreme rows."
            )
            if span < 1e-7:
                raise InputError(notes[-1])
    return notes
