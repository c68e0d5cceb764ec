"""Place a batch of points where they lower the error most."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._geometry.coordinates import bounding_box
from .._method.meshes import Locator
from .._method.queries import lattice
from .._method.rates import unit_scale
from .._structure.nearby import codes_of, means_by, tree_of
from ..protocol import FloatArray, IntArray
from .candidates import between_samples, onto_faces, scattered_about, spread_evenly
from .domain import Domain
from .mesh import Mesh, Points
from .picking import pick
from .scoring import NEAREST, Aim, Fit, Scorer

# These were set on the first family of studies/refining.py.
_CANDIDATES_A_POINT = 48
_FEWEST_CANDIDATES, _MOST_CORNERS = 1536, 768
_CANDIDATES_A_CELL, _MOST_FOR_CELLS = 256, 16_384
_STEPS = 6  # A batch is placed in this many steps, with a new mesh for each.
_EXPLORING = 0.1  # the share of a batch that goes to the widest gaps, whatever the values are
_FARTHEST = 100.0  # times the samples' range. A failed run that is farther out would only spoil the mesh's rounding.
_SLIGHT = 0.01  # A batch that adds less than this share to the samples is placed in one step.


class Placed(NamedTuple):
    """New points in the unit cube, the most useful first, and the samples of their cell that they are a mean of.

    A point outside its cell's hull has all its weight on the nearest sample.
    """

    points: FloatArray
    cells: IntArray
    vertices: IntArray
    weights: FloatArray
    rows: IntArray  # their places among the candidates


def _spreads(values: FloatArray) -> FloatArray:
    """Each output's standard deviation. A constant one gets a size beside which rounding is negligible."""
    size = unit_scale(values)
    return np.maximum((values / size).std(axis=0), 1e-6) * size


def _failed_runs(mesh: Mesh, failed: FloatArray, cells: IntArray | None, codes: IntArray) -> Points:
    """Each once, and none that has since succeeded."""
    if cells is None:
        runs = Points(np.tile(failed, (len(codes), 1)), np.arange(len(codes)).repeat(len(failed)))
    else:
        runs = Points(failed, np.searchsorted(codes, cells)).take(np.isin(cells, codes))
    runs = runs.take(np.asarray((np.abs(runs.unit) < _FARTHEST).all(axis=1)))
    runs = runs.take(np.unique(mesh.placed(runs), return_index=True, axis=0)[1])
    return runs.take(mesh.tree.query(mesh.placed(runs))[0] > NEAREST)


def _open_corners(scorer: Scorer, box: FloatArray, most: int) -> Points:
    """The corners that have not been run and are likely to succeed, or none if they are more than ``most``."""
    cells = len(scorer.codes)
    if cells * 2 ** len(box) > _MOST_CORNERS:
        return scorer.points.take(slice(0))
    corners = Points(np.tile(lattice(box, 2), (cells, 1)), np.arange(cells).repeat(2 ** len(box)))
    scores = scorer(corners, scorer.believed(corners))
    is_open = scores.room > scores.distance ** (len(box) / 2) / 2
    order = np.argsort(-scores.gain, kind="stable")
    return corners.take(order[is_open[order] & (is_open.sum() <= most)])


def _candidates(
    scorer: Scorer, box: FloatArray, admit: Callable[[Points], Points], count: int, rng: np.random.Generator
) -> tuple[Points, FloatArray]:
    """A third are spread evenly, a third lie between samples, and a third about the best of those."""
    cells = int(scorer.samples.points.cells.max()) + 1
    third = max(_FEWEST_CANDIDATES, _CANDIDATES_A_POINT * count, min(_CANDIDATES_A_CELL * cells, _MOST_FOR_CELLS)) // 3
    first = admit(Points.joined(spread_evenly(box, cells, third, rng), between_samples(scorer.samples, third, rng)))
    believed = scorer.believed(first)
    scores = scorer(first, believed)
    if not scores.gain.any():
        return first, believed
    odds = (scores.gain / scores.gain.max()) ** 2
    best = rng.choice(first.size, third, p=odds / odds.sum())
    closer = admit(scattered_about(first.take(best), scores.distance[best, None] / scorer.samples.scales, rng))
    return Points.joined(first, closer), np.vstack([believed, scorer.believed(closer)])


def _single_points(scorer: Scorer, candidates: Points, believed: FloatArray, count: int) -> IntArray:
    dim, exploring = candidates.unit.shape[1], int(_EXPLORING * count + 0.5)
    steps = _STEPS if count > _SLIGHT * scorer.samples.points.size else 1
    places, rows = scorer.samples.placed(candidates), np.empty(0, np.intp)
    for step, total in enumerate([*np.linspace(0, count - exploring, steps + 1)[1:].round().astype(int), count]):
        if total > len(rows):
            scores = scorer(candidates, believed)
            # The error beside a new sample falls with the square of the distance to it.
            worth, power = (scores.gain, scorer.aim.power(dim) + 2) if step < steps else (scores.room, dim / 2)
            new = pick(places, worth, scores.distance, power, total - len(rows))
            scorer.add(candidates.take(new), believed[new])
            rows = np.concatenate([rows, new])
    return rows


def _whole_groups(
    scorer: Scorer, candidates: Points, believed: FloatArray, count: int, groups: IntArray | None, across: FloatArray
) -> IntArray:
    """Distances count only across the groups, since each pick fills the directions along them."""
    mesh, scores = scorer.samples, scorer(candidates, believed)
    places, distance = mesh.placed(candidates, across), scores.distance
    if groups is not None:
        centres = means_by(codes_of(np.column_stack([groups, mesh.points.cells])), mesh.placed(mesh.points, across))
        distance = np.minimum(distance, tree_of(centres).query(places)[0])
    power = across.shape[1] / 2 + 2
    gain = scores.gain * (distance / scores.distance.clip(1e-300)) ** power
    return pick(places, gain, distance, power, count)


def next_points(
    unit: FloatArray,
    values: FloatArray,
    count: int,
    *,
    fits: Sequence[Fit],
    locate: Locator,
    rng: np.random.Generator,
    cells: IntArray | None = None,
    groups: IntArray | None = None,
    across: FloatArray | None = None,
    box: FloatArray | None = None,
    failed: FloatArray | None = None,
    failed_cells: IntArray | None = None,
    scales: FloatArray | None = None,
    aim: Aim | None = None,
    among: Points | None = None,
) -> Placed:
    """``count`` distinct points to sample next, or fewer if there is no room for them.

    Parameters
    ----------
    unit, values : (n, d) and (n, k) arrays
        The samples, in the unit cube of ``locate``'s normalisation.
    fits : one for each output
    cells : (n,) codes, optional
        Nothing is interpolated across cells, and each counts equally, however few rows it has.
    groups, across : (n,) labels and (d, j) directions, optional
        Each point then stands for a whole new group, so the points are spread across the groups.
    box : (d, 2) array, optional
        Points may lie anywhere in it, faces included. Without it they stay in the samples' domain.
    failed, failed_cells : (m, d) array and (m,) codes, optional
        The runs that failed. Without their codes they count in every cell.
    scales : (k,) array, optional
        Errors of this size count equally. By default it is each output's standard deviation.
    aim : Aim, optional
        Whose error the points are to lower, and in which sense.
    among : Points, optional
        The only points that may be taken, with the codes of their cells.
    """
    codes, own = np.zeros(1, np.intp), np.zeros(len(unit), np.intp)
    if cells is not None:
        codes, own = np.unique(cells, return_inverse=True)
    mesh = Mesh(Points(unit, own), locate)
    lost = _failed_runs(mesh, unit[:0] if failed is None else failed, failed_cells, codes)
    scorer = Scorer(mesh, values, fits, _spreads(values) if scales is None else scales, codes, lost, aim or Aim())

    first = mesh.points.take(slice(0))
    if among is not None:
        candidates = among._replace(cells=np.searchsorted(codes, among.cells))
        believed = scorer.believed(candidates)
    elif box is None:
        candidates, believed = _candidates(scorer, bounding_box(unit), Domain(mesh, groups, across, rng), count, rng)
    else:
        if across is None:  # Until the corners are run, no mesh covers the box.
            first = _open_corners(scorer, box, count // 2)
            scorer.add(first, scorer.believed(first))
        candidates, believed = _candidates(scorer, box, functools.partial(onto_faces, mesh, box, rng), count, rng)
    if across is None:
        rows = _single_points(scorer, candidates, believed, count - first.size)
    else:
        rows = _whole_groups(scorer, candidates, believed, count, groups, across)
    found = mesh(placed := Points.joined(first, candidates.take(rows)))
    return Placed(placed.unit, codes[placed.cells], found.vertices, found.weights, rows)
