"""How much a new sample at a point would lower the error, as a smooth fit judges it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.targets import Target, local_scales
from ..protocol import FloatArray, IntArray
from .mesh import Mesh, Points, Simplices

# These were set on the first family of studies/refining.py.
_FLOOR = 0.02  # This share of the mean error is added everywhere, so that no region is starved.
_CAUTION = 4  # A score is multiplied by this power of the chance that a run there succeeds.
_LARGEST_POWER = 0.25
_MESH_VOLUME = 0.7  # A sample also mends the simplices beyond its gap, so for a mesh the gap's volume counts less.

_MOST_NOISE = 3  # standard deviations. A sample that is farther from the fit may be the first on a narrow peak.
NEAREST = 1e-6  # No point is placed nearer to another, as a diagnosis merges those at a tenth of this.


class Fit(NamedTuple):
    """The model of one output.

    ``believe`` takes points of the unit cube and their cells. It returns the values, and the model's own error beyond
    the noise, or 0 if that is not to draw points.
    """

    believe: Callable[[FloatArray, IntArray], tuple[FloatArray, FloatArray]]
    noise: float  # its standard deviation
    target: Target | None = None  # If it is relative, so are the errors that new points are to lower.


class Aim(NamedTuple):
    """The error that new points are to lower. By default it is the linear interpolant's root mean square."""

    of_model: bool = False
    is_largest: bool = False

    def power(self, dim: int) -> float:
        """Of the gap, by which a miss is weighted. A mean counts the gap's volume, and the largest error hardly."""
        return _LARGEST_POWER if self.is_largest else dim / 2 * (1.0 if self.of_model else _MESH_VOLUME)


class Scores(NamedTuple):
    gain: FloatArray  # the root of the squared error that a sample there removes, up to a factor
    room: FloatArray  # the same if the error were even
    distance: FloatArray  # to the nearest point of the mesh


class Scorer:
    """Keeps the mesh of the samples, the failed runs and the points placed so far, all with the fits' values.

    So noise draws no point, and neither does a place to which one has just gone.
    """

    def __init__(
        self,
        samples: Mesh,
        values: FloatArray,
        fits: Sequence[Fit],
        scales: FloatArray,
        codes: IntArray,
        failed: Points,
        aim: Aim,
    ) -> None:
        """``codes`` has the number by which the fits know each cell."""
        self.samples, self.fits, self.scales, self.codes = samples, fits, scales, codes
        self.aim = aim
        self.points, self.values = samples.points, values / scales
        self.noisy = np.full(self.points.size, any(fit.noise > 0 for fit in fits))
        self.failed = range(self.points.size, self.points.size + failed.size)
        self._mesh = samples
        self.add(failed, np.full((failed.size, len(fits)), np.nan))

    def believed(self, points: Points) -> FloatArray:
        """The fits' values, a column for each output, in that output's scale. A last column has their doubt."""
        if points.size == 0:
            return np.empty((0, len(self.fits) + 1))
        asked = points.unit, self.codes[points.cells]
        values, doubts = np.stack([fit.believe(*asked) for fit in self.fits], axis=-1) / self.scales
        return np.column_stack([values, self._pooled(doubts, values)])

    def _pooled(self, errors: FloatArray, values: FloatArray) -> FloatArray:
        """The root mean square over the outputs, each in its target's sense."""
        local = local_scales([fit.target for fit in self.fits], values * self.scales)
        return np.asarray(np.sqrt(((errors / local) ** 2).mean(axis=1)))

    def add(self, points: Points, believed: FloatArray) -> None:
        values = believed[:, : len(self.fits)]
        self.points, self.values = Points.joined(self.points, points), np.vstack([self.values, values])
        self.noisy = np.concatenate([self.noisy, np.zeros(points.size, bool)])

    def _misses(self, found: Simplices, believed: FloatArray) -> FloatArray:
        """When it is first a vertex, a failed run is given the fits' values, and a sample's noise is taken out."""
        rows = np.unique(found.vertices[np.isnan(self.values[found.vertices, 0])])
        self.values[rows] = self.believed(self.points.take(rows))[:, :-1]
        rows = np.unique(found.vertices[self.noisy[found.vertices]])
        most = _MOST_NOISE * np.array([fit.noise for fit in self.fits]) / self.scales
        self.values[rows] -= (self.values[rows] - self.believed(self.points.take(rows))[:, :-1]).clip(-most, most)
        self.noisy[rows] = False
        misses = self._pooled(found.of(self.values) - believed, believed)
        if not found.inside.all():  # There is no interpolant, so no place is good because its value is a neighbour's.
            misses[~found.inside] = misses[~found.inside].clip(misses[~found.inside].mean())
        return misses

    def _caution(self, candidates: Points, found: Simplices) -> FloatArray:
        """1 far from failed runs, and 0 among them. The nearest runs warn of a region that reaches into a simplex."""
        if not self.failed:
            return np.ones(candidates.size)
        near = self._mesh.neighbours(candidates, 2 * found.vertices.shape[1])[1]
        succeeded = ((near < self.failed.start) | (near >= self.failed.stop)).mean(axis=1)
        return ((1 - found.weight_on(self.failed)) * succeeded) ** _CAUTION

    def __call__(self, candidates: Points, believed: FloatArray) -> Scores:
        """A sample removes the squared error at its place, over the volume that is nearer to it than to any other."""
        if candidates.size == 0:
            return Scores(*np.empty((3, 0)))
        if self._mesh.points.size < self.points.size:
            self._mesh = Mesh(self.points, self.samples.locate)
        found = self._mesh(candidates)
        # The fits have not seen the points placed so far. Their doubt falls with the square of the distance to those.
        misses = believed[:, -1]
        if misses.any():
            misses = misses * (found.distance / self.samples.neighbours(candidates, 1)[0][:, 0].clip(NEAREST)) ** 2
        if not self.aim.of_model:
            misses = misses + self._misses(found, believed[:, :-1])
        dim, is_open = candidates.unit.shape[1], self._caution(candidates, found) * (found.distance > NEAREST)
        gain = (misses + _FLOOR * misses.mean() + 1e-9) * found.distance ** self.aim.power(dim) * is_open
        return Scores(gain, found.distance ** (dim / 2) * is_open, found.distance)
