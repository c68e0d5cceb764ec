"""One round of a refinement: fit the evaluations so far, estimate the error over the box, and choose the next batch."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.targets import Target, local_scales
from .._geometry.coordinates import bounding_box
from .._method.meshes import Locator
from .._method.rates import root_mean_square
from .._sampling import Aim, Fit, next_points
from .._sampling.candidates import between_samples, onto_faces
from .._sampling.designs import TWIN_REACH
from .._sampling.mesh import Mesh, Points
from .._structure.nearby import tree_of
from .._structure.repeats import Replicates, find_repeats, replicates
from ..protocol import BoolArray, FloatArray

Assess = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""From points of the unit cube to the values of one output's model, and its expected errors."""

_FEWEST_PROBES = 8
_PROBES_A_SAMPLE = 8  # for the largest error, which lies where the samples are dense as often as where they are not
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


def sizes(misses: FloatArray, is_largest: bool) -> FloatArray:
    """Each column's root mean square, or its largest entry."""
    return np.array([column.max() if is_largest else root_mean_square(column) for column in np.abs(misses).T])


class Survey:
    """What the model shows of the error that a refinement is about: that against a new sample.

    ``errors`` has one for each output, or NaN. It is relative if the output's target is. ``floors`` has the least
    that the noise allows. Until twins have been run, that may be the doing of features that are not yet resolved.
    """

    def __init__(self, samples: Samples, assess: list[Assess], aim: Aim, probes: FloatArray, locate: Locator) -> None:
        self.samples, self.aim, self._assess = samples, aim, assess
        self._caution = _LARGEST_MISS if aim.is_largest else 1.0
        self._ignored = np.zeros_like(samples.values)
        fitted, error = self._model(samples.unit)
        # At a sample, all that a model cannot know of a second one is the noise.
        self.noise = np.median(error, axis=0) if samples.twins is None else samples.twins.deviation
        self._ignored = (np.abs(samples.values - fitted) - _IGNORED * error).clip(0) * aim.of_model
        values, expected, carried = self.expected(probes[samples.may_succeed(probes)], locate)
        inside = np.isfinite(expected).all(axis=1)
        scales = samples.scales(values[inside] if inside.any() else samples.values)
        expected = expected[inside] / scales[: inside.sum()]
        self.errors = sizes(expected, aim.is_largest) if len(expected) else self.noise * np.nan
        if len(expected) < min(_FEWEST_PROBES, len(probes)):
            self.errors *= np.nan
        self.floors = sizes(self.noise / scales, aim.is_largest) * (
            _LARGEST_MISS if aim.is_largest else math.sqrt(1 + carried)
        )

    def _model(self, unit: FloatArray, outputs: list[int] | None = None) -> tuple[FloatArray, FloatArray]:
        """A sample that the model leaves out may be the only one on a peak, so the model may be as wrong beside it."""
        outputs = outputs or list(range(len(self._assess)))
        values, error = np.stack([self._assess[k](unit) for k in outputs], axis=-1)
        return values, np.hypot(error, self._ignored[:, outputs][tree_of(self.samples.unit).query(unit)[1]])

    def expected(self, unit: FloatArray, locate: Locator) -> tuple[FloatArray, FloatArray, float]:
        """The values and their expected misses, or NaN outside the hull. And the share of the noise that they carry."""
        if not len(unit):
            return self.samples.values[:0], self.samples.values[:0], 0.0
        values, error = self._model(unit)
        error *= self._caution
        if self.aim.of_model:
            return values, error, 0.0
        found = Mesh(Points.in_one_cell(self.samples.unit), locate)(Points.in_one_cell(unit))
        linear = np.where(found.inside[:, None], found.of(self.samples.values), np.nan)
        carried = float((found.weights[found.inside] ** 2).sum()) / max(found.inside.sum(), 1)
        return linear, (np.add if self.aim.is_largest else np.hypot)(np.abs(linear - values), error), carried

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
            def doubt(unit: FloatArray, cells: object) -> FloatArray:
                error = self._model(unit, [k])[1][:, 0]
                return self._caution * np.sqrt((error - noise).clip(0)) * np.sqrt(error + noise)

            is_doubted = self.aim.of_model or self.aim.is_largest
            return Fit(
                lambda unit, cells: self._assess[k](unit)[0], noise, doubt if is_doubted else None, samples.targets[k]
            )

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


def dense_probes(samples: Samples, queries: FloatArray, locate: Locator, rng: np.random.Generator) -> FloatArray:
    """The queries, and points of their box that are as dense as the samples. Some lie on its faces."""
    mesh = Mesh(Points.in_one_cell(samples.unit), locate)
    between = between_samples(mesh, _PROBES_A_SAMPLE * len(samples.unit), rng)
    return np.vstack([queries, onto_faces(mesh, bounding_box(queries), rng, between).unit])
