"""Where the interpolant is still changing most."""

import itertools

import numpy as np

from .._results.result import ChangeMap
from ..protocol import FloatArray

_MOST_MAPS = 6


def change_maps(points: FloatArray, columns: list[int], errors: FloatArray, unit: float) -> list[ChangeMap]:
    """The root mean square of ``errors`` over each pair of these inputs, the most uneven pairs first."""
    points = points[:, columns]
    size, dim = points.shape
    bins = int(np.clip(np.sqrt(size / 16), 3, 20))
    box = np.quantile(points, [0.002, 0.998], axis=0).T
    box[box[:, 0] == box[:, 1], 1] += 1.0
    slabs = ((points - box[:, 0]) / (box[:, 1] - box[:, 0]) * bins).clip(0, bins - 1).astype(np.intp)
    ranked = []
    for inputs in itertools.combinations(range(dim), min(dim, 2)):
        cells = np.ravel_multi_index(tuple(slabs[:, inputs].T), (bins,) * len(inputs))
        counts = np.bincount(cells, minlength=bins ** len(inputs))
        with np.errstate(invalid="ignore"):
            change = np.sqrt(np.bincount(cells, errors**2, len(counts)) / counts)
        ranked.append((-np.var(change[cells]), inputs, change * unit))
    return [
        ChangeMap(
            [columns[j] for j in inputs],
            box[list(inputs)].tolist(),
            [[None if np.isnan(cell) else cell for cell in row] for row in change.reshape(bins, -1).tolist()],
        )
        for _, inputs, change in sorted(ranked, key=lambda entry: entry[:2])[:_MOST_MAPS]
    ]
