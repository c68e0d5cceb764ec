"""The errors to expect over the region once the suggested points are run, taking the model's values for theirs."""

from typing import NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._method.meshes import Locator
from .._method.sources import TableSource
from .._structure.layout import Layout
from .._views.holdout import simplices_at
from .._views.region import in_view
from ..protocol import Backend, FloatArray
from .readings import Answer
from .region import Figures, RegionErrors
from .uncertainty import Misses, misses_of


class Outlook(NamedTuple):
    linear: Figures | None
    model: Figures


def _whole_groups(layout: Layout, rows: FloatArray) -> FloatArray:
    """Return for each row a copy of the nearest group, moved across the groups until it passes through that row."""
    assert layout.groups is not None
    (labels, across, _), numeric, units = layout.groups, layout.inputs.continuous, layout.normalisation
    samples, copies = units.unit_of_working(np.asarray(layout.points)), []
    for row, point in zip(rows, units.unit(rows[:, numeric]), strict=True):
        near = np.square(samples - point).sum(axis=1).argmin()
        copies.append(np.tile(row, (int((is_own := labels == labels[near]).sum()), 1)))
        copies[-1][:, numeric] = units.user(samples[is_own] + (point - samples[near]) @ across @ across.T)
    return np.vstack(copies)


def _interpolated(answer: Answer, region: RegionErrors, added: FloatArray, locate: Locator) -> Figures:
    layout, reduction, probes, surrogate = (
        answer.lead.view.layout,
        answer.reduction,
        region.probes,
        answer.model.surrogate,
    )
    (unit, cells), (new, new_cells) = (in_view(layout, reduction, rows) for rows in (probes.rows, added))
    values = surrogate.predict(added) - (0.0 if reduction is None else reduction.projection.trend_at(added))
    samples = TableSource(
        np.vstack([np.asarray(layout.points), layout.normalisation.working(new)]),
        np.append(layout.values[:, answer.lead.measurement.column], values),
        None if layout.cells is None or new_cells is None else np.append(layout.cells, new_cells),
    )
    simplices = simplices_at(locate, samples, None, layout.normalisation.working(unit), cells)
    is_new = (corners := simplices.vertices - len(layout.points)) >= 0
    rows = np.where(is_new[..., None], added[corners * is_new], answer.table_rows(simplices.vertices * ~is_new))
    features = surrogate.coordinates.features(rows.reshape(-1, rows.shape[-1])).reshape(*is_new.shape, -1)
    left = surrogate.process.interpolated_error(
        surrogate.coordinates.features(probes.rows), features, simplices.weights
    )
    seen = region.expected._replace(error=region.expected.error * left)
    seen = seen if reduction is None else reduction.without_trend(seen, probes.rows, probes.are_completed)
    distances, errors = misses_of(seen, simplices, samples.points, samples.values)
    # The model's values lack the noise that the new samples will have.
    carried = answer.model.noise.estimate * np.linalg.norm(simplices.weights * is_new, axis=1)
    return region.judge(Misses(np.hypot(distances, carried), errors), region.expected.values, simplices.inside)


def outlook(answer: Answer, suggestions: FloatArray, backend: Backend, threads: int | None) -> Outlook | None:
    """Among groups, each suggestion is a whole new one."""
    region, surrogate = answer.region, answer.model.surrogate
    if region is None or not len(suggestions):
        return None
    is_grouped = answer.lead.view.groups is not None and answer.layout.groups is not None
    added = _whole_groups(answer.layout, suggestions) if is_grouped else suggestions
    added, everywhere = (
        added[np.isfinite(surrogate.coordinates.features(added)).all(axis=1)],
        np.ones_like(region.inside),
    )
    if not len(added):
        return None
    if (reduction := answer.reduction) and reduction.projection.is_chart:  # The runs lie on the same curve or surface.
        added = reduction.completed(reduction.projection.rows(added))
    with one_blas_thread():
        left = surrogate.remaining_error(region.probes.rows, added)
        model = region.judge(Misses(0 * left, region.expected.error * left), region.expected.values, everywhere)
        if region.linear is None:
            return Outlook(None, model)
        view = answer.lead.view
        linear = view.with_locator(backend, threads, lambda own: _interpolated(answer, region, added, own))
    return Outlook(linear, model)
