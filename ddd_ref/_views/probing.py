"""Evaluate a view's interpolant on all samples, at the points where its error is to be taken."""

from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._method.meshes import Locator
from .._method.queries import FixedQueries
from .._method.sources import LARGE_TABLE
from .._structure.nearby import tree_of
from ..protocol import BoolArray, FloatArray, IntArray
from .holdout import Holdout, Simplices, simplices_at
from .view import View

# Each probe of a large table needs a patch of the model to itself, and in many inputs each takes a long walk.
_PROBES, _COSTLY_PROBES = 2048, 1024
GIVEN_PROBES, FEW_INPUTS = 32_768, 3  # The error along a refined jump lies in a thousandth of the area.
_PROBES_IN_A_THIN_CELL = 64
_COMPARED_PROBES = 256


class Probes(NamedTuple):
    """The points that lie inside the hull. They are spread like the queries, and reach into the table's holes."""

    rows: FloatArray  # with a column for each input of the view's table
    points: FloatArray  # in working coordinates
    simplices: Simplices
    noise_gain: float  # the share of a sample's noise variance that the interpolant carries, on average
    in_a_hole: BoolArray
    thin_cell: IntArray  # -1 for a regular probe. The others are extra ones, in the thin cell of this number.

    @property
    def regular(self) -> BoolArray:
        return self.thin_cell < 0


def _like_the_queries(view: View, count: int, rng: np.random.Generator) -> tuple[FloatArray, BoolArray]:
    """Points of the unit cube, and which of them are in a hole. Unlike queries among the data, they enter holes."""
    queries, area = view.layout.queries, view.layout.area
    draws = 1 if isinstance(queries, FixedQueries) else -(-count // queries.size)
    unit = np.concatenate([queries.draw(rng) for _ in range(draws)])
    if area is None or not area.hole_share:
        return unit, np.zeros(len(unit), bool)
    unit = unit[~area.in_a_hole[tree_of(area.probes).query(unit)[1]]]
    within = rng.choice(area.probes[area.in_a_hole], round(len(unit) * area.hole_share / (1 - area.hole_share)))
    return np.vstack([unit, within]), np.arange(len(unit) + len(within)) >= len(unit)


def probe(view: View, locate: Locator) -> Probes:
    layout, rng = view.layout, stream(view.schedule.seed, "probes")
    count = _COSTLY_PROBES if len(layout.points) >= LARGE_TABLE or view.dim > FEW_INPUTS else _PROBES
    unit, in_a_hole = _like_the_queries(view, count, rng)
    cells = layout.queries.cells if isinstance(layout.queries, FixedQueries) else None
    if cells is None and layout.cells is not None:
        cells = layout.cells[rng.integers(len(layout.cells), size=len(unit))]
    if layout.queries.kind == "given" and view.dim <= FEW_INPUTS and count == _PROBES:
        count = GIVEN_PROBES
    chosen = rng.permutation(len(unit))[:count]
    thin = np.concatenate([np.full(len(chosen), -1), np.repeat(layout.thin_cells, _PROBES_IN_A_THIN_CELL)]).astype(int)
    chosen = np.resize(chosen, len(thin))
    unit, in_a_hole, cells = (
        unit[chosen],
        in_a_hole[chosen],
        None if cells is None else np.where(thin < 0, cells[chosen], thin),
    )
    points = layout.normalisation.working(unit)
    _, weights, _, inside = simplices = simplices_at(locate, view.samples, None, points, cells)
    shares = np.einsum("qv,qv->q", weights, weights)[inside & (thin < 0)]
    return Probes(
        rows=layout.rows_at(unit[inside], None if cells is None else cells[inside]),
        points=points[inside],
        simplices=simplices.of(inside),
        noise_gain=float(shares.mean()) if len(shares) else 0.0,
        in_a_hole=in_a_hole[inside],
        thin_cell=thin[inside],
    )


def gap_ratio(view: View, probes: Probes, holdout: Holdout) -> float:
    """The median of a probe's gap over that of the nearest left-out sample. It is about 1 on scattered samples."""
    chosen = np.flatnonzero(probes.regular & ~probes.in_a_hole)[:_COMPARED_PROBES]
    if not len(chosen) or not len(holdout.rows):
        return 1.0
    nearest = tree_of(view.layout.points.take(holdout.rows, axis=0)).query(probes.points[chosen])[1]
    return float(np.median(probes.simplices.gaps[chosen] / holdout.simplices.gaps[nearest]))
