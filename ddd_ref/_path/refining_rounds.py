"""One round of a refinement: fit the evaluations so far, estimate the error over the box, and choose the next batch."""

import math
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._method.meshes import Locator
from .._model.noise import noise_of
from .._model.process import GaussianProcess, fit_process
from .._sampling import Fit, next_points
from .._sampling.designs import TWIN_REACH
from .._sampling.mesh import Mesh, Points
from .._structure.nearby import tree_of
from .._structure.repeats import Replicates, find_repeats, replicates
from ..protocol import BoolArray, FloatArray

_PROBES = 256  # They give the error to about 15%. A diagnosis, with more of them, decides whether a target is met.
_FEWEST_PROBES = 8


class Samples(NamedTuple):
    """The evaluations so far, in the unit cube. Twins are replaced by their mean."""

    unit: FloatArray
    values: FloatArray
    failed: FloatArray
    twins: Replicates | None  # None unless there are enough to tell the noise

    @classmethod
    def of(cls, unit: FloatArray, values: FloatArray) -> "Samples":
        usable = np.isfinite(values).all(axis=1)
        unit, values, failed = unit[usable], values[usable], unit[~usable]
        if not len(unit) or (repeats := find_repeats(unit, TWIN_REACH)) is None:
            return cls(unit, values, failed, None)
        twins = replicates(repeats, unit, values, None)
        return cls(repeats.kept(unit), repeats.averaged(values), failed, twins if twins.enough else None)

    def may_succeed(self, unit: FloatArray) -> BoolArray:
        """Whether the evaluation that is nearest to each point gave a value."""
        if not len(self.failed):
            return np.ones(len(unit), bool)
        return np.asarray(tree_of(np.vstack([self.unit, self.failed])).query(unit)[1] < len(self.unit))


class Survey(NamedTuple):
    """What a cheap fit shows of each output. Errors are those against a new sample, as a diagnosis gives them."""

    fits: list[GaussianProcess]
    errors: list[float | None]
    noise: FloatArray  # its standard deviation
    floors: FloatArray  # the least error that the noise allows. Without twins, it may be that of unresolved features.


def _noise(samples: Samples, fits: list[GaussianProcess]) -> tuple[FloatArray, FloatArray]:
    """The estimate and its lower bound. A fit takes fine features for noise, so twins limit both."""
    from scipy.special import chdtri

    estimate, low, _ = np.array([(own.estimate, *own.interval) for own in (noise_of(fit, None) for fit in fits)]).T
    if (twins := samples.twins) is None:
        return estimate, low
    least, most = (twins.deviation * math.sqrt(twins.freedom / chdtri(twins.freedom, tail)) for tail in (0.05, 0.95))
    return estimate.clip(least, most), low.clip(least, twins.deviation)


def survey(samples: Samples, queries: FloatArray, locate: Locator, seed: int) -> Survey:
    """The error is the interpolant's distance from the fit, and what the fit misses, at some of the queries."""
    fits = [fit_process(samples.unit, column, seed) for column in samples.values.T]
    noise, least = _noise(samples, fits)
    probes = queries[samples.may_succeed(queries)]
    if len(probes) > _PROBES:
        probes = stream(seed, "round probes", len(samples.unit)).choice(probes, _PROBES, replace=False)
    found = Mesh(Points.in_one_cell(samples.unit), locate)(Points.in_one_cell(probes))
    if (count := int(found.inside.sum())) < _FEWEST_PROBES:
        return Survey(fits, [None] * len(fits), noise, least)
    errors: list[float | None] = []
    for fit, linear in zip(fits, found.of(samples.values)[found.inside].T, strict=True):
        expected = fit.assess(probes[found.inside])
        errors.append(math.hypot(*(linear - expected.values), *expected.error) / math.sqrt(count))
    carried = float((found.weights[found.inside] ** 2).sum()) / count
    return Survey(fits, errors, noise, least * math.sqrt(1 + carried))


def _as_fit(smooth: GaussianProcess, noise: float) -> Fit:
    return Fit(lambda unit, cells: smooth.predict(unit), noise)


def next_batch(
    samples: Samples, found: Survey, count: int, target: float | None, locate: Locator, rng: np.random.Generator
) -> FloatArray:
    """All outputs share a target, so with one their errors count as they are, unless noise keeps them above it."""
    return next_points(
        samples.unit,
        samples.values,
        count,
        fits=list(map(_as_fit, found.fits, found.noise.tolist())),
        locate=locate,
        rng=rng,
        box=np.tile([0.0, 1.0], (samples.unit.shape[1], 1)),
        failed=samples.failed,
        scales=None if target is None or len(found.fits) == 1 else found.floors.clip(target),
    ).points
