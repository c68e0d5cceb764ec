"""Match the rows of two pandas objects, which may list the same labels in different orders."""

from typing import Any

import numpy as np

from ...protocol import FloatArray, InputError, IntArray
from .series import library

_COMPARED_ROWS = 2000
# In standard errors. Where the labels are right, chance alone gets this far less than once in 10,000 tables.
_CLEARLY = 4.0


def index_of(data: Any) -> Any:
    return getattr(data, "index", None) if library(data) == "pandas" else None


def _is_default(index: Any) -> bool:
    return index.nlevels == 1 and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _differ(index: Any, other: Any) -> bool:
    """Whether both have labels that could be matched, and do not list them alike."""
    if index is None or other is None:
        return False
    return len(index) == len(other) and index.nlevels == other.nlevels and not index.equals(other)


def is_reordered(index: Any, other: Any) -> bool:
    return _differ(index, other) and bool(index.isin(other).all() and other.isin(index).all())


def _positions_fit_better(points: FloatArray, values: FloatArray, order: IntArray) -> bool:
    """Whether neighbouring samples have clearly closer values as the rows stand than in ``order``."""
    from scipy.spatial import cKDTree
    from scipy.stats import rankdata

    rows = np.linspace(0, len(points) - 1, min(len(points), _COMPARED_ROWS)).astype(np.intp)
    ranked = rankdata(points[rows], axis=0)
    nearest = cKDTree(ranked).query(ranked, 2)[1]
    first, second = np.unique(np.sort(nearest, axis=1), axis=0).T
    by_position, by_label = (rankdata(values[chosen], axis=0) for chosen in (rows, order[rows]))
    gain = (np.abs(by_label[first] - by_label[second]) - np.abs(by_position[first] - by_position[second])).sum(axis=1)
    return bool(gain.mean() > _CLEARLY * gain.std() / np.sqrt(len(gain)))


def matched(values: np.ndarray, other: Any, points: FloatArray, index: Any, what: str) -> tuple[np.ndarray, list[str]]:
    """``values``, labelled by ``other``, in the order of ``points``, labelled by ``index``. Also what was assumed."""
    if not _differ(index, other):
        return values, []
    # The index 0, 1, 2, ... may hold real labels, or be what pandas gave to a bare array.
    may_be_bare = _is_default(index) or _is_default(other)
    if not is_reordered(index, other):
        is_odd = not may_be_bare and index.isin(other).any()
        note = f"The indexes of points and {what} share only some labels, so rows were matched by position."
        return values, [note] if is_odd else []
    if not index.is_unique:
        raise InputError(
            f"the indexes of points and {what} have the same labels in different orders, and some labels repeat, so "
            f"their rows cannot be matched; take both from one frame, or pass {what}.to_numpy() to match by position"
        )
    order = other.get_indexer(index)
    cause = f"The index of {what} has the labels of points in another order."
    if may_be_bare and _positions_fit_better(points, values.reshape(len(values), -1), order):
        return values, [f"{cause} Rows were matched by position, since neighbours then agree clearly better."]
    return values[order], [f"{cause} Rows were matched by label; {what}.to_numpy() would match them by position."]
