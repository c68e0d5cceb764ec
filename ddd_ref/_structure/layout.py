"""How a table's rows lie, once its inputs are sorted: the samples, their cells, groups and holes, and the queries."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import limits
from .._base.checks import Columns, TooFewSamples
from .._base.seeds import stream
from .._base.settings import TableSettings, digest
from .._geometry.coordinates import checked_box, sides
from .._method.normalisation import Normalisation, stretch_notes
from .._method.queries import (
    SURVEYED_ROWS,
    DataQueries,
    FixedQueries,
    Queries,
    SobolQueries,
    Survey,
    central_box,
    queries_for_table,
    queries_in_box,
    query_fraction,
)
from .._method.sources import LAZY_BYTES, WorkingRows
from ..protocol import FloatArray, IntArray
from .groups import FEWEST_GROUPS, Groups, find_groups, measure_groups
from .inputs import Inputs
from .nearby import codes_of, kept_apart, some_rows, tree_of
from .notes import discrete_note, groups_note, holes_note, two_level_notes
from .region import AREA_INPUTS, EVEN_ROWS, Area, sampled_area
from .repeats import Replicates, find_repeats, replicates
from .sharing import joined, twins, whole_lines

_MANY_LINES = 40  # So many lines or planes leave no gap by chance that passes for an outline.
_THIN_SHARE = 0.1  # of the largest cell's rows. A cell with fewer hardly counts in the pooled figures.
_DENSER_SHARE = 0.8  # Queries among the data leave out the sparsest fifth of it.
_MOST_THIN_CELLS = 16
FEW_GROUPS = 12  # Fewer show neither a rate across them nor an outline.


class Layout(NamedTuple):
    inputs: Inputs
    normalisation: Normalisation
    points: FloatArray | WorkingRows  # the samples, in working coordinates
    values: FloatArray
    queries: Queries
    rows: IntArray | None = None  # each sample's row of the table, if some were merged
    cells: IntArray | None = None
    groups: Groups | None = None
    twins: IntArray | None = None  # without groups, a code for each point, if the cells repeat a scattered design
    replicates: Replicates | None = None
    area: Area | None = None  # None in too many inputs, and for the samples of a function
    notes: Sequence[str] = ()
    covered: float = 1.0  # the share of the inputs' box that the queries span
    reach: float = 1.0  # how far they span along a typical input, over how far they would among even samples

    @property
    def is_wide(self) -> bool:
        """Whether it has more inputs than a mesh can."""
        return len(self.inputs.continuous) > limits.DIMENSIONS

    @property
    def thin_cells(self) -> IntArray:
        """The cells that have a small part of the largest one's samples, and too few for a rate of their own."""
        counts = np.zeros(1, np.intp) if self.cells is None else np.bincount(self.cells)
        is_thin = (counts > 0) & (counts < min(_THIN_SHARE * counts.max(), first_level(len(self.inputs.continuous))))
        return np.flatnonzero(is_thin)[np.argsort(counts[is_thin], kind="stable")[:_MOST_THIN_CELLS]]

    def rows_at(self, unit: FloatArray, cells: IntArray | None) -> FloatArray:
        """Rows of the table's columns at these points of the unit cube, with the discrete values of these cells."""
        examples = np.zeros(1 if self.cells is None else self.cells.max() + 1, np.intp)
        if self.cells is not None:
            examples[self.cells] = np.arange(len(self.cells))
        rows = self.originals(examples)[np.zeros(len(unit), np.intp) if cells is None else cells]
        rows[:, self.inputs.continuous] = self.normalisation.user(unit)
        return rows

    def originals(self, samples: IntArray) -> FloatArray:
        """All inputs of these samples, in the caller's units."""
        return self.inputs.table.array[samples if self.rows is None else self.rows[samples]]

    def among_rows(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Points of the unit cube between neighbouring samples, or between neighbouring groups."""
        survey, numeric = _survey_of(self.groups), self.inputs.continuous
        rows = self.normalisation.unit(self.originals(some_rows(len(self.points), survey.rows, rng))[:, numeric])
        near = tree_of(rows).query(rows[some_rows(len(rows), count, rng)], survey.neighbours(*rows.shape))[1]
        return DataQueries("data", rows, near, count).draw(rng)

    def digest(self) -> str | None:
        """Of what the trials owe to the table's structure. None for plain rows, taken as they are."""
        labels = [part for part in (self.cells, self.groups and self.groups.labels) if part is not None]
        return digest(np.array(self.inputs.continuous), *labels) if labels or self.inputs.notes else None


def first_level(dim: int) -> float:
    """With fewer samples than this, most queries lie outside their hull."""
    return 32 * 2 ** (dim / 2)


def _given_labels(unit: FloatArray, labels: IntArray | None, distance: float) -> tuple[IntArray | None, list[str]]:
    if labels is None or (repeats := find_repeats(unit, distance)) is None:
        return labels, []
    fewer = joined(labels, repeats)
    before, after = len(np.unique(labels)), int(fewer.max()) + 1
    if after == before:
        return labels, []
    result = "they are taken as repeats" if after == 1 else f"they count as {after:,}"
    return fewer, [f"The {before:,} groups repeat one another's points, so {result}."]


def _groups(
    unit: FloatArray, labels: IntArray | None, box: FloatArray, shared: bool, settings: TableSettings, seed: int
) -> Groups | None:
    """``shared`` tells that several cells may have a sample at one point."""
    rng = stream(seed, "groups")
    if labels is not None:
        codes = codes_of(labels)
        return measure_groups(unit, codes, rng) if 0 < codes.max() < len(unit) - 1 else None
    if settings.groups is False or unit.shape[1] > limits.DIMENSIONS or len(unit) < 4 * FEWEST_GROUPS:
        return None
    if not shared:
        return find_groups(unit, sides(box), rng)
    _, first, copy_of = np.unique(codes_of(unit), return_index=True, return_inverse=True)
    found = find_groups(unit[np.sort(first)], sides(box), rng) if len(first) >= 4 * FEWEST_GROUPS else None
    return found and found._replace(labels=found.labels[np.argsort(np.argsort(first))[copy_of]])


def _distinct(unit: FloatArray) -> FloatArray:
    """Each point once, where several cells have a sample at it. A part of a large table shows whether they do."""
    some = unit[some_rows(len(unit), 4 * SURVEYED_ROWS, np.random.default_rng(0))]
    if codes_of(some).max() == len(some) - 1:
        return unit
    return unit[np.unique(codes_of(unit), return_index=True)[1]]


def _survey_of(groups: Groups | None) -> Survey:
    """So few rows are no denser along the groups than across, and queries among them fall between."""
    if groups is None:
        return Survey()
    dim, across = groups.across.shape
    rows = int(np.clip(float(groups.number) ** (dim / across), 64, SURVEYED_ROWS))
    return (
        Survey(rows) if across == 1 and groups.number >= _MANY_LINES else Survey(rows, min(groups.number, rows), across)
    )


def _queries(
    inputs: Inputs, unit: FloatArray, units: Normalisation, groups: Groups | None, settings: TableSettings, seed: int
) -> tuple[Queries, list[str]]:
    if inputs.queries is not None:
        settings = dataclasses.replace(settings, queries=inputs.queries[:, inputs.continuous])
    elif groups and groups.number < FEW_GROUPS and settings.queries == "auto":
        settings = dataclasses.replace(settings, queries="sobol")
    survey, names = _survey_of(groups), inputs.names(inputs.continuous)
    if len(names) > limits.DIMENSIONS:  # No mesh will be asked.
        box = central_box(unit, query_fraction(settings, len(names)))
        return queries_in_box(
            box, dataclasses.replace(settings, queries="sobol", queries_per_axis=None), units, names, seed
        ), []
    queries, notes = queries_for_table(unit, settings, units, names, seed, survey)
    if inputs.queries is not None and isinstance(queries, FixedQueries):
        queries = queries._replace(cells=inputs.cells_of(inputs.queries))
    return queries, notes


def _extent(queries: Queries, fraction: float) -> tuple[float, float]:
    """A layout's ``covered`` and ``reach``. The caller's own queries and a lattice are where they were asked to be."""
    if isinstance(queries, FixedQueries):
        return 1.0, 1.0
    box = queries.box if isinstance(queries, SobolQueries) else central_box(queries.rows, _DENSER_SHARE)
    spans = sides(box) + 1e-300
    return float(spans.prod()), float(np.exp(np.log(spans).mean())) / (
        fraction if isinstance(queries, SobolQueries) else _DENSER_SHARE
    )


def _area(unit: FloatArray, groups: Groups | None, seeks_holes: bool, fraction: float, seed: int) -> Area | None:
    """Among groups, so few rows are taken that the neighbours of each lie in the next groups too."""
    if (dim := unit.shape[1]) > AREA_INPUTS:
        return None
    rng, even_rows = stream(seed, "area"), EVEN_ROWS
    if groups is not None:
        even_rows = round(min(float(groups.number) ** (dim / groups.across.shape[1]), EVEN_ROWS))
    central = central_box(unit[some_rows(len(unit), 2 * SURVEYED_ROWS, rng)], fraction)
    return sampled_area(unit, central if seeks_holes and groups is None else None, even_rows, rng)


def lay_out(inputs: Inputs, values: FloatArray, settings: TableSettings, seed: int) -> Layout:
    names, points = inputs.names(inputs.continuous), inputs.points()
    if len(names) > limits.DIMENSIONS:
        units = Normalisation(inputs.bounds[inputs.continuous], np.eye(len(names)), np.ones(len(names)))
    else:
        units = Normalisation.of(checked_box(Columns(points, names)), settings.rescale)
    unit, cells, rows, scatter = units.unit(points), inputs.cells(), None, None
    labels, notes = _given_labels(unit, inputs.groups, settings.merge_distance)
    notes += stretch_notes(unit, names) + two_level_notes(unit, names)
    if (repeats := find_repeats(kept_apart(unit, cells), settings.merge_distance)) is not None:
        scatter, rows = replicates(repeats, unit, values, inputs.groups), repeats.kept(np.arange(len(unit)))
        unit, values = repeats.averaged(unit), repeats.averaged(values)
        cells, labels = (None if part is None else part[rows] for part in (cells, labels))
    if len(unit) <= min(len(names), limits.DIMENSIONS):
        raise TooFewSamples(f"after merging {len(points) - len(unit):,} repeated points, there are too few samples")
    groups = _groups(unit, labels, units.bounds, cells is not None, settings, seed)
    if (
        groups
        and labels is not None
        and FEWEST_GROUPS <= (lines := whole_lines(unit, groups)).max() + 1 < groups.number
    ):
        notes.append(f"The {groups.number:,} groups are segments that go on from one another, so they are joined.")
        groups = measure_groups(unit, lines, stream(seed, "groups"))
    places = unit if cells is None else _distinct(unit)
    queries, shape_notes = _queries(inputs, places, units, groups, settings, seed)
    area = _area(places, groups, inputs.queries is None, query_fraction(settings, len(names)), seed)
    if groups:
        notes.append(groups_note(groups, names, isinstance(settings.groups, np.ndarray)))
    if cells is not None:
        notes.append(discrete_note(inputs.names(inputs.discrete), cells, settings.discrete is not None))
    notes += [holes_note(area.probes[area.in_a_hole], units, names)] if area and area.hole_share else []
    is_lazy = unit.nbytes > LAZY_BYTES and rows is None and groups is None and points.flags.c_contiguous
    working = WorkingRows(points, units) if is_lazy else units.working(unit)
    shared, notes = None if groups else twins(unit, places), notes + shape_notes
    extent = _extent(queries, query_fraction(settings, len(names)))
    return Layout(inputs, units, working, values, queries, rows, cells, groups, shared, scatter, area, notes, *extent)
