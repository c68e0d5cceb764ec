"""Where successive interpolants are compared. All coordinates are those of the unit cube."""

import itertools
from typing import NamedTuple

import numpy as np

from .._base import limits
from .._base.checks import as_queries, check_limit
from .._base.seeds import stream
from .._base.settings import Settings
from .._geometry.ties import toward_interior
from ..protocol import FloatArray, InputError, IntArray
from .normalisation import Normalisation
from .sources import LARGE_TABLE

SURVEYED_ROWS = 4096
_DATA_MET = 0.25  # of the samples. Queries among the data crowd where it is dense.


class FixedQueries(NamedTuple):
    """The same queries in every trial."""

    kind: str
    points: FloatArray
    cells: IntArray | None = None  # if the caller gave values of discrete inputs

    @property
    def size(self) -> int:
        return len(self.points)

    def draw(self, rng: np.random.Generator) -> FloatArray:
        return self.points


class SobolQueries(NamedTuple):
    """Scrambled Sobol points in a box. Each trial shifts them, with wrap-around, so that trials cover all of it."""

    kind: str
    pattern: FloatArray
    box: FloatArray

    @property
    def size(self) -> int:
        return len(self.pattern)

    def fewer(self, size: int) -> "SobolQueries":
        return self._replace(pattern=self.pattern[:size])

    def samples_met(self, samples: int) -> float:
        """About how many of so many evenly spread samples are near the queries."""
        return samples * float(np.minimum(np.diff(self.box) + samples ** (-1 / len(self.box)), 1).prod())

    def draw(self, rng: np.random.Generator) -> FloatArray:
        shifted = self.pattern + rng.random(len(self.box))
        shifted -= shifted >= 1
        return self.box[:, 0] + shifted * (self.box[:, 1] - self.box[:, 0])


class DataQueries(NamedTuple):
    """Random means of neighbouring samples, which lie where the data is but not on any sample."""

    kind: str
    rows: FloatArray
    neighbourhoods: IntArray
    size: int

    def fewer(self, size: int) -> "DataQueries":
        return self._replace(size=size)

    def samples_met(self, samples: int) -> float:
        return samples * _DATA_MET

    def draw(self, rng: np.random.Generator) -> FloatArray:
        chosen = self.neighbourhoods[rng.integers(len(self.neighbourhoods), size=self.size)]
        # Squaring leaves about d + 1 members with most of the weight, so the means do not bunch at the middle.
        weights = rng.standard_exponential(chosen.shape) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        # Neighbours may all lie on one line or face of the mesh, where backends would choose different simplices.
        return toward_interior(np.einsum("qk,qkj->qj", weights, self.rows.take(chosen, axis=0)), self.rows)


Queries = FixedQueries | SobolQueries | DataQueries


class Survey(NamedTuple):
    """A table's outline is judged from so many ``rows``, so that gaps finer than their spacing do not show.

    Rows in groups leave by chance the gaps that only so many ``places`` would, in ``across`` directions.
    """

    rows: int = SURVEYED_ROWS
    places: int | None = None
    across: int = 0

    def neighbours(self, rows: int, dim: int) -> int:
        """How many of the rows make a neighbourhood. Among groups, it reaches well beyond a row's own."""
        if self.places is None:
            return min(max(min(8 * (dim + 1), rows // 16), dim + 2), rows)
        places = max(min(8 * (self.across + 1), self.places // 16), 2 * (self.across + 2))
        return min(max(round(rows * (places / self.places) ** (dim / self.across)), dim + 2), rows)


_PLAIN = Survey()


def query_fraction(settings: Settings, dim: int) -> float:
    """The corners of a box leave the hull sooner as the dimension grows, so the default box shrinks."""
    return settings.query_fraction or (0.8 if dim <= 3 else 0.7 if dim <= 5 else 0.6 if dim == 6 else 0.5)


def lattice(box: FloatArray, per_axis: int) -> FloatArray:
    check_limit(per_axis ** len(box), limits.QUERIES, f"queries in a lattice of {per_axis}^{len(box)}")
    axes = [np.linspace(side[0], side[1], per_axis) if per_axis > 1 else side.mean(keepdims=True) for side in box]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(box))


def sobol(dim: int, count: int, rng: np.random.Generator) -> FloatArray:
    from scipy.stats import qmc

    # SciPy warns of a count that is no power of 2, though its points are only less even.
    return qmc.Sobol(dim, seed=int(rng.integers(2**32))).random_base2((count - 1).bit_length())[:count]


def queries_in_box(
    box: FloatArray, settings: Settings, normalisation: Normalisation, inputs: list[str], seed: int
) -> Queries:
    """The caller's own queries, or a lattice or Sobol points in the box."""
    if not isinstance(settings.queries, str):
        settings.queries = as_queries(settings.queries, inputs)
        if len(settings.queries) == 0:
            raise InputError("queries is empty")
        return FixedQueries("given", normalisation.unit(settings.queries).clip(-1e30, 1e30))
    if settings.queries == "lattice":
        per_axis = settings.queries_per_axis or max(round(settings.query_count ** (1 / len(box))), 2)
        return FixedQueries("lattice", lattice(box, per_axis))
    return SobolQueries("sobol", sobol(len(box), settings.query_count, stream(seed, "sobol")), box)


def central_box(rows: FloatArray, fraction: float) -> FloatArray:
    """Between two quantiles of each input, or the middle of the range where those coincide."""
    levels = [(1 - fraction) / 2, (1 + fraction) / 2]
    box = np.quantile(rows, levels, axis=0).T
    box[box[:, 0] == box[:, 1]] = levels
    return box


def _spread_dimensions(clouds: FloatArray) -> int:
    """In how many directions a typical cloud of points is over a tenth as wide as in its widest."""
    widths = np.linalg.svd(clouds - clouds.mean(axis=1, keepdims=True), compute_uv=False)
    return int(np.median((widths > 0.1 * widths[:, :1]).sum(axis=1)))


def _has_empty_patches(rows: FloatArray, box: FloatArray) -> bool:
    """Whether some pair of inputs avoids a part of the box that each alone reaches, as on a ring or a diagonal."""
    bins = int(np.clip(np.sqrt(len(rows) / 40), 2, 8))
    slabs = np.floor((rows - box[:, 0]) / (box[:, 1] - box[:, 0]) * bins).clip(-1, bins).astype(np.intp) + 1
    for a, b in itertools.combinations(slabs.T, 2):
        counts = np.bincount(a * (bins + 2) + b, minlength=(bins + 2) ** 2).reshape(bins + 2, -1)
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(rows)
        if ((expected > 12) & (counts < expected / 10))[1:-1, 1:-1].sum() >= 2:
            return True
    return False


def _has_long_tail(rows: FloatArray) -> bool:
    """Whether some input reaches over twice as far on one side of its median as on the other."""
    below, above = np.diff(np.quantile(rows, [0.1, 0.5, 0.9], axis=0), axis=0)
    shorter = np.minimum(below, above)
    return bool(len(rows) >= 500 and ((shorter > 0) & (np.maximum(below, above) > 2.1 * shorter)).any())


def queries_for_table(
    unit: FloatArray,
    settings: Settings,
    normalisation: Normalisation,
    inputs: list[str],
    seed: int,
    survey: Survey = _PLAIN,
) -> tuple[Queries, list[str]]:
    """The queries for a table, and what the reader should know about where its points lie."""
    from scipy.spatial import cKDTree

    size, dim = unit.shape
    spanning = unit if size < LARGE_TABLE else unit[stream(seed, "box").integers(size, size=LARGE_TABLE // 4)]
    box = central_box(spanning, query_fraction(settings, dim))
    queries = queries_in_box(box, settings, normalisation, inputs, seed)
    rng = stream(seed, "shape")
    rows = unit[rng.choice(size, min(size, survey.rows), replace=False)]
    # Lengths are taken relative to the central box, so that a long tail does not pass for a thin direction.
    even = rows / (box[:, 1] - box[:, 0])
    tree = cKDTree(even, balanced_tree=False)
    places, count = survey.places or len(rows), survey.neighbours(len(rows), dim)
    radii, near = tree.query(even[:256], count)

    notes = []
    spread = min(_spread_dimensions(even[near]), _spread_dimensions(even[None]))
    if spread < dim and count > 2 * dim + 2:
        notes.append(
            f"The points lie close to a {spread}-dimensional surface, or are far denser along {spread} "
            f"direction(s) than along the rest. Spacings and rates assume {dim} dimensions, so rates may read high."
        )
    placement = settings.queries if isinstance(settings.queries, str) else "given"
    if placement == "auto":
        probes = queries.draw(rng)[:256] / (box[:, 1] - box[:, 0])
        thinning = (tree.query(probes, count)[0][:, -1] / np.median(radii[:, -1])) ** dim
        if np.mean(thinning > 5) > 0.02 or _has_empty_patches(rows[:places], box) or _has_long_tail(rows[:places]):
            placement = "data"
            notes.append("The points do not fill a box evenly, so the queries were put where the data is.")
    if placement == "data":
        radii, near = tree.query(even, count)
        denser = radii[:, -1] <= np.quantile(radii[:, -1], settings.query_fraction or 0.8) * (1 + 1e-9)
        queries = DataQueries("data", rows, near[denser], settings.query_count)
    return queries, notes
