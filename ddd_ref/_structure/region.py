"""The sampled area: the places that are not much farther from a sample than samples are from one another."""

from typing import NamedTuple

import numpy as np

from ..protocol import BoolArray, FloatArray
from .cells import Cells
from .nearby import components, tree_of

AREA_INPUTS = 4  # In more, the probes hardly find the sampled area.
EVEN_ROWS = 200  # Among so few evenly spread rows, the neighbours of a line's row lie on the next lines too.
# A sample reaches these shares of the way to its eighth neighbour: among the even rows, and among all. By chance,
# the latter leaves one place in 15,000 out.
_NEIGHBOUR, _REACHES = 8, (0.75, 1.1)
_RIM = 0.25  # of that way
_MOST_ROWS = 20_000
_PROBES = 4096
_MOST_IN_HOLES = 0.4  # of the central box. With more missing, as in a ring, that is the table's outline.
_MISSING_ROWS = 30  # A hole lacks as many rows as the equal volume around it holds. Chance leaves fewer out.
_LEAST_IN_A_HOLE = 0.01  # of the central box


class Area(NamedTuple):
    """Even probes of the unit cube. A hole is a part of the central box that the area encloses."""

    probes: FloatArray
    is_sampled: BoolArray
    in_a_hole: BoolArray
    hole_share: float = 0.0  # of the central box


def even_probes(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    """Return points that cover the unit cube evenly: a shifted Kronecker sequence (Roberts, 2018)."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    if dim > _NEIGHBOUR:  # In many inputs that sequence is less even than chance.
        return rng.random((count, dim))
    return (rng.random(dim) + np.outer(np.arange(count), ratio ** -np.arange(1.0, dim + 1))) % 1


def _gaps_and_spacings(rows: FloatArray, probes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each probe's distance from the nearest row, and that row's from its eighth neighbour."""
    gaps, near = (tree := tree_of(rows)).query(probes)
    near, places = np.unique(near, return_inverse=True)
    return gaps, tree.query(rows[near], [min(_NEIGHBOUR + 1, tree.n)])[0][places, 0]


def in_sampled_area(unit: FloatArray, probes: FloatArray, even_rows: int = EVEN_ROWS) -> BoolArray:
    """Return which probes lie in the area. So a thinly sampled half does, and the middle of a ring does not.

    The area is the morphological closing of the samples: what they reach, less every empty ball about a probe that
    they do not reach. That keeps its rim close to the outermost samples.
    """
    from scipy.spatial.distance import cdist

    if len(unit) > 2 * _MOST_ROWS and in_sampled_area(unit[:: len(unit) // _MOST_ROWS], probes, even_rows).all():
        return np.ones(len(probes), bool)
    cells, is_reached = Cells(unit), np.zeros(len(probes), bool)
    for count, reach in zip((even_rows, _MOST_ROWS), _REACHES, strict=True):
        gaps, spacings = _gaps_and_spacings(unit if len(unit) <= count else unit[cells.spread(count)], probes)
        if (is_reached := is_reached | (gaps <= reach * spacings)).all():
            return is_reached
    beyond = gaps[~is_reached] - _RIM * spacings[~is_reached]
    for start in range(0, len(beyond), step := 256):
        centres, radii = probes[~is_reached][start : start + step], beyond[start : start + step]
        gaps[(cdist(centres, probes) < radii[:, None]).any(axis=0)] = np.inf
    return is_reached & np.isfinite(gaps)


def sampled_area(unit: FloatArray, central: FloatArray | None, even_rows: int, rng: np.random.Generator) -> Area:
    """Without the ``central`` box, no holes are sought."""
    probes, in_a_hole = even_probes(_PROBES, dim := unit.shape[1], rng), np.zeros(_PROBES, bool)
    is_sampled, step = in_sampled_area(unit, probes, even_rows), _PROBES ** (-1 / dim)
    if central is None or not len(empty := probes[~is_sampled]):
        return Area(probes, is_sampled, in_a_hole)
    parts = components(tree_of(empty).query_pairs(2 * step, output_type="ndarray"), len(empty))
    in_a_hole[~is_sampled] = ~np.isin(parts, parts[(np.abs(empty - 0.5) > 0.5 - step / 2).any(axis=1)])
    is_central = ((central[:, 0] <= probes) & (probes <= central[:, 1])).all(axis=1)
    share = float(in_a_hole[is_central].mean()) if is_central.any() else 0.0
    if counts := _LEAST_IN_A_HOLE < share <= _MOST_IN_HOLES:
        shell = (2 ** (1 / dim) - 1) * float(in_a_hole.mean()) ** (1 / dim) / 2 + step / 2  # of about the same volume
        rows = unit[:: len(unit) // _MOST_ROWS + 1]
        counts = int((tree_of(probes[in_a_hole]).query(rows)[0] < shell).sum()) >= _MISSING_ROWS
    return Area(probes, is_sampled, in_a_hole & is_central & counts, share * counts)
