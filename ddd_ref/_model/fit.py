"""Fit an output's model to a layout, and read off it the noise, the inputs' effects and the reduction."""

import dataclasses
import math
import threading
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._base.settings import TableSettings
from .._geometry.coordinates import bounding_box, sides
from .._method.schedule import is_tiny
from .._results.records import Effect, LeftOut, Noise
from .._structure.layout import Layout, lay_out
from .._structure.nearby import codes_of, kept_apart, means_by, some_rows, tree_of
from ..protocol import FloatArray, InputError
from .coordinates import Coordinates, Projection
from .cross_validation import Estimate
from .globe import Globe
from .logarithms import logged_inputs
from .noise import noise_of, of_repeats
from .process import Assessment, GaussianProcess, fit_process
from .reduction import projection_of
from .sensitivity import Sensitivity, sensitivities
from .trend.stepwise import EXACT
from .trend.terms import NO_TREND

SHOWN_ROWS = 500
# Where the same subjects repeat every point, their mean offset cancels in a left-out row, but not for a new subject.
# So up to this factor, the noise of repeats is the least error.
_SHARED_NOISE = 1.1
_ANCHORS = 20_000  # rows, whose other inputs complete a point of the reduced table


class Surrogate(NamedTuple):
    """One output's Gaussian process, taking rows of the table in the caller's units."""

    coordinates: Coordinates
    process: GaussianProcess
    left_out: LeftOut

    @property
    def error(self) -> Estimate:
        return self.process.error

    def predict(self, rows: FloatArray, threads: int = 1) -> FloatArray:
        return self.process.predict(self.coordinates.features(rows), threads)

    def assess(self, rows: FloatArray, threads: int = 1) -> Assessment:
        return self.process.assess(self.coordinates.features(rows), threads)

    def remaining_error(self, rows: FloatArray, added: FloatArray) -> FloatArray:
        return self.process.remaining_error(*map(self.coordinates.features, (rows, added)))


class Reduction(NamedTuple):
    """The same model, seen from the reduced table. That has the ``layout``, and its values lack the trend."""

    projection: Projection
    layout: Layout
    column: int  # Outputs with the same coordinates share the layout.
    surrogate: Surrogate
    anchors: FloatArray  # some rows of the whole table

    @property
    def borrows_inputs(self) -> bool:
        """Whether a completed row has inputs of its anchor. It then lies closer to a sample than a new one would."""
        return self.projection.dim < len(self.projection.coordinates.continuous) and not self.projection.is_chart

    def completed(self, rows: FloatArray) -> FloatArray:
        """Return rows of the whole table: the nearest anchor, moved by as little as takes it to each reduced row."""
        projection, coordinates, dim = self.projection, self.projection.coordinates, self.projection.dim
        own, scale = projection.rows(self.anchors), sides(self.layout.inputs.bounds).clip(1e-300)
        scale[dim:] *= 1e-6  # so that the anchor has the same discrete values
        near = (tree := tree_of(own / scale)).query(rows / scale)[1]
        whole, moves = self.anchors[near], (rows - own[near])[:, :dim]
        if projection.is_chart:  # The other inputs follow, along the plane through the nearest anchors.
            around = tree.query(rows / scale, min(4 * (dim + 1), tree.n))[1]
            slopes = np.linalg.pinv((own[around] - own[near, None])[..., :dim]) @ (
                self.anchors[around] - whole[:, None]
            )
            others = [j for j in coordinates.continuous if j not in projection.meshed]
            bounds = bounding_box(self.anchors[:, others]).T
            whole[:, others] = (whole + np.einsum("qk,qkj->qj", moves, slopes))[:, others].clip(*bounds)
        if projection.directions is not None:
            box = coordinates.box[[coordinates.continuous.index(j) for j in projection.meshed]]
            moves = moves @ np.linalg.pinv(projection.directions).T * sides(box)
        for j, move in zip(projection.meshed, moves.T, strict=True):
            whole[:, j] = whole[:, j] * np.exp(move.clip(-300, 300)) if j in coordinates.logged else whole[:, j] + move
        return whole

    def predict(self, rows: FloatArray, threads: int = 1) -> FloatArray:
        return self.surrogate.predict(whole := self.completed(rows), threads) - self.projection.trend_at(whole)

    def without_trend(self, found: Assessment, rows: FloatArray, are_completed: bool) -> Assessment:
        """Return the ``values`` and the ``error`` at these rows of the whole table, as the reduced table has them.

        What the trend misses is scatter there. A completed row does not show it, as it shares it with its anchor.
        """
        error = np.hypot(found.error, self.projection.misfit * are_completed)
        return found._replace(values=found.values - self.projection.trend_at(rows), error=error)


Predictor = Surrogate | Reduction


class OutputModel(NamedTuple):
    """All that is known of one output before any trial."""

    surrogate: Surrogate
    effects: list[Effect]
    noise: Noise
    is_plane: bool  # whether a plane fits exactly, with enough points and no noise among repeats
    projection: Projection | None
    reduction: Reduction | None = None

    @property
    def spread(self) -> float:
        """The standard deviation of the samples."""
        return self.surrogate.process.spread


def _is_small_factorial(layout: Layout) -> bool:
    """Whether it is a repeated full factorial with too few points to judge a term by, so that its rows must do that."""
    inputs, size = layout.inputs, len(layout.points)
    if not (layout.replicates and layout.replicates.shows_noise and is_tiny(size, len(inputs.continuous))):
        return False
    return math.prod(len(np.unique(inputs.table.array[:, j])) for j in inputs.continuous + inputs.discrete) == size


def _weighted_means(layout: Layout, given: FloatArray, sigma: FloatArray) -> tuple[FloatArray, ...]:
    """Return each sample's mean weighted by precision, its repeats' distance from that, and its standard error."""
    unit = kept_apart(layout.inputs.unit(layout.inputs.continuous), layout.inputs.cells())
    samples = tree_of(unit[layout.rows]).query(unit)[1]
    np.minimum.at(least := np.full(len(layout.points), np.inf), samples, sigma)
    weights = np.divide(least[samples], sigma, out=np.ones(len(sigma)), where=sigma > 0) ** 2
    means = np.bincount(samples, weights * given) / (total := np.bincount(samples, weights))
    return means, np.sqrt(means_by(samples, (given - means[samples])[:, None] ** 2)[:, 0]), least / np.sqrt(total)


def fit_surrogate(
    layout: Layout,
    column: int,
    given: FloatArray,
    seed: int,
    cancelled: threading.Event,
    sigma: FloatArray | None = None,
) -> Surrogate:
    """``given`` are the output's values at each of the table's rows, repeats included, and ``sigma`` their errors."""
    inputs, rows, values, groups, deviations = layout.inputs, layout.inputs.table.array, given, None, None
    if not _is_small_factorial(layout):
        rows, values = rows if layout.rows is None else rows[layout.rows], layout.values[:, column]
        groups = layout.groups.labels if layout.groups else layout.twins
        if sigma is not None and layout.rows is not None:
            values, deviations, sigma = _weighted_means(layout, given, sigma)
        elif layout.replicates is not None and layout.replicates.deviation[column]:
            deviations = layout.replicates.local[:, column]
    coordinates = Coordinates.of(inputs)._replace(globe=Globe.of(inputs))
    if logged := tuple(j for j in logged_inputs(rows, inputs.continuous, values, seed) if j not in coordinates.angles):
        coordinates = Coordinates.of(inputs, logged)._replace(globe=coordinates.globe)
    features, dim = coordinates.features(rows), len(inputs.continuous) + bool(coordinates.globe)
    if coordinates.globe:  # A grid has copies of its rows at the seam and the poles, which would predict one another.
        kept = np.sort(np.unique(codes_of(np.column_stack([features, values])), return_index=True)[1])
        features, values, groups = features[kept], values[kept], None if groups is None else groups[kept]
        deviations, sigma = (None if own is None else own[kept] for own in (deviations, sigma))
    process = fit_process(
        features,
        values,
        seed,
        continuous=dim,
        groups=groups,
        deviations=deviations,
        sigma=sigma,
        feasible=coordinates.feasible,
        cancelled=cancelled,
    )
    repeated, error = of_repeats(layout.replicates, column), process.error
    if repeated and error.estimate < repeated.estimate <= _SHARED_NOISE * error.estimate:
        process = process._replace(error=Estimate(repeated.estimate, error.low, max(error.high, repeated.high)))
    shown, misses = values[process.left_out.rows[:SHOWN_ROWS]], process.left_out.misses[:SHOWN_ROWS]
    return Surrogate(coordinates, process, LeftOut(shown.tolist(), (shown + process.spread * misses).tolist()))


def _without_negligible(surrogate: Surrogate, found: dict[int, Sensitivity], most_inputs: int) -> Projection | None:
    """A mesh is flat, so no trend on the globe can stand for an input. It can only leave out those that do nothing."""
    flat = surrogate.coordinates._replace(globe=None)
    meshed = [j for j in flat.continuous if found[j].role != "negligible"]
    if not 0 < len(meshed) <= min(most_inputs, len(flat.continuous) - 1):
        return None
    misfit = math.sqrt(sum(found[j].total for j in flat.continuous if j not in meshed))
    return Projection(flat, meshed, flat.discrete, None, NO_TREND, surrogate.process.spread * misfit)


def read_model(
    layout: Layout, column: int, surrogate: Surrogate, settings: TableSettings, most_inputs: int, seed: int
) -> OutputModel:
    """A mesh has ``most_inputs`` at most. With 0, no other coordinates are sought."""
    (coordinates, process, _), rng = surrogate, stream(seed, "effects")
    found = sensitivities(process, coordinates, rng)
    noise = noise_of(process, of_repeats(layout.replicates, column))
    effects = [Effect(name, "negligible", 0.0) for name in layout.inputs.table.names]
    for j, own in found.items():  # Roles are about the inputs as given, so a slope in a transform is a curve.
        role = "curved" if own.role == "linear" and j in [*coordinates.logged, *coordinates.angles] else own.role
        effects[j] = Effect(effects[j].input, role, own.unique)
    is_plane = all(effect.role != "curved" for effect in effects) and process.selection.trend_fit.error <= EXACT
    is_plane &= len(layout.points) >= 2 * (len(found) + 1) and noise.basis != "replicates"
    projection = None
    if coordinates.globe:
        projection = _without_negligible(surrogate, found, most_inputs)
    elif most_inputs:
        projection = projection_of(
            layout, coordinates, process, found, noise, settings.discrete or [], most_inputs, rng
        )
    return OutputModel(surrogate, effects, noise, is_plane, projection)


def with_reductions(
    layout: Layout, values: list[FloatArray], models: list[OutputModel], settings: TableSettings, seed: int
) -> list[OutputModel]:
    """Lay out the reduced tables. Each model has its ``values`` at all of the table's rows."""
    rows, models, sharing = layout.inputs.table.array, list(models), dict[object, dict[int, Projection]]()
    for k, own in enumerate(model.projection for model in models):
        if own is not None:
            key = k if own.directions is not None else (*map(tuple, (own.meshed, own.apart)), own.coordinates.logged)
            sharing.setdefault(key, {})[k] = own
    groups = layout.groups.labels if layout.groups and layout.replicates is None else layout.inputs.groups
    anchors = rows[some_rows(len(rows), _ANCHORS, stream(seed, "anchors"))]
    for part in sharing.values():
        first, rest = next(iter(part.values())), [values[k] - own.trend_at(rows) for k, own in part.items()]
        own_settings = settings if first.directions is None else dataclasses.replace(settings, groups=False)
        try:
            reduced = lay_out(first.inputs(layout.inputs, groups), np.column_stack(rest), own_settings, seed)
        except InputError:  # The options may suit all inputs alone. Then the diagnosis in all of them stands.
            continue
        for column, (k, own) in enumerate(part.items()):
            models[k] = models[k]._replace(reduction=Reduction(own, reduced, column, models[k].surrogate, anchors))
    return models
