"""From left-out samples to the error at the queries."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._method.meshes import Locator
from .._method.rates import unit_scale
from .._method.sources import TableSource
from .._structure.holes import Hole
from ..protocol import FloatArray
from .holdout import Holdout, Simplices, left_out, residuals_at, simplices_at

# Neighbouring residuals share samples, so their squares vary more than independent ones would. And the scaling
# by gap is itself off by this much, in the logarithm, and more with few samples. See studies/engineering.py.
_SHARED_SAMPLES, _SCALING_DOUBT, _FEW_SAMPLES = 2.0, 0.1, 1.0
_RIM_ROWS = 2048
# Without a rate, an output counts as smooth if left-out samples are missed by less than this share of its spread.
_PREDICTABLE = 0.3


class Estimate(NamedTuple):
    """A root mean square, and the factor within which it is right nine times in ten."""

    value: float
    doubt: float

    def interval(self) -> list[float]:
        return [self.value / self.doubt, self.value * self.doubt]


def weighted_size(holdout: Holdout, sizes: FloatArray, weights: FloatArray, bias: float) -> Estimate:
    """The root mean square of ``sizes``. Each group counts as one observation."""
    from scipy.special import stdtrit

    batches = np.unique(holdout.batches, return_inverse=True)[1]
    shares = np.bincount(batches, weights) / weights.sum()
    mean = float(np.average(sizes**2, weights=weights))
    pulls = np.bincount(batches, weights * sizes**2) / (weights.sum() * mean + 1e-300) - shares
    # So few that they happen to agree are no better than normal noise, whose square has a variance of 2.
    variance = max((pulls**2).sum(), (shares**2).sum()) * _SHARED_SAMPLES / 4 + bias**2
    return Estimate(math.sqrt(mean), math.exp(stdtrit(max(1 / (shares**2).sum(), 2), 0.95) * math.sqrt(variance)))


def error_estimate(holdout: Holdout, output: int, smoothness: float) -> Estimate | None:
    """The root mean square error at the queries, with all samples.

    A left-out sample sits in a larger simplex than a query does, most of all on a grid. The error of a
    smooth function (``smoothness`` 1) goes with the gap, and that of noise (0) does not depend on it.
    """
    if not holdout.query_weights.any():
        return None
    shrinkage = np.minimum(holdout.query_gaps / holdout.gaps, 2.0) ** smoothness
    doubt = math.hypot(_SCALING_DOUBT, _FEW_SAMPLES / math.sqrt(len(holdout.rows)))
    found = weighted_size(holdout, holdout.residuals[:, output] * shrinkage, holdout.query_weights, doubt)
    return found._replace(value=float(found.value * holdout.unit[output]))


def predictable_error(holdout: Holdout, output: int, spread: float) -> float | None:
    """The error without any scaling by gap, if it is so small that the output counts as smooth."""
    plain = error_estimate(holdout, output, 0.0)
    return plain.value if plain is not None and plain.value < _PREDICTABLE * spread else None


def open_interval(holdout: Holdout, output: int, smoothness: Iterable[float]) -> list[float] | None:
    """The error's interval where any of these degrees of smoothness may be the true one."""
    ends = [end for each in smoothness if (found := error_estimate(holdout, output, each)) for end in found.interval()]
    return [min(ends), max(ends)] if ends else None


def gap_ratio(holdout: Holdout) -> float:
    """How many times the gap at a query is typically that at a left-out sample. About 1 on scattered points."""
    if not holdout.query_weights.any():
        return 1.0
    ratios = holdout.query_gaps / holdout.gaps
    order = np.argsort(ratios)
    weights = np.cumsum(holdout.query_weights[order])
    return float(ratios[order[np.searchsorted(weights, weights[-1] / 2)]])


class Emptiness(NamedTuple):
    """Points in a hole, and the errors at the samples of its rim when they are left out too."""

    share: float
    simplices: Simplices
    rim_errors: FloatArray  # (k,)
    rim_gap: float

    def errors(self, output: int, smoothness: float) -> FloatArray:
        """What is expected at each probe."""
        return self.rim_errors[output] * (self.simplices.gaps / self.rim_gap) ** smoothness


def examine_hole(hole: Hole, samples: TableSource, locate: Locator, rng: np.random.Generator) -> Emptiness | None:
    """A rim as large as the hole lies as deep in the wider hole, on average, as the hole's own points do."""
    units = locate.normalisation
    offsets = (np.asarray(samples.points) - units.working(hole.centre[None])) / units.scales
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) / hole.radius
    in_rim = distances < 2 ** (1 / len(hole.centre))
    rim = rng.permutation(np.flatnonzero(in_rim))[:_RIM_ROWS]
    rows, found = left_out(locate, samples, np.flatnonzero(~in_rim), rim)
    probes = units.working(hole.probes)
    cells = None if samples.cells is None else samples.cells[rng.choice(rim, len(probes))]
    at_probes = simplices_at(locate, samples, None, probes, cells)
    if len(rows) == 0 or not at_probes.inside.any():
        return None
    unit = unit_scale(samples.values)
    errors = np.sqrt((residuals_at(samples.values, unit, rows, found) ** 2).mean(axis=0)) * unit
    return Emptiness(hole.share, at_probes.of_inside(), errors, float(np.sqrt((found.gaps**2).mean())))
