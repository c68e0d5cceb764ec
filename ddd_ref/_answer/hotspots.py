"""Where the interpolant is still changing most, and where to sample next."""

import itertools

import numpy as np

from .._results.result import ChangeMap
from ..protocol import FloatArray
from .holdout import Holdout, local_errors

_MOST_MAPS = 6


def change_maps(points: FloatArray, errors: FloatArray, unit: float) -> list[ChangeMap]:
    """The root mean square of ``errors`` over each pair of inputs, the most uneven pairs first."""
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
            list(inputs),
            box[list(inputs)].tolist(),
            [[None if np.isnan(cell) else cell for cell in row] for row in change.reshape(bins, -1).tolist()],
        )
        for _, inputs, change in sorted(ranked, key=lambda entry: entry[:2])[:_MOST_MAPS]
    ]


def suggest_points(
    points: FloatArray, holdout: Holdout, spreads: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    """Points inside the hull, each where the error is expected to be largest once the earlier ones are added.

    ``spreads`` puts the outputs on one scale. The error is taken to fall with the square of the distance
    to the nearest sample, which spreads the points out.
    """
    from scipy.spatial import cKDTree

    errors = (local_errors(holdout) / spreads).max(axis=1) + 1e-12
    picks = rng.choice(len(errors), max(4096, 12 * count), p=errors / errors.sum())
    chosen = holdout.surveyed[picks]
    corners = np.column_stack([holdout.rows[chosen], holdout.vertices[chosen]])
    weights = rng.dirichlet(np.ones(corners.shape[1]), len(picks))
    candidates = np.einsum("qv,qvj->qj", weights, points[corners])
    curvature = errors[picks] / holdout.gaps[chosen]
    distance = cKDTree(points, balanced_tree=False).query(candidates)[0]
    # No candidate is expected to be worse than the sample that it came from.
    distance = np.minimum(distance, np.sqrt(holdout.gaps[chosen]))
    tree, reach = cKDTree(candidates), distance.max()
    scores, best = curvature * distance**2, []
    for _ in range(count):
        best.append(int(scores.argmax()))
        near = np.array(tree.query_ball_point(candidates[best[-1]], reach))
        squares = ((candidates[near] - candidates[best[-1]]) ** 2).sum(axis=1)
        scores[near] = np.minimum(scores[near], curvature[near] * squares)
    return candidates[best]
