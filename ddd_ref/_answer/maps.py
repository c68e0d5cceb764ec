"""Maps of where the interpolant is still changing most, and of the local rate."""

import itertools

import numpy as np

from .._geometry.coordinates import bounding_box, sides
from .._method.rates import unit_scale
from .._results.records import ChangeMap
from .._structure.nearby import some_rows, tree_of
from ..protocol import FloatArray, IntArray
from .readings import Answer
from .words.inputs import LOUD

_MOST_MAPS, _MAPS_WITH_SAMPLES, _SHOWN_SAMPLES = 6, 1, 2000
_MOST_INPUTS = 10
_ROWS_IN_A_CELL = {1: 16, 2: 5}  # by the inputs of the map
_MOST_CELLS = 80  # along an input. More would not show in a panel of the figure.
# One residual says little, as it depends on the row's simplex. So a cell borrows from its neighbours, with a Gaussian
# weight. The narrowest, in cells, gathers about 40 rows. A fine map has rows to spare, and gets a smoother picture.
_NARROWEST_WINDOW = 0.8
_WINDOW_SHARE = 1 / 64  # of an input's range
_REACH = 2.5  # widths of the window. It ends there, so that a strong feature does not leak far.


def _window(bins: int) -> FloatArray:
    """The weight of each cell for each other."""
    apart = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins))) / max(_NARROWEST_WINDOW, _WINDOW_SHARE * bins)
    return np.exp(-0.5 * apart**2) * (apart <= _REACH)


def _local_means(slabs: IntArray, numbers: FloatArray, bins: int) -> FloatArray:
    """Return the mean of the numbers about each cell. Where less than one row's weight arrives, it is NaN."""
    shape, is_known = (bins, bins if slabs.shape[1] == 2 else 1), np.isfinite(numbers)
    cells = np.ravel_multi_index(tuple(slabs[is_known].T), shape[: slabs.shape[1]])
    weights, totals = (
        np.einsum("kj,jl->kl", np.einsum("ki,ij->kj", _window(bins), part.reshape(shape)), _window(shape[1]))
        for part in (np.bincount(cells, own, shape[0] * shape[1]) for own in (None, numbers[is_known]))
    )
    return np.where(weights >= 1, totals / np.maximum(weights, 1), np.nan)


def _listed(cells: FloatArray) -> list[list[float | None]]:
    return [[float(f"{cell:.3g}") if abs(cell) < np.inf else None for cell in row] for row in cells.tolist()]


def _mapped_inputs(answer: Answer) -> list[int]:
    """Those that matter, and the strongest others to make up two. Under loud noise any input may matter."""
    model, inputs = answer.model, answer.layout.inputs
    ranked = sorted(inputs.continuous, key=lambda j: (-model.effects[j].share, j))
    if answer.is_reduced and model.reduction is not None:
        chosen = [j for j in ranked if j in model.reduction.projection.meshed]
    else:
        chosen = [
            j
            for j in ranked
            if model.effects[j].role != "negligible" or model.surrogate.error.estimate > LOUD * model.spread
        ]
    return sorted(list(dict.fromkeys(chosen + ranked))[: min(max(len(chosen), 2), _MOST_INPUTS)])


def maps_of(answer: Answer, rng: np.random.Generator) -> list[ChangeMap]:
    """Return the maps of the leading view over each pair of inputs, the most uneven pairs first.

    Left-out samples give the fine detail, and the region's probes the places where samples are few. A plane has no
    map, and nor have samples that are too few for a rate.
    """
    (view, column, rates, _, holdout, *_), region = answer.lead.measurement, answer.region
    if holdout is None or not len(holdout.rows) or not rates.has_trials or answer.lead.verdict.label == "linear":
        return []
    values, columns = view.layout.values[:, column], _mapped_inputs(answer)
    unit = float(unit_scale(values[:, None])[0])
    points, errors = answer.table_rows(holdout.rows)[:, columns], holdout.changes(values / unit)
    local, box = np.full(len(points), np.nan), np.quantile(points, [0.002, 0.998], axis=0).T
    if region is not None and region.linear is not None:
        probes, sizes = region.probes.rows[:, columns], np.where(region.inside, region.misses.sizes / unit, np.nan)
        if region.rates is not None:  # A sample takes the rate of the nearest probe.
            scale = np.ptp(probes, axis=0).clip(1e-300)
            local = region.rates[tree_of(probes / scale).query(points / scale)[1]]
        local = np.append(local, np.full(len(probes), np.nan) if region.rates is None else region.rates)
        box = bounding_box(np.vstack([box.T, probes[region.inside]]))
        points, errors = np.vstack([points, probes]), np.append(errors, sizes)
    box[box[:, 0] == box[:, 1], 1] += 1.0
    dim, size = min(len(columns), 2), max(len(holdout.rows), len(points) - len(holdout.rows))
    bins = int(np.clip((size / _ROWS_IN_A_CELL[dim]) ** (1 / dim), 4, _MOST_CELLS))
    places = (points - box[:, 0]) / sides(box)
    is_shown = (np.abs(places - 0.5) < 0.51).all(axis=1)
    slabs, errors, local = (
        (places[is_shown] * bins).clip(0, bins - 1).astype(np.intp),
        errors[is_shown],
        local[is_shown],
    )
    changes = {
        pair: np.sqrt(_local_means(slabs[:, pair], errors**2, bins))
        for pair in itertools.combinations(range(len(columns)), dim)
    }
    shown = some_rows(len(answer.layout.points), _SHOWN_SAMPLES, rng)
    samples, heights = answer.layout.originals(shown), answer.layout.values[shown, answer.whole.measurement.column]
    return [
        ChangeMap(
            inputs=(own := [columns[j] for j in pair]),
            bounds=box[list(pair)].tolist(),
            change=_listed(changes[pair] * unit),
            rate=_listed(_local_means(slabs[:, pair], local, bins).round(2)),
            samples=np.column_stack([samples[:, own], heights]).tolist() if rank < _MAPS_WITH_SAMPLES else [],
        )
        for rank, pair in enumerate(sorted(changes, key=lambda pair: -np.nanvar(changes[pair]))[:_MOST_MAPS])
    ]
