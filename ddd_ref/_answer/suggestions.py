"""Where to sample next."""

from typing import NamedTuple

import numpy as np

from .._structure.nearby import tree_of
from ..protocol import FloatArray, IntArray
from .evidence import Evidence
from .holdout import local_errors


class _Candidates(NamedTuple):
    """Weighted means of samples. The error there is taken to be ``curvature`` times the squared distance to one."""

    corners: IntArray
    weights: FloatArray
    curvature: FloatArray
    farthest: FloatArray  # No candidate is expected to be worse than the sample that it came from.


def _around_errors(
    evidence: Evidence, outputs: list[int], spreads: FloatArray, count: int, rng: np.random.Generator
) -> _Candidates:
    holdout = evidence.holdout
    errors = (local_errors(holdout)[:, outputs] / (spreads / holdout.unit[outputs])).max(axis=1) + 1e-12
    picks = rng.choice(len(errors), max(4096, 12 * count), p=errors / errors.sum())
    chosen = holdout.surveyed[picks]
    corners = np.column_stack([holdout.rows[chosen], holdout.vertices[chosen]])
    weights = rng.dirichlet(np.ones(corners.shape[1]), len(picks))
    return _Candidates(corners, weights, errors[picks] / holdout.gaps[chosen], np.sqrt(holdout.gaps[chosen]))


def _in_holes(evidence: Evidence, outputs: list[int], spreads: FloatArray) -> list[_Candidates]:
    found = []
    for hole in evidence.holes:
        vertices, weights, gaps, _ = hole.simplices
        curvature = ((hole.rim_errors[outputs] / spreads).max() + 1e-12) / hole.rim_gap
        padded = np.column_stack([vertices[:, 0], vertices]), np.column_stack([np.zeros(len(gaps)), weights])
        found.append(_Candidates(*padded, np.full(len(gaps), curvature), np.sqrt(gaps)))
    return found


def suggest_points(evidence: Evidence, outputs: list[int], count: int, rng: np.random.Generator) -> FloatArray:
    """Points inside the hull, in the caller's units, each where the error is expected to be largest once the
    earlier ones are added. For groups, each stands for a whole new one, so they are spread across the groups.
    """
    points = np.asarray(evidence.samples.points)
    spreads = np.maximum(evidence.spreads[outputs], 1e-12 * evidence.holdout.unit[outputs])
    parts = [_around_errors(evidence, outputs, spreads, count, rng), *_in_holes(evidence, outputs, spreads)]
    corners, weights, curvature, farthest = map(np.concatenate, zip(*parts, strict=True))
    candidates = np.einsum("qv,qvj->qj", weights, points[corners])
    distance = np.minimum(tree_of(points).query(candidates)[0], farthest)
    if evidence.across is not None:
        candidates = candidates @ evidence.across
    tree, reach = tree_of(candidates), distance.max()
    scores, best = curvature * distance**2, []
    for _ in range(count):
        best.append(int(scores.argmax()))
        near = np.array(tree.query_ball_point(candidates[best[-1]], reach))
        squares = ((candidates[near] - candidates[best[-1]]) ** 2).sum(axis=1)
        scores[near] = np.minimum(scores[near], curvature[near] * squares)
    # The same means of whole rows keep a discrete input's value, and a mixture's sum.
    rows = evidence.originals(corners[best])
    means = rows[:, 0] + np.einsum("qv,qvj->qj", weights[best], rows - rows[:, :1])
    return means.clip(rows.min(axis=1), rows.max(axis=1))
