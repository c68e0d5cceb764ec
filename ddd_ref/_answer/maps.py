"""Where the interpolant is still changing most."""

import itertools

import numpy as np

from .._method.rates import unit_scale
from .._results.records import ChangeMap
from ..protocol import FloatArray, IntArray
from .readings import Answer
from .words.inputs import LOUD

_MOST_MAPS = 6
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


def _local_squares(slabs: IntArray, squares: FloatArray, bins: int) -> tuple[FloatArray, FloatArray]:
    """The mean of the squares about each cell, and the rows in it. Where less than one row's weight arrives, NaN."""
    shape = (bins, bins if slabs.shape[1] == 2 else 1)
    cells = np.ravel_multi_index(tuple(slabs.T), shape[: slabs.shape[1]])
    counts, sums = (np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) for weights in (None, squares))
    weights, totals = (
        np.einsum("kj,jl->kl", np.einsum("ki,ij->kj", _window(bins), part), _window(shape[1]))
        for part in (counts, sums)
    )
    return np.where(weights >= 1, totals / np.maximum(weights, 1), np.nan), counts.astype(float)


def _unevenness(change: FloatArray, counts: FloatArray) -> float:
    """The variance of the map over the rows."""
    shown, shares = change[counts > 0], counts[counts > 0] / counts.sum()
    return float((shares * (shown - (shares * shown).sum()) ** 2).sum())


def _change_maps(points: FloatArray, columns: list[int], errors: FloatArray, unit: float) -> list[ChangeMap]:
    """The local root mean square of ``errors`` over each pair of these inputs, the most uneven pairs first."""
    points = points[:, columns]
    size, dim = points.shape
    bins = int(np.clip((size / _ROWS_IN_A_CELL[min(dim, 2)]) ** (1 / min(dim, 2)), 4, _MOST_CELLS))
    box = np.quantile(points, [0.002, 0.998], axis=0).T
    box[box[:, 0] == box[:, 1], 1] += 1.0
    slabs = ((points - box[:, 0]) / (box[:, 1] - box[:, 0]) * bins).clip(0, bins - 1).astype(np.intp)
    ranked = []
    for inputs in itertools.combinations(range(dim), min(dim, 2)):
        squares, counts = _local_squares(slabs[:, inputs], errors**2, bins)
        change = np.sqrt(squares)
        ranked.append((-_unevenness(change, counts), inputs, change * unit))
    return [
        ChangeMap(
            [columns[j] for j in inputs],
            box[list(inputs)].tolist(),
            [[float(f"{cell:.3g}") if cell < np.inf else None for cell in row] for row in change.tolist()],
        )
        for _, inputs, change in sorted(ranked, key=lambda entry: entry[:2])[:_MOST_MAPS]
    ]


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


def maps_of(answer: Answer) -> list[ChangeMap]:
    """The maps of the leading view. A plane has none, and nor have samples that are too few for a rate."""
    holdout, rates = answer.lead.measurement.holdout, answer.lead.measurement.rates
    if holdout is None or not len(holdout.rows) or not rates.has_trials or answer.lead.verdict.label == "linear":
        return []
    values = answer.lead.view.layout.values[:, answer.lead.measurement.column]
    unit = float(unit_scale(values[:, None])[0])
    return _change_maps(answer.table_rows(holdout.rows), _mapped_inputs(answer), holdout.changes(values / unit), unit)
