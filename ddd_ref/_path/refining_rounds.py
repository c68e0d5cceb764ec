"""One round of a refinement: fit the evaluations so far, estimate the error over the box, and choose the next batch."""

import math
from typing import NamedTuple

import numpy as np

from .._base.targets import Target, local_scales
from .._method.meshes import Locator
from .._method.normalisation import Normalisation
from .._method.rates import root_mean_square
from .._model.held import Fitted
from .._model.tempering import ranges_of, tempered
from .._sampling import Aim, Fit, next_points
from .._sampling.checking import stand_out
from .._sampling.designs import TWIN_REACH
from .._sampling.mesh import Mesh, Points, Simplices
from .._sampling.probes import WeightedProbes
from .._structure.nearby import tree_of
from .._structure.repeats import Replicates, find_repeats, replicates
from ..protocol import BoolArray, FloatArray

_FEWEST_PROBES, _USUAL_PROBES = 8, 256
_LARGEST_MISS = 2.5  # times the model's expected error. Set on the first family of studies/refining.py.
_IGNORED = 3.0  # A model that misses a sample by this many expected errors has taken it for an accident.


class Samples(NamedTuple):
    """The evaluations so far, in the unit cube. Twins are replaced by their mean."""

    unit: FloatArray
    values: FloatArray
    failed: FloatArray
    twins: Replicates | None  # None unless there are enough to tell the noise
    targets: list[Target | None]

    @classmethod
    def of(cls, unit: FloatArray, values: FloatArray, targets: list[Target | None]) -> "Samples":
        usable = np.isfinite(values).all(axis=1)
        unit, values, failed = unit[usable], values[usable], unit[~usable]
        if not len(unit) or (repeats := find_repeats(unit, TWIN_REACH)) is None:
            return cls(unit, values, failed, None, targets)
        twins = replicates(repeats, unit, values, None)
        return cls(repeats.kept(unit), repeats.averaged(values), failed, twins if twins.enough else None, targets)

    @property
    def allowed(self) -> FloatArray:
        """Each output's target size. It is infinite for one without a target."""
        return np.array([own.size if own else math.inf for own in self.targets])

    def scales(self, values: FloatArray) -> FloatArray:
        return local_scales(self.targets, values)

    def may_succeed(self, unit: FloatArray) -> BoolArray:
        """Whether the evaluation that is nearest to each point gave a value."""
        if not len(self.failed):
            return np.ones(len(unit), bool)
        return np.asarray(tree_of(np.vstack([self.unit, self.failed])).query(unit)[1] < len(self.unit))

    def gaps(self, unit: FloatArray) -> FloatArray:
        """The distance to the nearest sample, from those of the points at which a run may succeed."""
        return np.asarray(tree_of(self.unit).query(unit[self.may_succeed(unit)])[0])


def sizes(misses: FloatArray, is_largest: bool, weights: FloatArray | None = None) -> FloatArray:
    """Each column's root mean square, or its largest entry."""
    if weights is not None and not is_largest:
        misses = misses * np.sqrt(weights / weights.mean())[:, None]
    return np.array([column.max() if is_largest else root_mean_square(column) for column in np.abs(misses).T])


class RoundModel:
    """The model of ``fit`` for one output, asked in the unit cube.

    ``misses`` has each sample's leave-one-out residual, and ``surprises`` that over its kriging standard deviation.
    """

    def __init__(self, fitted: Fitted, units: Normalisation, unit: FloatArray, values: FloatArray) -> None:
        self._fitted, self._units, self._values, self._tree = fitted, units, values, tree_of(unit)
        self._ignored = np.zeros(len(values))
        own, self.error_at_samples = self.assess(unit)
        self._ignored = (np.abs(values - own) - _IGNORED * self.error_at_samples).clip(0)
        coordinates, process, _ = fitted.outputs[0].predictor
        tested, prediction, misses = process.left_out
        rows = tree_of(coordinates.features(units.user(unit))).query(process.kriging.samples.features[tested])[1]
        self.misses, self.surprises = self._ignored.copy(), np.where(self._ignored > 0, np.inf, 0.0)
        self.misses[rows] = process.spread * np.abs(misses)
        self.surprises[rows] = np.abs(misses) / np.sqrt(prediction.variance)

    def assess(self, unit: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the values and their expected errors.

        A sample that the model leaves out may be the only one on a peak, so the model may be as wrong beside it. Where
        it has no answer, as at 0 in an input whose logarithm it took, nothing is known.
        """
        found = self._fitted.assess(self._units.user(unit))
        values, error = found.values[:, 0], np.hypot(found.error[:, 0], self._ignored[self._tree.query(unit)[1]])
        is_known = np.isfinite(values) & np.isfinite(error)
        return np.where(is_known, values, np.median(self._values)), np.where(is_known, error, np.ptp(self._values))


class Expected(NamedTuple):
    """At some points, with a column for each output. All is NaN where there is no interpolant."""

    values: FloatArray  # of the predictor that is refined for
    misses: FloatArray
    carried: float = 0.0  # the share of a sample's noise variance that the values carry


class Survey:
    """What the model shows of the error that a refinement is about: that against a new sample.

    ``errors`` has one for each output, or NaN. It is relative if the output's target is. ``floors`` has the least
    that the noise allows. Until twins have been run, that may be the doing of features that are not yet resolved.
    ``evenness`` is the share of the volume that holds the squared error, by Kish's formula.
    """

    def __init__(
        self, samples: Samples, models: list[RoundModel], aim: Aim, probes: WeightedProbes, locate: Locator
    ) -> None:
        self.samples, self.aim, self._models = samples, aim, models
        self._caution = _LARGEST_MISS if aim.is_largest else 1.0
        self._usual = np.array([np.median(model.assess(probes.unit[:_USUAL_PROBES])[1]) for model in models])
        # At a sample, all that a model cannot know of a second one is the noise.
        self.noise = np.array([np.median(model.error_at_samples) for model in models])
        if samples.twins is not None:
            self.noise = samples.twins.deviation
        kept = samples.may_succeed(probes.unit)
        values, expected, carried = self.expected(probes.unit[kept], locate)
        inside = np.isfinite(expected).all(axis=1)
        self.errors, self.floors, self.evenness = self.noise * np.nan, np.zeros(len(models)), 1.0
        if inside.sum() >= min(_FEWEST_PROBES, len(kept)):
            scales, weights = samples.scales(values[inside]), probes.weights[kept][inside]
            self.errors = sizes(misses := expected[inside] / scales, aim.is_largest, weights)
            self.floors = sizes(self.noise / scales, aim.is_largest, weights)
            squares = (misses / misses.max(axis=0).clip(1e-300)) ** 2 + 1e-30
            self.evenness = float(((weights @ squares) ** 2 / (weights @ squares**2)).min() / weights.sum())
        self.floors *= _LARGEST_MISS if aim.is_largest else math.sqrt(1 + carried)

    @property
    def lone(self) -> FloatArray:
        """The samples that may be on the flank of a narrow peak. A miss counts against the target or the error."""
        samples = self.samples
        misses, surprises = np.stack([(model.misses, model.surprises) for model in self._models], axis=-1)
        least = samples.allowed if any(samples.targets) else np.zeros(len(self.errors))
        misses /= np.fmax(least, self.errors).clip(1e-300) * samples.scales(samples.values)
        return samples.unit[stand_out(samples.unit, misses, surprises)]

    def _beside_the_mesh(
        self, unit: FloatArray, outputs: list[int], locate: Locator
    ) -> tuple[FloatArray, FloatArray, Simplices | None]:
        """Return the model's values and errors. For the interpolant they are tempered by its simplices."""
        values, error = np.stack([self._models[k].assess(unit) for k in outputs], axis=-1)
        if self.aim.of_model:
            return values, error, None
        found = Mesh(Points.in_one_cell(self.samples.unit), locate)(Points.in_one_cell(unit))
        own = self.samples.values[:, outputs]
        ranges = np.where(
            found.inside[:, None], ranges_of(self.samples.unit, own, found.vertices, found.inside), np.inf
        )
        return *tempered(values, error, found.of(own), ranges, self._usual[outputs]), found

    def expected(self, unit: FloatArray, locate: Locator) -> Expected:
        if not len(unit):
            return Expected(self.samples.values[:0], self.samples.values[:0])
        values, error, found = self._beside_the_mesh(unit, list(range(len(self._models))), locate)
        if found is None:
            return Expected(values, self._caution * error)
        linear = np.where(found.inside[:, None], found.of(self.samples.values), np.nan)
        misses = (np.add if self.aim.is_largest else np.hypot)(np.abs(linear - values), self._caution * error)
        return Expected(linear, misses, float((found.weights[found.inside] ** 2).sum()) / max(found.inside.sum(), 1))

    def tried_on(self, fresh: Samples, locate: Locator) -> tuple[FloatArray, FloatArray] | None:
        """The size of the misses at later samples, and the size that was expected. None if none can be compared."""
        values, expected, _ = self.expected(fresh.unit, locate)
        if not (inside := np.isfinite(expected).all(axis=1)).any():
            return None
        scales, is_largest = fresh.scales(fresh.values[inside]), self.aim.is_largest
        return sizes((values - fresh.values)[inside] / scales, is_largest), sizes(expected[inside] / scales, is_largest)

    def next_batch(self, count: int, locate: Locator, rng: np.random.Generator) -> FloatArray:
        """Errors count against their targets, or against what the noise allows. With no target at all, all count."""
        samples, allowed = self.samples, self.samples.allowed
        outputs = np.flatnonzero(np.isfinite(allowed) | np.isinf(allowed).all())

        def fit(k: int, noise: float) -> Fit:
            def believe(unit: FloatArray, cells: object) -> tuple[FloatArray, FloatArray]:
                values, error, _ = self._beside_the_mesh(unit, [k], locate)
                doubt = self._caution * np.sqrt((error - noise).clip(0)) * np.sqrt(error + noise)
                return values[:, 0], doubt[:, 0] * any(self.aim)

            return Fit(believe, noise, samples.targets[k])

        return next_points(
            samples.unit,
            samples.values[:, outputs],
            count,
            fits=[fit(k, self.noise[k]) for k in outputs.tolist()],
            locate=locate,
            rng=rng,
            box=np.tile([0.0, 1.0], (samples.unit.shape[1], 1)),
            failed=samples.failed,
            scales=np.maximum(self.floors, allowed)[outputs] if any(samples.targets) else None,
            aim=self.aim,
        ).points
