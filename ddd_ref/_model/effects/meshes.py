"""Left-out residuals on a mesh in some of the inputs. They depend on the points alone, so outputs share them."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._base.seeds import stream
from ...protocol import FloatArray, IntArray
from .finding import Finder
from .sample import Sample

Subset = tuple[int, ...]

_FOLDS = 8
_SNUG_SHARE = 0.7  # The other rows lie in slivers or outside the hull, where a mesh's own error hides all else.
_RESOLUTION = 1e-7  # Closer values of an input are one value, since DelaunaySparse refuses points 1.5e-8 apart.
_MOST_CACHED = 400
GLANCED_ROWS = 640  # They give the size of the residuals to about 4%, which is enough to compare meshes.


class Mesh(NamedTuple):
    """Takes values to the left-out residuals at ``rows``, scaled so that noise keeps its variance.

    The sparse matrix is kept in two factors, since with many rows at one place their product is nearly dense.
    """

    sums: Any  # from the rows to the sums that the residuals need
    weights: Any  # from those sums to the residuals
    rows: IntArray
    echo: float = 1.0  # A row's noise recurs in its neighbours' residuals, which inflates chance gains by this.

    def __call__(self, values: FloatArray) -> FloatArray:
        """Along the last axis."""
        return np.ascontiguousarray((self.weights @ (self.sums @ values.T)).T)

    def back(self, residuals: FloatArray) -> FloatArray:
        """The transpose."""
        return self.sums.T @ (self.weights.T @ residuals)


def _locate(find: Finder, points: FloatArray, queries: FloatArray) -> tuple[IntArray, FloatArray]:
    """Vertices and weights, which outside the hull are the nearest points with equal weights."""
    from scipy.spatial import cKDTree

    dim = queries.shape[1]
    vertices, weights, inside = find(points, queries)
    if not inside.all():
        near = min(dim + 1, len(points))
        vertices[~inside], weights[~inside] = 0, (np.arange(dim + 1) < near) / near
        tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        vertices[~inside, :near] = tree.query(queries[~inside], near)[1].reshape(-1, near)
    return vertices, weights


def _ranks(columns: FloatArray) -> IntArray:
    """Number the distinct values of each input. Rounding them instead would part close values around a boundary."""
    order, ranks = np.argsort(columns, axis=1), np.zeros(columns.shape, np.intp)
    steps = np.diff(np.take_along_axis(columns, order, axis=1), axis=1) > _RESOLUTION
    np.put_along_axis(ranks, order[:, 1:], steps.cumsum(axis=1), axis=1)
    return ranks


def _numbered(columns: IntArray) -> tuple[IntArray, IntArray]:
    """One row at each distinct place, in sorted order, and the place of every row."""
    order = np.lexsort(columns) if len(columns) else np.arange(columns.shape[1])
    new = np.append(True, np.diff(columns[:, order], axis=1).any(axis=0))
    places = np.empty(len(order), np.intp)
    places[order] = np.cumsum(new) - 1
    return order[new], places


def _build(sample: Sample, find: Finder, subset: Subset, asked: int) -> Mesh:
    """For ``asked`` of the rows. Rows that project onto one place count as their mean. A code splits the mesh."""
    from scipy.sparse import csr_array

    size, smooth = sample.size, [j for j in subset if j < sample.dim]
    keys = _ranks(sample.columns[list(subset)])
    (first, places), cells = _numbered(keys), _numbered(keys[len(smooth) :])[1]
    points, folds = sample.columns[smooth].T[first], sample.units % _FOLDS
    vertices, weights = np.zeros((size, len(smooth) + 1), np.intp), np.zeros((size, len(smooth) + 1))
    counts = np.stack([np.bincount(places[folds != fold], minlength=len(first)) for fold in range(_FOLDS)])
    is_asked = np.zeros(size, bool)
    # Each fold needs a mesh of its own, so single rows are taken from as few as possible. Groups must all be heard.
    is_asked[np.argsort(folds * (sample.groups is None), kind="stable")[:asked]] = True
    known = (counts[folds, places] > 0) & is_asked
    vertices[known], weights[known, 0] = places[known, None], 1.0
    for task in np.unique((cells * _FOLDS + folds)[is_asked & ~known]) if smooth else ():
        cell, fold = divmod(task, _FOLDS)
        rows = np.flatnonzero((cells == cell) & (folds == fold) & is_asked & ~known)
        if len(kept := np.flatnonzero((counts[fold] > 0) & (cells[first] == cell))):
            found, weights[rows] = _locate(find, points[kept], points[places[rows]])
            vertices[rows] = kept[found]
    offsets = points[vertices] - points[places, None]
    gaps = np.einsum("qv,qvj,qvj->q", weights, offsets, offsets)
    # On a grid many gaps are equal. Rounding them keeps the choice from depending on the inputs' last bits.
    rows = np.flatnonzero(weights.any(axis=1))
    rows = np.sort(rows[np.argsort(gaps[rows].astype(np.float32), kind="stable")[: int(_SNUG_SHARE * asked)]])
    vertices, weights, folds_of = vertices[rows], weights[rows], folds[rows, None]
    each = weights / np.maximum(counts[folds_of, vertices], 1)
    scale = 1 / np.sqrt(1 + np.einsum("qv,qv->q", weights, each))
    # The sums are each row itself, and then, for each fold, the other folds' rows at a place that has several.
    shared = np.bincount(places) > 1
    slots = size + (np.cumsum(shared) - 1) * _FOLDS
    fold, row = np.nonzero((folds != np.arange(_FOLDS)[:, None]) & shared[places])
    own, width = np.arange(size), size + _FOLDS * int(shared.sum())
    sums = csr_array(
        (np.ones(size + len(row)), (np.r_[own, slots[places[row]] + fold], np.r_[own, row])), (width, size)
    )
    taken = np.column_stack([rows, np.where(shared[vertices], slots[vertices] + folds_of, first[vertices])])
    entries = np.column_stack([scale, -each * scale[:, None]])
    starts = np.arange(len(rows) + 1) * taken.shape[1]
    mesh = Mesh(sums, csr_array((entries.ravel(), taken.ravel(), starts), (len(rows), width)), rows)
    probe = mesh(stream(0, "echo").standard_normal((4, size))).T
    return mesh._replace(echo=max(float((mesh.back(probe) ** 2).sum() / ((probe**2).sum() or 1.0)), 1.0))


def within_groups(groups: IntArray) -> Mesh:
    """Takes values to their differences from their group's mean."""
    from scipy.sparse import csr_array, eye_array, hstack, vstack

    rows = np.arange(len(groups))
    members, own = csr_array((np.ones(len(rows)), (groups, rows))), eye_array(len(rows))
    return Mesh(vstack([own, members / np.bincount(groups)[:, None]]).tocsr(), hstack([own, -members.T]).tocsr(), rows)


class Meshes:
    """The meshes of one sample, each built when first asked for."""

    def __init__(self, sample: Sample, find: Finder) -> None:
        self.sample, self.find = sample, find
        self._mesh = functools.lru_cache(_MOST_CACHED)(functools.partial(_build, sample, find))

    @functools.cached_property
    def half(self) -> tuple[IntArray, "Meshes"]:
        """Half of the rows, and their own meshes."""
        rows, sample = self.sample.half()
        return rows, Meshes(sample, self.find)

    def __getitem__(self, inputs: Iterable[int]) -> Mesh:
        return self._mesh(tuple(sorted(inputs)), self.sample.size)

    def glance(self, inputs: Iterable[int]) -> Mesh:
        """The same mesh, with residuals at fewer rows."""
        return self._mesh(tuple(sorted(inputs)), min(GLANCED_ROWS, self.sample.size))
