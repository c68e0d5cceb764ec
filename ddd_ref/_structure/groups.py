"""Rows that come in lines, holes or runs, and so are far denser in some directions than in the rest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..protocol import BoolArray, FloatArray, IntArray
from .nearby import codes_of, effective_count, kept_apart, means_by, some_rows, tree_of
from .tracing import Tracer

FEWEST_GROUPS = 3
_SMALLEST_GROUP = 4  # rows, on average
# How many times as far apart groups must be as their own rows. Shared coordinates are no accident, so they need
# least. A grid up to this ratio reads well row by row.
_APART, _APART_IF_SHARED, _APART_IN_A_GRID = 2.0, 1.2, 3.0
_RASTER_LINES = 32  # A grid with this many lines and the same step along each input is a raster, however long.
# A value is a plateau of its input if it has this share of the rows, and so many times as many as the median value.
# Fewer rows than that are too few for the tracer to follow.
_PLATEAU_SHARE, _PLATEAU_EXCESS = 0.1, 10
_MEASURED_ROWS = 200_000
_SCREENED_ROWS = 20_000


class Groups(NamedTuple):
    labels: IntArray  # from 0
    across: FloatArray  # (d, k): the directions in the unit cube that the groups do not fill
    apart: float  # the distance to the next group, over that between a group's own rows

    @property
    def number(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def noun(self) -> str:
        return "lines" if self.across.shape == (2, 1) else "groups"

    @property
    def dense(self) -> int:
        """The number of directions along them."""
        return self.across.shape[0] - self.across.shape[1]


def _distances(unit: FloatArray, labels: IntArray, rng: np.random.Generator) -> tuple[float, float]:
    """The typical distance from a row to the next of its own group, and to another group."""
    asked = some_rows(len(unit), 1024, rng)
    apart = kept_apart(unit, labels)
    along = float(np.median(tree_of(apart).query(apart[asked], 2)[0][:, 1]))
    folds = rng.permutation(labels.max() + 1)[labels] % 4
    across = [tree_of(unit[folds != fold]).query(unit[asked[folds[asked] == fold]])[0] for fold in np.unique(folds)]
    return along, float(np.quantile(np.concatenate(across), 0.75))


def measure_groups(unit: FloatArray, labels: IntArray, rng: np.random.Generator) -> Groups:
    """How these groups lie."""
    rows = some_rows(len(unit), _MEASURED_ROWS, rng)
    points, codes = unit[rows], codes_of(labels[rows])
    along, across = _distances(points, codes, rng)
    offsets = points - means_by(codes, points)[codes]
    shapes = [offsets[codes == codes[row]] for row in rng.integers(len(rows), size=32)]
    # A uniform spread is sqrt(12) standard deviations long. A wandering line is still far longer than wide.
    lengths = np.median([np.sqrt(12 * np.linalg.eigvalsh(part.T @ part / len(part)).clip(0)) for part in shapes], 0)
    dense = np.count_nonzero(lengths > max(across / 2, lengths.max() / 3)) % len(lengths)
    axes = np.linalg.eigh(offsets.T @ offsets)[1][:, : len(lengths) - dense] if dense else np.eye(len(lengths))
    return Groups(labels, axes, across / max(along, 1e-12))


def plausible(labels: IntArray, fewest: int = FEWEST_GROUPS, smallest: float = _SMALLEST_GROUP) -> bool:
    return effective_count(labels) > 0.8 * fewest and fewest <= labels.max() + 1 <= len(labels) / smallest


def separate(unit: FloatArray, labels: IntArray, rng: np.random.Generator) -> Groups | None:
    """The groups with these labels, if they lie apart from one another."""
    found = measure_groups(unit, labels, rng)
    return found if found.apart >= _APART else None


def constant_within(table: FloatArray, labels: IntArray) -> BoolArray:
    """Which columns have one value for each label."""
    example = np.empty(labels.max() + 1, np.intp)
    example[labels] = np.arange(len(labels))
    return np.array([np.array_equal(column, column[example][labels]) for column in table.T])


def stepped_columns(table: FloatArray) -> dict[int, IntArray]:
    """The columns that take few values beside the number of rows, as codes."""
    some = table[:: len(table) // _SCREENED_ROWS + 1]
    ends = table[: min(len(table), _SCREENED_ROWS)]  # A stride could meet each run only once.
    screened = [j for j in range(table.shape[1]) if any(len(np.unique(p[:, j])) < 0.9 * len(p) for p in (some, ends))]
    codes = {j: codes_of(table[:, j]) for j in screened}
    return {j: own for j, own in codes.items() if own.max() < len(table) / 2}


def is_grid(stepped: dict[int, IntArray], size: int, dim: int) -> bool:
    """Whether the rows fill at least half of a full grid."""
    return len(stepped) == dim and math.prod(int(codes.max()) + 1 for codes in stepped.values()) <= 2 * size


def _in_a_grid(unit: FloatArray, stepped: dict[int, IntArray], sides: FloatArray) -> IntArray | None:
    gaps = np.array([codes.max() for codes in stepped.values()])
    coarse, steps = gaps * _APART_IN_A_GRID <= gaps.max(), sides / gaps
    if not coarse.any() or (gaps.min() >= _RASTER_LINES and steps.max() < 1.5 * steps.min()):
        return None
    return codes_of(unit[:, coarse])


def _sharing_coordinates(unit: FloatArray, stepped: dict[int, IntArray]) -> Iterator[IntArray]:
    """Rows that agree exactly in one input, in all that repeat, or in all of those but one."""
    (size, dim), seen = unit.shape, set()
    subsets = [[j] for j in stepped] + [[j for j in stepped if j != other] for other in (None, *stepped)]
    for subset in filter(None, subsets):
        labels = stepped[subset[0]] if len(subset) == 1 else codes_of(np.column_stack([stepped[j] for j in subset]))
        if not plausible(labels) or (shared := tuple(np.flatnonzero(constant_within(unit, labels)))) in seen:
            continue
        seen.add(shared)
        count, across = labels.max() + 1, len(shared)
        # If they were evenly spread. This spares measuring a scattered table that was merely rounded.
        if across < dim and count ** (-1 / across) > (size / count) ** (-1 / (dim - across)) / 2:
            yield labels


def _is_only_a_plateau(unit: FloatArray, sides: FloatArray, rng: np.random.Generator) -> bool:
    """Whether the many rows that share one value of an input are a line, and the others show no groups.

    Blanks that were filled with 0 make such a line, and its stretches would pass for groups.
    """
    for column in unit.T:
        values, counts = np.unique(column, return_counts=True)
        if counts.max() > max(_PLATEAU_SHARE * len(unit), _PLATEAU_EXCESS * np.median(counts)):
            is_on = column == values[counts.argmax()]
            if np.count_nonzero(np.ptp(unit[is_on], axis=0)) == 1:
                others = unit[~is_on]
                return len(others) >= _SMALLEST_GROUP * FEWEST_GROUPS and find_groups(others, sides, rng) is None
    return False


def find_groups(unit: FloatArray, sides: FloatArray, rng: np.random.Generator) -> Groups | None:
    """The groups that distinct points show by themselves. ``sides`` are the inputs' ranges in their own units."""
    stepped = stepped_columns(unit)
    if is_grid(stepped, *unit.shape):
        labels = _in_a_grid(unit, stepped, sides)
        return None if labels is None or not plausible(labels) else measure_groups(unit, labels, rng)
    shared = [measure_groups(unit, labels, rng) for labels in _sharing_coordinates(unit, stepped)]
    if clear := [groups for groups in shared if groups.apart >= _APART]:
        return max(clear, key=lambda groups: groups.number)
    for labels, fewest in Tracer(unit, rng).proposals():
        if plausible(labels, fewest, smallest=1.5) and (found := separate(unit, labels, rng)):
            return None if _is_only_a_plateau(unit, sides, rng) else found
    return max((g for g in shared if g.apart >= _APART_IF_SHARED), key=lambda groups: groups.apart, default=None)
