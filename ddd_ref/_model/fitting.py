"""Make each output's model from a layout: its coordinates, its predictor, the inputs' effects and the noise."""

import math
from typing import Literal, NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._base.settings import Settings
from .._base.threads import on_threads
from .._method.rates import unit_scale
from .._method.schedule import is_tiny
from .._results.records import Effect, LeftOut, Noise
from .._structure.layout import Layout
from ..protocol import FloatArray, IntArray
from .coordinates import Coordinates, Projection
from .directions import Directions
from .effects import Finder, Findings, explore
from .effects.trends.terms import NO_TREND
from .logarithms import logged_inputs
from .noise import noise_of
from .predictors import Predictor, Surrogate, fit_surrogate, sample_rows, with_trend_error
from .reducing import Reduction, better_directions, plain_projection, reduced_layout, table_settings

_EXACT = 1e-9  # of an output's spread. A plane that leaves less has left only rounding.
SHOWN_ROWS = 500

Reduces = Literal["never", "to predict", "always"]
"""When an output gets its reduction. With "to predict", it gets only one that ``may_predict``."""


class Model(NamedTuple):
    """All that is known of one output before any trial."""

    predictor: Predictor  # the candidate whose left-out error is least
    logged: tuple[int, ...]  # the columns whose logarithms it takes
    reduction: Reduction | None
    effects: list[Effect]
    noise: Noise
    unexplained: float  # the standard deviation that the inputs' effects leave of the samples
    is_plane: bool  # whether a plane fits exactly, with enough points and no noise among repeats
    spread: float  # the standard deviation of the samples
    left_out: LeftOut


def _is_small_factorial(layout: Layout) -> bool:
    """Whether it is a repeated full factorial with too few points to judge a term by, so that its rows must do that."""
    inputs, size = layout.inputs, len(layout.points)
    if not (layout.replicates and layout.replicates.shows_noise and is_tiny(size, len(inputs.continuous))):
        return False
    return math.prod(len(np.unique(inputs.table.array[:, j])) for j in inputs.continuous + inputs.discrete) == size


def _explored(layout: Layout, values: FloatArray, find: Finder, seed: int) -> list[tuple[Coordinates, Findings]]:
    """Outputs that take the same logarithms are explored together, and share their meshes."""
    inputs, rows, groups = layout.inputs, layout.inputs.table.array, None
    if not _is_small_factorial(layout):
        rows, values, groups = (
            sample_rows(layout),
            layout.values,
            layout.groups.labels if layout.groups else layout.twins,
        )
    points = rows if len(inputs.continuous) == rows.shape[1] else rows[:, inputs.continuous]
    logged = [tuple(inputs.continuous[j] for j in logged_inputs(points, column, seed)) for column in values.T]
    found: dict[int, tuple[Coordinates, Findings]] = {}
    for own in dict.fromkeys(logged):
        coordinates, outputs = Coordinates.of(inputs, own), [k for k, other in enumerate(logged) if other == own]
        taken = values if len(outputs) == len(logged) else values[:, outputs]
        findings = explore(
            coordinates.unit(rows), taken, find=find, seed=seed, groups=groups, cells=coordinates.codes(rows)
        )
        found |= {k: (coordinates, one) for k, one in zip(outputs, findings, strict=True)}
    return [found[k] for k in range(len(logged))]


def _effects(layout: Layout, coordinates: Coordinates, found: Findings, directions: Directions | None) -> list[Effect]:
    """Roles are about the inputs as given, so a slope in a logarithm is a curve. An idle input is negligible."""
    inputs, parts = layout.inputs, list(zip(found.roles, found.shares, strict=True))
    if directions is not None and directions.error < found.residual_share:
        parts = [(effect.role, min(effect.lost, 1.0)) for effect in directions.effects]
    known = {
        j: ("curved" if role == "linear" and j in coordinates.logged else role, share)
        for j, (role, share) in zip(inputs.continuous + inputs.discrete, parts, strict=True)
    }
    return [Effect(name, *known.get(j, ("negligible", 0.0))) for j, name in enumerate(inputs.table.names)]


def _only_takes_logarithms(projection: Projection, layout: Layout, reduced: Layout) -> bool:
    """Whether the reduced table keeps all inputs, has no trend taken out, and has as many samples and groups."""
    keeps_all = (projection.meshed, projection.apart) == (layout.inputs.continuous, layout.inputs.discrete)
    before, after = ((len(own.points), own.groups and own.groups.number) for own in (layout, reduced))
    return keeps_all and projection.directions is None and not projection.trend.terms and before == after


def _reductions(
    layout: Layout,
    values: FloatArray,
    projections: list[Projection | None],
    wholes: list[Surrogate],
    settings: Settings,
    find: Finder,
    seed: int,
) -> list[Reduction | None]:
    sharing: dict[object, dict[int, Projection]] = {}
    for k, own in enumerate(projections):
        if own is not None and own.dim <= find.most_inputs:
            key = k if own.directions is not None else (*map(tuple, (own.meshed, own.apart)), own.coordinates.logged)
            sharing.setdefault(key, {})[k] = own
    found: list[Reduction | None] = [None] * len(projections)
    for part in sharing.values():
        reduced = reduced_layout(layout, values[:, list(part)], list(part.values()), table_settings(settings), seed)
        for column, (k, own) in enumerate(part.items()) if reduced else ():
            assert reduced is not None
            coordinates = Coordinates.of(reduced.inputs)
            if _only_takes_logarithms(own, layout, reduced):  # The fit in all inputs has taken them too.
                surrogate = wholes[k]._replace(coordinates=coordinates)
            else:
                surrogate = fit_surrogate(reduced, column, coordinates, seed, find.cancelled, None, own.fitted_numbers)
            found[k] = Reduction(own, reduced, column, surrogate)
    return found


def _left_out(layout: Layout, column: int, predictor: Predictor, reduction: Reduction | None) -> LeftOut:
    found, trend = predictor.surrogate.smooth.left_out, np.zeros(1)
    samples: IntArray = found.rows[:SHOWN_ROWS]
    if predictor.projection is not None and reduction is not None:
        own, column = reduction.layout, reduction.column
        trend = reduction.projection.trend_at(
            layout.inputs.table.array[samples if own.rows is None else own.rows[samples]]
        )
        layout = own
    return LeftOut((layout.values[samples, column] + trend).tolist(), (found.predictions[:SHOWN_ROWS] + trend).tolist())


def fit_models(
    layout: Layout, values: FloatArray, settings: Settings, find: Finder, seed: int, reduces: Reduces
) -> list[Model]:
    """``values`` has a row for each of the table's, repeats included, and a column for each output."""

    def in_all_inputs(k: int) -> tuple[Surrogate, Projection | None, Directions | None]:
        coordinates, found = explored[k]
        whole = fit_surrogate(layout, k, coordinates, seed, find.cancelled, found.basis)
        plain = plain_projection(layout, coordinates, found, table_settings(settings).discrete or [])
        if (directions := better_directions(layout, k, whole, plain, found.residual_share, seed)) is None:
            return whole, plain, None
        meshed = [layout.inputs.continuous[j] for j in directions.inputs]
        return whole, Projection(coordinates, meshed, [], directions.weights, NO_TREND), directions

    def is_wanted(projection: Projection) -> bool:
        return reduces == "always" or (reduces == "to predict" and projection.may_predict)

    def model(k: int) -> Model:
        (coordinates, found), (whole, _, directions), reduction = explored[k], fits[k], reductions[k]
        candidates = [Predictor(whole)]
        if reduction is not None:
            reduced = with_trend_error(reduction.surrogate, reduction.projection, whole, layout)
            reduction = reduction._replace(surrogate=reduced)
            if reduction.projection.may_predict and not reduced.trend_error:
                candidates.append(Predictor(reduced, reduction.projection))
        predictor = min(candidates, key=lambda candidate: candidate.surrogate.error.estimate)
        unit = float(unit_scale(layout.values[:, k, None])[0])
        spread = float((layout.values[:, k] / unit).std()) * unit
        noise = noise_of(layout, k, found, predictor, directions, spread)
        effects = _effects(layout, coordinates, found, directions)
        is_plane = all(effect.role != "curved" for effect in effects) and found.noise <= _EXACT * spread
        is_plane &= len(layout.points) >= 2 * (len(found.roles) + 1) and noise.basis != "replicates"
        unexplained = min(found.noise, predictor.surrogate.error.estimate)
        return Model(
            predictor,
            coordinates.logged,
            reduction,
            effects,
            noise,
            unexplained,
            is_plane,
            spread,
            _left_out(layout, k, predictor, reduction),
        )

    with one_blas_thread():
        explored = _explored(layout, values, find, seed)
        fits = on_threads(in_all_inputs, len(explored), find.threads)
        projections = [own if own and is_wanted(own) else None for _, own, _ in fits]
        reductions = _reductions(layout, values, projections, [whole for whole, _, _ in fits], settings, find, seed)
        return [model(k) for k in range(len(explored))]
